"""Draws the figures of the manual: `python docs/draw_figures.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cfmimo as cf
from cfmimo.plots import style
from cfmimo.plots.results import result_figure

FOLDER = Path(__file__).parent / "images"


def error_floor() -> Figure:
    """Four UEs on one pilot, with gains over noise drawn from 0.01 to 1 per mW. Each point is the mean of 20 draws."""
    sizes = {"mr": [10, 30, 100, 300, 1000, 3000], "gmr": [10, 30, 100, 200, 300, 450]}
    figure = Figure(style.SIZE, layout="constrained")
    ax, lines = figure.subplots(), []
    for (scheme, counts), look in zip(sizes.items(), style.curve_styles(list(sizes), ["", ""]), strict=True):
        rates = np.empty((len(counts), 20))
        for point, seed in np.ndindex(rates.shape):
            net = cf.Network(np.random.default_rng(seed).uniform(0.01, 1, (counts[point], 4)))
            rates[point, seed] = cf.simulate_link(net, scheme, blocks=1500, samples=4, seed=seed).bit_error_rate.mean()
        mean, margin = rates.mean(axis=1), 2.09 * rates.std(axis=1, ddof=1) / np.sqrt(20)
        lines += ax.loglog(counts, mean, label=scheme.upper(), **look)
        ax.fill_between(counts, mean - margin, mean + margin, color=look["color"], alpha=0.15, linewidth=0)
    lines += ax.plot([10, 3000], [1 / 8, 1 / 8], ":", color="0.4", label="MR's floor, 1/8")
    style.finish(ax, "Number of APs", "QPSK bit error rate", lines)
    return figure


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    error_floor().savefig(FOLDER / "error-floor.png", dpi=130)
    for preset, kind in ("letter-uplink", "cdf"), ("pilot-reuse", "sweep"), ("sounding", "sweep"):
        result_figure(cf.run(preset), kind).savefig(FOLDER / f"{preset}.png", dpi=130)
