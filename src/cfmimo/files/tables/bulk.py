"""The fast path for long text files.

The careful reader works out the table from the first lines, and pandas parses the others. If those are anything but
plain rows of that table, `NotPlain` is raised, and the careful reader takes the whole file.
"""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from cfmimo.files.options import Reading
from cfmimo.files.tables.cells import NO_LINK, Sheet, tidy
from cfmimo.files.tables.layout import Layout
from cfmimo.files.tables.text import from_text
from cfmimo.support import checks
from cfmimo.support.checks import Array

HEAD_LINES = 40
SMALLEST_BYTES = 2**18


class NotPlain(ValueError):
    pass


def head_of(data: bytes, reading: Reading) -> Sheet:
    """The first lines as a sheet whose `rest` is the others."""
    cut = 0
    for _ in range(HEAD_LINES):
        cut = data.find(b"\n", cut) + 1 or len(data)
    if len(data) < SMALLEST_BYTES or cut == len(data) or b"\0" in data[:cut] or reading.ignore:
        raise NotPlain
    sheet = from_text(data[:cut], reading)
    sheet.rest = data, cut
    return sheet


def read_rest(
    sheet: Sheet, layout: Layout, texts: Sequence[int], columns: Sequence[int], comma: bool, reading: Reading
) -> tuple[list[list[str]], Array]:
    """The cells of the columns `texts`, and the numbers of `columns`."""
    import pandas as pd  # slow to load, and only for long files

    assert sheet.rest is not None
    (data, cut), width, spaced = sheet.rest, len(sheet.rows[-1]), sheet.separator == " "
    if sheet.dropped or layout.body[-1] != len(sheet.rows) - 1:
        raise NotPlain
    stream = io.BytesIO(data)
    blanks = {spelling for word in NO_LINK for spelling in (word, word.upper())} | {"NaN", "None", *reading.missing}

    def parse(**precision: str) -> Any:
        stream.seek(cut)
        return pd.read_csv(
            stream,
            sep=r"\s+" if spaced else sheet.separator,
            header=None,
            decimal="," if comma else ".",
            encoding=reading.encoding or "utf-8",
            converters=dict.fromkeys(texts, tidy),
            na_values=blanks,
            keep_default_na=False,
            skipinitialspace=any(cell[:1] == " " for cell in sheet.rows[-1]),
            **precision,
        )

    with checks.ignoring(pd.errors.DtypeWarning):  # about mixed types, which are refused below
        frame = parse()
    if frame.shape[1] != width or any(kind.kind not in "iuf" for kind in frame.dtypes.iloc[list(columns)]):
        raise NotPlain
    values, cells = frame.iloc[:, list(columns)].to_numpy(float), [frame[c].tolist() for c in texts]
    # Before pandas 3.1, the fast parser keeps 17 digits and counts leading zeros: 0.00000000000000123456 is 1.2e-15.
    loses_digits = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    if loses_digits and ((values < 1e-3) & (values > -1e-3)).any() and (b",000" if comma else b".000") in data:
        with checks.ignoring(pd.errors.DtypeWarning):
            values = parse(float_precision="round_trip").iloc[:, list(columns)].to_numpy(float)
    unnamed = [
        c
        for c in range(width)
        if c not in {*texts, *columns} and (c >= layout.width or not (layout.header and layout.header[c]))
    ]
    # pandas pads a short row, and takes comments, footers and rows of separators for rows without links.
    padded = frame[width - 1].isna().any() and (
        spaced or data.count(sheet.separator.encode(), cut) != len(frame) * (width - 1)
    )
    empty = np.isnan(values[-1:] if texts else values).all(axis=1).any()
    odd_labels = any(not isinstance(cell, str) or cell[:1] in "#%" for column in cells for cell in set(column))
    if padded or odd_labels or empty or frame[unnamed].notna().any(axis=None):
        raise NotPlain
    if (
        len(texts) + len(columns) < layout.width and len(columns) > 1
    ):  # a column that the first lines showed to be no UE
        raise NotPlain
    return cells, values
