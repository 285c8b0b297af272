"""Text files and worksheets as rows of cells, and cells as numbers."""

import codecs
import csv
import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from cfmimo.checks import Array
from cfmimo.files.options import Reading

_NO_LINK = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "n.a.", "<na>", "null", "none", "-", "--"])
_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,' ]*(?<![, ])|[.,]\d+)(?:[ed][-+]?\d+)?|inf|infinity)", re.ASCII)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {"\u221e": "inf", "\u2019": "'"})
_INVISIBLE = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060])


@dataclass
class Sheet:
    """The rows that are not empty. `lines` has their numbers in the file, from 1."""

    rows: list[list[str]]
    lines: list[int]
    name: str | None = None
    offset: int = 0  # empty columns taken off the left
    comments: list[list[str]] = field(default_factory=list)  # those above the first row
    notices: list[str] = field(default_factory=list)

    def place(self, row: int, column: int | None = None) -> str:
        where = f"line {self.lines[row]}" if self.name is None else f"sheet '{self.name}', row {self.lines[row]}"
        return where if column is None else f"{where}, column {column + self.offset + 1}"


def tidy(cell: str) -> str:
    """A cell without the padding, quotes and invisible marks that programs put around it."""
    cell = cell.strip() if cell.isascii() else cell.translate(_INVISIBLE).strip()
    if cell[:2] == '="':
        cell = cell[1:]
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        cell = cell[1:-1].strip()
    return cell


