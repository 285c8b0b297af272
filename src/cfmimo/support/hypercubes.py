"""Stratified random numbers.

Realizations come in *chunks* of eight. Neighbouring chunks form a Latin hypercube of n realizations. Each
*dimension*, one uniform number of a realization, has one value in each of n equal strata, in an order of its
own:

    u_j = (π(j) + s) / n  where π(j) is even,        u_j = (π(j) + 1 − s) / n  where it is odd

π is one of 2,048 fixed permutations, started at a random place, and s is uniform. So each realization alone is exactly
an independent draw, and the mirrored strata cancel the slope of whatever is averaged. The start and s are a hash
(SplitMix64) of the hypercube and the dimension, so nothing is stored, and no draw depends on what else was drawn.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfmimo.support.checks import Array

CHUNK = 8
# Of the hash; its other 32 bits are s. Two dimensions with the same order and start are one, which spoils their cube.
_ORDER_BITS, START_BITS = 11, 21
GOLDEN, FIRST, SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


class Cubes(NamedTuple):
    """For each chunk: a `key` for its hypercube, that cube's `size` n, the `place` of its first realization in the
    cube, and where the permutations of that size `start` in `table`."""

    key: Array
    size: Array
    place: Array
    start: Array
    table: Array

    @classmethod
    def of(cls, key: Array, size: Array, place: Array) -> "Cubes":
        sizes = tuple(sorted(set(size.tolist())))
        firsts = np.cumsum([0, *(2**_ORDER_BITS * (n + CHUNK) for n in sizes)])
        return cls(key, size, place, firsts[np.searchsorted(sizes, size)], _tables(sizes))

    def part(self, chunks: slice) -> "Cubes":
        return Cubes(self.key[chunks], self.size[chunks], self.place[chunks], self.start[chunks], self.table)

    def uniforms(self, kind: int, dimensions: Array) -> Array:
        """(chunks, dimensions, 8) strictly between 0 and 1. Each `kind` has dimensions of its own."""
        strata, shift = self._strata(kind, dimensions)
        return np.abs(strata + shift) * (1 / self.size)[:, None, None]

    def turns(self, kind: int, dimensions: Array) -> Array:
        """exp(2πj (u − ½)) of the `uniforms`. It is a root of unity times a factor that a chunk shares, or the
        conjugate of that, which spares most exponentials."""
        (strata, shift), most, angle = self._strata(kind, dimensions), self.size.max(), 2j * np.pi / self.size[:, None]
        roots = -np.exp(angle * np.arange(-most, most))
        turns = roots.take(strata + (2 * most * np.arange(len(roots)) + most)[:, None, None])
        turns *= np.exp(angle[..., None] * shift)
        turns.imag *= (strata >> 15) | 1  # the sign
        return turns

    def _strata(self, kind: int, dimensions: Array) -> tuple[Array, Array]:
        """π as `_permutations` stores it, (chunks, dimensions, 8), and s."""
        bits, size = _hash(_hash(_hash(self.key, 0), kind)[:, None], dimensions), self.size[:, None]
        high, shift = (bits >> np.uint64(32)).astype(np.int64), (bits.astype(np.uint32) + 0.5) * 2.0**-32
        turned = self.place[:, None] + ((high & (2**START_BITS - 1)) * size >> START_BITS)
        first = self.start[:, None] + (high >> START_BITS) * (size + CHUNK) + turned - size * (turned >= size)
        return sliding_window_view(self.table, CHUNK)[first], shift[..., None]


def _hash(key: Array, number: Any) -> Array:
    z = key + np.array(number, np.uint64, ndmin=1) * GOLDEN
    z = (z ^ (z >> np.uint64(30))) * FIRST
    z = (z ^ (z >> np.uint64(27))) * SECOND
    return z ^ (z >> np.uint64(31))


@functools.lru_cache(8)
def _tables(sizes: tuple[int, ...]) -> Array:
    return np.concatenate([_permutations(n) for n in sizes])


@functools.lru_cache(8)
def _permutations(n: int) -> Array:
    """Each goes round and a chunk more, so that it can start anywhere. An odd stratum π is stored as −(π + 1)."""
    strata = np.where(np.arange(n) % 2, -np.arange(n) - 1, np.arange(n))
    shuffled = np.random.default_rng(n).permuted(np.tile(strata, (2**_ORDER_BITS, 1)), axis=1)
    return shuffled.astype(np.int16)[:, np.arange(n + CHUNK) % n].reshape(-1)
