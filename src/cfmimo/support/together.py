"""Threads that stay, for work of a millisecond. Starting threads would eat that up, and futures a tenth of it."""

import contextlib
import ctypes
import os
import queue
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

from cfmimo.support.threads import cores

_lock = threading.Lock()
_helpers: dict[threading.Thread, set[int]] = {}  # and the cores that each was last given
_jobs: "queue.SimpleQueue[_Job | None]" = queue.SimpleQueue()
_own_core = getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None


class _Job:
    def __init__(self, function: Callable[[Any], None], item: Any) -> None:
        self._call, self._lock = [(function, item)], threading.Lock()
        self.error: BaseException | None = None

    def finish(self) -> None:
        """The first thread to come does the job, and a second waits for it."""
        with self._lock:
            if self._call:
                function, item = self._call.pop()
                try:
                    function(item)
                except BaseException as error:
                    self.error = error


def together(function: Callable[[Any], None], items: Sequence[Any]) -> None:
    """Call `function` on all items at once. The caller takes the first, and any for which no core was free."""
    jobs = [_Job(function, item) for item in items[1:]]
    if jobs:
        with _lock:
            while len(_helpers) < len(jobs) and len(_helpers) < cores():
                helper = threading.Thread(target=_serve, name="cfmimo", daemon=True)
                _helpers[helper] = set()
                helper.start()
            _keep_off_this_core()
            for job in jobs:
                _jobs.put(job)
    function(items[0])
    for job in jobs:
        job.finish()
        if job.error:
            raise job.error


def _serve() -> None:
    while job := _jobs.get():
        job.finish()


def _keep_off_this_core() -> None:
    """In a virtual machine, Linux takes a sleeping core for a busy one, and wakes a helper on the caller's instead."""
    if _own_core is None:
        return
    allowed = os.sched_getaffinity(0)
    others = allowed - {_own_core()} or allowed
    for helper, given in _helpers.items():
        if given != others and helper.native_id:
            _helpers[helper] = others
            with contextlib.suppress(OSError):
                os.sched_setaffinity(helper.native_id, others)


def _end_helpers() -> None:
    """A forked process would have their list, but not the threads."""
    with _lock:
        running = [helper for helper in _helpers if helper.is_alive()]
        _helpers.clear()
        for _ in running:
            _jobs.put(None)
        for helper in running:
            helper.join()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_helpers)
