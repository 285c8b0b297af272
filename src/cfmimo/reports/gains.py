"""A method's gain over a baseline: its metric as a share of the baseline's, less one.

The methods of a study share their drops, so most of their spread is common. The interval is for the pairs, and is often
many times narrower than those of the two methods.
"""

import numpy as np
import xarray as xr

from cfmimo.reports.intervals import IN_A_SETUP, PERCENTILES, Interval, interval, student
from cfmimo.reports.metrics import Metric, with_all_axes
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
    if UNDEFINED in found.values():
        checks.warn(
            [f"the {metric.metric} of '{against}' is 0 or too near it, so there is no gain over it: it is left out."]
        )
    return found


def gain(statistic: str, own: tuple[Array, Array], base: tuple[Array, Array]) -> Interval:
    """Each is its values (setups, UEs) and their Monte Carlo errors."""
    top, bottom, setups = interval(statistic, *own), interval(statistic, *base), len(own[0])
    if bottom.value <= 0:
        return UNDEFINED
    ratio, quantile = top.value / bottom.value, student(setups) if setups > 1 else 1.96
    if setups == 1:  # how the two errors are correlated is not stored, so this is a bound
        error = (top.stderr + ratio * bottom.stderr) / bottom.value
    elif statistic in PERCENTILES:
        tops, bottoms = _resampled(PERCENTILES[statistic], own[0], base[0])
        error = float((tops - ratio * bottoms).std() / bottom.value)
    else:  # the delta method
        differences = IN_A_SETUP[statistic](own[0]) - ratio * IN_A_SETUP[statistic](base[0])
        error = float(differences.std(ddof=1) / np.sqrt(setups) / bottom.value)
    return Interval(ratio - 1, error, ratio - 1 - quantile * error, ratio - 1 + quantile * error)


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
