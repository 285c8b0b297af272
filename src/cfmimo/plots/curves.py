"""The curves on some axes. They are named and styled together, so that one result can be drawn over another."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cfmimo.plots import style
from cfmimo.plots.legend import place_legend
from cfmimo.reports.legends import Name, legend, shared_impairments
from cfmimo.reports.markup import for_matplotlib


@dataclass
class Drawn:
    """`axes` says what the x and the y axis show, `title` what the curve does, and `label` is the last that we set."""

    name: Name
    axes: tuple[str, str]
    title: str
    look: style.Look
    label: str | None = None


_drawn: WeakKeyDictionary[Line2D, Drawn] = WeakKeyDictionary()


def drawn_on(ax: Axes) -> dict[Line2D, Drawn]:
    return {line: _drawn[line] for line in ax.lines if line in _drawn}


def looks_for(ax: Axes, curves: list[Name], axes: tuple[str, str]) -> list[style.Look]:
    """For new curves, unlike those that the axes have."""
    earlier = list(drawn_on(ax).values())
    if earlier and earlier[0].axes != axes:
        there, new = (" against ".join(pair[::-1]) for pair in (earlier[0].axes, axes))
        raise ValueError(f"these axes show {there}, and this would be {new}. Draw it on other axes.")
    every = [drawn.name for drawn in earlier] + curves
    variants = [repr((name.label, name.method, name.point, name.study, name.source)) for name in every]
    return style.curve_styles([name.scheme for name in every], variants, [drawn.look for drawn in earlier])


def remember(line: Line2D, drawn: Drawn) -> None:
    drawn.label = str(line.get_label())
    _drawn[line] = drawn


def finish(ax: Axes) -> Axes:
    """Name our curves anew, unless the user has, and give them and the user's own a legend."""
    ours = drawn_on(ax)
    several = len({drawn.title for drawn in ours.values()}) > 1
    for (line, drawn), text in zip(ours.items(), _texts(list(ours.values()), several), strict=True):
        if line.get_label() == drawn.label:
            drawn.label = for_matplotlib(text)
            line.set_label(drawn.label)
    style.grid(ax)
    handles = [*ours, *(handle for handle in ax.get_legend_handles_labels()[0] if handle not in ours)]
    title = ", ".join(shared_impairments([drawn.name for drawn in ours.values()]))
    place_legend(ax, handles, title=title)
    if ax.yaxis.label.get_window_extent().height > ax.bbox.height and " [" in ax.get_ylabel():
        ax.set_ylabel(ax.get_ylabel().replace(" [", "\n["))
        place_legend(ax, handles, title=title)
    return ax


def _texts(curves: list[Drawn], with_title: bool) -> list[str]:
    return legend([replace(c.name, point=c.name.point | {"metric": c.title}) if with_title else c.name for c in curves])
