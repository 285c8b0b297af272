"""A map of a deployment."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from numpy.typing import ArrayLike

from cfmimo.network import Network
from cfmimo.plots import canvas, style
from cfmimo.plots.legend import place_legend
from cfmimo.support import checks
from cfmimo.support.checks import Array

_MOST_NUMBERED = 60  # UEs. More would be a heap of circles, so they become dots.


def plot_map(
    net: Network,
    ax: Axes | None = None,
    *,
    ues: list[int] | None = None,
    values: ArrayLike | None = None,
    label: str | None = None,
    size: canvas.Size = None,
) -> Axes:
    """APs, and UEs marked with their pilots. If the network has `cpus`, dotted lines join each CPU to its APs.

    Args:
        ues: lines join these to the APs that serve them. By default they are the UEs on the first UE's pilot, or the
            first UE alone among many. They are nobody with `values`, or where every AP serves every UE.
        values: (K,) numbers that colour the UEs in place of their pilots. A result's `se` maps the coverage.
        label: what the `values` are, for their colour bar.
        size: as in `plot_cdf`.
    """
    if net.ap_xy_m is None or net.ue_xy_m is None:
        raise ValueError(
            "this network has no positions to map. Give it ap_xy_m and ue_xy_m, or use a deployment model."
        )
    colours = None if values is None else checks.numeric("values", values)
    if colours is not None and colours.shape != (net.ues,):
        raise ValueError(f"values has shape {colours.shape}: give one number for each UE, ({net.ues},).")
    if ues is None and (net.serving.all() or colours is not None):
        ues = []
    elif ues is None:
        ues = np.flatnonzero(net.pilots == net.pilots[0]).tolist() if net.ues <= _MOST_NUMBERED else [0]
    if any(k not in range(net.ues) for k in ues):
        raise ValueError(f"ues is {ues}: each must be from 0 to {net.ues - 1}.")
    with canvas.drawing(ax, size) as ax:
        _draw(ax, net, net.ap_xy_m, net.ue_xy_m, ues, colours, label)
    return ax


def _area(ax: Axes, count: int, share: float, most: float) -> float:
    """The area in points² of each of so many markers, so that together they cover this `share` of the map."""
    side = min(ax.bbox.size) * 72 / canvas.figure_of(ax).dpi
    return float(np.clip(share * side**2 / count, 1, most))


def _by_pilot(ax: Axes, net: Network, xy: Array) -> PathCollection:
    palette = style.COLOURS[net.ues > _MOST_NUMBERED :]  # among many UEs, black is for the APs
    colours = [palette[t % len(palette)] for t in net.pilots]
    if net.ues > _MOST_NUMBERED:
        area = _area(ax, net.ues, 0.12, 30)
        return ax.scatter(
            xy[:, 0], xy[:, 1], s=area, color=colours, linewidths=0, zorder=0.9, label="UE, coloured by its pilot"
        )
    for (x, y), pilot in zip(xy, net.pilots, strict=True):
        ax.text(x, y, str(pilot), ha="center", va="center_baseline", fontsize=6.5, zorder=4)
    return ax.scatter(xy[:, 0], xy[:, 1], s=90, color="white", edgecolors=colours, zorder=3, label="UE, with its pilot")


def _by_value(ax: Axes, xy: Array, values: Array, label: str | None) -> PathCollection:
    """The lowest values lie on top. Among many UEs, the highest 2% share a colour, or they would pale the rest."""
    order, top = np.argsort(-values), np.quantile(values, 0.98 if len(values) > _MOST_NUMBERED else 1)
    look: dict[str, Any] = {"s": _area(ax, len(xy), 0.35, 70), "cmap": "viridis", "linewidths": 0, "zorder": 0.9}
    users = ax.scatter(
        xy[order, 0], xy[order, 1], c=values[order], vmax=top if top > values.min() else None, label="UE", **look
    )
    extend = "max" if values.max() > top > values.min() else "neither"
    canvas.figure_of(ax).colorbar(users, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label, extend=extend)
    return users


def _draw(
    ax: Axes, net: Network, ap_xy: Array, ue_xy: Array, ues: list[int], values: Array | None, label: str | None
) -> None:
    for i, k in enumerate(ues):
        segments = [(ap, ue_xy[k]) for ap in ap_xy[net.serving[:, k]]]
        colour = style.COLOURS[(5 + i) % len(style.COLOURS)]
        ax.add_collection(
            LineCollection(
                segments, colors=[style.tint(colour, 0.6)], linewidths=0.6, zorder=1, label=f"cluster of UE {k}"
            )
        )
    cpus = [] if net.cpus is None else [_cables(ax, ap_xy, net.cpus)]
    is_crowded = net.ues > _MOST_NUMBERED
    look: dict[str, Any] = {"color": "black", "edgecolors": "white"} if is_crowded else {"color": "0.35"}
    area = _area(ax, net.aps, 0.13, 16)
    aps = ax.scatter(ap_xy[:, 0], ap_xy[:, 1], s=area, marker="^", linewidths=0.25 * is_crowded, label="AP", **look)
    users = _by_pilot(ax, net, ue_xy) if values is None else _by_value(ax, ue_xy, values, label)
    ax.set(xlabel="x [m]", ylabel="y [m]", aspect="equal")
    clusters = [line for line in ax.collections if isinstance(line, LineCollection)][: min(10, len(ues))]
    if getattr(figure := canvas.figure_of(ax), "least_height", None):
        figure.least_height = max(figure.least_height, 3.3)  # a square as wide as a column
    place_legend(ax, [aps, *cpus, users, *clusters], inside=False)


def _cables(ax: Axes, ap_xy: Array, cpus: Array) -> PathCollection:
    """Each CPU stands at the mean of its APs."""
    _, cpu, counts = np.unique(cpus, return_inverse=True, return_counts=True)
    centres = np.column_stack([np.bincount(cpu, axis) for axis in ap_xy.T]) / counts[:, None]
    segments = list(zip(ap_xy, centres[cpu], strict=True))
    ax.add_collection(LineCollection(segments, colors="0.45", linewidths=0.6, linestyles=":", zorder=0.8))
    return ax.scatter(centres[:, 0], centres[:, 1], s=36, marker="s", color="black", zorder=2, label="CPU")
