"""The rows under a table's header: their labels, their numbers, and what is listed twice."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from cfmimo.files import words
from cfmimo.files.options import Reading
from cfmimo.files.quantities import in_db
from cfmimo.files.refusal import Refusal, one_of
from cfmimo.files.tables import bulk
from cfmimo.files.tables.cells import Sheet, numbers, tidy
from cfmimo.files.tables.layout import Layout
from cfmimo.support.checks import Array


def column_cells(sheet: Sheet, layout: Layout, column: int) -> list[str]:
    return [tidy(sheet.rows[r][column]) for r in layout.body]


def read_body(
    sheet: Sheet, layout: Layout, texts: list[int], columns: list[int], reading: Reading, named: str | None
) -> tuple[dict[int, list[str]], Array]:
    """The cells of each column in `texts`, and the numbers of `columns`."""
    values, comma = numbers(sheet, layout.body, columns, reading, in_db(reading.quantity or named))
    cells = {c: column_cells(sheet, layout, c) for c in texts}
    if sheet.rest is None:
        return cells, values
    more_cells, more_values = bulk.read_rest(sheet, layout, texts, columns, comma, reading)
    return {c: cells[c] + more for c, more in zip(texts, more_cells, strict=True)}, np.concatenate(
        [values, more_values]
    )


def place_of(sheet: Sheet, layout: Layout, row: int, column: int | None = None) -> str:
    """Where a row of the body is, for a message. Only the careful reader knows that for every row."""
    if row >= len(layout.body):
        raise bulk.NotPlain
    return sheet.place(layout.body[row], column)


def distinct(labels: Sequence[str], ordered: bool) -> tuple[Array, list[str]]:
    """Each label's index among the distinct ones, which are in natural order if `ordered`, else as they came."""
    labels = [label or f"({i + 1})" for i, label in enumerate(labels)]
    if not ordered and len(
        set(re.sub(r"[^\S\n]|(?<!\d)0+(?=\d)", "", "\n".join(labels).casefold()).split("\n"))
    ) == len(labels):
        return np.arange(len(labels)), labels
    keys = {label: words.natural(label) for label in dict.fromkeys(labels)}
    first: dict[tuple[tuple[int, str], ...], str] = {}
    for label, key in keys.items():
        first.setdefault(key, label)
    order = {key: i for i, key in enumerate(sorted(first) if ordered else first)}
    position = {label: order[key] for label, key in keys.items()}
    return np.array([position[label] for label in labels]), [first[key] for key in order]


def merge(values: Array, index: Array, size: int, reading: Reading, twice: Callable[[int, int], str]) -> Array:
    """Row i of `values` at place index[i] of `size` rows, with NaN in the others."""
    if size == len(index) and (index == np.arange(size)).all():
        return values
    merged = np.full((size, *values.shape[1:]), np.nan, values.dtype)
    places, first, counts = np.unique(index, return_index=True, return_counts=True)
    if counts.max() > 1 and reading.duplicates is None:
        rules = ["first", "last", "mean"][: 2 if np.iscomplexobj(values) else 3]  # phases would cancel in a mean
        offer = one_of("Correct it, or give MENDS.", "duplicates", rules, "Correct it.")
        raise Refusal(f"{twice(*np.flatnonzero(index == places[counts.argmax()])[:2])}.", offer)
    if reading.duplicates == "mean":
        sums, known = np.zeros_like(merged), np.zeros(merged.shape)
        np.add.at(sums, index, np.where(np.isnan(values), 0, values))
        np.add.at(known, index, ~np.isnan(values))
        return np.divide(sums, known, out=merged, where=known > 0)
    merged[places] = values[
        len(index) - 1 - np.unique(index[::-1], return_index=True)[1] if reading.duplicates == "last" else first
    ]
    return merged
