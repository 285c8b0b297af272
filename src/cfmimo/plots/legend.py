"""A legend that stays on the figure and covers no curve: inside the axes if there is room, and else below them."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, ScaledTranslation

from cfmimo.plots.canvas import figure_of
from cfmimo.support import checks

_PLACES: Any = ("lower right", "upper left", "lower left", "upper right", "center right", "center left", "lower center")
_LOOK: dict[str, Any] = {
    "fontsize": 8,
    "handlelength": 2.8,
    "handletextpad": 0.5,
    "labelspacing": 0.3,
    "columnspacing": 1.0,
    "borderpad": 0.3,
    "framealpha": 1,
    "edgecolor": "0.8",
}
_TIGHT: dict[str, Any] = {"handlelength": 2.2, "handletextpad": 0.3, "columnspacing": 0.5, "borderpad": 0.1}
_CLEARANCE_POINTS = 3


def place_legend(ax: Axes, handles: Sequence[Any], inside: bool = True, title: str = "") -> None:
    titled = {"title": textwrap.fill(title, 50), "title_fontsize": _LOOK["fontsize"]} if title else {}
    figure = figure_of(ax)
    room = figure.bbox.frozen() if len(figure.axes) == 1 else _with_labels(ax)
    if former := ax.get_legend():
        former.remove()
    if getattr(figure, "least_height", None) and len(figure.axes) == 1:
        figure.set_figheight(figure.least_height)
    _lay_out(ax, room)
    if inside and _place_inside(ax, handles, titled):
        return
    height, whole = ax.bbox.height, _with_labels(ax)
    legend = widest(ax, handles, ax.bbox.x1 - whole.x0, borderaxespad=0.2, loc="upper center", **titled)
    # It is centred under the axes or, if it is wider, ends with them.
    overhang = max(0.0, legend.get_window_extent().width - ax.bbox.width) / 2
    below = ScaledTranslation(-overhang / figure.dpi, (whole.y0 - ax.bbox.y0) / figure.dpi, figure.dpi_scale_trans)
    legend.set_bbox_to_anchor((0.5, 0), ax.transAxes + below)
    if getattr(figure, "least_height", None):
        rows = ax.get_subplotspec().get_geometry()[0]  # type: ignore[union-attr]
        figure.set_figheight(figure.get_figheight() + (extra := legend.get_window_extent().height) / figure.dpi)
        _lay_out(ax, room)
        spare = min(extra, (ax.bbox.height - height) * rows)  # a panel beside it may have made the room already
        figure.set_figheight(figure.get_figheight() - spare / figure.dpi)
    elif legend.get_window_extent().height > 0.65 * height:
        checks.warn([f"a legend of {len(handles)} leaves little room for the curves. Draw fewer, or a larger figure."])
    _lay_out(ax, room)


def _place_inside(ax: Axes, handles: Sequence[Any], titled: dict[str, Any]) -> bool:
    obstacles = [
        ax.transData.transform_path(line.get_path()) for line in ax.lines if line.get_transform() == ax.transData
    ]
    obstacles += [ax.transData.transform_path(path) for band in ax.collections for path in band.get_paths()]
    for columns in (1, 2, 3)[: len(handles)]:
        legend = _legend(ax, handles, None, ncols=columns, loc=_PLACES[0], **titled)
        for place in _PLACES:
            legend.set_loc(place)
            box = legend.get_window_extent()
            clear = box.padded(_CLEARANCE_POINTS * ax.figure.dpi / 72)
            if ax.bbox.count_contains(box.corners()) == 4 and not any(
                path.intersects_bbox(clear, filled=False) or clear.count_contains(path.vertices) for path in obstacles
            ):
                return True
        legend.remove()
    return False


def widest(owner: Any, handles: Sequence[Any], width: float, **options: Any) -> Legend:
    """The legend of axes or of a figure with the most columns that fit in `width` pixels. Long labels are wrapped."""
    tries = [(columns, None, look) for columns in range(min(len(handles), 6), 0, -1) for look in ({}, _TIGHT)]
    for columns, characters, look in *tries, *((1, characters, _TIGHT) for characters in (60, 45, 30, 20)):
        legend = _legend(owner, handles, characters, ncols=columns, frameon=False, **look | options)
        if legend.get_window_extent().width <= width or characters == 20:
            break
        legend.remove()
    return legend


def _legend(owner: Any, handles: Sequence[Any], characters: int | None, **options: Any) -> Legend:
    legend = owner.legend(handles, [""] * len(handles), **_LOOK | options)
    for text, handle in zip(legend.get_texts(), handles, strict=True):  # a leading underscore would hide the entry
        label = handle.get_label()
        text.set_text(textwrap.fill(label, characters) if characters and "$" not in label else label)
    return legend


def _with_labels(ax: Axes) -> Bbox:
    return (ax.get_tightbbox() or ax.bbox).frozen()


def _lay_out(ax: Axes, room: Bbox) -> None:
    """Where a figure has no layout engine, the axes shrink until their labels and legend are within `room`."""
    figure = figure_of(ax)
    if (engine := figure.get_layout_engine()) and type(engine).__name__ != "PlaceHolderLayoutEngine":
        engine.execute(figure)
        return
    room, whole = Bbox.intersection(room, figure.bbox.padded(-2)) or room, _with_labels(ax)
    x0, y0, x1, y1 = ax.bbox.extents
    x0, y0 = x0 + max(0, room.x0 - whole.x0), y0 + max(0, room.y0 - whole.y0)
    if (x0, y0) != tuple(ax.bbox.p0) and y1 - y0 > 10:
        ax.set_position(Bbox.from_extents(x0, y0, x1, y1).transformed(ax.figure.transSubfigure.inverted()))
        ax.set_in_layout(True)  # so that `tight_layout` still moves them
