"""Each method's rate against what it costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from cfmimo.link.costs import Cost
from cfmimo.plots import canvas, style
from cfmimo.plots.results import drawable, interval_bars
from cfmimo.reports.legends import legend, names_of
from cfmimo.reports.markup import for_matplotlib
from cfmimo.reports.metrics import Metric, with_all_axes
from cfmimo.reports.packets import PACKET_ERROR
from cfmimo.studies.replay import costs_of

_PANELS = {
    "combiner_multiplications": "Multiplications\nfor the combiners",
    "multiplications": "Multiplications\nwith the payload",
    "fronthaul_scalars": "Scalars on\nthe fronthaul",
}


def plot_costs(
    result: xr.Dataset, *, metric: str = "mean", setup: int = 0, size: canvas.Size = None, **options: Any
) -> Figure:
    """A metric of each method of a study beside its costs in one `setup`, as bars with a row for each method.

    It has four panels, so it gives the figure. The study must have no sweep. The other arguments are those of
    `plot_sweep`.
    """
    measure = Metric.of(metric, options, "plot_costs")
    return cost_figure(result, costs_of(with_all_axes(result), "the result", setup), measure, size)


def cost_figure(result: xr.Dataset, costs: Sequence[Cost], metric: Metric, size: canvas.Size = None) -> Figure:
    """For a result without a sweep, and the cost of each of its methods in a coherence block."""
    names, rates = list(names_of(with_all_axes(result)).values()), list(metric.intervals(result).values())
    value = np.array([drawable(rate).value for rate in rates])
    order = np.argsort(value if metric.metric == PACKET_ERROR else -value, kind="stable")  # the best on top
    rows = np.argsort(order)
    first, *others = panels = canvas.panels(size, 1 + len(_PANELS), (2.3, 1.1 + 0.22 * len(names)), narrowest=1.5)
    figure, stacked = canvas.figure_of(first), others[0].get_subplotspec().is_first_col()  # type: ignore[union-attr]
    if isinstance(size, str) and size in canvas.PAPER:
        figure.set_figheight((0.7 + 0.13 * len(names)) * (len(panels) if stacked else 1))
    with canvas.drawing(first):
        colours = interval_bars(first, rows.tolist(), names, rates, metric)
        first.set_xlabel(f"{metric.title}\n[{metric.unit}]")
        for ax, name in zip(others, _PANELS, strict=True):
            counts = [getattr(cost, name) for cost in costs]
            ax.bar_label(ax.barh(rows, counts, 0.65, color=colours), list(map(_short, counts)), padding=2, size="small")
            ax.set(xlabel=_PANELS[name], xlim=(0, 1.4 * max(*counts, 1)))
            ax.xaxis.set(major_locator=MaxNLocator(2), major_formatter=EngFormatter(sep=""))
        for ax in panels:
            ax.set_yticks(rows, map(for_matplotlib, legend(names)))
            ax.tick_params(left=False, labelleft=stacked or ax is first)
            ax.set_ylim(len(names) - 0.5, -0.5)
            style.grid(ax)
            ax.yaxis.grid(False)
    return figure


def _short(count: float) -> str:
    """Three digits and a prefix, such as 19.9k."""
    return EngFormatter(sep="")(float(f"{count:.3g}"))
