"""Rows of cells, and cells as numbers."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cfmimo.files.options import Reading
from cfmimo.files.refusal import Mend, Offer, Refusal, at, one_of
from cfmimo.files.words import typed
from cfmimo.support.checks import Array

NO_LINK = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "n.a.", "<na>", "null", "none", "-", "--"])
_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,' ]*(?<![, ])|[.,]\d+)(?:[ed][-+]?\d+)?|inf|infinity)", re.ASCII)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {"\u221e": "inf", "\u2019": "'"})
DECIMAL = one_of("Give MENDS.", "decimal", ["comma", "point"])
_INVISIBLE = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060])


@dataclass
class Sheet:
    """The rows that are not empty. `lines` has their numbers in the file, from 1."""

    rows: list[list[str]]
    lines: list[int]
    name: str | None = None
    dropped: list[int] = field(default_factory=list)  # the file's columns that were taken out, from 1 and in order
    comments: list[str] = field(default_factory=list)  # those above the first row
    notices: list[str] = field(default_factory=list)
    separator: str = ""
    rest: tuple[bytes, int] | None = None  # the file, and where its lines after these rows start

    def place(self, row: int, column: int | None = None) -> str:
        where = f"line {self.lines[row]}" if self.name is None else f"sheet '{self.name}', row {self.lines[row]}"
        return where if column is None else f"{where}, column {self.number(column)}"

    def number(self, column: int) -> int:
        """The number that a column has in the file, from 1."""
        return functools.reduce(lambda number, gone: number + (gone <= number), self.dropped, column + 1)

    def drop(self, columns: Sequence[int]) -> None:
        self.dropped = sorted([*self.dropped, *map(self.number, columns)])
        self.rows[:] = [[cell for c, cell in enumerate(row) if c not in columns] or [""] for row in self.rows]


def tidy(cell: str) -> str:
    """A cell without the padding, quotes and invisible marks that programs put around it."""
    cell = cell.strip() if cell.isascii() else cell.translate(_INVISIBLE).strip()
    if cell[:2] == '="':
        cell = cell[1:]
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        cell = cell[1:-1].strip()
    return cell


@functools.lru_cache(maxsize=4096)
def spelling(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", tidy(cell).translate(_DASHES)).lower().removeprefix("'")
    cell = re.sub(r"^\((\d[^()]*)\)$|^(\d[\d.,]*)-$", r"-\1\2", cell)  # negative numbers as accountants write them
    return re.sub(r"(?<=\d)\s*db$", "", re.sub(r"^([-+])\s+", r"\1", cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(spelling(cell))) or as_complex(cell) is not None


def as_complex(cell: str) -> complex | None:
    """A complex number as Python, MATLAB or Excel writes it."""
    if "i" not in cell and "j" not in cell:
        return None
    text = re.sub(r"[\s()]", "", tidy(cell).translate(_DASHES)).lower().replace("+-", "-").replace(",", ".")
    try:
        return complex(f"{text[:-1]}j") if re.search(r"(?:[\d.]|nan)[ij]$", text) else None
    except ValueError:
        return None


def is_blank(cell: str, reading: Reading | None = None) -> bool:
    """Whether the cell says that there is no link."""
    word = spelling(cell)
    return word in NO_LINK or bool(reading and word in map(spelling, reading.missing))


def is_word(cell: str, reading: Reading | None = None) -> bool:
    return bool(cell) and not is_number(cell) and not is_blank(cell, reading)


def numbers(
    sheet: Sheet, rows: Sequence[int], columns: Sequence[int], reading: Reading, in_db: bool
) -> tuple[Array, bool]:
    """These cells as an array, NaN where there is no link, and whether their decimal mark is a comma."""
    run = slice(columns[0], columns[-1] + 1)
    whole = run.stop - run.start == len(columns)
    picked = [sheet.rows[r][run] if whole else [sheet.rows[r][c] for c in columns] for r in rows]
    text = "\n".join(["\n".join(cells) for cells in picked])
    comma = (
        "," in text and _decimal_comma(text, reading, in_db) if reading.decimal is None else reading.decimal == "comma"
    )
    if "_" not in text and text.isascii() and not (comma and "." in text):
        cells = text.replace(",", ".").split("\n") if comma else [cell for row in picked for cell in row]
        try:
            values = np.fromiter(map(float, [cell or "nan" for cell in cells] if "" in cells else cells), float)
            return values.reshape(len(rows), len(columns)), comma
        except ValueError:
            pass
    parse = functools.cache(functools.partial(_parse, comma=comma, reading=reading, in_db=in_db))
    values = np.empty((len(rows), len(columns)), complex)
    for i, cells in enumerate(picked):
        for j, cell in enumerate(cells):
            if (value := parse(cell)) is None:
                raise at(sheet.place(rows[i], columns[j]), _fault(cell, comma))
            values[i, j] = value
    return values if np.nan_to_num(values.imag).any() else values.real.copy(), comma


def _parse(cell: str, comma: bool, reading: Reading, in_db: bool) -> complex | None:
    if is_blank(cell, reading):
        return np.nan
    if (value := as_complex(cell)) is not None or not is_number(cell):
        return value
    mark, thousands = (",", "[.' ]") if comma else (".", "[,' ]")
    whole, dot, rest = spelling(cell).replace("d", "e").partition(mark)
    # No link has thousands of dB: there such a mark is a decimal mark of the other kind.
    if not in_db and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+", whole):
        whole = re.sub(thousands, "", whole)
    try:
        return None if re.search(thousands, whole) else float(whole + ("." if dot else "") + rest)
    except ValueError:
        return None


def _fault(cell: str, comma: bool) -> ValueError:
    shown = tidy(cell)
    if is_number(cell):
        mark = "comma" if comma else "point"
        return ValueError(
            f"'{shown}' lacks the decimal {mark} of the others. Correct it: --decimal applies to all cells."
        )
    mend = Mend({"missing": [shown]}, f"--missing {typed(shown)}")
    offer = Offer("Correct it, or give MENDS if it means no link.", [mend], otherwise="Correct it.")
    return Refusal(f"'{shown[:40]}' is not a number.", offer)


def _decimal_comma(text: str, reading: Reading, in_db: bool) -> bool:
    """Whether the commas in these cells are decimal marks and not separators of thousands."""
    commas = len(
        re.findall(r"\d,(?:\d{1,2}|\d{4,})(?![\d.,])|(?<![\d,])0?,\d|\d,\d+[eE]|\d{4},\d|\.\d{3},\d", text[: 10**4])
    )
    points = len(
        re.findall(
            r"\d\.(?:\d{1,2}|\d{4,})(?![\d.,])|(?<![\d.])0?\.\d|\d\.\d+[eE]|\d{4}\.\d|,\d{3}[.,]\d", text[: 10**4]
        )
    )
    if commas or points:
        return commas > points
    example = re.search(r"[-\d]+,\d{3}", text)
    if example and (not in_db or re.search(r"\d\.\d", text)):
        raise Refusal(f"in '{example[0]}' the comma may be a decimal mark or separate thousands.", DECIMAL)
    return bool(example)
