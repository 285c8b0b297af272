"""A study's setups on this machine: the caller computes them, and fresh processes help it with a long study.

The helpers are started anew and never forked, because a fork inherits the locks that other threads hold.
"""

import contextlib
import io
import itertools
import logging
import multiprocessing.resource_tracker
import os
import pickle
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent import futures
from typing import Any

import cloudpickle
import loky
import numpy as np
import psutil

from cfmimo.studies.batches import Batch, Work, compute, compute_elsewhere
from cfmimo.studies.fingerprint import fingerprint, imported_parts, member
from cfmimo.studies.study import Study
from cfmimo.support import limits

_WORTH_HELP_SECONDS = 1.5  # a helper takes about half of this to start
_received: Study | str = ""  # in a helper: its study, or why it has none


def on_this_machine(
    study: Study, work: Iterator[tuple[int, int]], left: int, cores: int, processes: int
) -> Generator[Batch, None, None]:
    """The `left` setups of `work` on `cores` in all, of which each of `processes` has its share as threads."""
    with contextlib.ExitStack() as stack:
        # A worker of a multiprocessing.Pool is a daemon, which may have no children.
        helpers, may_ask = None, processes > 1 and not multiprocessing.current_process().daemon
        # The caller has all cores until a helper is ready. Its first setup compiles the kernels, once for all.
        for setup in work:
            yield (batch := compute(study, [setup], cores))
            left -= 1
            if may_ask and left > 1 and left * batch.seconds > _WORTH_HELP_SECONDS:
                helpers, may_ask = stack.enter_context(_helpers(study, processes - 1)), False
            if helpers and helpers[1].done():
                if not (obstacle := helpers[1].result()):
                    yield from _together(study, work, left, helpers[0], processes, cores // processes)
                    return
                do_without(obstacle)
                helpers = None


def _together(
    study: Study, work: Iterator[tuple[int, int]], left: int, pool: Any, processes: int, threads: int
) -> Iterator[Batch]:
    running: set[futures.Future[Batch]] = set()
    size = 1

    def take() -> Work:
        nonlocal left
        setups = list(itertools.islice(work, max(1, min(size, left // (2 * processes)))))
        left -= len(setups)
        return setups

    while left or running:
        # A second batch waits for each helper, except at the end, where it would run alone.
        while left > 1 and len(running) < (processes - 1) * (2 if left > processes else 1):
            running.add(pool.submit(_in_helper, take(), threads))
        if left:
            yield (batch := compute(study, take(), threads))
            size = batch.next_size(size)
        for future in futures.wait(running, 0 if left else 0.2, futures.FIRST_COMPLETED).done:
            running.remove(future)
            yield future.result()


@contextlib.contextmanager
def _helpers(study: Study, count: int) -> Iterator[tuple[Any, futures.Future[str]] | None]:
    """Their pool, and what the first of them says once it has started: nothing, or why it cannot help."""
    try:
        parcel = _packed(study, limits.machine_memory() // (4 * count))
    except Exception as error:  # users' objects can raise anything
        do_without(f"it cannot be sent to others ({error})")
        yield None
        return
    # Loky would replace a process whose memory grows by 300 MB, as one large setup can make it.
    pool = loky.ProcessPoolExecutor(
        count, initializer=_receive, initargs=(parcel, os.getpid()), env={"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**60)}
    )
    try:
        with _deaf_to_ctrl_c():
            started = pool.submit(_obstacle)
        yield pool, started
    except futures.BrokenExecutor:
        raise ChildProcessError(
            "a worker process was killed, perhaps for lack of memory. Run it again, with fewer --workers"
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def do_without(obstacle: str) -> None:
    logging.getLogger("cfmimo").warning("cfmimo: this study runs in one process, because %s.", obstacle)


def _packed(study: Study, most_bytes: int) -> bytes:
    """The study with the fingerprints of the user's modules, by which a helper sees that it has the same."""

    class Packer(cloudpickle.Pickler):
        array_bytes = 0

        def reducer_override(self, value: Any) -> Any:
            self.array_bytes += value.nbytes if isinstance(value, np.ndarray) else 0
            if self.array_bytes > most_bytes:
                raise ValueError("copies of its arrays would fill the memory")
            return super().reducer_override(value)

    parcel = io.BytesIO()
    whole = tuple(f"{name}." for name in cloudpickle.list_registry_pickle_by_value())
    prints = {
        place: own for place, own in imported_parts(study.own_code).items() if not f"{place[0]}.".startswith(whole)
    }
    Packer(parcel).dump((study, prints))
    return parcel.getvalue()


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that is started in here never hears Ctrl-C, so only the caller reports it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _receive(parcel: bytes, caller: int) -> None:
    global _received
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("cfmimo").setLevel(logging.ERROR)  # only the caller says that kernels are compiled
    threading.Thread(target=_end_with, args=[caller], daemon=True).start()
    try:
        study, prints = pickle.loads(parcel)
        changed = [".".join(place) for place, own in prints.items() if fingerprint(member(*place)) != own]
        _received = f"your {changed[0]} has changed since it was imported" if changed else study
    except Exception as error:
        _received = f"others cannot load it ({error})"


def _end_with(caller: int) -> None:
    """After `kill -9` nobody else would end a helper."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(caller)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _obstacle() -> str:
    return _received if isinstance(_received, str) else ""


def _in_helper(work: Work, threads: int) -> Batch:
    assert isinstance(_received, Study)
    return compute_elsewhere(_received, work, threads)
