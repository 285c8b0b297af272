"""A wide table (a row for each AP or UE) or a long one (a row for each link) as gains."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from cfmimo import checks, limits
from cfmimo.checks import Array
from cfmimo.files import words
from cfmimo.files.cells import Sheet, is_number, is_word, numbers, tidy
from cfmimo.files.layout import Layout, find_layout
from cfmimo.files.options import Contents, Reading

_SUMMARY = re.compile(r"total|sum|summe|mean|average|avg|median|min|max|std|[xyz]m?|lat|lon|latitude|longitude|height")


def read_table(sheet: Sheet, reading: Reading) -> Contents:
    layout = find_layout(sheet, reading)
    axes = _axis_columns(sheet, layout)
    contents = (
        _long(sheet, layout, axes, reading) if {"ap", "ue"} <= axes.keys() else _wide(sheet, layout, axes, reading)
    )
    contents.notices[:0] = sheet.notices
    return contents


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


def _in_db(reading: Reading, named: str | None) -> bool:
    return (reading.quantity or named or "").endswith("db")


def _column(sheet: Sheet, layout: Layout, column: int) -> list[str]:
    return [tidy(sheet.rows[r][column]) for r in layout.body]


def _long(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> Contents:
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
    values = numbers(sheet, layout.body, choices, reading, _in_db(reading, named))[:, 0]
    indices, labels = [], {}
    for role in "setup", "ap", "ue":
        cells = _column(sheet, layout, axes[role]) if role in axes else ["1"] * len(values)
        if "" in cells:
            raise ValueError(
                f"{sheet.place(layout.body[cells.index('')], axes[role])} is empty: each row must name its {role}."
            )
        index, labels[role] = _distinct(cells, ordered=True)
        indices.append(index)
    shape = tuple(map(len, labels.values()))
    limits.check_file_values("the table of all its APs and UEs", int(np.prod(shape, dtype=object)), 32)

    def twice(first: int, second: int) -> str:
        link = f"'{labels['ap'][indices[1][first]]}' and '{labels['ue'][indices[2][first]]}'"
        return f"the link between {link} is listed twice, in {sheet.place(layout.body[first])} and {sheet.place(layout.body[second])}"

    merged = _merge(values, np.ravel_multi_index(indices, shape), int(np.prod(shape)), reading, twice)
    contents = Contents(
        merged.reshape(shape), "setup" in axes, f"column '{header[choices[0]]}', a row for each link", named
    )
    contents.settings = {"ap_labels": labels["ap"], "ue_labels": labels["ue"]}
    if unused := [f"'{header[c]}'" for c in others if c != choices[0]]:
        contents.notices.append(f"Not used: the column(s) {', '.join(unused)}.")
    for role in "ap", "ue":
        series = words.common_stem(labels[role])
        if odd := [label for label in labels[role] if series is not None and words.stem(label) != series]:
            contents.warnings.append(f"'{odd[0]}' is not named like the other {role.upper()}s, and counts as one of its own.")
    if reading.transpose:
        contents.warnings.append("--transpose has no effect: the columns say which are APs and which are UEs.")
    return contents


def _wide(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> Contents:
    if reading.variable is not None:
        raise ValueError(
            f"--variable '{reading.variable}' has no meaning for a table with a row for each AP or UE. Leave it out."
        )
    header, stacked = layout.header, "setup" in axes and layout.header is not None
    label_column, columns = _wide_columns(sheet, layout, axes, reading)
    if not columns:
        raise ValueError("there is no column of values in it.")
    corner = header[label_column] if header and label_column is not None else ""
    across = [header[c] for c in columns] if header else None
    down = None if label_column is None else _column(sheet, layout, label_column)
    _refuse_strangers(across, "column", lambda i: f"column {columns[i] + sheet.offset + 1}")
    _refuse_strangers(down, "row", lambda i: sheet.place(layout.body[i]))
    if header is None and reading.labels is None:
        _refuse_unheaded_list(sheet, layout)
    named = words.quantity_of(corner)
    values = numbers(sheet, layout.body, columns, reading, _in_db(reading, named))
    if across:
        index, names = _distinct(across, ordered=False)

        def twice(first: int, second: int) -> str:
            return f"'{names[index[first]]}' heads both column {columns[first] + 1} and column {columns[second] + 1}"

        values, across = _merge(values.T, index, len(names), reading, twice).T, names
    values, down = _by_setup(sheet, layout, values, down, axes["setup"] if stacked else None, reading)
    contents = Contents(values, stacked, "the table" if sheet.name is None else f"sheet '{sheet.name}'", named)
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


def _wide_columns(sheet: Sheet, layout: Layout, axes: dict[str, int], reading: Reading) -> tuple[int | None, list[int]]:
    """The column of labels, if there is one, and the columns of values."""
    header, ignored = layout.header, set(map(words.natural, reading.ignore))
    labels = axes.get("ap", axes.get("ue", 0 if layout.labelled and axes.get("setup") != 0 else None))
    labels = None if reading.labels in ("none", "columns") else labels
    skipped = {labels, axes.get("setup") if header else None, 0 if layout.labelled else None}
    columns = [c for c in range(layout.width) if c not in skipped and not (header and words.natural(header[c]) in ignored)]
    series = words.common_stem([header[c] for c in columns]) if header else None
    for c in [c for c in columns if header and (series is None or words.stem(header[c]) != series)]:
        if header is None or any(is_number(sheet.rows[r][c]) for r in layout.body):
            continue
        cells = _column(sheet, layout, c)
        if labels is None and words.axis_of_labels(cells):
            labels = c
        elif header[c] and series is None and not any(is_word(cell, reading) for cell in cells):
            continue  # a UE that nobody hears
        elif any(cells) or header[c]:
            sheet.notices.append(f"Column {c + sheet.offset + 1} ('{header[c]}') holds no numbers and was skipped.")
        columns.remove(c)
    return labels, columns


def _by_setup(
    sheet: Sheet, layout: Layout, values: Array, down: list[str] | None, setup_column: int | None, reading: Reading
) -> tuple[Array, list[str] | None]:
    """The rows as (setups, rows, columns), and their distinct labels."""
    if setup_column is None and down is None:
        return values[None], None
    setup, setups = _distinct(
        ["1"] * len(values) if setup_column is None else _column(sheet, layout, setup_column), True
    )
    if down is None:
        counts = np.bincount(setup)
        if (counts != counts[0]).any():
            raise ValueError("its setups differ in their number of rows. Add a column 'ap' that names each row.")
        return values[np.argsort(setup, kind="stable")].reshape(len(setups), counts[0], -1), None
    index, labels = _distinct(down, ordered=False)
    limits.check_file_values("the table of all its setups", len(setups) * len(labels) * values.shape[1], 32)

    def twice(first: int, second: int) -> str:
        return f"'{down[first]}' is listed twice, in {sheet.place(layout.body[first])} and {sheet.place(layout.body[second])}"

    merged = _merge(values, setup * len(labels) + index, len(setups) * len(labels), reading, twice)
    return merged.reshape(len(setups), len(labels), -1), labels


def orient(
    contents: Contents,
    down: list[str] | None,
    across: list[str] | None,
    rows: str | None,
    columns: str | None,
    reading: Reading,
) -> None:
    """Put the APs first. `rows` and `columns` are what the file says that each are: 'ap', 'ue' or None."""
    if rows and rows == columns:
        raise ValueError(f"both its rows and its columns are labelled as {rows.upper()}s. It must pair APs with UEs.")
    said = rows == "ue" or columns == "ap"
    if said or reading.transpose:
        contents.values, down, across = contents.values.swapaxes(1, 2), across, down
        contents.notices.append(f"The UEs are the rows, as {'the labels show' if said else '--transpose says'}.")
    if reading.transpose and (rows == "ap" or columns == "ue"):
        contents.warnings.append("--transpose makes the rows the UEs, but the file's labels say that they are APs.")
    elif not (rows or columns or reading.transpose):
        fewer = contents.values.shape[1] < contents.values.shape[2]
        contents.notices.append(
            f"The rows were taken as APs{', though they are fewer than the UEs' if fewer else ''}; if they are UEs, give --transpose."
        )
    contents.settings |= {name: labels for name, labels in (("ap_labels", down), ("ue_labels", across)) if labels}


def _distinct(labels: Sequence[str], ordered: bool) -> tuple[Array, list[str]]:
    """Each label's index among the distinct ones, which are in natural order if `ordered`, else as they came."""
    labels = [label or f"({i + 1})" for i, label in enumerate(labels)]
    keys = {label: words.natural(label) for label in dict.fromkeys(labels)}
    first: dict[tuple[tuple[int, str], ...], str] = {}
    for label, key in keys.items():
        first.setdefault(key, label)
    order = {key: i for i, key in enumerate(sorted(first) if ordered else first)}
    position = {label: order[key] for label, key in keys.items()}
    return np.array([position[label] for label in labels]), [first[key] for key in order]


