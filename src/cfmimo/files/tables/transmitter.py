"""One transmitter's table: a row for each receiver, and a column for each thing that was measured there."""

import contextlib

from cfmimo.files import parts, words
from cfmimo.files.options import Contents, Reading
from cfmimo.files.tables.body import read_body
from cfmimo.files.tables.cells import Sheet
from cfmimo.files.tables.columns import read_chosen_column
from cfmimo.files.tables.layout import Layout
from cfmimo.files.tables.wide import by_setup, refuse_strangers, wide_columns


def is_one_transmitter(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading, one_ap: bool) -> bool:
    """Whether the columns are quantities, and not APs or UEs."""
    header, columns = layout.header, wide_columns(sheet, layout, axes, reading)[1]
    if header is None:
        return one_ap and len(columns) == 1
    headings = [header[c] for c in columns]
    if reading.variable is not None or (one_ap and len(columns) == 1):
        return True
    if words.axis_of_labels(headings):
        return False
    beside_others = bool(words.others_among(header))
    named = any(map(words.is_measure, headings)) or any(parts.pairs(dict.fromkeys(header, ""), True))
    return (len(columns) == 1 and beside_others) or (
        len(columns) + sum(map(words.is_counter, header[1:])) > 1 and named
    )


def read_transmitter(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> Contents:
    """The rows are UEs, unless their labels say that they are APs."""
    header = layout.header or [f"column {c + 1}" for c in range(layout.width)]
    label_column = wide_columns(sheet, layout, axes, reading)[0]
    setup_column = axes.get("setup") if layout.header else None
    texts = [c for c in (label_column, setup_column) if c is not None]
    others = [c for c in range(layout.width) if c not in texts and not words.is_index_heading(header[c])]
    contents, cells = read_chosen_column(sheet, layout, header, others, texts, reading)
    labels, setups = (None if c is None else cells[c] for c in (label_column, setup_column))
    refuse_strangers(labels, "row", lambda i: f"row {i + 1} of the table")
    values, labels = by_setup(sheet, layout, contents.values[:, None], labels, setups, reading)
    role = "ap" if "ap" in axes or words.axis_of_labels(labels) == "ap" else "ue"
    contents.values, contents.stacked = values if role == "ap" else values.swapaxes(1, 2), setups is not None
    contents.source += f", a row for each {role.upper()}"
    contents.settings = {f"{role}_labels": labels} if labels else {}
    coordinates = [
        c for c in others if words.other_than_gain(header[c]) == "position" and "tx" not in header[c].lower()
    ]
    if coordinates and role == "ue" and not sheet.rest and len(layout.body) == values.shape[1]:
        with contextlib.suppress(ValueError):
            contents.spots = read_body(sheet, layout, [], coordinates, reading, None)[1]
    return contents
