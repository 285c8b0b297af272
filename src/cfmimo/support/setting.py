"""What a row of a table of settings says. `cfmimo.settings` is the table of `Network`.

A table is a few classes, one for each group of settings, with a line `name: Annotated[type, Setting(...)]` for each
row. Editors and type checkers read those lines as they stand, and `rows_of` gives them to the rest of the source.
"""

import inspect
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np

from cfmimo.support.checks import Array

# The values that a number may have, in Pydantic's words. A whole number is at least 1 in any case.
POSITIVE, NOT_NEGATIVE, SHARE = {"gt": 0}, {"ge": 0}, {"ge": 0, "le": 1}
UP_TO_INFINITY = {"ge": 0, "allow_inf_nan": True}


class Along(NamedTuple):
    """What a setting has an entry for: its `owner` is "AP", "UE" or "link", and they have this `shape`."""

    owner: str
    shape: tuple[int, ...]


class Words(NamedTuple):
    """What figures call a setting: the `title` of its axis, a `phrase` with {} for its value in a legend, and the
    phrases of `special` values."""

    title: str
    phrase: str
    special: Mapping[Any, str] = types.MappingProxyType({})


def span(value: Any) -> Any:
    """A number or a name as it is, and an array as its one value or its range."""
    if not isinstance(value, np.ndarray):
        return value
    low, high = compact(value).min(), compact(value).max()
    return float(f"{low:.4g}") if low == high else f"{low:.4g} to {high:.4g}"


@dataclass(frozen=True)
class Setting:
    """Attributes:
    help: a sentence or two, for `help(deploy)`, the command's flag and the template of a study.
    example: a value other than the default, for that template and for the tests.
    within, choices: the numbers or the names that a deployment or a flag may give.
    read_as: the type that their value is checked as, if it is converted before that.
    usual: the ordinary range, and what a value outside it usually means.
    check: turns an argument of `Network` into what the network holds. A row without one is not held by name.
    axis: what the network holds an entry for, if it holds an array.
    take: gives the entries of some APs or UEs, where indexing would not.
    divided: whether a UE's streams share its value. Otherwise each of them has all of it.
    shared: whether a `design` must have the network's value; or the one scheme under which it must.
    off: a value at which it changes no result, beside its default.
    summary: the number or text by which a result tells its value.
    metavar: what stands for its value in the command's help, if not what its type suggests.
    name, group, kind: its name, the title of its group, and its type. `rows_of` fills them in.
    """

    help: str
    default: Any = None
    _: KW_ONLY
    example: Any = None
    within: Mapping[str, Any] = field(default_factory=dict)
    choices: Iterable[str] = ()
    read_as: Any = None
    usual: tuple[float, float, str] | None = None
    check: Callable[[str, Any, Along], Any] | None = None
    axis: Literal["AP", "UE", "link"] | None = None
    take: Callable[[Any, Array], Any] | None = None
    divided: bool = False
    shared: bool | str = False
    off: Any = None
    words: Words | None = None
    summary: Callable[[Any], Any] = span
    metavar: str | None = None
    name: str = ""
    group: str = ""
    kind: Any = None

    @property
    def kinds(self) -> tuple[Any, ...]:
        """The alternatives of its type."""
        return get_args(self.kind) if get_origin(self.kind) in (Union, types.UnionType) else (self.kind,)

    @property
    def explained(self) -> str:
        """Its help, with the names to choose from."""
        return self.help + f" One of: {', '.join(self.choices)}." * bool(self.choices)

    def shape(self, aps: int, ues: int) -> tuple[int, ...]:
        return {None: (), "AP": (aps,), "UE": (ues,), "link": (aps, ues)}[self.axis]

    def held(self, value: Any, aps: int, ues: int) -> Any:
        """An argument as a network of this size holds it. None stands for the default."""
        assert self.check
        value = self.default if value is None else value
        if value is None or (value is self.default and not self.axis):
            return value
        if type(value) is type(self.default) is float and value == self.default and not self.axis:
            return self.default
        return self.check(self.name, value, Along(self.axis or "", self.shape(aps, ues)))

    def is_default(self, value: Any) -> bool:
        return value is None or (not isinstance(value, np.ndarray) and value == self.default)

    def is_on(self, value: Any) -> bool:
        """Whether this value can give other results than the default does."""
        neutral = self.default if self.off is None else self.off
        if isinstance(value, np.ndarray):
            return not isinstance(neutral, int | float) or bool((compact(value) != neutral).any())
        return not (self.is_default(value) or value == neutral)


Rows = dict[str, Setting]


def rows_of(*groups: type) -> Rows:
    """The rows of these classes, by their names. The first line of a class's docstring is the title of its group."""
    rows = {}
    for group in groups:
        title = inspect.cleandoc(group.__doc__ or "").partition("\n")[0].removesuffix(".")
        for name, annotation in inspect.get_annotations(group).items():
            for row in getattr(annotation, "__metadata__", ()):
                if isinstance(row, Setting):
                    rows[name] = replace(row, name=name, group=title, kind=annotation.__origin__)
    return rows


def by_group(rows: Rows) -> dict[str, list[Setting]]:
    groups: dict[str, list[Setting]] = {}
    for row in rows.values():
        groups.setdefault(row.group, []).append(row)
    return groups


def in_use(rows: Rows, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of these settings that change results, each as a number or a short text."""
    return {name: row.summary(values[name]) for name, row in rows.items() if row.is_on(values.get(name))}


def in_words(summaries: Mapping[str, Any]) -> list[str]:
    return [
        f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}" for name, value in summaries.items()
    ]


def doubts(rows: Rows, values: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about values that are valid, but far more likely in a wrong unit."""
    for name, given in values.items():
        if name in rows and (usual := rows[name].usual) and given is not None and not callable(given):
            (low, high, mend), value = usual, np.asarray(given, float)
            for odd in value[np.isfinite(value) & ((value < low) | (value > high))][:1]:
                yield f"{name} = {odd:g} is implausible. {mend}"


def compact(array: Array) -> Array:
    """A broadcast array with the length 1 along each axis that only repeats."""
    return array[tuple(slice(None if stride else 1) for stride in array.strides)] if 0 in array.strides else array
