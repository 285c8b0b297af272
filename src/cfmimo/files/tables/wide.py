"""A wide table: a row for each AP or UE."""

from collections.abc import Callable

import numpy as np

from cfmimo.files import words
from cfmimo.files.axes import arrange, given_roles, orient
from cfmimo.files.options import Contents, Reading
from cfmimo.files.refusal import Mend, Offer, Refusal, give, one_of
from cfmimo.files.tables.body import column_cells, distinct, merge, place_of, read_body
from cfmimo.files.tables.bulk import NotPlain
from cfmimo.files.tables.cells import Sheet, is_number, is_word, tidy
from cfmimo.files.tables.columns import no_gains
from cfmimo.files.tables.layout import Layout, without_columns
from cfmimo.support import limits
from cfmimo.support.checks import Array


def read_wide(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> Contents:
    if reading.variable is not None:
        raise ValueError("--variable names a column, but this table has no headings. Leave it out, or add them.")
    header, stacked = layout.header, "setup" in axes and layout.header is not None
    label_column, columns, notices = wide_columns(sheet, layout, axes, reading)
    sheet.notices += notices
    if not columns:
        raise ValueError(no_gains([heading for c, heading in enumerate(header or []) if c != label_column]))
    corner = header[label_column] if header and label_column is not None else ""
    across = [header[c] for c in columns] if header else None
    refuse_strangers(across, "column", lambda i: f"column {sheet.number(columns[i])}")
    if header is None and reading.labels is None:
        _refuse_unheaded_list(sheet, layout)
    named = words.quantity_of(corner)
    setup_column = axes["setup"] if stacked else None
    texts, values = read_body(
        sheet, layout, [c for c in (label_column, setup_column) if c is not None], columns, reading, named
    )
    down, setups = (None if c is None else texts[c] for c in (label_column, setup_column))
    if skipped := words.others_among(down or []):
        assert down is not None
        if len(skipped) == len(down):
            raise ValueError(no_gains(down))
        place_of(sheet, layout, max(skipped))
        sheet.notices.append(
            f"The row(s) {words.listed([repr(down[i]) for i in skipped])} are no gains and were skipped."
        )
        kept = [i for i in range(len(down)) if i not in skipped]
        values, down, setups = values[kept], [down[i] for i in kept], setups and [setups[i] for i in kept]
        layout.body = [r for i, r in enumerate(layout.body) if i not in skipped]
    refuse_strangers(down, "row", lambda i: place_of(sheet, layout, i))
    if across:
        index, names = distinct(across, ordered=False)

        def twice(first: int, second: int) -> str:
            one, other = sheet.number(columns[first]), sheet.number(columns[second])
            return f"'{names[index[first]]}' heads both column {one} and column {other}"

        values, across = merge(values.T, index, len(names), reading, twice).T, names
    values, down = by_setup(sheet, layout, values, down, setups, reading)
    contents = Contents(values, stacked, "the table" if sheet.name is None else f"sheet '{sheet.name}'", named)
    contents.has_phase = np.iscomplexobj(values)
    if roles := given_roles(reading):
        contents.values = values if stacked else values[0]
        arrange(contents, ["setup"] * stacked + roles, [None] * stacked + [down, across], reading)
        return contents
    rows_are = [*words.axes_of_corner(corner), None][0]
    orient(
        contents,
        down,
        across,
        words.axis_of_labels(down) or (rows_are if not words.axis_of_labels(across) else None),
        words.axis_of_labels(across),
        reading,
    )
    return contents


def wide_columns(
    sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading
) -> tuple[int | None, list[int], list[str]]:
    """The column of labels, if there is one, the columns of values, and what to say about the others."""
    header = layout.header
    labels = axes.get("ap", axes.get("ue", 0 if layout.labelled and axes.get("setup") != 0 else None))
    labels = None if reading.labels in ("none", "columns") else labels
    skipped = {labels, axes.get("setup") if header else None, 0 if layout.labelled else None}
    columns = [c for c in range(layout.width) if c not in skipped]
    if not header:
        return labels, columns, []
    columns, notices = _by_their_headings(header, columns)
    series = words.common_stem([header[c] for c in columns])
    for c in [c for c in columns if series is None or words.stem(header[c]) != series]:
        if any(is_number(sheet.rows[r][c]) for r in layout.body):
            continue
        cells = column_cells(sheet, layout, c)
        if labels is None and words.axis_of_labels(cells):
            labels = c
        elif header[c] and series is None and not any(is_word(cell, reading) for cell in cells):
            continue  # a UE that nobody hears
        elif any(cells) or header[c]:
            notices.append(f"Column {sheet.number(c)} ('{header[c]}') holds no numbers and was skipped.")
        columns.remove(c)
    return labels, columns, notices


def _by_their_headings(header: list[str], columns: list[int]) -> tuple[list[int], list[str]]:
    """Those of the columns that are not headed as positions, times or row numbers, and a notice of the rest."""
    others = words.others_among([header[c] for c in columns])
    names = words.listed([repr(header[columns[i]]) for i in others])
    columns = [c for i, c in enumerate(columns) if i not in others]
    if not words.axis_of_labels([header[c] for c in columns]):
        numbering = [c for c in columns if words.is_index_heading(header[c]) or words.is_counter(header[c])]
        columns = [c for c in columns if not (header[c] and c in numbering)]
    return columns, [f"The column(s) {names} are no gains and were skipped."] * bool(others)


def by_setup(
    sheet: Sheet, layout: Layout, values: Array, down: list[str] | None, of_setup: list[str] | None, reading: Reading
) -> tuple[Array, list[str] | None]:
    """The rows as (setups, rows, columns), and their distinct labels."""
    if of_setup is None and down is None:
        return values[None], None
    setup, setups = distinct(of_setup, ordered=True) if of_setup else (np.zeros(len(values), int), [""])
    if down is None:
        counts = np.bincount(setup)
        if (counts != counts[0]).any():
            raise ValueError("its setups differ in their number of rows. Add a column 'ap' that names each row.")
        return values[np.argsort(setup, kind="stable")].reshape(len(setups), counts[0], -1), None
    index, labels = distinct(down, ordered=False)
    limits.check_file_values("the table of all its setups", len(setups) * len(labels) * values.shape[1], 32)

    def twice(first: int, second: int) -> str:
        places = " and ".join(place_of(sheet, layout, row) for row in (first, second))
        return f"'{down[first]}' is listed twice, in {places}"

    merged = merge(values, setup * len(labels) + index, len(setups) * len(labels), reading, twice)
    return merged.reshape(len(setups), len(labels), -1), labels


def refuse_strangers(labels: list[str] | None, what: str, place: Callable[[int], str]) -> None:
    """A row of totals or a column of remarks would pass for one more AP or UE."""
    role = words.axis_of_labels(labels) if what == "column" else None
    for i, label in enumerate(labels or ()):
        if not label[-1:].isdigit() and is_word(label):
            summary = words.is_summary(label) and (len(label) > 1 or words.common_stem(labels or []))
            if summary or (role and words.axis_of_labels([label]) != role):
                mend = Mend({"ignore": [label]}, f"--ignore {words.typed(label)}")
                raise Refusal(
                    f"{place(i)}: '{label}' does not look like an AP or a UE. Rename it like the others.",
                    Offer(f"Or leave that {what} out with MENDS.", [mend]),
                )


def _refuse_unheaded_list(sheet: Sheet, layout: Layout) -> None:
    """Rows of (AP, UE, gain) with numbers for names would pass for a table of three UEs."""
    pairs = [tuple(tidy(cell) for cell in sheet.rows[r][:2]) for r in layout.body] if layout.width == 3 else []
    numbered = len(pairs) > 3 and all(a.isdigit() and b.isdigit() for a, b in pairs)
    if numbered and all(len(set(column)) <= len(pairs) / 2 for column in zip(*pairs, strict=True)):
        raise Refusal(
            "its first two columns look like numbers of APs and UEs. Say which is which with --ap-column and "
            "--ue-column, counted from 1, or add a header such as 'ap,ue,gain'.",
            give("If all three columns are gains, give MENDS.", labels="none"),
        )


def without_repeated_label(sheet: Sheet, layout: Layout, label: int | None, reading: Reading) -> Layout:
    """A log of positions may name its one device or site in every row. Its rows are the UEs, and no duplicates."""
    if not (header := layout.header) or label is None or reading.duplicates or len(layout.body) < 3:
        return layout
    names, heading = column_cells(sheet, layout, label), header[label]
    places = [c for c, kind in words.others_among(header).items() if kind == "position"]
    spots = set(zip(names, *(column_cells(sheet, layout, c) for c in places), strict=True))
    if len(set(names)) > 1 and len(spots) == len(set(names)):
        return layout
    if sheet.rest:
        raise NotPlain
    if len(spots) == 1:
        raise Refusal(
            f"'{names[0]}' stands in every row of the column '{heading}'.",
            give("If each row is another AP or another UE, give MENDS.", ignore=[heading]),
            one_of("If all rows measure the same links, give MENDS.", "duplicates", ["mean"]),
        )
    of_ues = "ue" in (words.axis_of_heading(heading), words.axis_of_labels(names))
    beside_aps = words.axis_of_labels([cell for c, cell in enumerate(header) if c not in (label, *places)]) == "ap"
    if len(set(names)) > 1 and not (of_ues or beside_aps):
        first = sorted([label, *places])
        before = [header[c] for c in range(first[-1]) if c not in first]
        roles = ",".join("ap" if c == label else "ue" for c in first)
        raise Refusal(
            f"the names in '{heading}' repeat, at different positions.",
            give("If they are APs and each position is a UE, give MENDS.", axes=roles, ignore=before),
            give("If each row is another AP or another UE, give MENDS.", ignore=[heading]),
        )
    sheet.notices.append(f"The names in '{heading}' repeat at different positions, so each row is a UE.")
    return without_columns(sheet, layout, [label], reading)


def refuse_counters(sheet: Sheet, layout: Layout, columns: list[int], reading: Reading) -> None:
    """A log of positions may have only counters beside them, which would pass for gains."""
    header = layout.header or []
    if reading.quantity or reading.variable or "position" not in words.others_among(header).values():
        return
    names = [header[c] for c in columns]
    if not names or words.axis_of_labels(names) or any(words.likelihood(name) > 0 for name in names):
        return
    if all(cell.isdigit() for c in columns for cell in column_cells(sheet, layout, c)):
        raise ValueError(
            f"{no_gains(header)} If the whole numbers in {words.listed(list(map(repr, names)))} are gains and no "
            "counters, say what they are with --quantity."
        )
