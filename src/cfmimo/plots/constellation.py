"""Received symbols beside the ones that were sent."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfmimo.link.modulation import Qam
from cfmimo.link.simulation import LinkResult
from cfmimo.plots import canvas, style
from cfmimo.reports.markup import for_matplotlib
from cfmimo.support import checks

_MOST_PANELS = 25


def plot_constellation(result: LinkResult, ax: Axes | None = None, *, ue: int = 0) -> Axes:
    """One UE's received symbols from `simulate_link`, with crosses on the constellation's points."""
    symbols = result.symbols[checks.whole_number("ue", ue, 0, len(result.symbols) - 1)]
    ax, qam = canvas.panels(None, shown=True)[0] if ax is None else ax, Qam(result.modulation)
    points = qam.modulate(np.array(list(np.ndindex(qam.levels, qam.levels))))
    ax.scatter(symbols.real, symbols.imag, s=2, color=style.COLOURS[6], alpha=0.35, linewidths=0, rasterized=True)
    ax.scatter(points.real, points.imag, s=14, marker="+", color="black", linewidths=0.8)
    ax.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", xlabel="In-phase", ylabel="Quadrature")
    return ax


def constellation_figure(result: LinkResult, labels: list[str]) -> Figure:
    """A panel for each UE, or for 25 of them spread from the lowest SINR to the highest."""
    ranks = np.unique(np.linspace(0, len(labels) - 1, _MOST_PANELS).round().astype(int))
    ues = np.sort(np.argsort(result.sinr)[ranks])
    columns = math.isqrt(len(ues) - 1) + 1
    rows = -(-len(ues) // columns)
    figure = canvas.Canvas((1.9 * columns + 0.5, 2.0 * rows + 0.5), layout="constrained")
    for place, k in enumerate(ues, 1):
        ax = plot_constellation(result, figure.add_subplot(rows, columns, place), ue=k)
        quality = f"{10 * np.log10(result.sinr[k]):.1f} dB" if result.sinr[k] else "not served"
        ax.set_title(f"{for_matplotlib(labels[k])}: {quality}", fontsize=9)
        ax.label_outer()
    return figure
