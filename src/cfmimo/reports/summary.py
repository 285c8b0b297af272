"""A result's metrics as a pandas table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfmimo.files.results import swept_axes
from cfmimo.rates.result import Result
from cfmimo.reports.gains import gains
from cfmimo.reports.intervals import Interval, statistics
from cfmimo.reports.metrics import Metric, warn_of_few_slots, with_all_axes
from cfmimo.reports.packets import PACKET_ERROR, Unresolved
from cfmimo.reports.sources import sources
from cfmimo.support.display import rare
from cfmimo.support.names import METHOD_KEYS, USUAL_METRICS

_UNRESOLVED = "packet_error_is_below_floor"


class Summary(pd.DataFrame):
    """A data frame that prints all its metrics, where pandas would hide the middle columns behind dots."""

    @property
    def _constructor(self) -> type[Summary]:
        return Summary

    def __repr__(self) -> str:
        shown, footer = self._shown()
        width, rows = pd.get_option("display.width"), pd.get_option("display.max_rows")
        return shown.to_string(line_width=width, max_rows=rows, na_rep="n/a") + footer

    def _repr_html_(self) -> str:
        return self._shown()[0].to_html(max_rows=pd.get_option("display.max_rows"), na_rep="n/a")

    def _shown(self) -> tuple[pd.DataFrame, str]:
        """Without the columns that only spell out the method's name, and with no number for an unresolved error."""
        shown: pd.DataFrame = self
        if {"packet_error", "packet_error_high", _UNRESOLVED} <= set(self.columns):
            below = self[_UNRESOLVED].eq(True)
            words = [
                rare(0, 0, high, True) if hidden else None
                for high, hidden in zip(self["packet_error_high"], below, strict=True)
            ]
            shown = self.drop(columns=_UNRESOLVED)
            for name in self.columns.intersection(["packet_error", "packet_error_stderr", "packet_error_low"]):
                shown[name] = shown[name].astype(object).mask(below, words if name == "packet_error" else "")
        if not {"method", *METHOD_KEYS} <= set(self.columns):
            return shown, ""
        return shown.drop(columns=list(METHOD_KEYS)), f"\n\n[It also has the columns {', '.join(METHOD_KEYS)}.]"


def summarize(
    result: xr.Dataset | Result,
    metric: str | Sequence[str] | None = None,
    *,
    against: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A row for each method and sweep point, with the metrics that papers report and their errors.

    The errors cover the drops and the Monte Carlo runs together. With one setup they bound the Monte Carlo error.

    Args:
        result: of a study, or of `uplink` or `downlink`.
        metric: one or several of "mean", "median", "p5" (95%-likely), "min" (the worst UE), "sum", "coverage",
            "energy-efficiency", "packet-error", "availability", and any percentile, such as "p1" or "p10". Each gets a
            column, with `_stderr` and its 95% interval from `_low` to `_high`. A packet error that is below its floor
            is known only to be below `_high`, and `packet_error_is_below_floor` says so.
            Default: the first five and `p95`, with standard errors, of which `stderr` is the mean's.
        against: a baseline, by its label or words of it. Each metric then gets `_gain`, such as 0.052 for 5.2% above
            the baseline, and `_gain_stderr`. They are from pairs on the same drops, so they are far surer than the two
            methods' own errors suggest.
        options: `throughput=True` gives Mbit/s, at the study's bandwidth or at `bandwidth_mhz`. The coverage is the
            share of the UEs that reach `target_mbps` or `target_se`, and the availability the share of those whose
            packet error is at most `target_error`. The energy efficiency,
            in Mbit/J, takes `amplifier_efficiency` (0.4), `antenna_w` (0.2), `fronthaul_w` (0.825) and
            `fronthaul_w_per_gbps` (0.25).

    >>> import cfmimo as cf
    >>> result = cf.run({"setups": 30, "deployment": {"aps": 20, "ues": 4}, "methods": [{"scheme": "gmr"}]})
    >>> list(cf.summarize(result, "p5", throughput=True))[-4:]
    ['p5', 'p5_stderr', 'p5_low', 'p5_high']
    """
    result = sources(result, None)[0][1] if isinstance(result, Result) else result
    metrics, rows = Metric.several(metric, options, "summarize"), {}
    if metric is None:
        rows = {index: statistics(values, errors) for index, values, errors in metrics[0].samples(result)}
        if "ue_activity" in result:
            warn_of_few_slots(result)
            for index, total in metrics[USUAL_METRICS.index("sum")].intervals(result).items():
                rows[index] |= {"sum": total.value, "sum_stderr": total.stderr}
        metrics[1:3] = metrics[2], metrics[1]  # in the order of those columns

    def add(name: str, found: dict[tuple[int, ...], Interval], parts: int = 4) -> None:
        columns = [name.replace("-", "_") + end for end in ("", "_stderr", "_low", "_high")[:parts]]
        for index, each in found.items():
            rows.setdefault(index, {}).update(zip(columns, each, strict=False))
            if name == PACKET_ERROR:
                rows[index][_UNRESOLVED] = isinstance(each, Unresolved)

    for each in metrics if metric is not None else metrics[len(USUAL_METRICS) :]:
        add(each.metric, each.intervals(result))
    if against is not None:
        for each in metrics:
            add(f"{each.metric}_gain", gains(result, each, against), 2 if metric is None else 4)
    keys = list(_keys(with_all_axes(result)))
    return Summary([{key: values[index[i]] for key, i, values in keys} | row for index, row in sorted(rows.items())])


def _keys(result: xr.Dataset) -> Iterator[tuple[str, int, list[Any]]]:
    """What names a row: each coordinate, the place of its axis in an index, and its values."""
    for key in "method", *METHOD_KEYS:
        yield key, 0, np.broadcast_to(result[key].to_numpy(), result.sizes["method"]).tolist()
    for place, axis in enumerate(swept_axes(result), 1):
        for key in dict.fromkeys([axis, *(str(name) for name in result.coords if result[name].dims == (axis,))]):
            yield key, place, result[key].to_numpy().tolist()
