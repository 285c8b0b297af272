"""MATLAB's .mat files, v5 and v7.3."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import IO, Any

import h5py
import numpy as np
from scipy import io, sparse

from cfmimo.files.containers.hdf5 import refuse_outside_data
from cfmimo.files.containers.variable import Variable, as_complex, kind_of, spooled
from cfmimo.support import checks
from cfmimo.support.checks import Array

_NUMBERS = {"double", "single", "logical", "sparse", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_WORDS = ("estimator", "los_phase", "stripe_order")  # the only text that is a setting


def v5_variables(stream: IO[bytes], _: contextlib.ExitStack) -> Iterator[Variable]:

    def fetch(source: IO[bytes], name: str) -> Any:
        return io.loadmat(source, variable_names=[name])[name]

    def inside(name: str, value: Any) -> Iterator[Variable]:
        if isinstance(value, io.matlab.MatlabOpaque | io.matlab.MatlabFunction) or value is None:
            yield Variable.unread(name, "a MATLAB object")
        elif value.dtype.names and value.size:  # a field of a struct array is like a cell array
            for key in value.dtype.names:
                yield from inside(f"{name}.{key}", value[key].item() if value.size == 1 else value[key])
        elif kind_of(value.dtype) == "number":
            yield Variable(name, value.shape, "number", lambda: value)
        elif value.dtype == object:
            yield _cell(name, value.shape, [next(inside(name, item), None) for item in value.ravel()])
        else:
            yield Variable.unread(name, "an empty struct" if value.dtype.names else "a MATLAB char")

    try:
        listed: list[Any] = [(stream, *entry) for entry in io.whosmat(stream)]
    except TypeError:  # SciPy cannot list a string, table or datetime, but can cut the file into its variables
        listed = []
        for name, part in io.matlab.varmats_from_mat(stream):
            try:
                listed += [(part, *entry) for entry in io.whosmat(part)]
            except TypeError:
                yield _opaque(name, part)
    for source, name, shape, kind in listed:
        if name.startswith("__"):
            continue
        if kind in _NUMBERS:
            yield Variable(name, shape, "number", functools.partial(fetch, source, name))
        elif kind == "char" and name in _WORDS:
            yield Variable(name, (), "text", functools.partial(fetch, source, name))
        elif kind in ("cell", "struct"):
            yield from inside(name, fetch(source, name))
        else:
            yield Variable.unread(name, f"a MATLAB {kind}")


def _opaque(name: str, part: IO[bytes]) -> Variable:
    """Before SciPy 1.18, an object's own name and class are the first and the third of its fields."""

    with contextlib.suppress(Exception), checks.ignoring(module="scipy|cfmimo.files.containers"):
        fields = io.loadmat(part)[name][0]
        if "_Class" in fields.dtype.names:
            return Variable.unread(name, f"a MATLAB {fields['_Class']}")
        return Variable.unread(fields[0].decode(), f"a MATLAB {fields[2].decode()}")
    return Variable.unread(name, "a MATLAB object")


def _cell(name: str, shape: tuple[int, ...], items: list[Variable | None]) -> Variable:
    """A cell array of equal-sized numbers as one array. `items` are in C order.

    Matrices are joined as MATLAB's `cat` would, with the cell's axes last; a list of them is a stack of setups.
    Vectors in a list are rows.
    """
    numbers = [item for item in items if item and item.kind == "number" and item.name == name]
    if not items or len(numbers) < len(items):
        return Variable.unread(
            name, "a MATLAB cell array, or a field of a struct array, that does not hold only numbers"
        )
    if len(sizes := list(dict.fromkeys(item.shape for item in numbers))) > 1:
        return Variable.unread(name, f"a MATLAB cell array whose entries differ in size, as {sizes[0]} and {sizes[1]}")
    if len(numbers) == 1:
        return numbers[0]
    listed, length = max(shape) == len(numbers), math.prod(sizes[0])
    is_vector = max(sizes[0]) == length
    outer = (len(numbers),) if listed and length > 1 else shape
    joined = shape if length == 1 else (*outer, length) if is_vector and listed else (length, *outer)
    joined = joined if is_vector else (*sizes[0], *outer)

    def fetch() -> Array:
        return np.stack([item.read().ravel() for item in numbers], 0 if is_vector and listed else -1).reshape(joined)

    axes: tuple[str, ...] = ("", "", "setup") if listed and len(joined) == 3 else ()
    if len(joined) > 3:  # so that a refusal can say which axes are the entries' own
        axes = ("within an entry",) * (len(joined) - len(outer)) + ("across the entries",) * len(outer)
    return Variable(name, joined, "number", fetch, axes)


def v73_variables(stream: IO[bytes], stack: contextlib.ExitStack) -> Iterator[Variable]:
    """HDF5, in which MATLAB stores the axes reversed, and complex numbers as pairs."""

    def dense(node: Any) -> Array:
        return as_complex(node[()]).T

    def mapped(node: Any) -> Array:
        return spooled(node.shape, lambda rows: as_complex(node[rows])).T

    def scattered(node: Any, shape: tuple[int, int]) -> Any:
        if "data" not in node:
            return np.zeros(shape)
        return sparse.csc_array((dense(node["data"]), node["ir"][()], node["jc"][()]), shape=shape)

    def inside(name: str, node: Any, depth: int) -> Iterator[Variable]:
        kind = np.asarray(node.attrs.get("MATLAB_class", "double")).astype(str).item()
        fetch: Callable[[], Any] = functools.partial(dense, node)
        if depth > 8:
            yield Variable.unread(name, "nested too deeply")
        elif "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
            yield Variable(name, shape, "number", functools.partial(scattered, node, shape))
        elif isinstance(node, h5py.Group):
            for key in node:
                yield from inside(f"{name}.{key}", node[key], depth + 1)
        elif node.attrs.get("MATLAB_empty"):
            yield Variable.unread(name, "empty")
        elif h5py.check_ref_dtype(node.dtype):  # a cell array, or a field of a struct array
            items = [next(inside(name, file[reference], depth + 4), None) for reference in node[()].T.ravel()]
            yield _cell(name, node.shape[::-1], items)
        elif kind == "char" and name in _WORDS:
            yield Variable(name, (), "text", lambda: np.array("".join(map(chr, node[()].ravel()))))
        elif kind in _NUMBERS and not node.dtype.hasobject:
            yield Variable(name, node.shape[::-1], "number", fetch, mapped=functools.partial(mapped, node))
        else:
            yield Variable.unread(name, f"a MATLAB {kind}")

    refuse_outside_data(stream)
    file = stack.enter_context(h5py.File(stream))
    for name in file:
        if not name.startswith("#"):
            yield from inside(name, file[name], 0)
