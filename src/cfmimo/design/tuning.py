"""Plans whose powers are optimized: which problem a method poses, and on which draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfmimo.design import max_min
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.design.method import Method
from cfmimo.design.plan import (
    Plan,
    capped,
    heuristic_plan,
    plan_moments,
    radiated,
    unheard_left_out,
)
from cfmimo.design.problem import Optimum, PowerProblem
from cfmimo.model import Model
from cfmimo.operation import prelog
from cfmimo.sampling.jackknife import Replicates, exact
from cfmimo.sampling.sampler import EVALUATION, TUNING, Sampler
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.impaired import impaired
from cfmimo.schemes.lsfd import lsfd_weights
from cfmimo.schemes.moments import LinkMoments, Moments
from cfmimo.schemes.weights import Weights
from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio
from cfmimo.support.names import BY_LINK, OPTIMIZED

Choice = tuple[Combiner, Weights]
Family = Callable[[Array, Array], tuple[Choice, Moments]]
BUDGET_SLACK = 1 + 1e-9
_MAX_ALTERNATIONS = 200
_MAX_REDESIGNS = 8


def make_plan(sampler: Sampler, method: Method, model: Model, real_bits: Model | None = None) -> Plan:
    """`real_bits` is `model` with the quantizers that it really has, if those are others. An AP knows what it
    radiates, so the precoders keep their planned powers there."""
    real_bits = real_bits if method.link == "downlink" else None
    if method.power not in OPTIMIZED:
        plan = heuristic_plan(sampler, method, model, EVALUATION, real_bits)
        return _as_planned(sampler, plan, model, real_bits) if real_bits and method.power == "duality" else plan
    tuned = [_max_min(sampler, method, model)] if method.power == "max-min" else _sum_se(sampler, method, model)
    plan = _best_candidate(sampler, method, [_refit(sampler, method, each, model) for each in tuned], model)
    return _refit(sampler, method, _as_planned(sampler, plan, model, real_bits), real_bits) if real_bits else plan


def _as_planned(sampler: Sampler, plan: Plan, model: Model, real_bits: Model) -> Plan:
    """With each UE's precoder scaled to radiate in `real_bits` what it does in `model`."""
    powers = radiated(sampler, plan, model, EVALUATION).pair(radiated(sampler, plan, real_bits, EVALUATION))
    factors = powers.map(lambda both: np.sqrt(ratio(both[0].sum(axis=0), both[1].sum(axis=0))))
    return replace(plan, weights=plan.weights.pair(factors).map(lambda both: both[0].times(both[1])))


def _joint(method: Method, model: Model) -> Callable[[Array, Array], Combiner] | None:
    """The combiners that are the best for any powers and noise, if the method has such."""
    return None if method.lsfd == "scalable" else method.scheme._best_of_its_kind(model)


def _tunes_lsfd(method: Method, model: Model) -> bool:
    """Whether its LSFD weights are the best for any powers. On a recording they are not."""
    return method.lsfd == "optimal" and model.estimation.fading.independent_links


def _family(sampler: Sampler, method: Method, model: Model, combiner: Combiner) -> tuple[Family | None, str]:
    """The weights that follow the powers, if the method has any that are the best for every power."""
    heard = unheard_left_out(model)
    if best_for := _joint(method, model):

        def statistical(power: Array, noise: Array) -> tuple[Choice, Moments]:
            best = best_for(power, noise)
            moments = best.exact_moments()
            assert moments is not None
            return (best, heard), heard.apply(impaired(moments, model))

        return statistical, "powers and statistical weights"
    if not _tunes_lsfd(method, model):
        return None, "powers"
    source = sampler.moments(combiner, TUNING).value
    assert isinstance(source, LinkMoments)

    def large_scale(power: Array, noise: Array) -> tuple[Choice, Moments]:
        weights = replace(heard, link=lsfd_weights(source, "optimal", power, noise))
        return (combiner, weights), weights.apply(source)

    return large_scale, "powers and LSFD weights"


