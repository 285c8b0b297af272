"""CDFs, sweeps and comparisons of results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from cfmimo.files.results import swept_axes
from cfmimo.plots import canvas, style
from cfmimo.plots.curves import Drawn, announce, drawn_on, finish, looks_for, remember
from cfmimo.reports.intervals import Interval, in_a_setup, percentile
from cfmimo.reports.legends import Name, axis_title, capital, legend, names_of, shared_impairments, tick_name
from cfmimo.reports.markup import for_matplotlib
from cfmimo.reports.metrics import Metric, warn_of_few_slots, with_all_axes
from cfmimo.reports.packets import PACKET_ERROR, Errors, Unresolved
from cfmimo.reports.sources import Results, sources
from cfmimo.support import checks
from cfmimo.support.checks import Array


def plot_cdf(
    result: Results,
    ax: Axes | None = None,
    *,
    metric: str | None = None,
    label: str | None = None,
    size: canvas.Size = None,
    **options: Any,
) -> Axes:
    """The CDF of the SE over setups and UEs: a curve for each method and sweep point. Choose with `select`.

    Args:
        result: of a study, or of `uplink` or `downlink`; or a list of them, or a dict that names them.
        ax: axes to draw on. The curves that they have keep their style, and share the legend.
        metric: gives the CDF over the setups of that metric in each, such as "sum" or "min".
        label: the name of the curve or, if there are several, what their names end in. It can hold $mathematics$.
        size: of a new figure with 8-point text: "column" or "page" of an IEEE paper, or (width, height) in inches.
        options: those of `summarize`, such as `throughput=True`, and Matplotlib's for a line, such as `color="k"`.
    """
    own, options = style.line_options(options)
    named, measure = sources(result, label), Metric.of(metric, options, "plot_cdf")
    with canvas.drawing(ax, size) as ax:
        for source, data in named:
            _cdf(ax, data, _names(data, None, source), measure, metric is not None, own)
        return finish(ax)


def plot_sweep(
    result: Results,
    ax: Axes | None = None,
    *,
    axis: str | None = None,
    metric: str = "mean",
    label: str | None = None,
    size: canvas.Size = None,
    **options: Any,
) -> Axes:
    """A metric against a swept setting, with 95% confidence bands. The other arguments are those of `plot_cdf`.

    Args:
        axis: the setting. Default: the first.
        metric: one of those of `summarize`, such as "p5", or "coverage" with `target_mbps`.
    """
    own, options = style.line_options(options)
    named, measure = sources(result, label), Metric.of(metric, options, "plot_sweep")
    axis = _axis([data for _, data in named], axis)
    with canvas.drawing(ax, size) as ax:
        for source, data in named:
            _sweep(ax, data, _names(data, axis, source), measure, axis, own)
        return finish(ax)


def plot_bars(
    result: Results,
    ax: Axes | None = None,
    *,
    metric: str = "mean",
    label: str | None = None,
    size: canvas.Size = None,
    **options: Any,
) -> Axes:
    """A bar for each method and sweep point, with its 95% confidence interval. See `plot_sweep` for the arguments."""
    named, measure = sources(result, label), Metric.of(metric, options, "plot_bars")
    with canvas.drawing(ax, size) as ax:
        _bars(ax, [(data, _names(data, None, source)) for source, data in named], measure)
        return ax


def result_figure(
    results: Mapping[str | None, xr.Dataset],
    kind: str | None = None,
    *,
    axis: str | None = None,
    metric: str | None = None,
    size: canvas.Size = None,
    every_method: bool = False,
    **options: Any,
) -> Figure:
    """What `cfmimo plot` draws of named results: a panel for each link, with the methods that are marked to plot."""
    measure = Metric.of(metric, options)
    results = {name: data if "method" in data.dims else data.expand_dims("method") for name, data in results.items()}
    if not every_method:
        results = {name: _where(data, "plot", data["plot"].any().item()) for name, data in results.items()}
    kind = kind or ("sweep" if axis or all(map(swept_axes, results.values())) else "bars" if metric else "cdf")
    axis = _axis(list(results.values()), axis) if kind == "sweep" else None
    links = list(dict.fromkeys(link for data in results.values() for link in data["link"].to_numpy().ravel().tolist()))
    panels = canvas.panels(size, len(links))
    with canvas.drawing(panels[0]):
        contents = []
        for link, ax in zip(links, panels, strict=True):
            parts = [(source, _where(data, "link", link)) for source, data in results.items() if link in data["link"]]
            contents.append([(data, names_of(with_all_axes(data), axis, source)) for source, data in parts])
            announce(ax, [name for _, names in contents[-1] for name in names.values()])
        for link, ax, named in zip(links, panels, contents, strict=True):
            if kind == "bars":
                _bars(ax, named, measure)
            elif axis:
                for data, names in named:
                    _sweep(ax, data, names, measure, axis, {})
            else:
                for data, names in named:
                    _cdf(ax, data, names, measure, metric is not None, {})
            ax.set_title(link.capitalize() if len(links) > 1 else "", fontsize="medium")
        for ax in filter(drawn_on, panels + panels[:-1]):  # a legend can change the size of the panels before it
            finish(ax)
    return canvas.figure_of(panels[0])


def _where(result: xr.Dataset, key: str, value: Any) -> xr.Dataset:
    return result.isel(method=np.broadcast_to(result[key].to_numpy() == value, result.sizes["method"]).copy())


def _names(result: xr.Dataset, along: str | None, source: str | None) -> dict[tuple[int, ...], Name]:
    names = names_of(with_all_axes(result), along, source)
    if source is not None and len(names) == 1:
        return {index: replace(name, label=source, source="") for index, name in names.items()}
    return names


def _axis(results: list[xr.Dataset], axis: str | None) -> str:
    if not all(map(swept_axes, results)):
        raise ValueError("this result has no swept setting. Draw its CDF instead.")
    shared = [name for name in swept_axes(results[0]) if all(name in result.dims for result in results)]
    if not shared:
        raise ValueError("these results sweep different settings. Draw them one at a time.")
    return checks.choice("axis", axis or shared[0], shared)


def _title(result: xr.Dataset, metric: Metric, per_ue: bool = False) -> str:
    """What a user has done to the UEs, such as `result.sum("ue")`, the result does not say."""
    if "ue" not in result.coords and "ue" not in result.dims:
        statistic = f"{metric.heading} " if percentile(metric.metric) and not per_ue else ""
        return capital(f"{statistic}{metric.quantity}, combined over the UEs")
    return f"{capital(metric.quantity)} per UE" if per_ue else metric.title


def _axis_label(ax: Axes, metric: Metric) -> str:
    titles = {drawn.title for drawn in drawn_on(ax).values()}
    return f"{titles.pop() if len(titles) == 1 else capital(metric.quantity)} [{metric.unit}]"


def _cdf(
    ax: Axes, result: xr.Dataset, names: dict[Any, Name], metric: Metric, of_setups: bool, own: style.Look
) -> None:
    samples = {index: values for index, values, _ in metric.samples(result)}
    if metric.metric == PACKET_ERROR:  # a setup whose error is not resolved stands at its upper end
        samples = {index: _shown(errors)[:, None] for index, errors in metric.packet_errors(result)}
    if not of_setups:
        warn_of_few_slots(result)
    axes, earlier = (metric.unit, "CDF"), len(drawn_on(ax))
    right = ax.get_xlim()[1] if ax.has_data() else 0.0
    looks = [look | own for look in looks_for(ax, [names[index] for index in samples], axes)]
    for i, ((index, values), look) in enumerate(zip(samples.items(), looks, strict=True)):
        values = np.sort(in_a_setup(metric.statistic, values) if of_setups else values[~np.isnan(values)])
        shown = np.unique(np.linspace(0, len(values) - 1, 1000).astype(int))
        x, y = np.append(values[0], values[shown]), np.append(0, (shown + 1) / len(values))
        marks = ((np.arange(6) + (0.3 + 0.382 * (earlier + i)) % 1) / 6 * len(x)).astype(int).tolist()  # staggered
        (line,) = ax.plot(
            x, y, **{"drawstyle": "steps-post" if len(values) < 200 else "default", "markevery": marks} | look
        )
        remember(line, Drawn(names[index], axes, _title(result, metric, not of_setups), look))
        # The axis ends where every curve has reached 99.8%, so that a few lucky UEs do not squeeze all others.
        right = max(right, 1.04 * np.quantile(values, 0.998, method="higher"))
    scale = {"xscale": "log"} if metric.metric == PACKET_ERROR else {"xlim": (min(0, ax.dataLim.x0), right or None)}
    ax.set(**scale, ylim=(0, 1), xlabel=_axis_label(ax, metric), ylabel="CDF")


def _shown(errors: Errors) -> Array:
    """(setups,) each one's mean packet error."""
    return np.array(
        [drawable(Errors(*(part[None] for part in each)).mean()).value for each in zip(*errors, strict=True)]
    )


