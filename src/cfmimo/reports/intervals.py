"""Statistics of values (setups, UEs), with 95% confidence intervals.

A setup's UEs are correlated, so the setups are the independent samples. Their spread includes the Monte Carlo error.
Means have Student's t, corrected for the skew of the worst UE's. Shares have Clopper and Pearson's interval, and
percentiles the two sorted values that enclose them, both for the effective number of independent UEs.
NaN stands for a UE that a setup does not have.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from cfmimo.support.checks import Array

_TAIL = 0.025
_Z = float(special.ndtri(1 - _TAIL))
COVERAGE = "coverage"  # its values are the UEs' margins over the target
_FEWEST_IN_A_TAIL = 20  # values, to tell how they cluster in the setups
_IN_A_SETUP: dict[str, Callable[[Array], Array]] = {
    "mean": lambda values: np.nanmean(values, axis=1),
    "min": lambda values: np.nanmin(values, axis=1),
    "sum": lambda values: np.nansum(values, axis=1),
    COVERAGE: lambda margins: _share(margins >= 0, margins),
}


class Interval(NamedTuple):
    value: float
    stderr: float
    low: float
    high: float


def percentile(statistic: str) -> float | None:
    """The share of the values that lie below it: 0.05 for "p5", and 0.5 for "median". None for other statistics."""
    match = re.fullmatch(r"p(\d+(?:\.\d+)?)", statistic)
    return float(match[1]) / 100 if match else 0.5 if statistic == "median" else None


def in_a_setup(statistic: str, values: Array) -> Array:
    p = percentile(statistic)
    return _IN_A_SETUP[statistic](values) if p is None else np.nanquantile(values, p, axis=1)


def _share(chosen: Array, values: Array) -> Array:
    return chosen.sum(axis=1) / np.isfinite(values).sum(axis=1)


def interval(statistic: str, values: Array, stderr: Array) -> Interval:
    """`stderr` are the Monte Carlo errors of the values."""
    if len(values) == 1:
        return _of_one_setup(statistic, values, stderr)
    if (p := percentile(statistic)) is not None:
        return _percentile(p, values)
    if statistic == COVERAGE:
        return _coverage(values)
    each = in_a_setup(statistic, values)
    mean, error = float(each.mean()), float(each.std(ddof=1) / np.sqrt(len(each)))
    t = student(len(each)) * np.array([1, -1])
    if statistic == "min" and error and len(each) > 2:
        # The worst UEs' rates are skewed, which Willink's (2005) interval allows for: a = skewness / (6 √setups).
        n = len(each)
        third_moment = n * np.sum((each - mean) ** 3) / ((n - 1) * (n - 2))
        a = third_moment / (6 * error**3 * n**2)
        t = (np.cbrt(1 + 6 * a * (t - a)) - 1) / (2 * a) if abs(a) > 1e-6 else t
    low, high = (mean - t * error).tolist()
    return Interval(mean, error, max(low, _least(each)), high)


def student(setups: int) -> float:
    return float(special.stdtrit(setups - 1, 1 - _TAIL))


def _least(values: Array) -> float:
    """Rates are not negative, but a difference of two results can be."""
    return -np.inf if np.nanmin(values) < 0 else 0.0


def _of_one_setup(statistic: str, values: Array, stderr: Array) -> Interval:
    """Every statistic rises with each value, so moving all values by their errors together bounds its error. One that
    picks a UE needs every UE inside its own interval (Bonferroni)."""
    z = _Z if statistic in ("mean", "sum") else -special.ndtri(_TAIL / np.isfinite(values).sum())
    value, low, high = (in_a_setup(statistic, values + shift * stderr).item() for shift in (0, -z, z))
    return Interval(value, (high - low) / (2 * _Z), max(low, _least(values)), high)


def _effective_number(chosen: Array, values: Array) -> float:
    """How many independent values would tell the share that is `chosen` as well as these setups do: p (1 − p) over the
    variance of the setups' mean share (Korn and Graubard's effective sample size)."""
    shares, setups, count = _share(chosen, values), len(values), np.isfinite(values).sum()
    spread, variance = shares.mean() * (1 - shares.mean()), shares.var(ddof=1) / setups
    return float(np.clip(spread / variance * (_Z / student(setups)) ** 2 if variance else count, setups, 3 * count))


def _coverage(margins: Array) -> Interval:
    """Clopper and Pearson's interval for the effective number of UEs, which keeps a width at 0 and at 1.

    Where few UEs or none miss the target, they cannot tell whether misses come singly or by whole setups. The UEs with
    the lowest rates then stand in for them. UEs whose rates tie with all the higher ones, as at a modem's cap, do not.
    """
    value, pooled = float(in_a_setup(COVERAGE, margins).mean()), np.sort(margins[~np.isnan(margins)])
    few = min(_FEWEST_IN_A_TAIL, (len(pooled) + 1) // 2)
    level = np.clip(0, pooled[few - 1], pooled[-few])
    tail = margins <= level if value > 0.5 else margins >= level
    tail = tail & (margins != level) if tail.sum() == len(pooled) else tail
    n = min(_effective_number(margins >= 0, margins), _effective_number(tail, margins), len(pooled))
    low = special.betaincinv(n * value, n * (1 - value) + 1, _TAIL) if value > 0 else 0.0
    high = special.betaincinv(n * value + 1, n * (1 - value), 1 - _TAIL) if value < 1 else 1.0
    return Interval(value, float(high - low) / (2 * _Z), float(low), float(high))


def _percentile(p: float, values: Array) -> Interval:
    """Of n independent values, Binomial(n, p) lie below the true p-quantile, which gives the ranks that enclose it.
    Here n is the effective number at the estimate. The standard error is the interval's width over 2 × 1.96."""
    setups, pooled = len(values), np.sort(values[~np.isnan(values)])
    value, t = float(np.quantile(pooled, p)), student(setups)
    n = _effective_number(values <= value, values)
    totals = np.append(0, np.cumsum(pooled - value))

    def at_rank(chance: float) -> float | None:
        """The r-th smallest of n values lies below the quantile with the chance I_p(r, n + 1 − r). It is taken as
        the mean of the r-th of n equal parts of the sorted values."""

        def excess(r: float) -> float:
            return special.betainc(r, n + 1 - r, p) - chance

        part = len(pooled) / n
        first = max(1, 1 / part)  # no part may lie within the smallest or the largest value alone
        if not excess(first) > 0 > excess(n + 1 - first):
            return None
        r = optimize.brentq(excess, first, n + 1 - first)
        start, end = np.interp([(r - 1) * part, r * part], np.arange(len(totals)), totals)
        return value + (end - start) / part

    low, high = at_rank(1 - _TAIL), at_rank(_TAIL)
    if low is None or high is None:  # too few to enclose it: go as far as a further setup's own percentile could lie
        reach = t * np.nanquantile(values, p, axis=1).std(ddof=1) * np.sqrt(1 + 1 / setups)
        low = max(min(pooled.min(), value - reach), _least(pooled)) if low is None else low
        high = max(pooled.max(), value + reach) if high is None else high
    low, high = float(min(low, value)), float(max(high, value))
    return Interval(value, (high - low) / (2 * _Z), low, high)


def statistics(values: Array, stderr: Array) -> dict[str, float]:
    """Of (setups, UEs)."""
    found = {name: interval(name, values, stderr) for name in ("mean", "p5", "median", "min", "sum")}
    mean, p5, median, worst, total = (each.value for each in found.values())
    figures = {"mean": mean, "stderr": found.pop("mean").stderr, "p5": p5, "median": median}
    figures |= {"p95": float(np.nanpercentile(values, 95)), "min": worst, "sum": total}
    return figures | {f"{name}_stderr": each.stderr for name, each in found.items()}
