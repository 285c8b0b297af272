"""From a text file or a workbook to the gains in its table."""

import contextlib
from pathlib import Path

from cfmimo.files.options import Contents, Reading
from cfmimo.files.tables import bulk
from cfmimo.files.tables.cells import Sheet
from cfmimo.files.tables.keys import Keys
from cfmimo.files.tables.layout import find_layout
from cfmimo.files.tables.long import read_long
from cfmimo.files.tables.text import from_text
from cfmimo.files.tables.transmitter import is_one_transmitter, read_transmitter
from cfmimo.files.tables.wide import read_wide, refuse_counters, wide_columns, without_repeated_label
from cfmimo.files.tables.workbook import from_workbook, sheet_names
from cfmimo.support import limits


def read_sheet(path: Path, kind: str, reading: Reading) -> Sheet:
    if kind == "xlsx":
        return from_workbook(path, reading.sheet)
    limits.require_memory("reading it", 25 * path.stat().st_size, "Save it as .npy or .npz.")
    return from_text(path.read_bytes(), reading)


def read_table(path: Path, kind: str, reading: Reading, one_ap: bool = False) -> Contents:
    """With `one_ap`, a single column is the gains of one AP's UEs."""
    if kind == "xlsx" and reading.variable and not reading.sheet and reading.variable in sheet_names(path):
        reading = reading.model_copy(update={"sheet": reading.variable, "variable": None})
    if kind == "text":
        limits.require_memory("reading it", 6 * path.stat().st_size, "Save it as .npy or .npz.")
        with contextlib.suppress(ValueError):  # whatever is wrong, the careful reader finds its place
            return _interpret(bulk.head_of(path.read_bytes(), reading), reading, one_ap)
    return _interpret(read_sheet(path, kind, reading), reading, one_ap)


def _interpret(sheet: Sheet, reading: Reading, one_ap: bool) -> Contents:
    layout = find_layout(sheet, reading)
    keys = Keys(sheet, layout, reading)
    if index := keys.of_links():
        contents = read_long(sheet, layout, index, reading)
    else:
        warnings, axes = [] if reading.axes else keys.doubts(), keys.headed
        label, columns, _ = wide_columns(sheet, layout, axes, reading)
        refuse_counters(sheet, layout, columns, reading)
        if "setup" not in axes and (shorter := without_repeated_label(sheet, layout, label, reading)) is not layout:
            layout, axes = shorter, Keys(sheet, shorter, reading).headed
        alone = not reading.axes and is_one_transmitter(sheet, layout, axes, reading, one_ap)
        contents = (read_transmitter if alone else read_wide)(sheet, layout, axes, reading)
        contents.warnings += warnings
    contents.notices[:0] = sheet.notices
    return contents