def _merge(values: Array, index: Array, size: int, reading: Reading, twice: Callable[[int, int], str]) -> Array:
    """Row i of `values` at place index[i] of `size` rows, with NaN in the others."""
    if size == len(index) and (index == np.arange(size)).all():
        return values
    merged = np.full((size, *values.shape[1:]), np.nan)
    places, first, counts = np.unique(index, return_index=True, return_counts=True)
    if counts.max() > 1 and reading.duplicates is None:
        raise ValueError(
            f"{twice(*np.flatnonzero(index == places[counts.argmax()])[:2])}. Mend it, or give --duplicates first, last or mean."
        )
    if reading.duplicates == "mean":
        sums, known = np.zeros_like(merged), np.zeros_like(merged)
        np.add.at(sums, index, np.where(np.isnan(values), 0, values))
        np.add.at(known, index, ~np.isnan(values))
        return np.divide(sums, known, out=merged, where=known > 0)
    merged[places] = values[
        len(index) - 1 - np.unique(index[::-1], return_index=True)[1] if reading.duplicates == "last" else first
    ]
    return merged


def _refuse_strangers(labels: list[str] | None, what: str, place: Callable[[int], str]) -> None:
    """A row of totals or a column of coordinates would pass for one more AP or UE."""
    role = words.axis_of_labels(labels) if what == "column" else None
    for i, label in enumerate(labels or ()):
        if is_word(label) and not label[-1].isdigit():
            summary = _SUMMARY.fullmatch(words.squeeze(label)) and (len(label) > 1 or words.common_stem(labels or []))
            if summary or (role and words.axis_of_labels([label]) != role):
                raise ValueError(
                    f"{place(i)}: '{label}' does not look like an AP or a UE. Leave that {what} out with --ignore '{label}', "
                    "or rename it like the others."
                )


def _refuse_unheaded_list(sheet: Sheet, layout: Layout) -> None:
    """Rows of (AP, UE, gain) with numbers for names would pass for a table of three UEs."""
    pairs = [tuple(tidy(cell) for cell in sheet.rows[r][:2]) for r in layout.body] if layout.width == 3 else []
    if len(pairs) > 3 and all(a.isdigit() and b.isdigit() for a, b in pairs):
        if all(len(set(column)) <= len(pairs) / 2 for column in zip(*pairs, strict=True)):
            raise ValueError(
                "its first two columns look like numbers of APs and UEs. Add a header such as 'ap,ue,gain', or give "
                "--labels none if all three columns are gains."
            )
