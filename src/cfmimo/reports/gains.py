"""A method's gain over a baseline: its metric as a share of the baseline's, less one.

The methods of a study share their drops, so most of their spread is common. The interval is for the pairs, and is often
many times narrower than those of the two methods. Means take the delta method, and shares join the two methods' own
intervals by their correlation. Percentiles take a paired bootstrap of the ratio's logarithm, and the worst UE a
jackknife of it. Those two need enough UEs over all setups, ten beyond the percentile or 20, or there is no interval.
"""

import math

import numpy as np
import xarray as xr

from cfmimo.reports.intervals import COVERAGE, Interval, in_a_setup, interval, percentile, student
from cfmimo.reports.metrics import Metric, with_all_axes
from cfmimo.reports.packets import PACKET_ERROR, Unresolved
from cfmimo.reports.selection import select
from cfmimo.support import checks
from cfmimo.support.checks import Array

_RESAMPLES, _MOST_UNITS, _LEVELS = 1000, 256, 401
UNDEFINED = Interval(*[np.nan] * 4)


def baselines(result: xr.Dataset, against: str) -> list[int]:
    """The place of each method's baseline. `against` may fit several methods only if that leaves no choice: one on each
    link, or one for each scheme and bound."""
    if not isinstance(against, str):
        raise ValueError(f"against must be a method's label or words of it, such as 'mr', not {against!r}.")
    result = with_all_axes(result)
    labels = result["method"].to_numpy().tolist()
    fitting = [labels.index(label) for label in select(result, [against])["method"].to_numpy().tolist()]
    for keys in (), ("link",), ("link", "scheme", "bound"):
        kinds = [tuple(np.broadcast_to(result[key], len(labels))[m] for key in keys) for m in range(len(labels))]
        of_kind = {kinds[m]: m for m in fitting}
        if len(of_kind) == len(fitting) and set(kinds) <= set(of_kind):
            return [of_kind[kind] for kind in kinds]
    raise ValueError(
        f"against '{against}' fits several methods. Give one of: {', '.join(repr(labels[m]) for m in fitting)}."
    )


def gains(result: xr.Dataset, metric: Metric, against: str) -> dict[tuple[int, ...], Interval]:
    """By the index along `method` and the swept axes. Each is compared at the same sweep point."""
    places, found = baselines(result, against), {}
    samples = {index: (values, stderr) for index, values, stderr in metric.samples(result)}
    for index, own in samples.items():
        base = samples.get((places[index[0]], *index[1:]))
        if base is None or base[0].shape != own[0].shape:
            raise ValueError(f"a gain pairs the setups, and '{against}' does not have the same ones as the others.")
        found[index] = Interval(0.0, 0.0, 0.0, 0.0) if base is own else gain(metric.statistic, own, base)
    if metric.metric == PACKET_ERROR:
        hidden = {index for index, each in metric.intervals(result).items() if isinstance(each, Unresolved)}
        found |= {index: UNDEFINED for index in found if hidden & {index, (places[index[0]], *index[1:])}}
        why = "a packet error is below its floor, so its gain is not known: it is left out."
        checks.warn([why] * bool(hidden))
    elif UNDEFINED in found.values():
        checks.warn(
            [f"the {metric.metric} of '{against}' is 0 or too near it, so there is no gain over it: it is left out."]
        )
    unsure = [samples[index][0] for index, each in found.items() if each is not UNDEFINED and np.isnan(each.stderr)]
    if unsure:
        needed = max(max(setups_needed(metric.statistic, values), len(values) + 1) for values in unsure)
        checks.warn([f"the gain in {metric.metric} has no interval, which needs at least {needed} setups here."])
    return found


def setups_needed(statistic: str, values: Array) -> int:
    """With fewer than ten values beyond it, the bootstrap of a percentile covers well under 90%. So does the worst UE's
    jackknife with fewer than twenty in all."""
    p = percentile(statistic) or 0.5
    return math.ceil(round(10 / min(p, 1 - p) / np.isfinite(values).sum(axis=1).mean(), 9))


