"""How many threads to use, and keeping BLAS to one inside them."""

import contextlib
import functools
import math
import os
import threading
from collections.abc import Iterator
from typing import Any

from cfmimo.support import cgroups

_lock = threading.Lock()
_holders = 0
_own = threading.local()
_NEVER = threading.Event()
_before: list[int] = []
_quota = functools.cache(cgroups.cpu_limit)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota()))


def stop_with(signal: threading.Event) -> None:
    """Make long work in this thread end early, and unfinished, once `signal` is set."""
    _own.signal = signal


def stop_signal() -> threading.Event:
    return getattr(_own, "signal", _NEVER)


@functools.cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (SciPy brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Our matrices are small, so BLAS threads only slow them; they would also make rounding depend on the core count.

    The limit is global to the process, so it is lifted when the last thread that asked for it leaves.
    """
    global _holders
    with _lock:
        if not _holders:
            _before[:] = [library.get_num_threads() for library in _blas_libraries()]
            for library in _blas_libraries():
                library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                for library, count in zip(_blas_libraries(), _before, strict=True):
                    library.set_num_threads(count)
