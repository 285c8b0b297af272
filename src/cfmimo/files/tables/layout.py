"""Where the table is among a sheet's rows: its title, its header, its labels and its body."""

import re
from collections import Counter
from dataclasses import dataclass

from cfmimo.files import words
from cfmimo.files.options import Reading
from cfmimo.files.refusal import Mend, Offer, Refusal
from cfmimo.files.tables import units
from cfmimo.files.tables.cells import Sheet, is_blank, is_number, is_word, tidy
from cfmimo.files.tables.text import split_line

_HEAD = 200  # rows in which the header must lie


@dataclass
class Layout:
    """`header` has one cell for each column, or is None. The first column holds labels if `labelled`."""

    header: list[str] | None
    body: list[int]
    width: int
    labelled: bool


def find_layout(sheet: Sheet, reading: Reading) -> Layout:
    rows = sheet.rows
    numeric = [r for r, row in enumerate(rows) if any(map(is_number, reversed(row)))]
    if not numeric:
        raise ValueError("there is no table of numbers in it.")
    _shift_left(sheet, numeric[len(numeric) // 2])
    bulk = [rows[r] for r in numeric[len(numeric) // 2 :]]
    width = max(Counter(map(len, bulk)).most_common(1)[0][0], 1)
    filled = min(width, max(map(_extent, bulk)))
    top, header = _header(sheet, numeric, filled, reading)
    body = _body(sheet, top, numeric, header is not None, filled, reading)
    labelled = _has_words([rows[r][0] for r in body], reading)
    if header is None and len(body) > 1 and _first_row_is_header(sheet, body, labelled, reading):
        header, body = [tidy(cell) for cell in rows[body[0]]], body[1:]
    width = _width(sheet, body, header, width)
    if header is not None:
        if _extent(header) == len(header) == width - 1 and header[0]:  # as R writes it: no heading over the labels
            header = ["", *header]
        header = (header + [""] * width)[:width]
    ignored = set(map(words.natural, reading.ignore))
    columns = [c for c, heading in enumerate(header or []) if words.natural(heading) in ignored]
    return without_columns(sheet, Layout(header, body, width, False), columns, reading)


def without_columns(sheet: Sheet, layout: Layout, columns: list[int], reading: Reading) -> Layout:
    """Take these columns out of the sheet, and judge anew whether the first one holds labels."""
    header, body, width = layout.header, layout.body, layout.width - len(columns)
    if not width:
        raise ValueError("--ignore leaves no column. Name fewer.")
    if header and columns:
        sheet.drop(columns)
        header = [heading for c, heading in enumerate(header) if c not in columns]
    if reading.labels is not None:
        labelled = reading.labels in ("rows", "both")
    elif _has_words([sheet.rows[r][0] for r in body[:500]], reading):
        labelled = header is None or 0 not in words.others_among(header)  # times of day are words too
    else:
        labelled = width > 1 and _first_column_is_labels(sheet, body, header, width)
    return Layout(header, body, width, labelled)


def _extent(row: list[str]) -> int:
    """The length of a row without its empty cells on the right."""
    length = len(row)
    while length and not tidy(row[length - 1]):
        length -= 1
    return length


def _shift_left(sheet: Sheet, inside: int) -> None:
    """Drop the columns left of a table that does not start in the first one. A title may still stand there."""

    def indent(row: list[str]) -> int:
        return next((c for c, cell in enumerate(row) if tidy(cell)), len(row))

    if not indent(sheet.rows[inside]):
        return
    table = [row for row in sheet.rows if sum(bool(tidy(cell)) for cell in row) > 1 or any(map(is_number, row))]
    if empty := min(map(indent, table)):
        sheet.drop(range(empty))
        sheet.notices.append(f"{empty} empty column(s) on the left were skipped.")


def _has_words(cells: list[str], reading: Reading) -> bool:
    return 2 * sum(is_word(cell, reading) for cell in cells[:500]) > len(cells[:500])


def _columns_of_words(sheet: Sheet, numeric: list[int], filled: int, reading: Reading) -> set[int]:
    """Judged by a row in the middle of the table."""
    return {c for c, cell in enumerate(sheet.rows[numeric[len(numeric) // 2]][:filled]) if is_word(cell, reading)}


def _is_member(label: str, others: list[str]) -> bool:
    """Whether a label belongs to the same series as the others, as 'AP1' does to 'AP2' and 'AP3'."""
    return words.stem(label) is not None and words.stem(label) == words.common_stem(others)


def _header(sheet: Sheet, numeric: list[int], filled: int, reading: Reading) -> tuple[int, list[str] | None]:
    """The first row of the body, and the row of words above it, if any."""
    rows, labels = sheet.rows, [sheet.rows[r][0] for r in numeric[:500]]
    labelled, header, top = _has_words(labels, reading), None, 0
    of_words = _columns_of_words(sheet, numeric, filled, reading)
    for r, row in enumerate(rows[:_HEAD]):
        cells = [tidy(cell) for cell in row]
        named = sum(is_word(cell, reading) for cell in cells)
        if labelled and _is_member(cells[0], labels):
            break
        if r in numeric[:_HEAD]:
            if header is not None or _extent(row) >= filled or not is_word(cells[0], reading):
                break  # else it may be a line of a preamble, such as 'Frequency, 2.4'
        elif header is not None and units.is_row_of_units(cells, header):
            header = [units.with_unit(a, b) for a, b in zip(header, cells + [""] * len(header), strict=False)]
            top = r + 1
        elif _lacks_only_its_values(cells, of_words, filled, header is not None, reading):
            break
        elif _reads_as_header(cells, named, filled, labelled, reading):
            header, top = cells, r + 1
    short = header is not None and not labelled and _extent(header) < filled
    if (
        short
        and not _counts([rows[r][0] for r in numeric])
        and not words.axis_of_labels([cell for cell in header or [] if cell])
    ):
        header = None  # a title with separators in it
    if header is None and sheet.comments and not top:
        header = _header_in_comments(sheet, [rows[r][0] for r in numeric], len(rows[numeric[-1]]))
    return top, header


def _header_in_comments(sheet: Sheet, first_column: list[str], width: int) -> list[str] | None:
    """As NumPy and Wireless InSite write one. Among spaces, a heading may be <in brackets> or hold spaces."""
    for comment in reversed(sheet.comments):
        line = comment.strip()
        splits = [split_line(line, sheet.separator)]
        if sheet.separator in " \t\n":
            splits += [re.findall(r"<([^<>]*)>", line), re.split(r"\s{2,}|\t", line)]
            splits += [re.findall(r"(?i)(?:(?:path|received|rx|total) )?[^\s(\[]+(?: ?[(\[].*?[)\]])?", line)]
        for cells in ([tidy(cell).strip("<>") for cell in split] for split in splits):
            measured = words.others_among(cells) or any(map(words.quantity_of, cells))
            cells = ["index", *cells] if measured and len(cells) == width - 1 and _counts(first_column) else cells
            axes = words.axis_of_labels(cells[1:]) or sum(map(bool, map(words.axis_of_heading, cells))) > 1
            if len(cells) == width and (measured or (axes and comment is sheet.comments[-1])):
                return cells
        if {"x", "y"} <= {words.squeeze(re.sub(r"[(\[].*", "", cell)) for cell in splits[0]}:
            raise ValueError(
                f"the comment '{line[:80]}' names positions, but does not have a heading for each of the {width} "
                "columns. Put one above each, in a line that is no comment."
            )
    return None


def _lacks_only_its_values(cells: list[str], of_words: set[int], filled: int, headed: bool, reading: Reading) -> bool:
    """Whether a row without numbers is data, as 'Atrium,cart,NaN' is: it has its words where the body has them."""
    own = {c for c, cell in enumerate(cells) if is_word(cell, reading)}
    marked = any(cell for c, cell in enumerate(cells) if c not in own)
    return own == of_words and 1 < len(own) < filled <= len(cells) and (headed or marked)


def _reads_as_header(cells: list[str], named: int, filled: int, labelled: bool, reading: Reading) -> bool:
    """For a row with `named` words and no numbers, above rows of `filled` cells."""
    if named > 1:
        return named >= filled - 1 or bool(words.axis_of_labels([cell for cell in cells[1:] if cell]))
    return named == 1 and filled - labelled <= 1 and (not labelled or is_word(cells[-1], reading))


def _body(sheet: Sheet, top: int, numeric: list[int], headed: bool, filled: int, reading: Reading) -> list[int]:
    """The rows of data. A row without numbers at either end is data only if it looks like the others."""
    rows, with_numbers = sheet.rows, set(numeric)
    labels = [rows[r][0] for r in numeric[-500:]]
    labelled, series = _has_words(labels, reading), words.common_stem(labels)
    of_words = _columns_of_words(sheet, numeric, filled, reading)

    def is_data(r: int, leading: bool) -> bool:
        row = rows[r]
        if labelled and _is_member(row[0], labels):
            return True
        if r in with_numbers:
            in_preamble = leading and not headed and is_word(row[0], reading) and _extent(row) < filled
            return not (in_preamble and (len(row) < filled or bool(series) or not labelled))
        if any(is_word(cell, reading) for cell in row[1:]):
            linkless = _lacks_only_its_values([tidy(cell) for cell in row], of_words, filled, headed, reading)
            return linkless or (headed and _extent(row) >= filled and (not labelled or bool(tidy(row[0]))))
        if labelled:
            return not series and headed and len(row) >= filled and bool(tidy(row[0]))
        return not is_word(row[0], reading) or (filled == 1 and not leading)

    first = next((r for r in range(top, len(rows)) if is_data(r, True)), None)
    if first is None:
        raise ValueError("there are no rows of numbers under its header.")
    last = next(r for r in reversed(range(first, len(rows))) if is_data(r, False))
    for r in *range(top if headed else 0, first), *range(last + 1, len(rows)):
        sheet.notices.append(f"{sheet.place(r).capitalize()} is not part of the table and was skipped.")
    ignored = set(map(words.natural, reading.ignore))
    return [r for r in range(first, last + 1) if not (ignored and words.natural(tidy(rows[r][0])) in ignored)]


def _width(sheet: Sheet, body: list[int], header: list[str] | None, usual: int) -> int:
    """The number of columns. Empty ones on the right do not count, and a row that is too short or long is refused."""
    rows = sheet.rows
    widest = max(body, key=lambda r: _extent(rows[r]))
    width = _extent(rows[widest])
    if header is not None:
        first = [rows[r][0] for r in body]
        unheaded_labels = (
            bool(header[0])
            and not words.is_index_heading(header[0])
            and (_counts(first) or not any(map(is_number, first)))
        )
        allowed = _extent(header) + (unheaded_labels and usual > len(header))
        if width == len(header) == allowed + 1 and _has_words([rows[r][-1] for r in body], Reading.parse({}, "")):
            allowed = width  # labels or remarks on the right, with no heading
        if width > allowed:
            raise ValueError(
                f"{sheet.place(widest)} has {width} cells, but the header has {_extent(header)}. Give each column a "
                "heading, and if the decimal mark is a comma, separate the cells with semicolons."
            )
        width = allowed
    elif width < usual and sheet.name is None:
        sheet.notices.append("The last column is empty and has no heading: it was skipped.")
    for r in body:
        if len(rows[r]) < width:
            culprit, expected = (widest, usual) if width > usual and header is None else (r, width)
            raise ValueError(
                f"{sheet.place(culprit)} has {len(rows[culprit])} cell(s) where {expected} are expected. "
                "Correct the line; a missing link is an empty cell or NaN."
            )
    return width


def _whole(cells: list[str]) -> list[int] | None:
    cells = [tidy(cell) for cell in cells]
    return (
        [int(float(cell)) for cell in cells] if all(re.fullmatch(r"\d{1,15}(\.0*)?", cell) for cell in cells) else None
    )


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    values = _whole(cells[:2]) and _whole(cells)
    return bool(values and values[0] in (0, 1) and values == list(range(values[0], values[0] + len(values))))


def _numbered(cells: list[str], others: list[str], what: str, place: str, either: str) -> bool:
    """Whether a first row or column of whole numbers is labels. Refused where it could as well be values."""
    values = _whole(cells[:2]) and _whole(cells)
    others = [tidy(cell) for cell in others if is_number(cell)]
    if not values or len(values) < 2 or len(set(values)) < len(values) or not others:
        return False
    whole = _whole(others)
    apart = min(whole) > max(values) + 20 if whole else sum(not _whole([cell]) for cell in others) > 0.8 * len(others)
    if _counts(cells) and apart and (len(values) > 3 or all(cell[0] == "-" for cell in others) or not values[0]):
        return True
    if _counts(cells) or (apart and not whole and len(values) > 2 and values == sorted(values)):
        meanings = {
            either: f"the first {what} is labels",
            "both": "the first row and column are",
            "none": "there are none",
        }
        mends = [Mend({"labels": key}, f"FLAGS if {meaning}") for key, meaning in meanings.items()]
        raise Refusal(
            f"{place}: the first {what} ({', '.join(map(str, values[:4]))}, …) may be labels or values.",
            Offer("Give MENDS.", mends, "; "),
        )
    return False


def _first_row_is_header(sheet: Sheet, body: list[int], labelled: bool, reading: Reading) -> bool:
    """For a first row that holds numbers, as in 'ap, 1, 2, 3'."""
    if reading.labels is not None:
        return reading.labels in ("columns", "both")
    first, rest = sheet.rows[body[0]], [sheet.rows[r] for r in body[1:50]]
    corner, cells = tidy(first[0]), first[: _extent(first)]
    labels = [row[0] for row in rest]
    if labelled and _is_member(corner, labels):
        return False
    if _whole(cells[1:]) and (
        (corner and words.is_index_heading(corner))
        or (not corner and (labelled or _counts(labels)))
        or (is_word(corner, reading) and (not labelled or words.common_stem(labels)))
    ):
        return True
    skip = labelled or not corner or (_counts(cells[1:]) and not _counts(cells))
    return _numbered(cells[skip:], [cell for row in rest for cell in row[1:]], "row", sheet.place(body[0]), "columns")


def _first_column_is_labels(sheet: Sheet, body: list[int], header: list[str] | None, width: int) -> bool:
    """For a first column that holds numbers."""
    first = [sheet.rows[r][0] for r in body]
    if header is not None:
        if words.is_index_heading(header[0]) and not all(map(is_blank, first)):
            return True
        if 0 in words.others_among(header):
            return False
        if words.common_stem(header[1:]) is not None:
            return not _is_member(header[0], header[1:]) and bool(_whole(first))
    others = [cell for r in body[:50] for cell in sheet.rows[r][1:width]]
    return _numbered(first, others, "column", sheet.place(body[0], 0), "rows")
