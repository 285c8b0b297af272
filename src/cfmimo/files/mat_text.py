"""Text in a .mat file, in UTF-16 as MATLAB writes it. SciPy writes UTF-8, of which Octave reads only as many bytes as
there are characters. The layout is that of MathWorks' "MAT-File Format", level 5."""

import struct

import numpy as np

from cfmimo.support.checks import Array

_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CELL, _CHAR = 1, 4


def text_variable(name: str, value: str | Array) -> bytes:
    """A string as a char row, or an array of strings as a cell array."""
    if isinstance(value, str):
        wide = max(value, default="") > "\uffff"  # in UTF-16, readers would disagree about its length
        data = value.encode("utf-32" if wide else "utf-16", "replace")[
            4 if wide else 2 :
        ]  # without the byte order mark
        return _matrix(_CHAR, (int(bool(value)), len(value)), name, _element(_UTF32 if wide else _UTF16, data))
    cells = np.atleast_2d(value)
    return _matrix(_CELL, cells.shape, name, b"".join(text_variable("", str(cell)) for cell in cells.ravel("F")))


def _matrix(kind: int, shape: tuple[int, ...], name: str, data: bytes) -> bytes:
    flags, sizes = struct.pack("II", kind, 0), struct.pack(f"{len(shape)}i", *shape)
    return _element(_MATRIX, _element(_UINT32, flags) + _element(_INT32, sizes) + _element(_INT8, name.encode()) + data)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("II", kind, len(data)) + data + bytes(-len(data) % 8)