def drawable(found: Interval) -> Interval:
    """An error that is not resolved stands at its upper end."""
    return Unresolved(found.high, 0, found.high, found.high) if isinstance(found, Unresolved) else found


def _mark_as_below(ax: Axes, xy: tuple[Any, float], towards: tuple[float, float], colour: Any) -> None:
    arrow = {"arrowstyle": "<-", "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", xy, towards, textcoords="offset points", arrowprops=arrow)


def _sweep(ax: Axes, result: xr.Dataset, names: dict[Any, Name], metric: Metric, axis: str, own: style.Look) -> None:
    numeric = result[axis].dtype.kind in "iuf"
    result = result.sortby(axis) if numeric else result
    values, place = result[axis].to_numpy(), 1 + swept_axes(result).index(axis)
    x = values if numeric else np.array([for_matplotlib(tick_name(axis, value)) for value in values.tolist()])
    if numeric and np.isinf(values[-1]):  # no limit has no place on a scale, so all values become evenly spaced ticks
        x, numeric = np.array([f"{value:g}".replace("inf", "∞") for value in values]), False
    curves: dict[tuple[int, ...], Any] = {}
    below: dict[tuple[int, ...], list[int]] = {}
    for index, found in metric.intervals(result).items():
        curve = index[:place] + index[place + 1 :]
        curves.setdefault(curve, np.full((len(x), 4), np.nan))[index[place]] = drawable(found)
        below.setdefault(curve, []).extend([index[place]] * isinstance(found, Unresolved))
    axes = (axis, metric.unit)
    looks = [look | own for look in looks_for(ax, [names[i] for i in curves], axes)]
    for (index, points), look in zip(curves.items(), looks, strict=True):
        remember(ax.plot(x, points[:, 0], **look)[0], Drawn(names[index], axes, _title(result, metric), look))
        if "setup" in result.coords:  # once the setups are averaged, their spread is lost
            style.band(ax, x, points[:, 2], points[:, 3], look["color"])
        for i in below[index]:
            _mark_as_below(ax, (x[i], points[i, 0]), (0, -14), look["color"])
    if numeric and ax.dataLim.x0 > 0 and ax.dataLim.x1 >= 50 * ax.dataLim.x0:
        ax.set_xscale("log")
        ax.xaxis.set(major_formatter=StrMethodFormatter("{x:,.10g}"), minor_formatter=NullFormatter())
        if x.dtype.kind in "iu" and len(x) < 9 and (x[1:] >= 2 * x[:-1]).all() and ax.dataLim.x1 < 100 * ax.dataLim.x0:
            ax.set_xticks(x)  # the scale has at most two round ticks of its own
    elif x.dtype.kind in "iu" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.autoscale_view()
    if metric.metric == PACKET_ERROR:
        least = min(np.nanmin(line.get_ydata()) for line in drawn_on(ax))
        ax.set(yscale="log", ylim=(least / 10, min(1.5, 3 * ax.dataLim.y1)))
    else:
        ax.set_ylim(min(0, 1.05 * ax.dataLim.y0), max(0, 1.05 * ax.dataLim.y1) or None)
    ax.set(xlabel=for_matplotlib(axis_title(axis)), ylabel=_axis_label(ax, metric))


