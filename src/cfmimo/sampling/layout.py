"""How the realizations of a Monte Carlo run are split into work.

Realizations come in *chunks* of eight lanes. Neighbouring chunks form a Latin *hypercube*, and one or more of those a
*group*. Groups are independent, so their spread gives the standard error, and they are the units of the jackknife.
Threads take whole groups. The split depends only on the network and the number of realizations, so results do not
depend on the number of threads or on which methods run together.
"""

import itertools

import numpy as np

from cfmimo.kernels.lanes import WIDTH
from cfmimo.kernels.random import Cubes
from cfmimo.model import Model
from cfmimo.support.checks import Array

# More groups give a surer standard error, and larger ones a smaller error. Short runs get half as many.
MOST_GROUPS, FEWEST_GROUPS, _SHORT = 32, 8, 512
_CUBE_CHUNKS = 64  # larger hypercubes gain little, and their tables would leave the cache
_SUMS_BYTES = 2**29  # what the groups' sums by link may take
_TASK_WORK = 2.4e7  # vector operations (some 5 ms) against which starting a task costs little
_BLOCK_BYTES = 2**21


class Layout:
    def __init__(self, model: Model, realizations: int) -> None:
        aps, antennas, ues, served, slots = (
            model.aps,
            model.antennas,
            model.ues,
            len(model.links),
            len(model.estimation.used),
        )
        real = model.is_scalar
        self.realizations = realizations
        fitting = _SUMS_BYTES // (10 * max(1, served) * ues) // 2 * 2
        self.groups = min(realizations, max(FEWEST_GROUPS, min(MOST_GROUPS // (1 + (realizations < _SHORT)), fitting)))
        self.chunks = max(-(-realizations // WIDTH), self.groups)
        firsts = [group * self.chunks // self.groups for group in range(self.groups + 1)]
        self._first_chunk, (self._whole, self._left) = np.array(firsts), divmod(realizations, self.chunks)
        self.sizes = np.diff(self._before(self._first_chunk))
        entries = aps * antennas * ues
        work = self.chunks * entries * (ues + 8) * (1 if real else 4) / _TASK_WORK
        tasks = 1 if work < 0.4 else min(self.groups, 2 ** int(np.log2(max(2, work))))
        self.tasks = list(itertools.pairwise(firsts[task * self.groups // tasks] for task in range(tasks + 1)))
        item_bytes = 64 if real else 128
        self.block = min(512, max(4, _BLOCK_BYTES // (item_bytes * entries // ues * slots)))
        self.block = self.block if item_bytes * entries < 2**23 else 1
        # Work that stores every link of every realization takes a block in smaller pieces.
        self.piece = max(1, min(2**23 // (item_bytes * entries), max(4, 2**20 // (item_bytes * entries))))
        if not model.fading.is_rayleigh:  # all work on other fading does
            self.block = self.piece

    def _before(self, chunks: Array) -> Array:
        """How many realizations come before each of these chunks. The first chunks have one more than the rest."""
        return chunks * self._whole + np.minimum(chunks, self._left)

    def describe(self, first: int, stop: int, key: np.uint64) -> tuple[Array, Array, Cubes]:
        """For each of these chunks: its group, the weights (chunks, 8) that say which lanes count, and its cube."""
        weight, chunks = np.zeros((stop - first, WIDTH)), np.arange(first, stop)
        weight[:, : self._whole] = weight[: max(0, self._left - first), : self._whole + 1] = 1
        group = self._first_chunk.searchsorted(chunks, "right") - 1
        start, length = self._first_chunk[group], np.diff(self._first_chunk)[group]
        count = -(-length // _CUBE_CHUNKS)
        cube = ((chunks - start + 1) * count - 1) // length
        low, high = (self._before(start + edge * length // count) for edge in (cube, cube + 1))
        return group, weight, Cubes.of(key + low.astype(np.uint64), high - low, self._before(chunks) - low)
