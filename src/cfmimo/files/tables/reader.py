"""From a text file or a workbook to the gains in its table."""

import contextlib
import itertools
from pathlib import Path

from cfmimo.files import parts, words
from cfmimo.files.axes import given_roles
from cfmimo.files.options import Contents, Reading
from cfmimo.files.refusal import Refusal, give
from cfmimo.files.tables import bulk
from cfmimo.files.tables.cells import Sheet
from cfmimo.files.tables.keys import check_keys, key_columns
from cfmimo.files.tables.layout import Layout, find_layout
from cfmimo.files.tables.long import read_long
from cfmimo.files.tables.text import from_text
from cfmimo.files.tables.transmitter import is_one_transmitter, read_transmitter
from cfmimo.files.tables.wide import read_wide, wide_columns, without_repeated_label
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
    axes = _axis_columns(sheet, layout)
    if index := _index_columns(sheet, layout, axes, reading):
        contents = read_long(sheet, layout, index, reading)
    else:
        warnings = [] if reading.axes else check_keys(sheet, layout, axes, reading)
        if "setup" not in axes:
            layout = without_repeated_label(sheet, layout, wide_columns(sheet, layout, axes, reading)[0], reading)
            axes = _axis_columns(sheet, layout)
        alone = not reading.axes and is_one_transmitter(sheet, layout, axes, reading, one_ap)
        contents = (read_transmitter if alone else read_wide)(sheet, layout, axes, reading)
        contents.warnings += warnings
    contents.notices[:0] = sheet.notices
    return contents


def _index_columns(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> dict[int, str]:
    """Of a long table, the role of each column that says what a row is about. Of any other, nothing."""
    header, roles = layout.header or [], given_roles(reading) or []
    if {"ap", "ue"} <= axes.keys():
        index = {c: role for role, c in axes.items()}
        for c, heading in enumerate(header):
            # Gains that were logged over time are repeats, which --duplicates settles.
            sampled = reading.of_channels or not (reading.duplicates or c in index or words.other_than_gain(heading))
            if sampled and (role := words.channel_axis(heading)) in ("block", "antenna", "ue-antenna"):
                index[c] = str(role)
        return dict(sorted(index.items()))
    if roles and len(keys := key_columns(sheet, layout, axes, reading)) == len(roles) and "part" not in roles:
        return dict(zip(keys, roles, strict=True))
    measured = any(parts.pairs(dict.fromkeys(header, ""), True)) or any(map(words.is_measure, header[len(roles) :]))
    counters = len(list(itertools.takewhile(words.is_counter, header)))
    if not roles and counters == 2 == layout.width - 1 and not words.is_measure(header[2]):
        offer = give("If they are the APs and then the UEs, give MENDS.", axes="ap,ue")
        raise Refusal(f"nothing says what '{header[0]}' and '{header[1]}' count.", offer)
    if len(roles) > 2 or (roles and (measured or counters >= len(roles))):
        if layout.width <= len(roles) or "part" in roles:
            raise ValueError(
                f"--axes names {len(roles)} axes. Of a table they are its rows and columns, or else its first "
                "columns, which number the values beside them."
            )
        return dict(enumerate(roles))
    return {}


def _axis_columns(sheet: Sheet, layout: Layout) -> dict[str, int]:
    """The columns that say which AP, UE or setup a row is about."""
    if layout.header:
        found = [(words.axis_of_heading(heading), c) for c, heading in enumerate(layout.header)]
        if sum(role in ("ap", "ue") for role, _ in found) > 4:
            return {}
    else:
        columns = [[sheet.rows[r][c] for r in layout.body[:500]] for c in range(min(layout.width, 3))]
        found = [(words.axis_of_labels(column), c) for c, column in enumerate(columns)]
    return {role: c for role, c in reversed(found) if role}