def interval_bars(
    ax: Axes, rows: Sequence[int], curves: list[Name], intervals: Sequence[Interval], metric: Metric
) -> list[tuple[float, ...]]:
    """A bar in each of these rows, with its 95% interval. It returns their colours."""
    value, _, low, high = np.array([drawable(each) for each in intervals]).T
    colours = [style.tint(look["color"], 0.5) for look in looks_for(ax, curves, ("", ""))]
    ax.barh(rows, value, 0.65, xerr=[value - low, high - value], color=colours, capsize=2)
    if metric.metric == PACKET_ERROR:
        ax.set(xscale="log", xlim=(value.min() / 30, min(1.5, 3 * high.max())))
        for row, end, each in zip(rows, value, intervals, strict=True):
            if isinstance(each, Unresolved):
                _mark_as_below(ax, (end, row), (-14, 0), "black")
    return colours


def _bars(ax: Axes, named: list[tuple[xr.Dataset, dict[Any, Name]]], metric: Metric) -> None:
    """A metric of each method, with its 95% interval."""
    found = [(names[index], each) for data, names in named for index, each in metric.intervals(data).items()]
    curves = [name for name, _ in found]
    interval_bars(ax, range(len(found)), curves, [each for _, each in found], metric)
    ax.set_yticks(range(len(found)), map(for_matplotlib, legend(curves)))
    ax.set(xlabel=f"{_title(named[0][0], metric)} [{metric.unit}]", ylim=(len(found) - 0.5, -0.5))
    style.grid(ax)
    ax.yaxis.grid(False)
    figure = canvas.figure_of(ax)
    if shared := shared_impairments(curves):
        ax.set_xlabel(f"{ax.get_xlabel()}\n{', '.join(shared)}")
    if getattr(figure, "least_height", None):
        rows = ax.get_subplotspec().get_geometry()[0]  # type: ignore[union-attr]
        figure.set_figheight(max(figure.get_figheight(), rows * (0.7 + 0.18 * len(found))))
