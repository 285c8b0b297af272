"""Figures at a screen's or a paper's size, and saving them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfmimo.files.atomic import replacing
from cfmimo.reports.markup import MATPLOTLIB
from cfmimo.support import checks

Size = str | tuple[float, float] | None
SCREEN = (5.6, 3.9)
PAPER = {"column": (3.5, 2.5), "page": (7.16, 2.8)}  # IEEE's widths, in inches
FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
_NO_TYPE_3: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Type 3 fonts
_PRINT: dict[Any, Any] = {
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize"), 8),
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # like Times; Matplotlib brings both
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("width", 0.6))},
}


@contextlib.contextmanager
def in_force(settings: dict[Any, Any]) -> Iterator[None]:
    """Matplotlib's settings are global, so threads take turns. Only these are put back, and not what others changed."""
    with MATPLOTLIB:
        before = {key: rcParams[key] for key in settings}
        rcParams.update(settings)
        try:
            yield
        finally:
            rcParams.update(before)


class Canvas(Figure):
    """A figure that carries its own settings, so that nothing global changes.

    Attributes:
        settings: Matplotlib's, for drawing on it and for saving it.
        least_height: in inches, if it may grow to hold a legend.
    """

    settings: dict[Any, Any] = _NO_TYPE_3
    least_height: float | None = None

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with in_force(self.settings):
            super().savefig(*arguments, **options)


def panels(
    size: Size, count: int = 1, screen: tuple[float, float] = SCREEN, shown: bool = False, narrowest: float = 2.2
) -> list[Axes]:
    """Axes on a new figure, side by side, or one above the other in a column. With `shown` it is pyplot's.

    `screen` is the size of a panel where no size is asked for. Panels of less than `narrowest` inches are stacked.
    """
    width, height = (screen[0] * count, screen[1]) if size is None else inches(size)
    stacked = size is not None and width < narrowest * count
    height *= 1 + 0.8 * (count - 1) if stacked and size in PAPER else 1
    options: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    if shown:
        from matplotlib import pyplot  # it picks a backend, which the commands do without
    with MATPLOTLIB:
        figure: Any = pyplot.figure(FigureClass=Canvas, **options) if shown else Canvas(**options)
    figure.settings = _NO_TYPE_3 if size is None else _NO_TYPE_3 | _PRINT
    figure.least_height = height if size is None or size in PAPER else None
    with in_force(figure.settings):
        return list(figure.subplots(*((count, 1) if stacked else (1, count)), squeeze=False).flat)


def inches(size: Any) -> tuple[float, float]:
    if isinstance(size, str) and size in PAPER:
        return PAPER[size]
    try:
        width, height = map(float, re.split("[xX×]", size) if isinstance(size, str) else size)
    except (TypeError, ValueError):
        width = height = 0
    if not (2 <= width <= 30 and 1.5 <= height <= 30):
        raise ValueError(
            f"size is {size!r}.{checks.suggestion(size, PAPER)} Give column, page, or a width and a height in inches "
            "from 2x1.5 to 30x30, as in 3.5x2.5."
        )
    return width, height


@contextlib.contextmanager
def drawing(ax: Axes | None, size: Size = None) -> Iterator[Axes]:
    """The given axes or new ones, with their figure's settings in force."""
    if ax is not None and size is not None:
        raise ValueError("size is that of a new figure, and ax is on one already. Give one of them.")
    ax = panels(tuple(size) if isinstance(size, list) else size, shown=True)[0] if ax is None else ax
    with in_force(getattr(figure_of(ax), "settings", {})):
        yield ax


def figure_of(ax: Any) -> Any:
    """The whole figure, also of axes on a subfigure."""
    return ax.figure.figure


def figure_format(path: Path) -> str:
    if path.suffix[1:].lower() not in FORMATS:
        raise ValueError(f"{path}: a figure's name must end in one of: {', '.join(f'.{kind}' for kind in FORMATS)}.")
    return path.suffix[1:].lower()


def save_figure(figure: Figure | Axes, path: str | Path) -> None:
    """Write any Matplotlib figure, or that of some axes, at its own size and with fonts that publishers accept.

    Args:
        path: its ending gives the format: .pdf, .eps, .svg, or .png, .jpg and .tif at 300 dots per inch.
    """
    if not isinstance(figure, Figure | Axes):
        raise ValueError(f"figure must be a Matplotlib figure or axes, not {type(figure).__name__}.")
    path = Path(path)
    kind = figure_format(path)
    with in_force(_NO_TYPE_3), replacing(path) as stream:
        (figure_of(figure) if isinstance(figure, Axes) else figure).savefig(stream, format=kind, dpi=300)
