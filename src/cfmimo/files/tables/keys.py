"""The columns of IDs that say which link a row is about, whatever their headings are.

In a table of links, each AP's ID and each UE's comes several times, and no column names the rows alone.
"""

import itertools
import re

from cfmimo.files import words
from cfmimo.files.options import Reading
from cfmimo.files.refusal import Mend, Offer, Refusal
from cfmimo.files.tables.body import column_cells
from cfmimo.files.tables.bulk import NotPlain
from cfmimo.files.tables.cells import Sheet, is_word
from cfmimo.files.tables.layout import Layout


def holds_ids(sheet: Sheet, layout: Layout, column: int, reading: Reading) -> bool:
    """Whether a column has only names or whole numbers, under a heading of nothing that is measured."""
    heading = layout.header[column] if layout.header else ""
    if words.is_measure(heading) or words.other_than_gain(heading) or words.likelihood(heading) > 0:
        return False
    cells = set(column_cells(sheet, layout, column)[:2000])
    return all(re.fullmatch(r"\d+(\.0)?", cell) or is_word(cell, reading) for cell in cells)


def key_columns(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> list[int]:
    """Those whose IDs repeat, if together they tell more rows apart than any one does. Else none."""
    header = layout.header or []
    if not header or words.axis_of_labels(header[-2:]) or words.axis_of_labels(header):
        return []
    ids = [c for c in range(layout.width) if c in axes.values() or holds_ids(sheet, layout, c, reading)]
    ids = ids[:-1] if len(ids) == layout.width == 3 else ids  # the values may be whole numbers too
    if not 1 < len(ids) < layout.width:
        return []
    if sheet.rest:
        raise NotPlain  # the first lines may all be one AP's
    keys, rows = list[int](), list[object]([None] * len(layout.body))
    for c in sorted(ids, key=lambda c: c not in axes.values()):
        cells = column_cells(sheet, layout, c)
        finer = list(zip(rows, cells, strict=True))
        if len(set(cells)) == len(cells) and c in axes.values():
            return []
        if len(set(cells)) < len(cells) and len(set(finer)) > len(set(rows)):
            keys, rows = [*keys, c], list(finer)
    return sorted(keys) if len([c for c in keys if c != axes.get("setup")]) > 1 else []


def check_keys(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> list[str]:
    """Refuse a table of links whose headings do not say which IDs are the APs'. Returns the warning, if the columns
    may also be mere attributes of the rows, such as a floor."""
    header, keys = layout.header or [], key_columns(sheet, layout, axes, reading)
    if not keys:
        return []
    names, known = " and ".join(repr(header[c]) for c in keys), {c: role for role, c in axes.items()}
    links = set(zip(*(column_cells(sheet, layout, c) for c in keys), strict=True))
    surely = len(links) == len(layout.body) or any(c in known or words.is_counter(header[c]) for c in keys)
    if reading.duplicates or not surely:
        return [f"the IDs in {names} repeat. If they are APs and UEs, the table was misread: name them with --axes."]
    mends = []
    for cut, (first, second) in itertools.product(range(len(keys) - 1, 0, -1), itertools.permutations(("ap", "ue"))):
        roles = {c: known.get(c, first if i < cut else second) for i, c in enumerate(keys)}
        aps = " and ".join(repr(header[c]) for c in keys if roles[c] == "ap")
        mend = Mend({"axes": ",".join(roles.values())}, f"FLAGS if the APs are in {aps}")
        if {"ap", "ue"} <= set(roles.values()) and mend not in mends:
            mends.append(mend)
    raise Refusal(
        f"it has a row for each link, as the IDs in {names} repeat, but nothing says which are the APs and which the "
        "UEs. Name those columns in their order with --axes.",
        Offer("Give MENDS.", mends, ", or "),
    )
