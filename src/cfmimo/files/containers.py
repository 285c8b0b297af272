"""The named arrays in .npy, .npz, .mat and netCDF files. An array's size is checked before it is read."""

import contextlib
import functools
import math
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from cfmimo import limits
from cfmimo.checks import Array

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = {
    "double",
    "single",
    "logical",
    "sparse",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
}


@dataclass
class Variable:
    """`kind` is 'number', 'text' or 'object'. Objects are never read. Only netCDF has `axes`, `labels` and `units`."""

    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Any]
    axes: tuple[str, ...] = ()
    labels: dict[str, list[str]] = field(default_factory=dict)
    units: str = ""

    def read(self) -> Array:
        if self.kind == "object":
            raise ValueError(
                f"'{self.name}' holds pickled objects, which are never loaded. Save it as an array of numbers."
            )
        limits.check_file_values(f"'{self.name}'", math.prod(self.shape), 32)
        values = self.fetch()
        return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


def format_of(path: Path) -> str:
    """By the file's first bytes, whatever it is called."""
    if not path.is_file():
        raise ValueError("it is a folder, not a file." if path.is_dir() else "there is no such file.")
    if path.stat().st_size > limits.MAX_FILE_BYTES:
        raise ValueError(
            f"it has {path.stat().st_size / 2**30:,.1f} GiB, past the limit of {limits.MAX_FILE_BYTES // 2**30} GiB."
        )
    with path.open("rb") as stream:
        head = stream.read(520)
    if head.startswith(b"PK") and head[2:4] in (b"\3\4", b"\5\6"):
        with zipfile.ZipFile(path) as archive:
            names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
        if "xl/workbook.xml" in names:
            limits.check_file_values("the unpacked workbook", size // 30, 100)
            return "xlsx"
        if any(name.endswith(".npy") for name in names):
            return "npz"
        raise ValueError(
            "this archive is neither an .xlsx workbook nor an .npz file. Unpack it, or save it as one of those."
        )
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    if head[:1] == b"\x80" and head[1:2] in b"\2\3\4\5" and head:
        raise ValueError("this is a pickle, which is never loaded. Save the array with numpy.save.")
    if head[512:] == _HDF5:
        return "mat73"
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return "mat"
    known = {b"\x93NUMPY": "npy", _HDF5: "netcdf", b"CDF\1": "netcdf3", b"CDF\2": "netcdf3"}
    return next((name for magic, name in known.items() if head.startswith(magic)), "text")


@contextlib.contextmanager
def reading_errors(path: Path) -> Iterator[None]:
    """Put the file's name on an error. The libraries raise almost any type of error for a damaged file."""
    try:
        yield
    except Exception as error:
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        if isinstance(error, ValueError) and trace and trace.tb_frame.f_globals["__name__"].startswith("cfmimo"):
            raise ValueError(f"{path}: {error}") from None
        if isinstance(error, OSError) and error.errno and error.strerror:
            raise ValueError(f"{path}: it cannot be read: {error.strerror}.") from error
        raise ValueError(
            f"{path}: it is damaged or cut short ({type(error).__name__}: {error}). Save it again."
        ) from error


@contextlib.contextmanager
def open_variables(path: Path, kind: str) -> Iterator[dict[str, Variable]]:
    readers = {"npy": _npy, "npz": _npz, "mat": _mat, "mat73": _mat73, "netcdf": _netcdf, "netcdf3": _netcdf}
    with contextlib.ExitStack() as stack:
        yield {variable.name: variable for variable in readers[kind](stack.enter_context(path.open("rb")), stack)}


def _kind(dtype: np.dtype) -> str:
    return "number" if dtype.kind in "biufc" else "object" if dtype.hasobject else "text"


def _numpy_variable(name: str, stream: IO[bytes]) -> Variable:
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(stream)

    def fetch() -> Array:
        limits.require_memory(f"'{name}'", math.prod(shape) * dtype.itemsize, "Split the file.")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)

    return Variable(name, shape, _kind(dtype), fetch)


def _npy(stream: IO[bytes], _: contextlib.ExitStack) -> Iterator[Variable]:
    yield _numpy_variable("array", stream)


