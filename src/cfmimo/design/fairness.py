"""The plans of `max-min` and `joint-max-min`: which problem a method poses, on the tuning draws."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfmimo.design import max_min
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.design.method import Method
from cfmimo.design.plan import (
    Plan,
    heuristic_plan,
    plan_moments,
    unheard_left_out,
)
from cfmimo.design.problem import Optimum, PowerProblem
from cfmimo.model import Model
from cfmimo.sampling.jackknife import exact
from cfmimo.sampling.sampler import TUNING, Sampler
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.impaired import impaired
from cfmimo.schemes.lsfd import lsfd_weights
from cfmimo.schemes.moments import LinkMoments, Moments
from cfmimo.schemes.weights import Weights
from cfmimo.support.checks import Array
from cfmimo.support.names import BY_LINK, JOINT, OPTIMIZED
from cfmimo.support.waiting import report, unreported

Choice = tuple[Combiner, Weights]
Family = Callable[[Array, Array], tuple[Choice, Moments]]
MAX_ALTERNATIONS = 200
_MAX_REDESIGNS = 8
_SAMPLED_GAP = 5e-3  # each step is a pass over the draws, whose own error is larger
_USUAL_STEPS = 16


def optimal_statistical_combiners(method: Method, model: Model) -> Callable[[Array, Array], Combiner] | None:
    """The combiners that are the best for any powers and noise, if the method has such."""
    return None if method.lsfd == "scalable" else method.scheme._optimal_statistical_combiners(model)


def tunes_lsfd(method: Method, model: Model) -> bool:
    """Whether its LSFD weights are the best for any powers. On a recording they are not."""
    return method.lsfd == "optimal" and model.estimation.fading.independent_links


def family_of(sampler: Sampler, method: Method, model: Model, combiner: Combiner) -> tuple[Family | None, str]:
    """The weights that follow the powers, if the method has any that are the best for every power."""
    heard = unheard_left_out(model)
    if best_for := optimal_statistical_combiners(method, model):

        def statistical(power: Array, noise: Array) -> tuple[Choice, Moments]:
            best = best_for(power, noise)
            moments = best.exact_moments()
            assert moments is not None
            return (best, heard), heard.apply(impaired(moments, model))

        return statistical, "powers and statistical weights"
    if not tunes_lsfd(method, model):
        return None, "powers"
    source = sampler.moments(combiner, TUNING).value
    assert isinstance(source, LinkMoments)

    def large_scale(power: Array, noise: Array) -> tuple[Choice, Moments]:
        weights = replace(heard, link=lsfd_weights(source, "optimal", power, noise))
        return (combiner, weights), weights.apply(source)

    return large_scale, "powers and LSFD weights"


def problem_of(method: Method, model: Model, moments: Moments) -> PowerProblem:
    if method.link == "uplink":
        return PowerProblem.uplink(moments, model.power)
    return PowerProblem.downlink(moments, model.net.ap_power_mw)


def with_powers(method: Method, model: Model, choice: Choice, powers: Array, optimum: Optimum) -> Plan:
    combiner, weights = choice
    if method.link == "uplink":
        return Plan(combiner, exact(weights), np.minimum(powers, model.power), optimum)
    return Plan(combiner, exact(weights.times(np.sqrt(powers))), model.power, optimum)


def max_min_plan(sampler: Sampler, method: Method, model: Model) -> Plan:
    """Solve for each set of combiners that is on offer, and keep the best. Its certificate is for those combiners."""
    uplink, plain = method.link == "uplink", replace(method, link="uplink", power="full")
    starts = [plain]
    if not optimal_statistical_combiners(method, model) and (uplink or not tunes_lsfd(method, model)):
        starts += [other for other in simple_rules(method) if other.power in (("fractional",) if uplink else BY_LINK)]
    solved = []
    for start in starts:
        solved.append(_level(sampler, method, model, heuristic_plan(sampler, start, model, TUNING)))
    solution, variables = max(solved, key=lambda pair: pair[0].value)
    for _ in range(_MAX_REDESIGNS if uplink and not optimal_statistical_combiners(method, model) else 0):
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
    if method.scheme._follows_the_noise and not optimal_statistical_combiners(method, model):
        optimum = optimum.with_caveats(
            f"the bound holds for these {_vectors(method)} only, and '{JOINT}' may do better"
        )
    return with_powers(method, model, solution.combiners, solution.powers, optimum)


def joint_plan(sampler: Sampler, method: Method, model: Model) -> Plan:
    """The scheme is designed anew in each step of the joint iteration."""
    proof = method.scheme._is_optimal(model)
    stop = max_min.Stop(0.9 * _SAMPLED_GAP, 100, 100 if proof else 6, proof)
    steps = itertools.count()

    def family(power: Array, noise: Array) -> tuple[Choice, Moments]:
        report(f"steps of {JOINT}", done := next(steps), max(_USUAL_STEPS, done + 1))
        with unreported():
            return _designed_for(sampler, method, model.with_power(power / noise.min(), noise / noise.min()))

    found = _levelled(method, model, family, None, stop)
    converged = found.upper_bound <= found.value * (1 + _SAMPLED_GAP) or (found.stalled and not proof)
    optimum = Optimum(
        JOINT, found.value, found.upper_bound if proof else None, converged, f"powers and {_vectors(method)}"
    )
    if proof and model.conditions.timeline.changes:
        optimum = optimum.with_caveats(f"the bound is for these {_vectors(method)}, the best for the mean sample")
    return with_powers(method, model, found.combiners, found.powers, optimum)


def _designed_for(sampler: Sampler, method: Method, model: Model) -> tuple[Choice, Moments]:
    """Nothing of it stays with the sampler, so memory does not grow with the steps."""
    combiner, weights = sampler.new_combiner(method.scheme, model), unheard_left_out(model)
    independent = combiner.on_channels_of(model.with_independent_links())
    if method.lsfd != "none":
        source = sampler.moments(independent, TUNING).value
        assert isinstance(source, LinkMoments)
        weights = replace(weights, link=lsfd_weights(source, method.lsfd, model.power, model.level))
    moments = sampler.weighted_moments(combiner, exact(weights), TUNING).value
    for each in combiner, independent:
        sampler.forget(each, TUNING)
    return (combiner, weights), moments


def _vectors(method: Method) -> str:
    return "combiners" if method.link == "uplink" else "precoders"


def _level(sampler: Sampler, method: Method, model: Model, start: Plan) -> tuple[max_min.Solution[Choice], str]:
    family, variables = family_of(sampler, method, model, start.combiner)
    kept = None if family else ((start.combiner, start.weights.value), moments_of(sampler, start, model, TUNING))
    return _levelled(method, model, family, kept), variables


def _levelled(
    method: Method, model: Model, family: Family | None, kept: tuple[Choice, Moments] | None, *stop: max_min.Stop
) -> max_min.Solution[Choice]:
    """The max-min solution over a `family` of combiners, or else over the powers of those that are `kept`."""
    priorities, uplink = method.weights_for(model.ues), method.link == "uplink"

    def with_moments(power: Array, noise: Array) -> tuple[tuple[Choice, Moments], Moments]:
        assert family
        found = family(power, noise)
        return found, found[1]

    def jointly(aims: Array) -> max_min.Solution[tuple[Choice, Moments]]:
        if uplink:
            return max_min.joint_uplink(with_moments, model.power, model.aps, aims, *stop)
        return max_min.joint_downlink(with_moments, model.net.ap_power_mw, aims, *stop)

    def by_powers(aims: Array) -> max_min.Solution[tuple[Choice, Moments]]:
        assert kept
        found = max_min.fixed(problem_of(method, model, kept[1]), aims)
        return max_min.Solution(kept, found.powers, found.value, found.upper_bound)

    def reported(found: max_min.Solution[tuple[Choice, Moments]]) -> Array:
        return np.expm1(nats_with(method.link, found.combiners[1], found.powers))

    if (
        model.conditions.timeline.changes
    ):  # those problems are the mean sample's, and the rates are means over the samples
        if family:
            kept = max_min.aimed(jointly, reported, priorities, 0.02, 2 if stop else _MAX_REDESIGNS).combiners
        best = max_min.aimed(by_powers, reported, priorities, max_min.PROMISED_GAP / 10, MAX_ALTERNATIONS)
    else:
        best = jointly(priorities) if family else by_powers(priorities)
    return max_min.Solution(best.combiners[0], best.powers, best.value, best.upper_bound, best.stalled)


def nats_with(link: str, moments: Moments, powers: Array) -> Array:
    """Each UE's nats at the powers of a `PowerProblem`."""
    return (moments if link == "uplink" else moments.scaled(np.sqrt(powers))).nats(link, powers)


def moments_of(sampler: Sampler, plan: Plan, model: Model, draw_set: int) -> Moments:
    """A plan's moments without the jackknife's replicates, which tuning has no use for."""
    return plan_moments(sampler, replace(plan, weights=exact(plan.weights.value)), model, draw_set).value


def simple_rules(method: Method) -> list[Method]:
    rules = [rule for rule in POWER_RULES[method.link] if rule not in OPTIMIZED]
    return [replace(method, power=rule, lsfd="none" if rule == "per-ap" else method.lsfd) for rule in rules]
