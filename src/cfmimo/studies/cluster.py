"""A study's setups on the workers of a Dask cluster."""

import contextlib
import itertools
import logging
import time
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from cfmimo._version import __version__
from cfmimo.studies.batches import Batch, compute_elsewhere
from cfmimo.studies.study import Study

_CONNECT_SECONDS = 4


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        import distributed  # optional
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


def on_cluster(study: Study, work: Iterator[tuple[int, int]], client: Any) -> Generator[Batch, None, None]:
    """Dask runs the batch of a worker that dies again on another."""
    import distributed  # optional

    shared = client.submit(lambda held: held[0](), [lambda: study], pure=False)  # sent once, and restored if it is lost
    running: set[Any] = set()
    size = 1
    try:
        while True:
            slots = max(1, sum(client.nthreads().values()))
            while len(running) < 2 * slots and (setups := list(itertools.islice(work, size))):
                running.add(client.submit(compute_elsewhere, shared, setups, 1, __version__, pure=False))
            if not running:
                return
            for future in _first_done(running, client):
                running.remove(future)
                yield (batch := future.result())
                size = batch.next_size(size)
    except (OSError, CancelledError, distributed.KilledWorker, distributed.client.ClosedClientError) as error:
        raise ConnectionError(
            f"the cluster failed ({type(error).__name__}: {error}). The same command goes on from the checkpoint"
        ) from error


def _first_done(running: set[Any], client: Any) -> list[Any]:
    polls = 0
    while not (done := [future for future in running if future.done()]):
        if client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")
        if (polls := polls + 1) == 300 and not client.nthreads():
            logging.getLogger("cfmimo").warning("cfmimo: the scheduler has no workers. Waiting for `dask worker`.")
        time.sleep(0.01)
    return done
