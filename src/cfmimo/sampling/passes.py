"""One pass over the draws, which fills several sums, on several threads."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfmimo.sampling.draws import Draws
from cfmimo.sampling.layout import Chunks, key_of
from cfmimo.sampling.products import Products, Request
from cfmimo.sampling.staged import StagedProducts, goes_in_stages
from cfmimo.sampling.sums import Sums
from cfmimo.support import limits
from cfmimo.support.hypercubes import CHUNK
from cfmimo.support.threads import side_by_side
from cfmimo.support.waiting import report

_MEMORY_BYTES = 4 * 10**8  # that all threads together may always take
_BLOCK_ENTRIES = 2**17  # of a block's estimates: they stay in the cache, and NumPy's calls cost little beside them


class Pass:
    """For sums that have the same estimation and layout. Each draw and each combiner is computed once.

    Attributes:
        block: how many chunks a thread takes at a time.
    """

    def __init__(self, all_sums: list[Sums]) -> None:
        self.model, self.layout = all_sums[0].model, all_sums[0].layout
        self.entries = self.model.aps * self.model.ues * self.model.antennas
        order = {sums.request.combiner: place for place, sums in enumerate(all_sums)}
        self.work = [(sums, self.products(sums.request)) for sums in all_sums]
        self.work.sort(key=lambda pair: (order[pair[1].combiner], pair[1].dtype.itemsize))
        self.block = min(64, max(1, _BLOCK_ENTRIES // (CHUNK * self.entries)))

    def products(self, request: Request) -> Any:
        return StagedProducts(request) if goes_in_stages(request) else Products(request)

    def draws(self, chunks: Chunks, thread: int) -> Any:
        return Draws(self.model.estimation, chunks)

    def add(self, draws: Any) -> None:
        for sums, products in self.work:
            sums.add(products, draws)

    def tasks(self) -> list[tuple[int, int]]:
        return self.layout.tasks(self.layout.chunks * CHUNK * self.entries / _BLOCK_ENTRIES / 2)

    def thread_memory(self) -> int:
        return 100 * CHUNK * self.block * (self.entries + self.model.ues**2)

    def _memory_for_threads(self) -> int:
        """It is more on a large machine, and beside the tables of a large network, where the machine has room."""
        machine, tables = limits.machine_memory(), limits.evaluation_memory(*self.model.fading.covariance.shape[:3])
        return max(_MEMORY_BYTES, machine // 64, min(2 * tables, machine // 8))

    def run(self, seed: np.random.SeedSequence, draw_set: int, threads: int) -> None:
        what = f"sampling this method for {self.model.ues:,} UEs"
        limits.require_memory(what, self.thread_memory(), limits.FEWER)
        threads = max(1, min(threads, self._memory_for_threads() // self.thread_memory()))
        try:
            self._run(seed, draw_set, threads)
        except Exception:
            if threads == 1 or not any(products.combiner.is_foreign for _, products in self.work):
                raise
            # A user's scheme may need a state that only the caller's thread has, as under `torch.no_grad()`.
            self._run(seed, draw_set, 1)

    def _run(self, seed: np.random.SeedSequence, draw_set: int, threads: int) -> None:
        layout, tasks, outside = self.layout, self.tasks(), self.draws(Chunks.one_cube(1, key_of(seed, draw_set, 0)), 0)
        done, key = [0] * len(tasks), key_of(seed, draw_set, layout.realizations)
        for sums, products in self.work:
            sums.start(products, outside)
        del outside

        def add_task(task: int, thread: int) -> Iterator[None]:
            for chunks in layout.blocks(tasks[task], self.block, key):
                self.add(self.draws(chunks, thread))
                done[task] += int(chunks.weight.sum())
                report("realizations", sum(done), layout.realizations)
                yield

        side_by_side(add_task, len(tasks), threads)
        report("realizations", layout.realizations, layout.realizations)
