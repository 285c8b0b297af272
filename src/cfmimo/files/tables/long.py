"""A long table: a row for each link."""

import numpy as np

from cfmimo import checks, limits
from cfmimo.files import words
from cfmimo.files.options import Contents, Reading
from cfmimo.files.tables.body import distinct, merge, place_of, read_body
from cfmimo.files.tables.cells import Sheet, is_number
from cfmimo.files.tables.layout import Layout


def read_long(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> Contents:
    header = layout.header or [f"column {c + 1}" for c in range(layout.width)]
    others = [c for c in range(layout.width) if c not in axes.values() and not words.is_index_heading(header[c])]
    if reading.variable is not None:
        names = {header[c]: c for c in others}
        same = [name for name in names if words.squeeze(name) == words.squeeze(reading.variable)]
        choices = [names[checks.choice("--variable", same[0] if same else reading.variable, names)]]
    else:
        choices = [c for c in others if header[c] not in reading.ignore]
        choices = [c for c in choices if words.quantity_of(header[c])] or choices
        choices = [c for c in choices if any(is_number(sheet.rows[r][c]) for r in layout.body)]
    if len(choices) != 1:
        listed = ", ".join(f"'{header[c]}'" for c in choices or others) or "none"
        raise ValueError(f"which column holds the gains? Choose with --variable NAME. The candidates are: {listed}.")
    named = words.quantity_of(header[choices[0]])
    texts, values = read_body(sheet, layout, list(axes.values()), choices, reading, named)
    indices, labels = [], {}
    for role in "setup", "ap", "ue":
        cells = texts[axes[role]] if role in axes else ["1"] * len(values)
        if "" in cells:
            raise ValueError(
                f"{place_of(sheet, layout, cells.index(''), axes[role])} is empty: each row must name its {role}."
            )
        index, labels[role] = distinct(cells, ordered=True)
        indices.append(index)
    shape = tuple(map(len, labels.values()))
    limits.check_file_values("the table of all its APs and UEs", int(np.prod(shape, dtype=object)), 32)

    def twice(first: int, second: int) -> str:
        link = f"'{labels['ap'][indices[1][first]]}' and '{labels['ue'][indices[2][first]]}'"
        places = " and ".join(place_of(sheet, layout, row) for row in (first, second))
        return f"the link between {link} is listed twice, in {places}"

    merged = merge(values[:, 0], np.ravel_multi_index(indices, shape), int(np.prod(shape)), reading, twice)
    contents = Contents(
        merged.reshape(shape), "setup" in axes, f"column '{header[choices[0]]}', a row for each link", named
    )
    contents.settings = {"ap_labels": labels["ap"], "ue_labels": labels["ue"]}
    if unused := [f"'{header[c]}'" for c in others if c != choices[0]]:
        contents.notices.append(f"Not used: the column(s) {', '.join(unused)}.")
    for role in "ap", "ue":
        series = words.common_stem(labels[role])
        if odd := [label for label in labels[role] if series is not None and words.stem(label) != series]:
            contents.warnings.append(
                f"'{odd[0]}' is not named like the other {role.upper()}s, and counts as one of its own."
            )
    if reading.transpose:
        contents.warnings.append("--transpose has no effect: the columns say which are APs and which are UEs.")
    return contents
