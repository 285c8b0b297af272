"""The look of curves, chosen to stay readable in grey."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch

from cfmimo.schemes import SCHEMES

Look = dict[str, Any]  # keywords of `Axes.plot`
Curve = tuple[str, Hashable]  # a scheme, and what tells this variant of it from others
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
_FILLS = (("white", "full"), ("auto", "full"), ("auto", "left"))  # open, filled and half filled
_LINE = {"linewidth": 1.3, "markersize": 4.5}
_PRINTED_LINE = {"linewidth": 1.0, "markersize": 3.5, "markeredgewidth": 0.7}


def curve_styles(
    wanted: Sequence[Curve],
    every: Sequence[Curve] = (),
    taken: Mapping[Curve, Look] = {},
    solid: Collection[Hashable] = (),
) -> list[Look]:
    """A scheme keeps its colour and marker in every figure, and the dashes and the marker's fill tell its variants
    apart. Where it has more than three variants, or only such as no other scheme has, each gets a colour and a marker
    of its own.

    `every` are all the curves of the figure, and those in `taken` are already drawn, with these looks. The
    variants in `solid` have the first claim to an unbroken line, and otherwise the commonest has.
    """
    every, looks = list(dict.fromkeys([*taken, *every, *wanted])), dict(taken)
    ranked = sorted(every, key=lambda curve: curve[1] not in solid)
    variants = {scheme: [variant for other, variant in ranked if other == scheme] for scheme, _ in every}
    known = list(dict.fromkeys([*SCHEMES, *variants]))
    hues = {scheme: known.index(scheme) % len(COLOURS) for scheme in variants}
    kinds = [kind for kind, _ in Counter(variant for _, variant in every).most_common()]
    kinds.sort(key=lambda kind: kind not in solid)
    alone = len(variants) == 1 < len(every)
    for scheme, variant in (curve for curve in wanted if curve not in looks):
        own = variants[scheme]
        shared = any(other != scheme and kind in own for other, kind in every)
        apart = alone or (len(own) > (len(_FILLS) if shared else 1) and len(every) <= len(COLOURS))
        claimed = {look["color"] for (other, _), look in looks.items() if apart or other != scheme}
        reserved = {hue for other, hue in hues.items() if other != scheme}
        order = sorted(
            [*[hues[scheme]] * (not alone), *sorted(_ORDER, key=lambda hue: hue in reserved)],
            key=lambda hue: COLOURS[hue] in claimed,
        )
        first = (own if apart or len(kinds) > len(_FILLS) else kinds).index(variant)
        used = {(look["color"], look["linestyle"]) for look in looks.values()}
        pairs = [(hue, (first + step) % len(DASHES)) for hue in order for step in range(len(DASHES))]
        hue, dash = next(((h, d) for h, d in pairs if (COLOURS[h], DASHES[d]) not in used), pairs[0])
        face, fill = _FILLS[0 if apart else dash % len(_FILLS)]
        looks[scheme, variant] = {"color": COLOURS[hue], "marker": MARKERS[hue], "linestyle": DASHES[dash]}
        looks[scheme, variant] |= {"markerfacecolor": face, "fillstyle": fill, "markerfacecoloralt": "white"}
    return [(_PRINTED_LINE if rcParams["font.size"] <= 8 else _LINE) | looks[curve] for curve in wanted]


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
    """Beneath the grid and all curves, and the wider beneath the narrower. Its edges show through the other bands."""
    width = float(np.nanmean(np.subtract(high, low)))
    for path in ax.fill_between(x, low, high, color=tint(colour, 0.13), linewidth=0, zorder=-width).get_paths():
        ax.add_artist(PathPatch(path, fill=False, edgecolor=tint(colour, 0.45), linewidth=0.4, zorder=0.6))


def grid(ax: Axes) -> None:
    ax.grid(True, color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)
