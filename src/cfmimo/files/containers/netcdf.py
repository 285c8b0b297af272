"""netCDF files, and other HDF5 files."""

import contextlib
import functools
import io
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import h5py
import numpy as np
import xarray

from cfmimo.files import parts
from cfmimo.files.containers.hdf5 import refuse_outside_data
from cfmimo.files.containers.variable import Variable, as_complex, is_pair, kind_of, spooled
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array

# What netCDF leaves in a cell that was never written, unless the variable names its own _FillValue. Bytes have none.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_PLAIN: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


def open_netcdf(stream: IO[bytes], **options: Any) -> Any:

    stream.seek(0)
    classic = stream.read(3) == b"CDF"
    stream.seek(0)
    if not classic and "group" not in options:
        refuse_outside_data(stream)
    engine: dict[str, Any] = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    return xarray.open_dataset(stream, create_default_indexes=False, **_PLAIN, **engine, **options)


def write_netcdf(dataset: Any, stream: IO[bytes]) -> None:
    """HDF5 crashes the process if a write raises. So it writes where none does, on a thread that Ctrl-C spares."""
    with open(stream.fileno(), "r+b", buffering=0, closefd=False) as raw, ThreadPoolExecutor(1) as thread:
        target = _Unfailing(raw)
        thread.submit(dataset.to_netcdf, target, engine="h5netcdf").result()
    if target.failure:
        raise target.failure


class _Unfailing(io.RawIOBase):
    """A file that goes on in memory after the first failure, which it keeps."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.failure: OSError | None = None

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)  # type: ignore[attr-defined]

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        while rest:
            rest = rest[self._safely("write", rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return self._safely("truncate", size)

    def _safely(self, action: str, argument: Any) -> int:
        try:
            return getattr(self._file, action)(argument)
        except OSError as failure:
            self.failure, place = failure, self._file.tell()
            self._file.seek(0)
            self._file = io.BytesIO(self._file.read())
            self._file.seek(place)
            return getattr(self._file, action)(argument)


def _groups(stream: IO[bytes]) -> list[str]:

    stream.seek(0)
    if stream.read(3) == b"CDF":
        return []
    refuse_outside_data(stream)
    found: list[str] = []
    with h5py.File(stream) as file:
        file.visititems(lambda name, node: found.append(name) if isinstance(node, h5py.Group) else None)
    return found


def variables(stream: IO[bytes], stack: contextlib.ExitStack) -> Iterator[Variable]:
    """A variable in a group is named like a field of a struct: 'group.name'."""
    labels: dict[str, dict[str, list[str]]] = {}
    for group in "", *_groups(stream):
        dataset = stack.enter_context(open_netcdf(stream, mask_and_scale=False, **({"group": group} if group else {})))
        if "study_id" in dataset.attrs:
            raise ValueError("this is a result of cfmimo, not a network. Show it with `cfmimo plot`.")
        own = {str(axis): _labels(dataset[axis]) for axis in dataset.dims if axis in dataset.coords}
        labels[group] = labels.get(group.rpartition("/")[0], {}) | own
        for name, array in dataset.variables.items():
            if name not in dataset.dims:
                yield _variable(f"{group.replace('/', '.')}.{name}".lstrip("."), array, labels[group])


def _labels(axis: Any) -> list[str]:
    limits.check_file_values(f"'{axis.name}'", axis.size, 1000)
    return [value.decode() if isinstance(value, bytes) else str(value) for value in axis.values.tolist()]


def _variable(name: str, array: Any, labels: dict[str, list[str]]) -> Variable:
    axes, shape = tuple(map(str, array.dims)), array.shape
    fetch: Callable[[Any], Array] = _values
    named = {axis: labels[axis] for axis, size in zip(axes, shape, strict=True) if len(labels.get(axis, ())) == size}
    kind = "number" if kind_of(array.dtype) == "number" or is_pair(array.dtype) else "text"
    for place, axis in enumerate(axes):
        if shape[place] == 2 and kind == "number" and parts.is_complex_axis(axis, named.get(axis)):
            fetch = functools.partial(_joined, axis=place, imaginary_first=named.get(axis, "r")[0][0] in "iI")
            axes, shape = axes[:place] + axes[place + 1 :], shape[:place] + shape[place + 1 :]
            break

    def mapped() -> Array:
        return spooled(shape, lambda rows: fetch(array.isel({axes[0]: rows})))

    units = str(array.attrs.get("units", ""))
    return Variable(name, shape, kind, functools.partial(fetch, array), axes, named, units, mapped=mapped)


def _joined(array: Any, axis: int, imaginary_first: bool) -> Array:
    real, imaginary = np.moveaxis(_values(array), axis, 0)[:: -1 if imaginary_first else 1]
    return parts.Pair("", "the real part", "the imaginary part").join(real, imaginary)


def _values(array: Any) -> Array:
    """Unpacked, with NaN where the stored value marks a cell as missing."""

    stored, attributes = array.to_numpy(), array.attrs
    if stored.dtype.kind not in "iuf":
        return as_complex(stored)
    missing = np.zeros(stored.shape, bool)
    if "_FillValue" not in attributes and stored.dtype.str[1:] in _DEFAULT_FILL:
        missing = stored == stored.dtype.type(_DEFAULT_FILL[stored.dtype.str[1:]])
    valid = np.ravel(attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")]))
    for limit, beyond in zip(valid, (np.less, np.greater), strict=False):
        if limit is not None and np.asarray(limit).dtype.kind == stored.dtype.kind and "_Unsigned" not in attributes:
            missing |= beyond(stored, limit)
    with checks.ignoring(xarray.SerializationWarning):  # about several marks for a missing value, which all count
        values = xarray.decode_cf(xarray.Dataset({"values": array.copy(data=stored)}), **_PLAIN)["values"].to_numpy()
    return np.where(missing, np.nan, values) if missing.any() else values
