"""A map of a deployment."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection

from cfmimo.network import Network
from cfmimo.plots import canvas, style
from cfmimo.plots.legend import place_legend
from cfmimo.support.checks import Array


def plot_map(net: Network, ax: Axes | None = None, *, ues: list[int] | None = None, size: canvas.Size = None) -> Axes:
    """APs, and UEs marked with their pilots. Lines join the UEs `ues` to the APs that serve them.

    By default those are the UEs on the first UE's pilot, and nobody where every AP serves every UE. If the network has
    `cpus`, dotted lines join each CPU to its APs. `size` is as in `plot_cdf`.
    """
    if net.ap_xy_m is None or net.ue_xy_m is None:
        raise ValueError(
            "this network has no positions to map. Give it ap_xy_m and ue_xy_m, or use a deployment model."
        )
    if ues is None:
        ues = [] if net.serving.all() else np.flatnonzero(net.pilots == net.pilots[0]).tolist()
    if any(k not in range(net.ues) for k in ues):
        raise ValueError(f"ues is {ues}: each must be from 0 to {net.ues - 1}.")
    with canvas.drawing(ax, size) as ax:
        _draw(ax, net, net.ap_xy_m, net.ue_xy_m, ues)
    return ax


def _draw(ax: Axes, net: Network, ap_xy: Array, ue_xy: Array, ues: list[int]) -> None:
    for i, k in enumerate(ues):
        segments = [(ap, ue_xy[k]) for ap in ap_xy[net.serving[:, k]]]
        colour = style.COLOURS[(5 + i) % len(style.COLOURS)]
        ax.add_collection(
            LineCollection(
                segments, colors=[style.tint(colour, 0.6)], linewidths=0.6, zorder=1, label=f"cluster of UE {k}"
            )
        )
    cpus = [] if net.cpus is None else [_cables(ax, ap_xy, net.cpus)]
    aps = ax.scatter(
        ap_xy[:, 0],
        ap_xy[:, 1],
        s=16 if net.aps < 1000 else 2,
        marker="^",
        color="0.35",
        linewidths=0,
        label="AP",
    )
    edges = [style.COLOURS[t % len(style.COLOURS)] for t in net.pilots]
    users = ax.scatter(
        ue_xy[:, 0],
        ue_xy[:, 1],
        s=90,
        color="white",
        edgecolors=edges,
        zorder=3,
        label="UE, with its pilot",
    )
    for (x, y), pilot in zip(ue_xy, net.pilots, strict=True):
        ax.text(x, y, str(pilot), ha="center", va="center_baseline", fontsize=6.5, zorder=4)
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
