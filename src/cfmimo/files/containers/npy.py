"""NumPy's .npy and .npz files."""

import contextlib
import io
import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from cfmimo.files.containers.variable import Variable, kind_of
from cfmimo.support import limits
from cfmimo.support.checks import Array


def _numpy_variable(name: str, stream: IO[bytes], size: int) -> Variable:
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        stream
    )

    def fetch() -> Array:
        limits.require_memory(f"'{name}'", math.prod(shape) * dtype.itemsize, "Split the file.")
        if not dtype.hasobject and size < offset + math.prod(shape) * dtype.itemsize:
            raise EOFError(f"{size:,} bytes are too few for an array of shape {shape}")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)

    def mapped() -> Array:
        order: Any = "F" if fortran else "C"
        if isinstance(stream, io.BufferedReader):
            return np.memmap(stream.name, dtype, "r", offset, shape, order)
        with tempfile.TemporaryFile() as file:  # a member of an archive is unpacked first
            stream.seek(0)
            shutil.copyfileobj(stream, file)
            file.flush()
            return np.memmap(file, dtype, "r", offset, shape, order)

    offset = stream.tell()
    return Variable(name, shape, kind_of(dtype), fetch, mapped=mapped)


def npy_variables(stream: IO[bytes], _: contextlib.ExitStack) -> Iterator[Variable]:
    yield _numpy_variable("array", stream, os.fstat(stream.fileno()).st_size)


def npz_variables(stream: IO[bytes], stack: contextlib.ExitStack) -> Iterator[Variable]:
    archive = stack.enter_context(zipfile.ZipFile(stream))
    for name in archive.namelist():
        if name.endswith(".npy"):
            member = stack.enter_context(archive.open(name))
            yield _numpy_variable(name.removesuffix(".npy"), member, archive.getinfo(name).file_size)
