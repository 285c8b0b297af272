"""Each method's rate against what it costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from cfmimo.link.costs import Cost
from cfmimo.plots import canvas, style
from cfmimo.plots.curves import looks_for
from cfmimo.plots.legend import widest
from cfmimo.reports.legends import legend, names_of
from cfmimo.reports.markup import for_matplotlib
from cfmimo.reports.metrics import Metric, with_all_axes
from cfmimo.studies.replay import costs_of

_PANELS = {
    "combiner_multiplications": "Multiplications for the combiners",
    "multiplications": "Multiplications, with the payload",
    "fronthaul_scalars": "Fronthaul scalars",
}


def plot_costs(
    result: xr.Dataset, *, metric: str = "mean", setup: int = 0, size: canvas.Size = None, **options: Any
) -> Figure:
    """A metric of each method of a study against its costs in one `setup`. It has three panels, so it gives the figure.

    The study must have no sweep. The other arguments are those of `plot_sweep`.
    """
    measure = Metric.of(metric, options, "plot_costs")
    return cost_figure(result, costs_of(with_all_axes(result), "the result", setup), measure, size)


def cost_figure(result: xr.Dataset, costs: Sequence[Cost], metric: Metric, size: canvas.Size = None) -> Figure:
    """For a result without a sweep, and the cost of each of its methods in a coherence block."""
    panels = canvas.panels(size, len(_PANELS), (3.1, 3.3))
    figure = canvas.figure_of(panels[0])
    with canvas.drawing(panels[0]):
        for ax, name in zip(panels, _PANELS, strict=True):
            _draw(ax, result, [max(getattr(cost, name), 1) for cost in costs], metric)
            ax.set(xlabel=_PANELS[name], ylabel=f"{metric.title} [{metric.unit}]")
            if not ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                ax.set(ylabel="", yticklabels=[])
        key = widest(figure, panels[0].lines, 0.97 * figure.bbox.width, loc="outside lower center", handlelength=1)
        figure.draw_without_rendering()
        for ax in panels:
            _spread(ax)
        if any(ax.texts for ax in panels):
            key.set_title("A thin line leads from a moved marker to its true cost.", FontProperties(size=7))
    return figure


def _draw(ax: Axes, result: xr.Dataset, costs: list[int], metric: Metric) -> None:
    names, rates = list(names_of(with_all_axes(result)).values()), list(metric.intervals(result).values())
    looks = looks_for(ax, names, ("", ""))
    for label, look, cost, rate in zip(legend(names), looks, costs, rates, strict=True):
        points = {"linestyle": "none", "markersize": 1.5 * look["markersize"], "markeredgewidth": look["linewidth"]}
        ax.plot(cost, rate.value, label=for_matplotlib(label), **look | points)
        ax.vlines(cost, rate.low, rate.high, look["color"], linewidth=0.7)
    low, high = min(costs), max(costs)
    margin = max(1.4, (12 * low / high) ** 0.5)  # at least a decade, so that the axis has a round tick
    ax.set(xscale="log", xlim=(low / margin, high * margin), ylim=(0, 1.08 * max(rate.high for rate in rates) or None))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 200 * low else (1,)))
    ax.xaxis.set(major_formatter=EngFormatter(sep=""), minor_formatter=NullFormatter())
    style.grid(ax)


def _spread(ax: Axes) -> None:
    """Move a marker that would cover another to the side, at the end of a thin line from its true place."""
    dots, placed = ax.figure.dpi / 72, np.empty((0, 2))
    for line in ax.lines:
        point, size = np.ravel(line.get_xydata()), 1.45 * line.get_markersize()
        (x, y), box = ax.transData.transform(point) / dots, ax.bbox.intervalx / dots
        shifts = sorted(size * np.arange(-8 * len(placed), 8 * len(placed) + 1) / 4, key=abs)
        inside = (shift for shift in shifts if not shift or box[0] + size / 2 < x + shift < box[1] - size / 2)
        shift = next((s for s in inside if (np.linalg.norm(placed - [x + s, y], axis=1) >= 0.999 * size).all()), 0.0)
        placed = np.vstack([placed, [x + shift, y]])
        if shift:
            line.set_transform(ax.transData + ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans))
            tie = {"arrowstyle": "-", "color": line.get_color(), "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", tuple(point), (shift, 0), textcoords="offset points", arrowprops=tie, zorder=1.5)
