"""Coordinates of APs or UEs, in metres: a row for each, with x, y and perhaps z."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from cfmimo.files import containers, words
from cfmimo.files.containers.variable import Variable
from cfmimo.files.options import Reading
from cfmimo.files.tables import cells, units
from cfmimo.files.tables.cells import Sheet
from cfmimo.files.tables.layout import find_layout
from cfmimo.files.tables.reader import read_sheet
from cfmimo.support import checks
from cfmimo.support.checks import Array

_METRES = {"": 1, "m": 1, "meters": 1, "metres": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048}
_METRES |= {"meter": 1, "metre": 1, "feet": 0.3048, "in": 0.0254, "yd": 0.9144, "mi": 1609.344}
_OWNERS = {"ap": "ap|bs|gnb|ru|site|tx|accesspoint|basestation", "ue": "ue|user|ms|terminal|rx|ter"}
_PLACE = "pos(?:itions?)?|loc(?:ations?)?|coord(?:inate)?s?|cart"


def read_positions(path: Path, owner: str) -> list[list[float]]:
    """Of the APs or the UEs, as `owner` says. 'FILE:NAME' names the variable."""
    file, _, wanted = str(path).rpartition(":")
    path, wanted = (Path(file), wanted) if not path.exists() and Path(file).is_file() else (path, "")
    with containers.reading_errors(path):
        kind = containers.format_of(path)
        if kind in ("text", "xlsx"):
            return _from_table(path, kind, owner, wanted).tolist()
        with containers.open_variables(path, kind) as variables:
            return as_positions(_from_variables(variables, owner, wanted, path.name))


def as_positions(values: Any) -> list[list[float]]:
    """From x + jy, or from two or three columns (or rows, if there are more than three columns)."""
    values = checks.numeric("positions", values, complex_allowed=True)
    if np.iscomplexobj(values) and values.size == max(values.shape, default=1):
        values = np.column_stack([values.real.ravel(), values.imag.ravel()])
    if values.ndim == 2 and len(values) in (2, 3) and values.shape[1] > 3:
        values = values.T
    if values.ndim != 2 or values.shape[1] not in (2, 3) or np.iscomplexobj(values):
        raise ValueError(
            f"the positions have shape {values.shape}. Give a row of x and y for each, or a vector x + jy."
        )
    return values.tolist()


def _coordinates(names: list[str], owner: str, given: dict[str, str]) -> list[tuple[str, float]] | None:
    """The names that stand for x, y and perhaps z, each with its unit in metres."""
    for who in f"(?:{_OWNERS[owner]})s?", "":
        tags, found = f"(?:{who}|{_PLACE})", {}
        for name in names:
            spelled = words.squeeze(name.rpartition(".")[2] if name in given else name)
            spelled = spelled.replace("easting", "x").replace("northing", "y").replace("height", "z")
            match = re.fullmatch(f"{tags}{{0,2}}([xyz]){tags}{{0,2}}(?:in)??({'|'.join(_METRES)})", spelled)
            if match and re.search(who, spelled):
                found[match[1]] = name, _METRES.get(match[2] or words.squeeze(given.get(name, "")), 1)
        if {"x", "y"} <= found.keys():
            return [found[axis] for axis in "xyz" if axis in found]
    return None


def _refuse_degrees(names: list[str]) -> None:
    if any(
        re.fullmatch(r"(?:ap|ue|gps)?(?:lat(?:itude)?|lon(?:g|gitude)?)(?:deg\w*)?", words.squeeze(n)) for n in names
    ):
        raise ValueError("positions must be x and y in metres, not latitude and longitude. Convert them first.")


def _from_table(path: Path, kind: str, owner: str, sheet_name: str) -> Array:
    reading = Reading.parse({"labels": "none", "sheet": sheet_name or None}, "")
    sheet = read_sheet(path, kind, reading)
    is_complex = any(cells.as_complex(cell) is not None for row in sheet.rows for cell in row)
    for row in sheet.rows if is_complex else ():
        if [cells.tidy(cell) for cell in row] == ["", "0"]:  # as pandas heads a series
            row[:] = "index", "position"
    layout = find_layout(sheet, reading)
    header = layout.header or []
    for r in layout.body:
        if words.is_summary(label := cells.tidy(sheet.rows[r][0])):
            raise ValueError(f"{sheet.place(r)}: '{label}' is not a position. Remove that row.")
    body = _own_rows(sheet, layout.body, owner)
    if named := _coordinates(header, owner, {}):
        return _numbers(sheet, body, [header.index(name) for name, _ in named], reading) * [unit for _, unit in named]
    _refuse_degrees(header)
    for heading in header:
        if re.match(r"(?i)[xy][\W_]", heading) and (unit := units.of_heading(heading)) not in _METRES:
            raise ValueError(f"'{heading}' is in {unit}, which is not read as a length. Give x and y in metres.")
    columns = [c for c in range(layout.width) if c or not cells.is_word(sheet.rows[body[0]][0])]
    if is_complex:
        values = _numbers(sheet, body, columns, reading)
        values = values if len(body) == 1 else values[:, values.imag.any(axis=0)]
        if min(values.shape) > 1:
            raise ValueError("it has several rows and columns of complex numbers. Give one column of x + jy.")
        return np.array(as_positions(values))
    values = _numbers(sheet, body, columns, reading)
    if values.shape[1] == 3 and len(values) > 1 and (np.diff(values[:, 0]) == 1).all() and values[0, 0] in (0, 1):
        raise ValueError("its first column may be x, or the numbers of the rows. Head the columns x and y.")
    if header and values.shape[1] > 2:
        raise ValueError(f"which of {words.listed(header)} are the positions? Head two columns x and y.")
    return np.array(as_positions(values))


def _own_rows(sheet: Sheet, body: list[int], owner: str) -> list[int]:
    """Of a table whose first column names both APs and UEs, the rows of `owner`."""
    roles = [words.axis_of_labels([cells.tidy(sheet.rows[r][0])]) for r in body]
    return [r for r, role in zip(body, roles, strict=True) if role == owner] if {"ap", "ue"} <= set(roles) else body


def _numbers(sheet: Sheet, rows: list[int], columns: list[int], reading: Reading) -> Array:
    values = np.hstack([cells.numbers(sheet, rows, [c], reading, False)[0] for c in columns])
    for r, c in np.argwhere(~np.isfinite(values))[:1]:
        raise ValueError(f"{sheet.place(rows[r], columns[c])} holds no coordinate.")
    return values


def _from_variables(variables: dict[str, Variable], owner: str, wanted: str, file: str) -> Array:
    numbers = {name: v for name, v in variables.items() if v.kind == "number" and not v.part_of}
    if wanted:
        return _in_metres(variables[checks.choice("variable", wanted, numbers)])
    arrays = [v for v in numbers.values() if math.prod(v.shape) > 1] or list(numbers.values())
    other = _OWNERS["ue" if owner == "ap" else "ap"]
    for who in f"(?:{_OWNERS[owner]})s?", "":
        place = f"(?:{_PLACE}|xyz?)"
        pattern = f"(?:{who}{place}{{0,2}}|{place}{{1,2}}(?:of)?{who})(?:{'|'.join(_METRES)})"
        named = [v for v in arrays if re.fullmatch(pattern, words.squeeze(v.last_name)) and len(v.last_name) > 1]
        if len(named) == 1:
            return _in_metres(named[0])
        own = {name: v.units for name, v in numbers.items() if re.search(who, words.squeeze(v.last_name))}
        if not named and (parts := _coordinates(list(own), owner, own)):
            columns = [numbers[name].read().ravel() * unit for name, unit in parts]
            if len(columns[0]) != len(columns[1]):
                raise ValueError(f"'{parts[0][0]}' and '{parts[1][0]}' differ in length.")
            return np.column_stack(np.broadcast_arrays(*(c for c in columns if len(c) in (1, len(columns[0])))))
    _refuse_degrees([v.last_name for v in arrays])
    if len(arrays) == 1 and not re.match(f"(?:{other})s?(?:{_PLACE}|xy)", words.squeeze(arrays[0].last_name)):
        return _in_metres(arrays[0])
    held = words.listed([f"'{v.name}' {v.shape}" for v in sorted(arrays, key=lambda v: words.likelihood(v.name))], 20)
    raise ValueError(
        f"which variable holds the {owner.upper()}s' positions? Write '{file}:NAME'. It holds {held or 'no numbers'}."
    )


def _in_metres(variable: Variable) -> Array:
    suffix = re.search(r"_(mm|cm|km|ft)$", variable.name.lower())
    return variable.read() * _METRES.get(suffix[1] if suffix else words.squeeze(variable.units), 1)
