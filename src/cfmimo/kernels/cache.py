"""A cache of compiled kernels that any number of processes and machines can fill at once.

Numba numbers a function's files and lists them in an index, so two first compilations can claim the same number, and
one signature or processor then gets the other's code. Here a file is named by what it holds, and appears only whole.
A lock is not needed for that. Where there is one, a process sleeps while another compiles what it wants too.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import secrets
import sys
import time
from pathlib import Path
from typing import IO, Any

import llvmlite
import numba
from numba.core import caching, serialize

from cfmimo.kernels.location import may_compile

_PATIENCE_SECONDS = 90  # with a process that holds a lock, and may have been stopped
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
        self._folder, self._stem, self._locks = folder, stem, dict[Path, IO[bytes]]()

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr((key, numba.__version__, llvmlite.__version__)).encode()).hexdigest()[:20]
        return self._folder / f"{self._stem}.{name}.nbc"

    def load(self, key: Any) -> Any:
        """If it is missing and may be compiled, this process holds its lock until it saves it."""
        path = self._path(key)
        if (found := self._read(path)) is None and may_compile.get():
            self._lock(path)
            if (found := self._read(path)) is not None:
                self._unlock(path)
        return found

    def _lock(self, path: Path) -> None:
        if sys.platform == "win32" or path in self._locks:
            return
        import fcntl  # Windows has none

        with contextlib.suppress(OSError):
            stream = self._locks[path] = path.with_suffix(".lock").open("ab")
            for _ in range(10 * _PATIENCE_SECONDS):
                with contextlib.suppress(BlockingIOError):
                    return fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                time.sleep(0.1)

    def _unlock(self, path: Path) -> None:
        if stream := self._locks.pop(path, None):
            with stream, contextlib.suppress(OSError):
                path.with_suffix(".lock").unlink()

    def _read(self, path: Path) -> Any:
        try:
            data = path.read_bytes()
        except OSError:
            return None
        return pickle.loads(data[32:]) if hashlib.sha256(data[32:]).digest() == data[:32] else None

    def save(self, key: Any, compiled: Any) -> None:
        data, partial = serialize.dumps(compiled), self._folder / f"{secrets.token_hex(8)}.partial"
        try:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(self._path(key))
        finally:
            self._unlock(self._path(key))
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)