def _problem(method: Method, model: Model, moments: Moments) -> PowerProblem:
    if method.link == "uplink":
        return PowerProblem.uplink(moments, model.power)
    return PowerProblem.downlink(moments, model.net.ap_power_mw)


def _with_powers(method: Method, model: Model, choice: Choice, powers: Array, optimum: Optimum) -> Plan:
    combiner, weights = choice
    if method.link == "uplink":
        return Plan(combiner, exact(weights), np.minimum(powers, model.power), optimum)
    return Plan(combiner, exact(weights.times(np.sqrt(powers))), model.power, optimum)


def _max_min(sampler: Sampler, method: Method, model: Model) -> Plan:
    """Solve for each set of combiners that is on offer, and keep the best. Its certificate is for those combiners."""
    uplink, plain = method.link == "uplink", replace(method, link="uplink", power="full")
    starts = [plain]
    if not _joint(method, model) and (uplink or not _tunes_lsfd(method, model)):
        starts += [other for other in _heuristics(method) if other.power in (("fractional",) if uplink else BY_LINK)]
    solved = []
    for start in starts:
        solved.append(_level(sampler, method, model, heuristic_plan(sampler, start, model, TUNING)))
    solution, variables = max(solved, key=lambda pair: pair[0].value)
    for _ in range(_MAX_REDESIGNS if uplink and not _joint(method, model) else 0):
        redesigned = heuristic_plan(sampler, plain, model.with_power(solution.powers), TUNING)
        found, before = _level(sampler, method, model, redesigned)[0], solution.value
        sampler.forget(redesigned.combiner, TUNING)
        solution = found if found.value > before else solution
        if found.value <= before * (1 + max_min.PROMISED_GAP):
            break
    converged = solution.upper_bound <= solution.value * (1 + max_min.PROMISED_GAP)
    optimum = Optimum("max-min", solution.value, solution.upper_bound, converged, variables)
    if model.conditions.timeline.changes and variables != "powers":
        optimum = optimum.with_caveats("the bound is for these weights, which are the best for the mean sample")
    return _with_powers(method, model, solution.combiners, solution.powers, optimum)


def _level(sampler: Sampler, method: Method, model: Model, start: Plan) -> tuple[max_min.Solution[Choice], str]:
    priorities, uplink = method.weights_for(model.ues), method.link == "uplink"
    family, variables = _family(sampler, method, model, start.combiner)

    def with_moments(power: Array, noise: Array) -> tuple[tuple[Choice, Moments], Moments]:
        assert family
        found = family(power, noise)
        return found, found[1]

    def jointly(aims: Array) -> max_min.Solution[tuple[Choice, Moments]]:
        if uplink:
            return max_min.joint_uplink(with_moments, model.power, model.aps, aims)
        return max_min.joint_downlink(with_moments, model.net.ap_power_mw, aims)

    def by_powers(aims: Array) -> max_min.Solution[tuple[Choice, Moments]]:
        found = max_min.fixed(_problem(method, model, kept[1]), aims)
        return max_min.Solution(kept, found.powers, found.value, found.upper_bound)

    def reported(found: max_min.Solution[tuple[Choice, Moments]]) -> Array:
        return np.expm1(_nats(method.link, found.combiners[1], found.powers))

    if family is None:
        kept = (start.combiner, start.weights.value), _moments(sampler, start, model, TUNING)
    if (
        model.conditions.timeline.changes
    ):  # those problems are the mean sample's, and the rates are means over the samples
        if family:
            kept = max_min.aimed(jointly, reported, priorities, 0.02, _MAX_REDESIGNS).combiners
        best = max_min.aimed(by_powers, reported, priorities, max_min.PROMISED_GAP / 10, _MAX_ALTERNATIONS)
    else:
        best = jointly(priorities) if family else by_powers(priorities)
    return max_min.Solution(best.combiners[0], best.powers, best.value, best.upper_bound), variables


