"""Plans whose powers are optimized: the tuned ones, and the choice among them and the simple rules."""

from dataclasses import replace

import numpy as np

from cfmimo.design.fairness import (
    MAX_ALTERNATIONS,
    family_of,
    joint_plan,
    max_min_plan,
    moments_of,
    nats_with,
    optimal_statistical_combiners,
    problem_of,
    simple_rules,
    tunes_lsfd,
    with_powers,
)
from cfmimo.design.method import Method
from cfmimo.design.plan import (
    Plan,
    capped,
    heuristic_plan,
    plan_moments,
    radiated,
)
from cfmimo.design.problem import Optimum
from cfmimo.model import Model
from cfmimo.payload import prelog
from cfmimo.sampling.jackknife import Replicates
from cfmimo.sampling.sampler import EVALUATION, TUNING, Sampler
from cfmimo.schemes.weights import Weights
from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio
from cfmimo.support.names import JOINT, OPTIMIZED

BUDGET_SLACK = 1 + 1e-9


def make_plan(sampler: Sampler, method: Method, model: Model) -> Plan:
    """A method's combiners, weights and powers, designed for this model."""
    if method.power in OPTIMIZED:
        return _optimized(sampler, method, model)
    return heuristic_plan(sampler, method, model, EVALUATION)


def _optimized(sampler: Sampler, method: Method, model: Model) -> Plan:
    if method.power == JOINT and not optimal_statistical_combiners(method, model):
        joint = within_budgets(sampler, method, joint_plan(sampler, method, model), model)
        if joint.optimum and joint.optimum.converged and joint.optimum.gap is not None and model.conditions.is_steady:
            return joint
        other = _in_place_of(joint, _optimized(sampler, replace(method, power="max-min"), model), "max-min")
        return _best_candidate(sampler, method, [joint, other], model)
    tuned = _sum_se(sampler, method, model) if method.power == "sum-se" else [max_min_plan(sampler, method, model)]
    return _best_candidate(sampler, method, [within_budgets(sampler, method, each, model) for each in tuned], model)


def _sum_se(sampler: Sampler, method: Method, model: Model) -> list[Plan]:
    """Climb from every other rule, each with its own combiners, and keep the highest.

    The climb knows neither the fronthaul's cap nor any sample but the mean one. So where those count, the highest is by
    the rates that are reported, and the start from `max-min` is offered too.
    """
    from cfmimo.design.sum_se import maximize  # it loads SciPy's optimizers, which are slow to load

    priorities, uplink = method.weights_for(model.ues), method.link == "uplink"
    starts = []
    for other in simple_rules(method):
        starts.append(heuristic_plan(sampler, other, model, TUNING))
    starts.append(max_min_plan(sampler, replace(method, weights=None), model))
    climbed = []
    for start in starts:
        choice = start.combiner, start.weights.value
        moments = moments_of(sampler, start, model, TUNING)
        family, variables = family_of(sampler, method, model, start.combiner) if uplink else (None, "powers")
        powers = start.power if uplink else np.ones(model.ues)
        powers, value, converged = maximize(problem_of(method, model, moments), priorities, powers)
        if family:
            converged = False
            for _ in range(MAX_ALTERNATIONS):
                # A UE that is switched off keeps a combiner, so that it can come back.
                choice, moments = family(np.maximum(powers, 1e-30 * model.power), np.ones(model.aps))
                if converged:
                    break
                before = value
                powers, value, stationary = maximize(problem_of(method, model, moments), priorities, powers, warm=True)
                converged = stationary and value <= before * (1 + 1e-8)
            value = float(priorities @ np.log1p(moments.uplink_sinr(powers)))
        optimum = Optimum("sum-se", value * prelog(method.link, model.net), None, converged, variables)
        optimum = optimum.with_caveats(*["for the payload's mean sample"] * model.conditions.timeline.changes)
        nats = nats_with(method.link, moments, powers)
        climbed.append((priorities @ capped(nats, model), with_powers(method, model, choice, powers, optimum)))
    best = max(climbed, key=lambda pair: pair[0])[1]
    return [best] if model.conditions.is_ideal else [best, _in_place_of(best, starts[-1], "max-min")]


def _in_place_of(tuned: Plan, other: Plan, rule: str) -> Plan:
    assert tuned.optimum
    return replace(other, optimum=tuned.optimum.with_caveats(f"the rates are those of '{rule}', which does better"))


def within_budgets(sampler: Sampler, method: Method, plan: Plan, model: Model) -> Plan:
    """Scale downlink powers tuned on one set of draws so that they meet the budgets on the draws that are reported."""
    if method.link == "uplink":
        return plan
    power = radiated(sampler, plan, model, EVALUATION).map(lambda by_link: by_link.sum(axis=1))

    def fitted(both: tuple[Weights, Array]) -> Weights:
        return both[0].times(np.sqrt(ratio(np.ones(model.ues), (both[1] / model.net.ap_power_mw).max(keepdims=True))))

    return replace(plan, weights=plan.weights.pair(power).map(fitted))


def _best_candidate(sampler: Sampler, method: Method, offered: list[Plan], model: Model) -> Plan:
    """The best of the tuned plans, the heuristics and the optimum without LSFD, by the SE that is reported.

    Another can come out ahead where the optimum is local, was tuned on other draws, or holds for one set of weights.
    """
    (tuned, *candidates), is_max_min, priorities = offered, method.power != "sum-se", method.weights_for(model.ues)
    own = plan_moments(sampler, tuned, model, EVALUATION)
    counted = own.value.nats(method.link, tuned.power) > 0

    def score(nats: Array) -> float:
        nats = capped(nats, model)
        return float((np.expm1(nats) / priorities)[counted].min() if is_max_min else priorities @ nats)

    def value(plan: Plan, to_beat: float = 0.0) -> float:
        """Without the bias of few draws. That takes time, so a clear loser keeps its bias."""
        if method.link == "downlink":
            power = radiated(sampler, plan, model, EVALUATION).value.sum(axis=1)
            if (power > model.net.ap_power_mw * BUDGET_SLACK).any():
                return 0.0
        moments = own.value if plan is tuned else moments_of(sampler, plan, model, EVALUATION)
        raw = score(moments.nats(method.link, plan.power))
        if own.sizes is None or raw < 0.8 * to_beat:
            return raw
        sampled = own if plan is tuned else plan_moments(sampler, plan, model, EVALUATION)
        return score(Replicates.of(sampled.map(lambda each: each.nats(method.link, plan.power))).unbiased)

    if not counted.any():
        return tuned
    rules_too = method.power != JOINT or not candidates  # the plan of `max-min` is already the best of them
    for other in simple_rules(method) if rules_too else ():
        candidates.append(_in_place_of(tuned, heuristic_plan(sampler, other, model, EVALUATION), other.power))
    if (
        rules_too
        and method.lsfd != "none"
        and not (is_max_min and (tunes_lsfd(method, model) or optimal_statistical_combiners(method, model)))
    ):
        candidates.append(make_plan(sampler, replace(method, lsfd="none"), model))
    best, highest = tuned, value(tuned)
    for plan in candidates:
        if (reached := value(plan, highest)) > highest * (1 + 1e-12):
            best, highest = plan, reached
    if best is tuned:
        return tuned
    assert tuned.optimum
    if is_max_min and own.sizes is None and tuned.optimum.value <= highest <= (tuned.optimum.upper_bound or 0):
        best = replace(best, optimum=replace(tuned.optimum, value=highest))
    return within_budgets(sampler, method, best, model)
