"""The named arrays in .npy, .npz, .mat and netCDF files. An array's size is checked before it is read."""

import contextlib
import errno
import importlib
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from cfmimo.files import refusal
from cfmimo.files.containers.variable import OCTAVE_ADVICE, Variable, with_complex
from cfmimo.support import limits

_DAMAGE = re.compile(r"truncat|corrupt|could not read|not read all|failed to read|bad |checksum|EOF|wrong|expect", re.I)
# Each format's module and function. A module is loaded only for its format, since its libraries take long to load.
_READERS = {
    "npy": ("npy", "npy_variables"),
    "npz": ("npy", "npz_variables"),
    "mat": ("matlab", "v5_variables"),
    "mat73": ("matlab", "v73_variables"),
    "netcdf": ("netcdf", "variables"),
    "netcdf3": ("netcdf", "variables"),
}
_HDF5 = b"\x89HDF\r\n\x1a\n"


def format_of(path: Path) -> str:
    """By the file's first bytes, whatever it is called."""
    if not path.is_file():
        raise ValueError("it is a folder, not a file." if path.is_dir() else "there is no such file.")
    with path.open("rb") as stream:
        head = stream.read(520)
    in_pieces = head.startswith((b"\x93NUMPY", b"PK", _HDF5)) or head[512:] == _HDF5  # these limit each array instead
    if path.stat().st_size > limits.MAX_FILE_BYTES and not in_pieces:
        raise ValueError(
            f"it has {path.stat().st_size / 2**30:,.1f} GiB, past the limit of {limits.MAX_FILE_BYTES // 2**30} GiB."
        )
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
    if head.startswith(b"CDF\5"):
        raise ValueError("this is netCDF's CDF-5 format, which is not read. Convert it: nccopy -k nc4 FILE NEW.nc")
    if head.startswith(b"Octave-1-") or re.search(rb"(?m)^[#%] name: \S+\r?\n[#%] type: ", head):
        raise ValueError(f"this is Octave's own format, which is not read. {OCTAVE_ADVICE}")
    if head.startswith(b"\x1f\x8b"):
        raise ValueError("it is compressed with gzip. Unpack it first.")
    if head.startswith(b"version https://git-lfs"):
        raise ValueError("this is a Git LFS pointer, not the data. Fetch the data with `git lfs pull`.")
    if head[512:] == _HDF5:
        return "mat73"
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return "mat"
    known = {b"\x93NUMPY": "npy", _HDF5: "netcdf", b"CDF\1": "netcdf3", b"CDF\2": "netcdf3"}
    return next((name for magic, name in known.items() if head.startswith(magic)), "text")


@contextlib.contextmanager
def reading_errors(path: Path | str) -> Iterator[None]:
    """Put the file's name on an error. The libraries raise almost any type of error for a damaged file."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError(f"{path}: the memory ran out while reading it. Free some, or split the file.") from None
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        if isinstance(error, ValueError) and trace and trace.tb_frame.f_globals["__name__"].startswith("cfmimo"):
            raise refusal.at(path, error) from None
        if isinstance(error, OSError) and error.errno and error.strerror:
            raise ValueError(f"{path}: it cannot be read: {error.strerror}.") from error
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, zipfile.BadZipFile | zlib.error | EOFError) or _DAMAGE.search(str(error)):
            raise ValueError(f"{path}: it is damaged or cut short ({cause}). Copy or save it again.") from error
        raise ValueError(
            f"{path}: it cannot be read ({cause}). If another program opens it, save the gains alone from there."
        ) from error


@contextlib.contextmanager
def open_variables(path: Path, kind: str, polar: bool = False) -> Iterator[dict[str, Variable]]:
    """With `polar`, magnitudes and phases are joined, as real and imaginary parts always are."""
    module, function = _READERS[kind]
    read = getattr(importlib.import_module(f"{__name__}.{module}"), function)
    with contextlib.ExitStack() as stack:
        found = read(stack.enter_context(path.open("rb")), stack)
        yield with_complex({variable.name: variable for variable in found}, polar)