def _nats(link: str, moments: Moments, powers: Array) -> Array:
    """With the powers of a `PowerProblem`."""
    return (moments if link == "uplink" else moments.scaled(np.sqrt(powers))).nats(link, powers)


def _moments(sampler: Sampler, plan: Plan, model: Model, stream: int) -> Moments:
    """Without the replicates, which tuning has no use for."""
    return plan_moments(sampler, replace(plan, weights=exact(plan.weights.value)), model, stream).value


def _heuristics(method: Method) -> list[Method]:
    rules = [rule for rule in POWER_RULES[method.link] if rule not in OPTIMIZED]
    return [replace(method, power=rule, lsfd="none" if rule == "per-ap" else method.lsfd) for rule in rules]


def _sum_se(sampler: Sampler, method: Method, model: Model) -> list[Plan]:
    """Climb from every other rule, each with its own combiners, and keep the highest.

    The climb knows neither the fronthaul's cap nor any sample but the mean one. So where those count, the highest is by
    the rates that are reported, and the start from `max-min` is offered too.
    """
    from cfmimo.design.sum_se import maximize  # it loads SciPy's optimizers, which are slow to load

    priorities, uplink = method.weights_for(model.ues), method.link == "uplink"
    starts = []
    for other in _heuristics(method):
        starts.append(heuristic_plan(sampler, other, model, TUNING))
    starts.append(_max_min(sampler, replace(method, weights=None), model))
    climbed = []
    for start in starts:
        choice = start.combiner, start.weights.value
        moments = _moments(sampler, start, model, TUNING)
        family, variables = _family(sampler, method, model, start.combiner) if uplink else (None, "powers")
        powers = start.power if uplink else np.ones(model.ues)
        powers, value, converged = maximize(_problem(method, model, moments), priorities, powers)
        if family:
            converged = False
            for _ in range(_MAX_ALTERNATIONS):
                # A UE that is switched off keeps a combiner, so that it can come back.
                choice, moments = family(np.maximum(powers, 1e-30 * model.power), np.ones(model.aps))
                if converged:
                    break
                before = value
                powers, value, stationary = maximize(_problem(method, model, moments), priorities, powers, warm=True)
                converged = stationary and value <= before * (1 + 1e-8)
            value = float(priorities @ np.log1p(moments.uplink_sinr(powers)))
        optimum = Optimum("sum-se", value * prelog(method.link, model.net), None, converged, variables)
        optimum = optimum.with_caveats(*["for the payload's mean sample"] * model.conditions.timeline.changes)
        nats = _nats(method.link, moments, powers)
        climbed.append((priorities @ capped(nats, model), _with_powers(method, model, choice, powers, optimum)))
    best = max(climbed, key=lambda pair: pair[0])[1]
    return [best] if model.conditions.is_ideal else [best, _in_place_of(best, starts[-1], "max-min")]


def _in_place_of(tuned: Plan, other: Plan, rule: str) -> Plan:
    assert tuned.optimum
    return replace(other, optimum=tuned.optimum.with_caveats(f"the rates are those of '{rule}', which does better"))


def _refit(sampler: Sampler, method: Method, plan: Plan, model: Model) -> Plan:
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
    (tuned, *candidates), is_max_min, priorities = offered, method.power == "max-min", method.weights_for(model.ues)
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
        moments = own.value if plan is tuned else _moments(sampler, plan, model, EVALUATION)
        raw = score(moments.nats(method.link, plan.power))
        if own.sizes is None or raw < 0.8 * to_beat:
            return raw
        sampled = own if plan is tuned else plan_moments(sampler, plan, model, EVALUATION)
        return score(Replicates.of(sampled.map(lambda each: each.nats(method.link, plan.power))).unbiased)

    if not counted.any():
        return tuned
    for other in _heuristics(method):
        candidates.append(_in_place_of(tuned, heuristic_plan(sampler, other, model, EVALUATION), other.power))
    if method.lsfd != "none" and not (is_max_min and (_tunes_lsfd(method, model) or _joint(method, model))):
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
    return _refit(sampler, method, best, model)
