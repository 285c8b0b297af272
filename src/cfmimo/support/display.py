"""Short tables for a terminal and a notebook."""

import contextlib
import decimal
import html
import math
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `cfmimo --help` loads this file
    import numpy as np

Columns = dict[str, tuple[Any, Callable[[float], str]]]  # by heading: the values, or None, and how to write one
_MOST_ROWS = 12
_ue_numbers = ContextVar[Any]("UE numbers", default=None)
# Notes that differ only in their numbers, apart from a method's label, are of one kind.
_PARTICULARS = re.compile(r"(^for the method '.*?': )|\b(?:UE|AP)s? .*?\)|[\d.,]+(?:e[-+]\d+)?")
_IN_ASCII = {"−": "-", "±": "+/-", "×": "x", "°": " deg", "≤": "<=", "≥": ">=", "∞": "inf"}


@dataclass(frozen=True)
class Table:
    """The first column is text, and the others are numbers."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()

    def text(self) -> str:
        rows = [[for_the_output(printable(cell)) for cell in row] for row in (self.headings, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]
        return for_the_output("\n  ".join([self.title, *lines, *self.remarks]))

    def html(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        head, body = line(self.headings, "th"), "".join(line(row, "td") for row in self.rows)
        return (
            f"<div><b>{html.escape(self.title)}</b><table><thead>{head}</thead><tbody>{body}</tbody></table>"
            f"{'<br/>'.join(map(html.escape, self.remarks))}</div>"
        )


class Shown:
    """Shows its `_table` in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def table_by_ue(title: str, columns: Columns, remarks: Sequence[str]) -> Table:
    """All UEs, or the first and the last few."""
    present = {heading: column for heading, column in columns.items() if column[0] is not None}
    count = len(next(iter(present.values()))[0])
    shown = range(count) if count <= _MOST_ROWS else [*range(5), *range(count - 3, count)]
    rows = [[str(k), *(write(values[k]) for values, write in present.values())] for k in shown]
    if count > _MOST_ROWS:
        rows.insert(5, ["..."] * len(rows[0]))
    return Table(title, ["UE", *present], rows, remarks)


def printable(text: str) -> str:
    """With a space for each line break or control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def for_the_output(text: str) -> str:
    """Text that `print` can write. On Windows, output that goes to a file has no ρ, and gets "rho" for it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def spelled(character: str) -> str:
        if character.encode(encoding, "ignore"):
            return character
        if (name := unicodedata.name(character, "")).startswith("GREEK"):
            return name.split()[-1].lower() if "SMALL" in name else name.split()[-1].title()
        return _IN_ASCII.get(character) or character.encode("ascii", "backslashreplace").decode()

    return text if text.isascii() else "".join(map(spelled, text))


def decibels(value: float) -> str:
    return f"{10 * math.log10(value):.2f}" if value > 0 else "none"


@contextlib.contextmanager
def numbered(ues: Any) -> Iterator[None]:
    """In here, the UEs are a part of a larger network, and `describe` names them by these indices in it."""
    token = _ue_numbers.set(ues)
    try:
        yield
    finally:
        _ue_numbers.reset(token)


def describe(kind: str, members: "Sequence[int] | np.ndarray", labels: tuple[str, ...] | None) -> str:
    """Name some UEs or APs so that both those who count from 0 and those who count from 1 find them."""
    shown = [int(i) for i in members[:12]]
    names = [repr(labels[i]) for i in shown] if labels else []
    if kind == "UE" and (numbers := _ue_numbers.get()) is not None:
        shown = [int(numbers[i]) for i in shown]
    more = f" and {len(members) - len(shown)} more" if len(members) > len(shown) else ""
    plural = "s" if len(members) > 1 else ""
    from_0 = ", ".join(map(str, shown))
    if labels:
        return f"{kind}{plural} {', '.join(names)}{more} (index {from_0})"
    return f"{kind}{plural} {from_0}{more} (counting from 0; {', '.join(str(i + 1) for i in shown)} counting from 1)"


def rare(value: float, low: float, high: float, is_below_the_floor: bool) -> str:
    """A probability with its interval. One that the draws do not resolve is known only to be below its upper end."""

    def short(number: float, rounding: str = decimal.ROUND_HALF_EVEN) -> str:
        number = float(decimal.Context(2, rounding).create_decimal(f"{number:.9e}"))
        return f"{number:.2g}" if number >= 0.01 or not number else f"{number:.1e}".replace("e-0", "e-")

    if is_below_the_floor:
        return f"below {short(high, decimal.ROUND_CEILING)}"
    return short(value) if short(low) == short(high) else f"{short(value)} ({short(low)} to {short(high)})"


def kind_of(note: str) -> str:
    """What a warning has in common with those that differ from it only in their UEs, APs and numbers."""
    return _PARTICULARS.sub(r"\1", note)


def standard_error(value: float) -> str:
    """To three places, as an SE is shown, unless that would make it look exact."""
    return f"{value:.3f}" if value >= 0.0005 or not value else f"{value:.0e}"
