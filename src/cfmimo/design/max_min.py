"""Max-min fairness: the highest SINR_k / weight_k that every UE can have at once, with a bound that proves it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cfmimo.design.problem import PowerProblem
from cfmimo.schemes.moments import Moments
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2

T = TypeVar("T")
# The best combiners of some kind for the uplink powers (K,) and the noise at each AP (L,), and their moments.
Family = Callable[[Array, Array], tuple[T, Moments]]

PROMISED_GAP = 1e-3
MAX_ITERATIONS = 2000
_MOST_STEPS = 300


@dataclass(frozen=True)
class Solution(Generic[T]):
    combiners: T
    powers: Array
    value: float
    upper_bound: float
    stalled: bool = False  # whether it ended since its last steps gained nothing


class Stop(NamedTuple):
    """When a joint iteration ends: at this `gap`, after so many `steps`, or after `patience` steps that gain nothing.

    A family that is not the best for every power and noise gives no `proof`. On the downlink it then goes on until it
    gains no more.
    """

    gap: float
    steps: int | None = None
    patience: int = MAX_ITERATIONS
    proof: bool = True

    def has_stalled(self, values: list[float]) -> bool:
        return len(values) > self.patience and max(values) <= max(values[: -self.patience]) * (1 + self.gap / 4)


_EXACTLY, _AS_PROMISED = Stop(1e-9), Stop(PROMISED_GAP / 2)


def fixed(problem: PowerProblem, weights: Array) -> Solution[None]:
    """The best powers for fixed combiners.

    On the edge of the budgets, the best level lies between the least and the largest of the UEs' levels. With the
    tightest budget taken as the only one, it is 1 over the Perron root of a matrix. Noda's inverse iteration finds that
    in a few steps. The matrix is scaled by the powers, so that they keep their digits over any range.
    """
    w = weights[problem.active]
    if not len(w):
        return Solution(None, problem.powers(w), 0.0, 0.0)
    coupling, floor, identity = problem.coupling * w[:, None], problem.floor * w, np.eye(len(w))
    x, best, value, bound = floor, floor, -1.0, np.inf
    for step in range(_MOST_STEPS):
        loads = problem.load @ x
        x = x / loads[tightest := loads.argmax()]
        inverse = (coupling @ x + floor) / x  # of the levels
        low, high = 1 / inverse.max(), 1 / inverse.min()
        best, value, bound = (
            (x, low, min(bound, high)) if low >= value * (1 - 1e-12) else (best, value, min(bound, high))
        )
        if high <= low * (1 + 1e-11):
            break
        if step < 3 or step % 10 == 9:  # plain steps are cheap, and always lead towards the optimum
            x = x * inverse
            continue
        scaled = (coupling + floor[:, None] * problem.load[tightest]) * (x * low) / x[:, None]
        x = x * np.maximum(np.linalg.solve(identity * (1 + 1e-14) - scaled, np.ones(len(w))), 1)
    return Solution(None, problem.powers(best), float(value), float(max(bound, value)))


def joint_uplink(family: Family[T], budget: Array, aps: int, weights: Array, stop: Stop = _EXACTLY) -> Solution[T]:
    """Alternate the best combiners for the powers and the best powers for the combiners.

    With the best combiners for powers on the edge of the budgets, the largest level bounds the optimum.
    """
    noise, powers, bound = np.ones(aps), budget, np.inf
    combiners, moments = family(powers, noise)
    best, values, last = Solution(combiners, powers, -1.0, 0.0), [-1.0], np.inf
    for _ in range(stop.steps or MAX_ITERATIONS):
        problem = PowerProblem.uplink(moments, budget)
        powers = fixed(problem, weights).powers
        combiners, moments = family(powers, noise)
        levels = (moments.uplink_sinr(powers) / weights)[problem.active]
        if not len(levels):
            return Solution(combiners, powers, 0.0, 0.0)
        stalled = (stop.proof and levels.min() <= values[-1] and levels.max() >= last) or stop.has_stalled(values)
        values.append(float(levels.min()))
        last, bound = levels.max(), min(bound if stop.proof else np.inf, float(levels.max()))
        best = Solution(combiners, powers, values[-1], 0.0) if values[-1] >= best.value * (1 - 1e-12) else best
        if stalled or bound <= values[-1] * (1 + stop.gap):
            break
    return replace(best, upper_bound=max(bound, best.value), stalled=stalled)


def joint_downlink(family: Family[T], budget: Array, weights: Array, stop: Stop = _AS_PROMISED) -> Solution[T]:
    """The best precoders of the family and their powers, within every AP's budget, by uplink-downlink duality.

    Give AP l the noise λ_l and the UEs the powers p, with Σ P_l λ_l = Σ p = 1. The largest level of that uplink bounds
    the downlink's optimum for any such λ and p. Its combiners, with their best downlink powers, are a feasible point.
    The two meet as λ grows at the APs that are loaded most. See Miretti, Cavalcante, Björnson and Stańczak,
    arXiv:2301.06520.
    """
    noise, powers = 1 / (budget * len(budget)), np.full(len(weights), 1 / len(weights))
    combiners, moments = family(powers, noise)
    active = abs2(moments.signal) > 0
    best, bound = Solution(combiners, np.zeros(len(weights)), 0.0, 0.0), np.inf
    if not active.any():
        return best
    w, ones = weights[active], np.ones((1, int(active.sum())))
    pace, last_step = np.full(len(budget), 0.5), np.zeros(len(budget))
    values = list[float]()
    for _ in range(stop.steps or MAX_ITERATIONS):
        # The downlink under the one constraint Σ λ_l radiated_l ≤ 1, and its dual uplink.
        down = PowerProblem.downlink(moments, budget)
        if not np.array_equal(down.active, active):
            break
        found = fixed(down, weights)
        if found.value > best.value:
            best = Solution(combiners, found.powers, found.value, 0.0)
        values.append(found.value)
        if (stop.proof and bound <= best.value * (1 + stop.gap)) or stop.has_stalled(values):
            break
        relaxed = PowerProblem(
            active, down.coupling, down.floor, ((noise * budget) @ down.load)[None], down.unit, False
        )
        load = moments.norm @ fixed(relaxed, weights).powers / budget
        # λ_l ← λ_l load_l^pace_l. An AP's pace grows while its load stays on one side of 1, and halves when it crosses.
        step = np.log(np.maximum(load, 1e-3))
        pace = np.clip(np.where(step * last_step < 0, pace * 0.5, pace * 1.2), 0.25, 200.0)
        last_step = step
        share = noise * budget * np.exp(np.clip(pace * step, -3.0, 1.5))
        share = np.maximum(share / share.sum(), 1e-5 / len(budget))
        noise = share / share.sum() / budget
        # The uplink with that noise and Σ p ≤ 1 gives the next combiners.
        signal = abs2(moments.signal[active])
        coupling = moments.interference[np.ix_(active, active)] / signal[:, None]
        up = PowerProblem(active, coupling, (noise @ moments.norm)[active] / signal, ones, ones[0], False)
        powers = fixed(up, weights).powers
        combiners, moments = family(powers, noise)
        bound = min(bound, float((moments.uplink_sinr(powers, noise)[active] / w).max()))
    return replace(best, upper_bound=max(bound, best.value), stalled=stop.has_stalled(values))


def aimed(
    solve: Callable[[Array], Solution[T]], sinr: Callable[[Solution[T]], Array], weights: Array, gap: float, rounds: int
) -> Solution[T]:
    """Level another `sinr` than the one that `solve` levels, by giving it other weights: less for a UE that is ahead.

    That SINR must rise with a UE's own power and with a common factor on all, and fall with the others' powers. On the
    edge of the budgets, its largest level then bounds the optimum of those combiners.
    """
    aims, pace, spread, found = weights, 1.0, np.inf, []
    for _ in range(rounds):
        solution = solve(aims)
        levels, sending = sinr(solution) / weights, solution.powers > 0
        if not sending.any():
            return solution
        low, high = float(levels[sending].min()), float(levels[sending].max())
        found.append(replace(solution, value=low, upper_bound=high))
        if high <= low * (1 + gap) or not low:
            break
        pace, spread = (pace / 2 if high / low > spread else min(1.2 * pace, 1.0)), high / low
        aims = aims * (low / np.where(sending, levels, low)) ** pace
    level = [each for each in found if each.upper_bound <= each.value * (1 + gap)]
    return max(level or found, key=lambda each: each.value)
