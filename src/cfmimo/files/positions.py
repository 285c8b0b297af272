"""A file of coordinates: a row for each AP or UE, in metres."""

from pathlib import Path

import numpy as np

from cfmimo import checks
from cfmimo.files import containers, words
from cfmimo.files.options import Reading
from cfmimo.files.tables import cells
from cfmimo.files.tables.layout import find_layout
from cfmimo.files.tables.reader import read_sheet


def read_positions(path: Path) -> list[list[float]]:
    """Columns headed x and y, or just two columns of numbers, or one array (count, 2) or of x + jy."""
    with containers.reading_errors(path):
        kind = containers.format_of(path)
        if kind in ("text", "xlsx"):
            reading = Reading.parse({"labels": "none"}, "")
            sheet = read_sheet(path, kind, reading)
            layout = find_layout(sheet, reading)
            names = [words.squeeze(heading).removesuffix("m") for heading in layout.header or []]
            if any(name.startswith(("lat", "lon")) or name in ("xk", "yk") for name in names):
                raise ValueError("positions must be x and y in metres. Convert them first.")
            for r in layout.body:
                if len(label := cells.tidy(sheet.rows[r][0])) > 1 and words.is_summary(label):
                    raise ValueError(f"{sheet.place(r)}: '{label}' is not a position. Remove that row.")
            columns = [names.index(axis) for axis in "xy"] if {"x", "y"} <= set(names) else list(range(layout.width))
            columns = [c for c in columns if c or not cells.is_word(sheet.rows[layout.body[0]][0])]
            values = np.hstack([cells.numbers(sheet, layout.body, [c], reading, False)[0] for c in columns])
        else:
            with containers.open_variables(path, kind) as variables:
                if len(variables) != 1:
                    raise ValueError(f"a file of positions must hold one array, not {len(variables)}.")
                values = next(iter(variables.values())).read()
            values = np.column_stack([values.real.ravel(), values.imag.ravel()]) if np.iscomplexobj(values) else values
        if values.ndim != 2 or values.shape[1] != 2:
            raise ValueError(f"its numbers have shape {values.shape}. Give two columns, or head two of them x and y.")
        return checks.numeric("positions", values).tolist()