def gain(statistic: str, own: tuple[Array, Array], base: tuple[Array, Array]) -> Interval:
    """Each is its values (setups, UEs) and their Monte Carlo errors. Without an interval, it has only its value."""
    top, bottom, setups = interval(statistic, *own), interval(statistic, *base), len(own[0])
    if bottom.value <= 0:
        return UNDEFINED
    ratio, quantile = top.value / bottom.value, student(setups) if setups > 1 else 1.96
    if setups == 1:  # how the two errors are correlated is not stored, so this is a bound
        error = (top.stderr + ratio * bottom.stderr) / bottom.value
    elif statistic == COVERAGE:
        return _of_two_shares(top, bottom, own[0], base[0])
    elif percentile(statistic) or statistic == "min":  # these are skewed, and their logarithms are not
        spread = _spread_of_the_logarithm(statistic, own[0], base[0])
        low, high = ratio * np.exp(quantile * spread * np.array([-1, 1]))
        return Interval(ratio - 1, ratio * spread, float(low - 1), float(high - 1))
    else:  # the delta method
        differences = in_a_setup(statistic, own[0]) - ratio * in_a_setup(statistic, base[0])
        error = float(differences.std(ddof=1) / np.sqrt(setups) / bottom.value)
    return Interval(ratio - 1, error, ratio - 1 - quantile * error, ratio - 1 + quantile * error)


def _of_two_shares(top: Interval, bottom: Interval, own: Array, base: Array) -> Interval:
    """From the two coverages' own intervals and their correlation r, so that it keeps a width where both are 1 (Donner
    and Zou, 2012). Each end R solves (top − R bottom)² = a² + R² b² − 2 r R a b, where a and b are how far the two
    intervals reach towards that end. r is lowered as if the methods had disagreed on one more UE each way."""
    ratio, covariance = top.value / bottom.value, np.cov(in_a_setup(COVERAGE, own), in_a_setup(COVERAGE, base))
    if np.array_equal(own, base, equal_nan=True):
        return Interval(0.0, 0.0, 0.0, 0.0)
    shared = covariance[0, 1] - len(own) / np.isfinite(own).sum() ** 2
    r = shared / math.sqrt(covariance[0, 0] * covariance[1, 1]) if shared > 0 else 0.0
    r *= (len(own) - 2) / (len(own) - 1)  # a few setups can agree by chance

    def larger_root(one: float, a: float, other: float, b: float) -> float:
        square, middle = other**2 - b**2, one * other - r * a * b
        return (middle + math.sqrt(max(middle**2 - square * (one**2 - a**2), 0))) / square if square > 0 else math.inf

    high = larger_root(top.value, top.high - top.value, bottom.value, bottom.value - bottom.low)
    low = 1 / larger_root(bottom.value, bottom.high - bottom.value, top.value, top.value - top.low)
    if math.isinf(high):
        return UNDEFINED
    return Interval(ratio - 1, (high - low) / (2 * 1.96), low - 1, high - 1)


def _spread_of_the_logarithm(statistic: str, own: Array, base: Array) -> float:
    """The standard error of log(own's statistic / base's), or NaN if the setups are too few to tell."""
    setups = len(own)
    if np.array_equal(own, base, equal_nan=True):
        return 0.0
    if p := percentile(statistic):
        (tops, bottoms), factor = _resampled(p, own, base), setups / (setups - 1)
    else:  # the jackknife
        worst = [in_a_setup(statistic, values) for values in (own, base)]
        (tops, bottoms), factor = [each.sum() - each for each in worst], setups - 1
    if setups < setups_needed(statistic, own) or min(tops.min(), bottoms.min()) <= 0:
        return math.nan
    return math.sqrt(factor * np.log(tops / bottoms).var())


def _resampled(p: float, *methods: Array) -> list[Array]:
    """Each method's p-quantile in the same bootstrap samples of the setups. Many setups are drawn in bundles, and each
    distribution function is kept only at some levels near p."""
    setups = len(methods[0])
    units = min(setups, _MOST_UNITS)
    drawn = np.random.default_rng(0).multinomial(units, np.full(units, 1 / units), _RESAMPLES)
    reach, found = 6 * np.sqrt(p * (1 - p) / setups), []
    for values in methods:
        unit, present = np.broadcast_to(np.arange(setups)[:, None] % units, values.shape), ~np.isnan(values)
        grid = np.quantile(values[present], np.linspace(max(p - reach, 0), min(p + reach, 1), _LEVELS))
        cells = unit[present] * (_LEVELS + 1) + grid.searchsorted(values[present])
        below = drawn @ np.bincount(cells, minlength=units * (_LEVELS + 1)).reshape(units, -1).cumsum(axis=1).astype(
            float
        )
        found.append(grid[np.minimum((below < p * below[:, -1:]).sum(axis=1), _LEVELS - 1)])
    return found
