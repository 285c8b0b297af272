"""One named array of a file, not yet read."""

import functools
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfmimo.files import parts
from cfmimo.support import limits
from cfmimo.support.checks import Array

MAPPED_SHARE = 1 / 8
OCTAVE_ADVICE = "In Octave, load it and run: save('-v7', 'NEW.mat')"


@dataclass
class Variable:
    """`kind` is 'number', 'text', or for what is never read, a phrase that says what it is.

    `axes` are the axes' names, where the file has any. `part_of` names the complex variable that this is half of.
    `mapped` gives it as a memory map.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Any]
    axes: tuple[str, ...] = ()
    labels: dict[str, list[str]] = field(default_factory=dict)
    units: str = ""
    part_of: str | None = None
    mapped: Callable[[], Array] | None = None

    @classmethod
    def unread(cls, name: str, what: str) -> "Variable":
        return cls(name, (), what, lambda: None)

    @property
    def last_name(self) -> str:
        """Without the structs or groups that it is in."""
        return self.name.rpartition(".")[2]

    def read(self) -> Array:
        if self.kind not in ("number", "text"):
            raise ValueError(f"'{self.name}' is {self.kind}. Save it as one array of numbers.")
        limits.check_file_values(f"'{self.name}'", math.prod(self.shape), 32)
        values = self.fetch()
        return np.asarray(values.toarray() if hasattr(values, "toarray") else values)

    def read_or_map(self) -> Array:
        """As a memory map, if it would take much of the memory."""
        if (
            self.mapped
            and self.kind == "number"
            and 16 * math.prod(self.shape) > limits.machine_memory() * MAPPED_SHARE
        ):
            limits.check_recording((1, *self.shape))
            return self.mapped()
        return self.read()


def spooled(shape: tuple[int, ...], read: Callable[[slice], Array]) -> Array:
    """A memory map of a temporary file, filled with `read(rows)` a few rows of the first axis at a time."""
    step, first = max(1, 2**22 // math.prod(shape[1:])), read(slice(0, 1))
    with tempfile.TemporaryFile() as file:
        for start in range(0, shape[0], step):
            file.write(np.ascontiguousarray(read(slice(start, start + step)), np.result_type(first, "f4")).data)
        file.flush()
        return np.memmap(file, np.result_type(first, "f4"), "r", shape=shape)


def kind_of(dtype: np.dtype) -> str:
    return (
        "number"
        if dtype.kind in "biufc"
        else "made of pickled objects, which are never loaded"
        if dtype.hasobject
        else "text"
    )


def as_complex(values: Array) -> Array:
    """Pairs of fields, as HDF5 and MATLAB store complex numbers, as such."""
    names = values.dtype.names
    if not is_pair(values.dtype):
        return values
    assert names is not None
    real, imaginary = sorted(names, key=lambda name: name[0] in "iI")
    return values[real] + 1j * values[imaginary]


def is_pair(dtype: np.dtype) -> bool:
    return sorted(name[:1].lower() for name in dtype.names or ()) == ["i", "r"]


def with_complex(variables: dict[str, Variable], polar: bool) -> dict[str, Variable]:
    """Add a complex variable for each pair such as 'csi_real' and 'csi_imag'; if `polar`, also 'mag' and 'phase'."""

    def joined(pair: parts.Pair) -> Array:
        return pair.join(variables[pair.first].read(), variables[pair.second].read())

    def mapped(pair: parts.Pair) -> Array:
        first, second = variables[pair.first].read_or_map(), variables[pair.second].read_or_map()
        return spooled(first.shape, lambda rows: pair.join(first[rows], second[rows]))

    for pair in list(parts.pairs({name: v.units for name, v in variables.items() if v.kind == "number"}, polar)):
        first, second = variables[pair.first], variables[pair.second]
        if first.shape == second.shape and first.axes == second.axes:
            name = pair.whole if pair.whole not in variables else f"{pair.whole}_complex"
            fetch, units = functools.partial(joined, pair), "" if pair.units else first.units
            variables[name] = replace(
                first, name=name, fetch=fetch, units=units, mapped=functools.partial(mapped, pair)
            )
            first.part_of = second.part_of = name
    return variables
