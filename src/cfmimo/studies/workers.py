"""Who computes a study's setups: this process, forked copies of it, or a Dask cluster."""

import contextlib
import itertools
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from typing import Any

from cfmimo._version import __version__
from cfmimo.studies.study import Study, Unit
from cfmimo.support import threads
from cfmimo.support.rules import RuleError

Work = list[tuple[int, int]]  # (point, setup)
Batches = Generator[list[Unit], None, None]
_BATCH_SECONDS = 0.1
_CONNECT_SECONDS = 4
_CAN_FORK = sys.platform == "linux"  # elsewhere it is unsafe; threads then share the kernels, which release the GIL
Done = tuple[list[Unit], float, str | None]  # what a batch finished, its seconds, and why it stopped short
_forked_study: Study | None = None


def _compute(study: Study, work: Work, cores: int = 1, version: str = __version__) -> Done:
    if version != __version__:
        raise ValueError(
            f"a worker has cfmimo {__version__}, but the study runs on {version}. Install the same on all."
        )
    start = time.perf_counter()
    stop, units = threads.stop_signal(), []
    for point, setup in itertools.takewhile(lambda _: not stop.is_set(), work):
        try:
            units.append(study.compute(point, setup, cores))
        except RuleError as error:
            return units, time.perf_counter() - start, str(error)
    return units, time.perf_counter() - start, None


def _pump(
    work: Iterator[tuple[int, int]],
    submit: Callable[[Work], Any],
    wait: Callable[[set[Any]], Any],
    slots: Callable[[], int],
) -> Batches:
    """Keep every worker busy with batches that are long against their overhead and short against a restart."""
    running: set[Any] = set()
    size = 1
    while True:
        while len(running) < 2 * slots() and (batch := list(itertools.islice(work, size))):
            running.add(submit(batch))
        if not running:
            return
        for future in wait(running):
            running.remove(future)
            units, seconds, failure = future.result()
            size = max(1, min(2 * size, int(_BATCH_SECONDS * len(units) / max(seconds, 1e-6))))
            yield units
            if failure:
                raise RuleError(failure)


def _first_done(running: set[Any]) -> Any:
    """The wait is bounded, since Ctrl-C cannot interrupt it on Windows."""
    return futures.wait(running, 0.2, futures.FIRST_COMPLETED).done


def local(study: Study, work: Iterator[tuple[int, int]], count: int, workers: int, processes: int) -> Batches:
    """`count` setups on `workers` cores in all, of which each of `processes` has its share as threads."""
    # The first setup loads or compiles the kernels, once, before there are copies of this process.
    # One that would be left over at the end, with the other processes idle, also gets all cores.
    for item in itertools.islice(work, 1 + ((count - 1) % processes == 1)) if processes > 1 else work:
        yield [study.compute(*item, workers)]
    if processes == 1:
        return
    # A worker of a multiprocessing.Pool is a daemon, which may have no children.
    can_fork = _CAN_FORK and not multiprocessing.current_process().daemon
    # A copy of a process that has run JAX, or that goes on to run PyTorch, can hang on their threads' locks.
    can_fork &= "jax" not in sys.modules and not (study.has_own_code and "torch" in sys.modules)
    yield from (_forked if can_fork else _threaded)(study, work, workers, processes)


def _threaded(study: Study, work: Iterator[tuple[int, int]], workers: int, count: int) -> Batches:
    stop = threading.Event()
    pool = futures.ThreadPoolExecutor(count, initializer=threads.stop_with, initargs=(stop,))
    try:
        yield from _pump(
            work, lambda batch: pool.submit(_compute, study, batch, workers // count), _first_done, lambda: count
        )
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _forked(study: Study, work: Iterator[tuple[int, int]], workers: int, processes: int) -> Batches:
    lifeline, held = os.pipe()
    pool = futures.ProcessPoolExecutor(
        processes, multiprocessing.get_context("fork"), _start_copy, (study, lifeline, held)
    )
    try:
        yield from _pump(
            work, lambda batch: pool.submit(_in_copy, workers // processes, batch), _first_done, lambda: processes
        )
        pool.shutdown()
    except futures.BrokenExecutor:
        raise ChildProcessError(
            "a worker process was killed, perhaps for lack of memory. Run it again, with fewer --workers"
        ) from None
    finally:
        os.close(held)
        os.close(lifeline)
        pool.shutdown()


def _start_copy(study: Study, lifeline: int, held: int) -> None:
    """A worker ends when the run closes its end of the pipe, which the system does for it after `kill -9`."""
    global _forked_study
    _forked_study = study
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.close(held)

    def watch() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_copy(cores: int, work: Work) -> Done:
    assert _forked_study is not None
    return _compute(_forked_study, work, cores)


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask: install the extra 'cluster', as in pip install '.[cluster]'."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError, AssertionError) as error:
        raise ValueError(
            f"cannot reach a Dask scheduler at '{address}' ({error}). "
            "Check the address, and that `dask scheduler` runs there."
        ) from None
    with client:
        yield client


def cluster(study: Study, work: Iterator[tuple[int, int]], client: Any) -> Batches:
    """Dask runs the batch of a worker that dies again on another."""
    import distributed

    shared = client.submit(lambda held: held[0](), [lambda: study], pure=False)  # sent once, and restored if it is lost

    def slots() -> int:
        return max(1, sum(client.nthreads().values()))

    def submit(batch: Work) -> Any:
        return client.submit(_compute, shared, batch, 1, __version__, pure=False)

    def wait(running: set[Any]) -> Any:
        for polls in itertools.count():
            if done := [future for future in running if future.done()]:
                return done
            if client.status != "running":
                raise ConnectionError("the connection to the scheduler was lost")
            if polls == 300 and not client.nthreads():
                logging.getLogger("cfmimo").warning("cfmimo: the scheduler has no workers. Waiting for `dask worker`.")
            time.sleep(0.01)

    try:
        yield from _pump(work, submit, wait, slots)
    except (OSError, futures.CancelledError, distributed.KilledWorker, distributed.client.ClosedClientError) as error:
        raise ConnectionError(
            f"the cluster failed ({type(error).__name__}: {error}). The same command goes on from the checkpoint"
        ) from error
