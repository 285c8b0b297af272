"""How many threads to use, and keeping BLAS to one inside them."""

import contextlib
import contextvars
import functools
import importlib
import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from cfmimo.support import cgroups
from cfmimo.support.waiting import report, unreported

T = TypeVar("T")
U = TypeVar("U")

_PART_ENTRIES = 2**16
_FEWEST_FOR_THREADS = 8  # parts of about a millisecond each. With fewer, the threads only wait for one another.
_allowed = contextvars.ContextVar[int | None]("threads", default=None)
_lock = threading.Lock()
_holders = 0
_before: list[int] = []
_quota = functools.cache(cgroups.cpu_limit)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota()))


def side_by_side(steps: Callable[[int, int], Iterable[None]], tasks: int, threads: int) -> None:
    """Take all `steps(task, thread)` of each task, on that many threads. The caller is thread 0.

    On Ctrl-C it returns at once, and on an error when the other threads have ended their step.
    """
    waiting, failures = iter(range(tasks)), list[BaseException]()

    def work(thread: int) -> None:
        try:
            for task in waiting:
                for _ in steps(task, thread):
                    if failures:
                        return
        except BaseException as error:
            failures.append(error)

    helpers = [
        threading.Thread(target=contextvars.copy_context().run, args=[work, n], daemon=True)
        for n in range(1, min(threads, tasks))
    ]
    try:
        for helper in helpers:
            helper.start()
        work(0)
        for helper in helpers:
            while helper.is_alive() and all(isinstance(failure, Exception) for failure in failures):
                helper.join(0.1)
    except BaseException as error:
        failures.append(error)
    if failures:
        raise failures[0]


@contextlib.contextmanager
def at_most(threads: int) -> Iterator[None]:
    """`mapped` and `in_parts` use no more threads than this in here. Elsewhere they use all cores."""
    token = _allowed.set(threads)
    try:
        yield
    finally:
        _allowed.reset(token)


def mapped(function: Callable[[T], U], items: Sequence[T], worth_threads: bool = True) -> list[U]:
    """The function of each item, on several threads if there are enough. What it calls in turn stays on its thread."""
    if not worth_threads or len(items) < _FEWEST_FOR_THREADS:
        return [function(item) for item in items]
    found, threads = dict[int, U](), _allowed.get() or cores()

    def one(task: int, thread: int) -> Iterator[None]:
        with unreported():
            found[task] = function(items[task])
        report("parts of a step", len(found), len(items))
        yield

    with at_most(1), serial_blas():
        side_by_side(one, len(items), threads)
    return [found[task] for task in range(len(items))]


def in_parts(function: Callable[..., Any], *arrays: Any, entries: int | None = None) -> Any:
    """`function(*arrays)`, where it treats the rows along their first axis, such as the APs, one by one.

    A large job goes in parts with about so many `entries` of the first array, on several threads, so that the
    temporaries stay in the cache. The parts do not depend on the threads, and so the result does not.
    """
    count = len(arrays[0])
    step = max(1, (entries or _PART_ENTRIES) * count // max(1, arrays[0].size))
    if step >= count:
        return function(*arrays)
    whole: dict[None, Any] = {}

    def fill(start: int) -> None:
        part = function(*(array[start : start + step] for array in arrays))
        if not whole:  # of two threads that come here at once, the first one's stays
            whole.setdefault(None, np.empty((count, *part.shape[1:]), part.dtype))
        whole[None][start : start + step] = part

    mapped(fill, range(0, count, step))
    return whole[None]


@functools.cache
def _blas_libraries() -> list[Any]:
    importlib.import_module("scipy.linalg")  # SciPy brings its own BLAS, which must be loaded to be found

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


def _renew_lock() -> None:
    """In a process that the user forks, the thread that held the lock does not exist."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
