"""A map of a deployment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cfmimo.network import Network
from cfmimo.plots import style


def plot_map(net: Network, ax: Axes | None = None, *, ues: list[int] | None = None) -> Axes:
    """APs, and UEs marked with their pilots. Lines join the UEs `ues` to the APs that serve them.

    By default those are the UEs on the first UE's pilot, and nobody where every AP serves every UE.
    """
    if net.ap_xy_m is None or net.ue_xy_m is None:
        raise ValueError(
            "this network has no positions to map. Give it ap_xy_m and ue_xy_m, or use a deployment model."
        )
    if ues is None:
        ues = [] if net.serving.all() else np.flatnonzero(net.pilots == net.pilots[0]).tolist()
    if any(k not in range(net.ues) for k in ues):
        raise ValueError(f"ues is {ues}: each must be from 0 to {net.ues - 1}.")
    ax = style.axes_or_new(ax)
    for i, k in enumerate(ues):
        segments = [(ap, net.ue_xy_m[k]) for ap in net.ap_xy_m[net.serving[:, k]]]
        colour = style.COLOURS[(5 + i) % len(style.COLOURS)]
        ax.add_collection(
            LineCollection(segments, colors=colour, linewidths=0.6, alpha=0.6, zorder=1, label=f"cluster of UE {k}")
        )
    aps = ax.scatter(
        net.ap_xy_m[:, 0],
        net.ap_xy_m[:, 1],
        s=16 if net.aps < 1000 else 2,
        marker="^",
        color="0.35",
        linewidths=0,
        label="AP",
    )
    edges = [style.COLOURS[t % len(style.COLOURS)] for t in net.pilots]
    users = ax.scatter(
        net.ue_xy_m[:, 0],
        net.ue_xy_m[:, 1],
        s=90,
        color="white",
        edgecolors=edges,
        zorder=3,
        label="UE, with its pilot",
    )
    for (x, y), pilot in zip(net.ue_xy_m, net.pilots, strict=True):
        ax.text(x, y, str(pilot), ha="center", va="center_baseline", fontsize=6.5, zorder=4)
    ax.set(xlabel="x [m]", ylabel="y [m]", aspect="equal")
    clusters = [line for line in ax.collections if isinstance(line, LineCollection)][:10]
    ax.legend(handles=[aps, users, *clusters], fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax
