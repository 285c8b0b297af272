"""Draws the figures of the manual: `python docs/draw_figures.py [NAME ...]`."""

import contextlib
import io
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import nbclient
import nbformat
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import cfmimo as cf
from cfmimo.plots import canvas, style
from cfmimo.plots.legend import place_legend
from cfmimo.plots.results import result_figure
from cfmimo.studies import presets

FOLDER = Path(__file__).parent / "images"
SHOWN = {  # the presets whose figure shows another metric than the mean SE
    "scheduling": {"metric": "p5", "throughput": True},
    "reliability": {"metric": "availability", "target_error": 1e-5},
}
NOTEBOOKS = {path.stem: path for path in Path(__file__).parent.glob("notebooks/*.ipynb")}


def error_floor() -> Figure:
    """Four UEs on one pilot, with gains over noise drawn from 0.01 to 1 per mW. Each point is the mean of 20 draws."""
    sizes = {"mr": [10, 30, 100, 300, 1000, 3000], "gmr": [10, 30, 100, 200, 300, 450]}
    (ax,), lines = canvas.panels(None), []
    for (scheme, counts), look in zip(
        sizes.items(), style.curve_styles([(scheme, "") for scheme in sizes]), strict=True
    ):
        rates = np.empty((len(counts), 20))
        for point, seed in np.ndindex(rates.shape):
            net = cf.Network(np.random.default_rng(seed).uniform(0.01, 1, (counts[point], 4)))
            rates[point, seed] = cf.simulate_link(net, scheme, blocks=1500, samples=4, seed=seed).bit_error_rate.mean()
        mean, margin = rates.mean(axis=1), 2.09 * rates.std(axis=1, ddof=1) / np.sqrt(20)
        lines += ax.loglog(counts, mean, label=scheme.upper(), **look)
        style.band(ax, counts, mean - margin, mean + margin, look["color"])
    lines += ax.plot([10, 3000], [1 / 8, 1 / 8], ":", color="0.4", label="MR's floor, 1/8")
    ax.set(xlabel="Number of APs", ylabel="QPSK bit error rate")
    style.grid(ax)
    place_legend(ax, lines)
    return canvas.figure_of(ax)


def munich_models() -> Figure:
    rays = cf.load("munich-rays", quiet=True)
    models = {
        "Gaussian, with the\npaths' covariance": rays.replace(covariance=rays.total_covariance, paths=None),
        "the paths, with\nunknown phases": rays,
        "their response\nover 20 MHz": cf.load("munich-rays", bandwidth_mhz=20, quiet=True),
    }
    figure = Figure((5.6, 3.4), layout="constrained")
    ax, schemes = figure.subplots(), ["mr", "gmr"]
    for shift, scheme, look in zip((-0.2, 0.2), schemes, style.curve_styles([(s, "") for s in schemes]), strict=True):
        se, x = np.array([cf.uplink(net, scheme).se for net in models.values()]), np.arange(len(models)) + shift
        bars = ax.bar(x, se.mean(axis=1), 0.36, color=look["color"], alpha=0.45, label=f"{scheme.upper()}, mean")
        ax.bar_label(bars, fmt="%.2f", fontsize=9, padding=1)
        ax.plot(np.repeat(x + 0.14, rays.ues), se.ravel(), look["marker"], color=look["color"], markersize=2.5)
    ax.set_xticks(range(len(models)), models)
    ax.set_ylabel("SE per UE [bit/s/Hz]")
    ax.legend(title="a dot for each UE", fontsize=8, title_fontsize=8, loc="upper left")
    return figure


def preset(name: str) -> Callable[[], Figure]:
    def draw() -> Figure:
        result = cf.run(name)
        return (
            cf.plot_costs(result) if name.startswith("costs-") else result_figure({None: result}, **SHOWN.get(name, {}))
        )

    return draw


def example(page: str, name: str) -> Callable[[], Figure]:
    """What the page's examples above that image leave in `ax`."""

    def draw() -> Figure:
        text, names = (FOLDER.parent / page).read_text("utf-8").partition(f"images/{name}.png")[0], {}
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
        return names["ax"].figure

    return draw


def refresh(path: Path) -> None:
    """A notebook holds its outputs, so that it can be read without running it."""
    notebook = nbformat.read(path, 4)
    nbclient.execute(notebook, record_timing=False)
    notebook.metadata.pop("language_info")
    nbformat.write(notebook, path)


FIGURES = {"error-floor": error_floor, "munich-models": munich_models}
FIGURES |= {name: example("tutorial.md", name) for name in ("tutorial-map", "tutorial-cdf")}
FIGURES["readme"] = example("../README.md", "readme")
FIGURES |= {name: preset(name) for name in presets.names()}
FIGURES["dimensioning"] = example("dimensioning.md", "dimensioning")

if __name__ == "__main__":
    for name in sys.argv[1:] or [*FIGURES, *NOTEBOOKS]:
        if name in NOTEBOOKS:
            refresh(NOTEBOOKS[name])
            continue
        figure = FIGURES[name]()
        figure.savefig(stream := io.BytesIO(), dpi=max(130, 650 / figure.get_figwidth()))
        few_colours = Image.open(stream).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        few_colours.save(FOLDER / f"{name}.png", optimize=True)
