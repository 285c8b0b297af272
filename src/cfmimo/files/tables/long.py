"""A long table: a row for each link."""

import math

import numpy as np

from cfmimo.files import words
from cfmimo.files.axes import arrange
from cfmimo.files.options import Contents, Reading
from cfmimo.files.tables.body import distinct, merge, place_of
from cfmimo.files.tables.cells import Sheet
from cfmimo.files.tables.columns import read_chosen_column
from cfmimo.files.tables.layout import Layout
from cfmimo.support import limits


def read_long(sheet: Sheet, layout: Layout, axes: dict[int, str], reading: Reading) -> Contents:
    """`axes` has the role of each column that says what a row is about."""
    header = layout.header or [f"column {c + 1}" for c in range(layout.width)]
    others = [c for c in range(layout.width) if c not in axes and not words.is_index_heading(header[c])]
    contents, texts = read_chosen_column(sheet, layout, header, others, list(axes), reading)
    indices, labels, axes = {}, {}, dict(axes)
    for c, role in axes.items():
        if blanks := [cell for cell in set(texts[c]) if words.squeeze(cell) in ("", "nan")]:
            row = min(map(texts[c].index, blanks))
            raise ValueError(f"{place_of(sheet, layout, row, c)} is empty: each row must name its {role}.")
        indices[c], labels[c] = distinct(texts[c], ordered=True)
    for role in "ap", "ue":  # where several columns name one, only the combinations that occur exist
        if len(own := [c for c in axes if axes[c] == role]) > 1:
            found, indices[own[0]] = np.unique([indices[c] for c in own], axis=1, return_inverse=True)
            labels[own[0]] = ["/".join(labels[c][i] for c, i in zip(own, each, strict=True)) for each in found.T]
            for c in own[1:]:
                del axes[c], indices[c], labels[c]
    shape = tuple(map(len, labels.values()))
    limits.check_file_values("the table of all its APs and UEs", math.prod(shape), 32)

    def twice(first: int, second: int) -> str:
        ends = [f"'{labels[c][indices[c][first]]}'" for role in ("ap", "ue") for c in axes if axes[c] == role]
        places = " and ".join(place_of(sheet, layout, row) for row in (first, second))
        return f"the link between {' and '.join(ends)} is listed twice, in {places}"

    index = np.ravel_multi_index(list(indices.values()), shape)
    contents.values = merge(contents.values, index, math.prod(shape), reading, twice).reshape(shape)
    contents.source += ", a row for each link"
    if (reading.axes or reading.ue_column or reading.ap_column) and layout.header:
        contents.notices.append(f"The columns {', '.join(repr(header[c]) for c in texts)} say which link a row is.")
    arrange(contents, list(axes.values()), list(labels.values()), reading)
    for c, role in axes.items():
        series = words.common_stem(labels[c]) if role in ("ap", "ue") else None
        if odd := [label for label in labels[c] if series is not None and words.stem(label) != series]:
            contents.warnings.append(
                f"'{odd[0]}' is not named like the other {role.upper()}s, and counts as one of its own."
            )
    if reading.transpose:
        contents.warnings.append("--transpose has no effect: the columns say which are APs and which are UEs.")
    return contents