def _npz(stream: IO[bytes], stack: contextlib.ExitStack) -> Iterator[Variable]:
    archive = stack.enter_context(zipfile.ZipFile(stream))
    for name in archive.namelist():
        if name.endswith(".npy"):
            yield _numpy_variable(name.removesuffix(".npy"), stack.enter_context(archive.open(name)))


def _mat(stream: IO[bytes], _: contextlib.ExitStack) -> Iterator[Variable]:
    from scipy import io

    def fetch(name: str) -> Any:
        return io.loadmat(stream, variable_names=[name])[name]

    def fields(name: str, value: Any) -> Iterator[Variable]:
        if value.dtype.names and value.size == 1:
            for key in value.dtype.names:
                yield from fields(f"{name}.{key}", value[key].item())
        elif _kind(value.dtype) == "number":
            yield Variable(name, value.shape, "number", lambda: value)

    for name, shape, kind in io.whosmat(stream):
        if kind in _MATLAB_NUMBERS:
            yield Variable(name, shape, "number", functools.partial(fetch, name))
        elif kind == "struct" and shape == (1, 1):
            yield from fields(name, fetch(name))


def _mat73(stream: IO[bytes], stack: contextlib.ExitStack) -> Iterator[Variable]:
    """HDF5, in which MATLAB stores the axes reversed, and complex numbers as pairs."""
    import h5py
    from scipy import sparse

    def dense(node: Any) -> Array:
        values = node[()]
        return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T

    def scattered(node: Any, shape: tuple[int, int]) -> Any:
        return (
            sparse.csc_array((dense(node["data"]), node["ir"][()], node["jc"][()]), shape=shape)
            if "data" in node
            else np.zeros(shape)
        )

    def walk(group: Any, prefix: str) -> Iterator[Variable]:
        for name in group:
            if name.startswith("#") or prefix.count(".") > 8:
                continue
            node = group[name]
            kind = np.asarray(node.attrs.get("MATLAB_class", "double")).astype(str).item()
            if "MATLAB_sparse" in node.attrs:
                shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
                yield Variable(prefix + name, shape, "number", functools.partial(scattered, node, shape))
            elif isinstance(node, h5py.Group):
                yield from walk(node, f"{prefix}{name}.")
            elif kind in _MATLAB_NUMBERS and not node.attrs.get("MATLAB_empty") and not node.dtype.hasobject:
                yield Variable(prefix + name, node.shape[::-1], "number", functools.partial(dense, node))

    _refuse_outside_data(stream)
    return walk(stack.enter_context(h5py.File(stream)), "")


def _refuse_outside_data(stream: IO[bytes]) -> None:
    """HDF5 can point into other files. Only the file that the user named is read."""
    import h5py

    def outside(name: str, link: Any) -> str | None:
        node = file[name] if isinstance(link, h5py.HardLink) else None
        stored_outside = isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)
        return name if stored_outside or isinstance(link, h5py.ExternalLink) else None

    with h5py.File(stream) as file:
        if name := file.visititems_links(outside):
            raise ValueError(f"'{name}' points into another file, which is not followed. Save the values in this one.")
    stream.seek(0)


def open_netcdf(stream: IO[bytes]) -> Any:
    import xarray

    classic = stream.read(3) == b"CDF"
    stream.seek(0)
    if not classic:
        _refuse_outside_data(stream)
    engine: dict[str, Any] = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    return xarray.open_dataset(
        stream, decode_times=False, decode_timedelta=False, create_default_indexes=False, **engine
    )


def _netcdf(stream: IO[bytes], stack: contextlib.ExitStack) -> Iterator[Variable]:
    dataset = stack.enter_context(open_netcdf(stream))
    if "study_id" in dataset.attrs:
        raise ValueError("this is a result of cfmimo, not a network. Show it with `cfmimo plot`.")

    def labels(axis: str) -> list[str]:
        limits.check_file_values(f"'{axis}'", dataset[axis].size, 1000)
        return [value.decode() if isinstance(value, bytes) else str(value) for value in dataset[axis].values.tolist()]

    for name, array in dataset.data_vars.items():
        named = {str(axis): labels(axis) for axis in array.dims if axis in dataset.coords}
        kind = "number" if _kind(array.dtype) == "number" else "text"
        yield Variable(
            name, array.shape, kind, array.to_numpy, tuple(array.dims), named, str(array.attrs.get("units", ""))
        )