@functools.lru_cache(maxsize=4096)
def _spelling(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", tidy(cell).translate(_DASHES)).lower().removeprefix("'")
    cell = re.sub(r"^\((\d[^()]*)\)$|^(\d[\d.,]*)-$", r"-\1\2", cell)  # negative numbers as accountants write them
    return re.sub(r"(?<=\d)\s*db$", "", re.sub(r"^([-+])\s+", r"\1", cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_spelling(cell)))


def is_blank(cell: str, reading: Reading | None = None) -> bool:
    """Whether the cell says that there is no link."""
    spelling = _spelling(cell)
    return spelling in _NO_LINK or bool(reading and spelling in map(_spelling, reading.missing))


def is_word(cell: str, reading: Reading | None = None) -> bool:
    return not is_number(cell) and not is_blank(cell, reading)


def numbers(sheet: Sheet, rows: Sequence[int], columns: Sequence[int], reading: Reading, in_db: bool) -> Array:
    """These cells as an array, NaN where there is no link."""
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
            return values.reshape(len(rows), len(columns))
        except ValueError:
            pass
    parse = functools.cache(functools.partial(_parse, comma=comma, reading=reading))
    values = np.empty((len(rows), len(columns)))
    for i, cells in enumerate(picked):
        for j, cell in enumerate(cells):
            if (value := parse(cell)) is None:
                raise ValueError(f"{sheet.place(rows[i], columns[j])}: {_fault(cell, comma)}")
            values[i, j] = value
    return values


def _parse(cell: str, comma: bool, reading: Reading) -> float | None:
    if is_blank(cell, reading):
        return np.nan
    if not is_number(cell):
        return None
    mark, thousands = (",", "[.' ]") if comma else (".", "[,' ]")
    whole, dot, rest = _spelling(cell).replace("d", "e").partition(mark)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+", whole):
        whole = re.sub(thousands, "", whole)
    try:
        return None if re.search(thousands, whole) else float(whole + ("." if dot else "") + rest)
    except ValueError:
        return None


def _fault(cell: str, comma: bool) -> str:
    shown = tidy(cell)[:40]
    if is_number(cell):
        mark = "comma" if comma else "point"
        return f"'{shown}' is not a number with a decimal {mark}, as the others are. Mend it, or give --decimal."
    return f"'{shown}' is not a number. Mend it, or give --missing '{shown}' if it means that there is no link."


def _decimal_comma(text: str, reading: Reading, in_db: bool) -> bool:
    """Whether the commas in these cells are decimal marks and not separators of thousands."""
    commas = len(
        re.findall(r"\d,(?:\d{1,2}|\d{4,})(?![\d.,])|(?<![\d,])0?,\d|\d,\d+[eE]|\d{4},\d|\.\d{3},\d", text[: 10**5])
    )
    points = len(
        re.findall(
            r"\d\.(?:\d{1,2}|\d{4,})(?![\d.,])|(?<![\d.])0?\.\d|\d\.\d+[eE]|\d{4}\.\d|,\d{3}[.,]\d", text[: 10**5]
        )
    )
    if commas or points:
        return commas > points
    example = re.search(r"[-\d]+,\d{3}", text)
    if example and (not in_db or re.search(r"\d\.\d", text)):
        raise ValueError(
            f"in '{example[0]}' the comma may be a decimal mark or separate thousands. Give --decimal comma or --decimal point."
        )
    return bool(example)


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a notice if its encoding had to be assumed."""
    marks = (
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (b"\xff\xfe", "utf-16"),
        (b"\xfe\xff", "utf-16"),
    )
    chosen = encoding or next((name for mark, name in marks if data.startswith(mark)), None)
    head, notices = data[:400].rstrip(b"\0"), []
    if chosen is None and 3 * head.count(0) > len(head):
        order = "le" if head[1::2].count(0) > head[::2].count(0) else "be"
        chosen = f"utf-{32 if 3 * head.count(0) > 2 * len(head) else 16}-{order}"
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise ValueError(f"unknown --encoding '{encoding}'. Use a name such as utf-8, cp1252 or shift_jis.") from None
    except UnicodeError as error:
        if chosen:
            raise ValueError(f"this is not {chosen} text ({error}). Give the right --encoding.") from None
        text = data.decode("cp1252", "replace")
        notices.append("The text is not UTF-8 and was read as Windows-1252; if labels look wrong, give --encoding.")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 2:
        raise ValueError("this is neither text nor a .xlsx, .npy, .npz, .mat or netCDF file. Save it as one of those.")
    return text, notices


def from_text(data: bytes, reading: Reading) -> Sheet:
    text, notices = decode(data, reading.encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    lines, numbered, comments, declared = [], [], [], None
    for number, line in _lines(text):
        start = line.lstrip()
        if not lines and (match := re.fullmatch(r'"?sep=(.)"?', line.strip(" "), re.IGNORECASE)):
            declared = match[1]
        elif start[:1] in ("#", "%") and not re.match(r"#[A-Z/0]+[!?]|#N/A|#[,;\t]", start):
            if not lines:
                comments.append(start.lstrip("#% "))
            elif re.search(r"\d[,;\s]+[-\d]", start):
                notices.append(f"Line {number} is a comment and was skipped.")
        elif line.strip(' \t,;|"\xa0') and not re.fullmatch(r"[-=|:+ ]*[-=]{3}[-=|:+ ]*", line[:400]):
            lines.append(line)
            numbered.append(number)
    separator = declared or _separator(lines, numbered, reading)
    rows = [_split(line, separator) for line in lines]
    return Sheet(rows, numbered, comments=[_split(line, separator) for line in comments], notices=notices)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. A quoted cell may go on over a few of them, as a wrapped heading does."""
    lines, i = text.split("\n"), 0
    while i < len(lines):
        stop = i + 1
        if lines[i].count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', lines[i]):
            stop = next((j + 1 for j in range(i + 1, min(i + 4, len(lines))) if lines[j].count('"') % 2), stop)
        yield i + 1, " ".join(lines[i:stop])
        i = stop


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _separator(lines: list[str], numbered: list[int], reading: Reading) -> str:
    """The separator under which most lines have numbers and fewest cells are left over as words."""
    sample = lines[:: max(1, len(lines) // 40)]

    def score(separator: str) -> tuple[int, int, bool]:
        rows = [row for row in (_split(line, separator)[:300] for line in sample) if any(map(is_number, row))]
        words = sum(is_word(cell) or " " in _spelling(cell) for row in rows for cell in row[1:])
        words += sum(is_number(row[0]) and bool(re.search(r"\d \d|,.*,|\..*\.", tidy(row[0]))) for row in rows)
        # A cell that still holds a surer separator, or a label that ends in a whole number of its own, was cut wrongly.
        words += sum(2 * len(re.findall(r"[;|\t]", cell.strip())) for row in rows for cell in row)
        words += sum(2 for row in rows if separator == "," and len(row) == 2 and re.search(r"\S\s+[-+]?\d+$", row[0]))
        return len(rows), -words, any(len(row) > 1 for row in rows)

    quoted = any('"' in line for line in sample)
    best = max(["\t", ";", "|", ",", " "] if quoted or reading.decimal != "comma" else ["\t", ";", "|", " "], key=score)
    data = [line for line in sample if re.search(r"\d\s*$", line) and any(map(is_number, line.split(",")))]
    headed = bool(lines) and "," in lines[0] and lines[0] not in data
    if (
        best == ","
        and reading.decimal is None
        and not headed
        and all(re.fullmatch(r"([^,]*\s)?[-+]?\d+,\d+\s*", line) for line in data or [""])
    ):
        raise ValueError(
            f"line {numbered[lines.index(data[0])]}: '{data[0].strip()}' may hold one number with a decimal comma or two "
            "numbers. Give --decimal comma or --decimal point."
        )
    return best
