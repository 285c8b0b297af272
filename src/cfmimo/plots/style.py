"""The look of curves, chosen to stay readable in grey."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D

from cfmimo.schemes import SCHEMES

Look = dict[str, Any]  # keywords of `Axes.plot`
# Okabe and Ito's palette, extended, for colour-blind readers. Markers and dashes carry the same information.
COLOURS: tuple[str, ...] = (
    "#000000",
    "#56B4E9",
    "#8C6D31",
    "#CC79A7",
    "#7F7F7F",
    "#D55E00",
    "#0072B2",
    "#009E73",
    "#E69F00",
    "#6A3D9A",
)
COLOURS += ("#B2182B", "#117733", "#332288", "#999933", "#44AA99", "#882255")
MARKERS = ("o", "P", "X", "v", "<", "s", "^", "D", ">", "*", "h", "p", "d", "8", "H", "o")
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_ORDER = (0, 5, 6, 7, 3, 8, 1, 2, 4, 9, 10, 11, 12, 13, 14, 15)  # the most unlike first
_LINE = {"linewidth": 1.3, "markersize": 4.5, "markerfacecolor": "white"}
_PRINTED_LINE = {"linewidth": 1.0, "markersize": 3.5, "markerfacecolor": "white", "markeredgewidth": 0.7}


def curve_styles(schemes: Sequence[str], variants: Sequence[Any], taken: Sequence[Look] = ()) -> list[Look]:
    """A scheme keeps its colour and marker in every figure, and the dashes tell its variants apart. Where all curves
    are of one scheme, the colours do too. The first curves are already drawn, with the looks in `taken`."""
    known, kinds = list(dict.fromkeys([*SCHEMES, *schemes])), list(dict.fromkeys(variants))
    alone, looks = len(set(schemes)) == 1 and len(schemes) > 1, list(taken)
    for i in range(len(taken), len(schemes)):
        hue = _ORDER[i % len(_ORDER)] if alone else known.index(schemes[i]) % len(COLOURS)
        dash = kinds.index(variants[i])
        claimed = {look["color"] for look, scheme in zip(looks, schemes, strict=False) if alone or scheme != schemes[i]}
        used = {(look["color"], look["linestyle"]) for look in looks}
        hues = sorted([hue, *_ORDER], key=lambda h: COLOURS[h] in claimed)
        pairs = [(h, DASHES[(dash + step) % len(DASHES)]) for h in hues for step in range(len(DASHES))]
        hue, dashes = next(((h, d) for h, d in pairs if (COLOURS[h], d) not in used), pairs[0])
        looks.append({"color": COLOURS[hue], "marker": MARKERS[hue], "linestyle": dashes})
    return [look | (_PRINTED_LINE if rcParams["font.size"] <= 8 else _LINE) for look in looks[len(taken) :]]


def line_options(options: dict[str, Any]) -> tuple[Look, dict[str, Any]]:
    """Those that are Matplotlib's for a line, under their full names, and the others."""
    look = normalize_kwargs({key: value for key, value in options.items() if hasattr(Line2D, f"set_{key}")}, Line2D)
    others = {key: value for key, value in options.items() if not hasattr(Line2D, f"set_{key}")}
    if "color" in look:
        look["color"] = to_hex(look["color"], keep_alpha=True)
    return look, others


def tint(colour: str, strength: float) -> tuple[float, ...]:
    """The colour on white. It stands for transparency, which EPS does not have."""
    return tuple(1 - strength * (1 - part) for part in to_rgb(colour))


def band(ax: Axes, x: Any, low: Any, high: Any, colour: str) -> None:
    """Beneath the grid and all curves, and the wider beneath the narrower."""
    width = float(np.nanmean(np.subtract(high, low)))
    ax.fill_between(x, low, high, color=tint(colour, 0.17), linewidth=0, zorder=-width)


def grid(ax: Axes) -> None:
    ax.grid(True, color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)
