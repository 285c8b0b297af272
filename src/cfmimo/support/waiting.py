"""The progress of a long call. Any loop may `report`, and the public call that it runs under shows it."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

PATIENCE_SECONDS = 3.0
Progress = Callable[[int, int], None]  # it is told how much is done, and of how much
_listener = ContextVar[Callable[[str, int, int], None] | None]("progress", default=None)


def report(what: str, done: int, total: int) -> None:
    """Say that so many of `what`, such as "realizations", are done."""
    if listener := _listener.get():
        listener(what, done, total)


@contextlib.contextmanager
def unreported() -> Iterator[None]:
    """For the parts of a loop that reports its own progress."""
    token = _listener.set(None)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def shown() -> Iterator[None]:
    """Show what the calling thread reports in here, once that has taken some seconds."""
    caller, patience = threading.get_ident(), time.monotonic() + PATIENCE_SECONDS
    bars: list[Any] = []

    def listen(what: str, done: int, total: int) -> None:
        if threading.get_ident() != caller or time.monotonic() < patience:
            return
        if not bars:
            from cfmimo.support.progress import Bar  # Rich is slow to load

            bars.append(Bar(transient=True))
        bars[0].show(what, done, total)

    token = _listener.set(listen)
    try:
        yield
    finally:
        _listener.reset(token)
        for bar in bars:
            bar.close()
