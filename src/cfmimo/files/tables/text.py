"""A text file as rows of cells: its encoding, line ends, comments and separator."""

import codecs
import csv
import re
from collections.abc import Iterator

from cfmimo.files.options import Reading
from cfmimo.files.refusal import Refusal
from cfmimo.files.tables.cells import DECIMAL, Sheet, is_number, is_word, spelling, tidy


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
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise ValueError(f"this is not {chosen} text ({error}). Give the right --encoding.") from None
        if chosen or data.startswith(codecs.BOM_UTF8):
            raise ValueError(
                f"it begins as {(chosen or 'utf-8').upper()} text, but line {line} is in another encoding or is cut "
                "short. Type that line again, or save the whole file in one encoding."
            ) from None
        text, notice = _not_utf8(data, line)
        notices.append(notice)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 2:
        raise ValueError("this is neither text nor a .xlsx, .npy, .npz, .mat or netCDF file. Save it as one of those.")
    return text, notices


def _not_utf8(data: bytes, line: int) -> tuple[str, str]:
    text = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) > len(re.findall(r"[^\0-\x7f]", text)):
        return data.decode(
            "cp1252", "replace"
        ), "The text is not UTF-8 and was read as Windows-1252; if labels look wrong, give --encoding."
    mended = stray.sub(lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text)
    return mended, f"The text is UTF-8 but for some bytes, as in line {line}, which were read as Windows-1252."


def from_text(data: bytes, reading: Reading) -> Sheet:
    text, notices = decode(data, reading.encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    if re.search(r"\d[ij]\b", text[: 10**5]):  # MATLAB prints 1.0 + 2.0i, whose spaces separate nothing
        text = re.sub(r"(?<=[\d.]) ([-+]) ?(?=[\d.]+(?:[eE][-+]?\d+)?[ij]\b)", r"\1", text)
    lines: list[str] = []
    numbered, comments, declared = [], [], None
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
    rows = [split_line(line, separator) for line in lines]
    return Sheet(rows, numbered, comments=comments, notices=notices, separator=separator)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. A quoted cell may go on over a few of them, as a wrapped heading does."""
    lines, i = text.split("\n"), 0
    while i < len(lines):
        stop = i + 1
        if lines[i].count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', lines[i]):
            stop = next((j + 1 for j in range(i + 1, min(i + 4, len(lines))) if lines[j].count('"') % 2), stop)
        yield i + 1, " ".join(lines[i:stop])
        i = stop


def split_line(line: str, separator: str) -> list[str]:
    if '"' not in line or separator == "\n":  # which stands for a single column
        return line.split(None if separator == " " else separator)
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _separator(lines: list[str], numbered: list[int], reading: Reading) -> str:
    """The separator under which most lines have numbers and fewest cells are left over as words."""
    # A dozen cells of a line tell as much as all, once runs of empty ones are cut short.
    sample = [re.sub(r"([,;|\t ])\1{3,}", r"\1\1\1", line) for line in lines[:: max(1, len(lines) // 20)]]

    def score(separator: str) -> tuple[int, int, bool]:
        rows = [row for row in (split_line(line, separator)[:12] for line in sample) if any(map(is_number, row))]
        words = sum(is_word(cell) or " " in spelling(cell) for row in rows for cell in row[1:])
        words += sum(is_number(row[0]) and bool(re.search(r"\d \d|,.*,|\..*\.", tidy(row[0]))) for row in rows)
        # A cell that still holds a surer separator, or a label that ends in a whole number of its own, was cut wrongly.
        words += sum(2 * len(re.findall(r"[;|\t]", cell.strip())) for row in rows for cell in row)
        words += sum(2 for row in rows if separator == "," and len(row) == 2 and re.search(r"\S\s+[-+]?\d+$", row[0]))
        return len(rows), -words, any(len(row) > 1 for row in rows)

    quoted = any('"' in line for line in sample)
    marks = "\t;|," if quoted or reading.decimal != "comma" else "\t;|"
    best = max([*(mark for mark in marks if any(mark in line for line in sample)), "\n", " "], key=score)
    data = [line for line in sample if re.search(r"\d\s*$", line) and any(map(is_number, line.split(",")))]
    headed = bool(lines) and "," in lines[0] and lines[0] not in data
    if (
        best == ","
        and reading.decimal is None
        and not headed
        and all(re.fullmatch(r"([^,]*\s)?[-+]?\d+,\d+\s*", line) for line in data or [""])
    ):
        raise Refusal(
            f"line {numbered[lines.index(data[0])]}: '{data[0].strip()}' may hold one number with a decimal "
            "comma or two numbers.",
            DECIMAL,
        )
    return best
