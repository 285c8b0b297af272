"""The curves on some axes. They are named and styled together, so that one result can be drawn over another, and a
method looks the same in every panel of a figure."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cfmimo.plots import style
from cfmimo.plots.legend import place_legend
from cfmimo.reports.legends import Name, differing, legend, shared_impairments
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
_announced: WeakKeyDictionary[Axes, list[Name]] = WeakKeyDictionary()
_OF_THE_LINK = ("uatf", "csi", "hardening")  # bounds that stand for one another from link to link


def drawn_on(ax: Axes) -> dict[Line2D, Drawn]:
    return {line: _drawn[line] for line in ax.lines if line in _drawn}


def announce(ax: Axes, curves: list[Name]) -> None:
    """These will be drawn, so the looks in other panels can allow for them."""
    _announced[ax] = curves


def looks_for(ax: Axes, curves: list[Name], axes: tuple[str, str]) -> list[style.Look]:
    """For new curves, unlike those that the axes have, and like the same methods in other panels."""
    earlier = list(drawn_on(ax).values())
    if earlier and earlier[0].axes != axes:
        there, new = (" against ".join(pair[::-1]) for pair in (earlier[0].axes, axes))
        raise ValueError(f"these axes show {there}, and this would be {new}. Draw it on other axes.")
    drawn = {panel: list(drawn_on(panel).values()) for panel in ax.figure.axes} | {ax: earlier}
    names = {panel: [each.name for each in drawn[panel]] + curves * (panel is ax) for panel in drawn}
    keys = dict(zip(names, _curves([max(names[p], _announced.get(p, []), key=len) for p in names]), strict=True))
    taken = {key: each.look for panel in drawn for key, each in zip(keys[panel], drawn[panel], strict=False)}
    wanted = keys[ax][len(earlier) : len(earlier) + len(curves)]
    every = [key for panel in keys.values() for key in panel]
    centralized = [variant for _, variant in every if "csi" in cast("tuple[Any, ...]", variant)[0]]
    return style.curve_styles(wanted, every, taken, solid=centralized)


def _curves(panels: Sequence[Sequence[Name]]) -> list[list[style.Curve]]:
    """A variant is the settings that tell a scheme's curves apart in some panel. So `mmse` under `csi` on the uplink is
    the same curve as `mmse` under `hardening` on the downlink, unless a panel has it under two such bounds."""
    groups = [[name for name in panel if name.scheme == s] for panel in panels for s in {n.scheme for n in panel}]
    several = any(len({name.method["bound"] for name in group} & {*_OF_THE_LINK}) > 1 for group in groups)

    def settings(name: Name) -> dict[str, Any]:
        bound = name.method["bound"]
        alike = bound == "hardening" or (bound in _OF_THE_LINK and not several)
        return name.study | name.point | name.method | {"bound": "uatf" if alike else bound, "source": name.source}

    telling = sorted({key for group in groups for key in differing([settings(name) for name in group])})
    labels: dict[Any, list[str | None]] = {}
    found: list[list[style.Curve]] = []
    for panel in panels:
        seen = Counter[Any]()
        found.append([])
        for name in panel:
            variant = tuple(settings(name).get(key) for key in telling)
            known = labels.setdefault((name.scheme, variant), [])
            known += [name.label] * (name.label not in known)
            curve = name.scheme, variant, known.index(name.label)
            found[-1].append((name.scheme, (*curve[1:], seen[curve])))
            seen[curve] += 1
    return found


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
