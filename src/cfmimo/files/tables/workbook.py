"""An .xlsx workbook as rows of cells. Formulas are never run: their saved values are read."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfmimo.files.refusal import Mend, Offer, Refusal
from cfmimo.files.tables.cells import Sheet, is_number
from cfmimo.files.words import typed
from cfmimo.support import checks, limits


def from_workbook(path: Path, wanted: str | None) -> Sheet:
    with _open(path, values=True) as book:
        names = [sheet.title for sheet in book.worksheets]
        if wanted is not None:
            names = [checks.choice("--sheet", wanted, names)]
        sheets = [_read(book[name]) for name in names]
    filled = [sheet for sheet in sheets if any(is_number(cell) for row in sheet.rows[:500] for cell in row)]
    if len(filled) > 1:
        listed = ", ".join(typed(str(sheet.name)) for sheet in filled)
        mends = [Mend({"sheet": sheet.name}, typed(str(sheet.name))) for sheet in filled]
        raise Refusal(
            f"the sheets {listed} all hold numbers.", Offer("Choose with --sheet NAME among MENDS.", mends, ", ")
        )
    sheet = (filled or sheets)[0]
    _refuse_uncomputed(path, sheet)
    return sheet


def sheet_names(path: Path) -> list[str]:
    with _open(path, values=True) as book:
        return list(book.sheetnames)


@contextlib.contextmanager
def _open(path: Path, values: bool) -> Iterator[Any]:
    import openpyxl  # slow to load, and only for workbooks

    with (
        path.open("rb") as stream,
        checks.ignoring(module="openpyxl"),  # about styles and extensions, which do not matter here
        contextlib.closing(openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)) as book,
    ):
        yield book


def _rows(worksheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    worksheet.reset_dimensions()  # what some programs declare is wrong
    return enumerate(worksheet.iter_rows(values_only=True), 1)


def _read(worksheet: Any) -> Sheet:
    sheet, width = Sheet([], [], worksheet.title), 0
    for number, values in _rows(worksheet):
        cells = ["" if value is None else str(value).replace("\n", " ") for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            sheet.rows.append(cells)
            sheet.lines.append(number)
            width = max(width, len(cells))
            limits.check_file_values(f"sheet '{sheet.name}'", width * len(sheet.rows), 100)
    for row in sheet.rows:
        row += [""] * (width - len(row))
    return sheet


def _refuse_uncomputed(path: Path, sheet: Sheet) -> None:
    """A formula that was never computed reads as an empty cell, which would pass for a missing link."""
    rows = dict(zip(sheet.lines, sheet.rows, strict=True))
    with _open(path, values=False) as book:
        for number, values in _rows(book[sheet.name]):
            saved = rows.get(number, [])
            for column, value in enumerate(values):
                text = getattr(value, "text", value)
                # A formula that can give "" may rightly have left its cell empty.
                if (
                    isinstance(text, str)
                    and text[:1] == "="
                    and '""' not in text
                    and not any(saved[column : column + 1])
                ):
                    raise ValueError(
                        f"sheet '{sheet.name}', row {number}, column {column + 1} has a formula with no saved value. "
                        "Open the workbook in a spreadsheet program and save it, or paste the values."
                    )
