"""Threads that stay, for work of a millisecond."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cfmimo.support.threads import cores

_lock = threading.Lock()
_helpers: list[ThreadPoolExecutor] = []


def together(function: Callable[[Any], None], items: Sequence[Any]) -> None:
    """Call `function` on all items at once. For work of a millisecond, which starting new threads would eat up."""
    with _lock:
        if items[1:] and not _helpers:
            _helpers.append(ThreadPoolExecutor(cores(), "cfmimo"))
        started = [_helpers[0].submit(function, item) for item in items[1:]]
    function(items[0])
    for future, item in zip(started, items[1:], strict=True):
        if future.cancel():  # no core was free for it
            function(item)
        else:
            future.result()


def _end_helpers() -> None:
    """A forked process would have their pool, but not the threads."""
    with _lock:
        while _helpers:
            _helpers.pop().shutdown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_helpers)
