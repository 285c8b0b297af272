"""How the realizations of a Monte Carlo run are split into work.

Realizations come in *chunks* of eight. Neighbouring chunks form a Latin *hypercube*, and one or more of those a
*group*. Groups are independent, so their spread gives the standard error, and they are the units of the jackknife.
Threads take whole groups. The split depends only on the network and the number of realizations, so results do not
depend on the number of threads or on which methods run together.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfmimo.model import Model
from cfmimo.support.checks import Array
from cfmimo.support.hypercubes import CHUNK, Cubes
from cfmimo.support.seeds import child

# More groups give a surer standard error, and larger ones a smaller error. Short runs get half as many.
MOST_GROUPS, FEWEST_GROUPS, _SHORT = 32, 8, 512
_CUBE_CHUNKS = 64  # larger hypercubes gain little, and their tables would leave the cache
_SUMS_BYTES = 2**29  # what the groups' sums by link may take


class Chunks(NamedTuple):
    """For each of some chunks: its group, the weights (chunks, 8) that say which realizations count, and its cube."""

    group: Array
    weight: Array
    cubes: Cubes

    @classmethod
    def one_cube(cls, count: int, key: np.uint64) -> "Chunks":
        cubes = Cubes.of(np.full(count, key), np.full(count, count * CHUNK), np.arange(count) * CHUNK)
        return cls(np.zeros(count, np.int64), np.ones((count, CHUNK)), cubes)

    def part(self, chunks: slice) -> "Chunks":
        return Chunks(self.group[chunks], self.weight[chunks], self.cubes.part(chunks))

    def summed(self, values: Array) -> Array:
        """The sums of `values` (realizations, ...) over each of their `groups`."""
        member = np.arange(self.group[0], self.group[-1] + 1)[:, None, None] == self.group[:, None]
        return np.tensordot((member * self.weight).reshape(len(member), -1), values, 1)

    @property
    def groups(self) -> slice:
        return slice(self.group[0], self.group[-1] + 1)


class Layout:
    def __init__(self, model: Model, realizations: int) -> None:
        self.realizations = realizations
        fitting = _SUMS_BYTES // (10 * max(1, len(model.links)) * model.ues) // 2 * 2
        self.groups = min(realizations, max(FEWEST_GROUPS, min(MOST_GROUPS // (1 + (realizations < _SHORT)), fitting)))
        self.chunks = max(-(-realizations // CHUNK), self.groups)
        self._first_chunk = np.arange(self.groups + 1) * self.chunks // self.groups
        self._whole, self._left = divmod(realizations, self.chunks)
        self.sizes = np.diff(self._before(self._first_chunk))

    def tasks(self, worth: float) -> list[tuple[int, int]]:
        """The first and the stop chunk of each task, if the work is `worth` about so many."""
        count = 1 if worth < 0.4 else min(self.groups, 2 ** int(np.log2(max(2, worth))))
        return list(itertools.pairwise(self._first_chunk[np.arange(count + 1) * self.groups // count].tolist()))

    def blocks(self, task: tuple[int, int], size: int, key: np.uint64) -> Iterator[Chunks]:
        """A task's chunks, `size` at a time."""
        for start in range(*task, 64 * size):
            many = self.describe(start, min(start + 64 * size, task[1]), key)
            yield from (many.part(slice(first, first + size)) for first in range(0, len(many.group), size))

    def _before(self, chunks: Array) -> Array:
        """How many realizations come before each of these chunks. The first chunks have one more than the rest."""
        return chunks * self._whole + np.minimum(chunks, self._left)

    def describe(self, first: int, stop: int, key: np.uint64) -> Chunks:
        weight, chunks = np.zeros((stop - first, CHUNK)), np.arange(first, stop)
        weight[:, : self._whole] = weight[: max(0, self._left - first), : self._whole + 1] = 1
        group = self._first_chunk.searchsorted(chunks, "right") - 1
        start, length = self._first_chunk[group], np.diff(self._first_chunk)[group]
        count = -(-length // _CUBE_CHUNKS)
        cube = ((chunks - start + 1) * count - 1) // length
        low, high = (self._before(start + edge * length // count) for edge in (cube, cube + 1))
        return Chunks(group, weight, Cubes.of(key + low.astype(np.uint64), high - low, self._before(chunks) - low))


def key_of(seed: np.random.SeedSequence, *path: int) -> np.uint64:
    return child(seed, *path).generate_state(1, np.uint64)[0]
