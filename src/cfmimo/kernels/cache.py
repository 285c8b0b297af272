"""A cache of compiled kernels that any number of processes and machines can fill at once, without a lock.

Numba numbers a function's files and lists them in an index, so two first compilations can claim the same number, and
one signature or processor then gets the other's code. Here a file is named by what it holds, and appears only whole.
"""

import functools
import hashlib
import logging
import pickle
import secrets
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

NO_CACHE = "The kernels cannot be saved, so each run compiles them anew: set NUMBA_CACHE_DIR to a writable folder."


class KernelCache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self._cache_path), self._impl.filename_base)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:  # a full or read-only disk costs only the next compilation
            _tell_once()


@functools.cache
def _tell_once() -> None:
    logging.getLogger("cfmimo").warning("cfmimo: %s", NO_CACHE)


class _Files:
    """A key is the signature, the processor and the function's code. A file is a checksum and the compiled code."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr((key, numba.__version__, llvmlite.__version__)).encode()).hexdigest()[:20]
        return self._folder / f"{self._stem}.{name}.nbc"

    def load(self, key: Any) -> Any:
        try:
            data = self._path(key).read_bytes()
        except OSError:
            return None
        return pickle.loads(data[32:]) if hashlib.sha256(data[32:]).digest() == data[:32] else None

    def save(self, key: Any, compiled: Any) -> None:
        data, partial = serialize.dumps(compiled), self._folder / f"{secrets.token_hex(8)}.partial"
        try:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)
