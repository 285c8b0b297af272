"""Recorded channels: a set of blocks, each as likely as the others. Links need not be independent or Gaussian."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfmimo.channels.fading import Fading
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array

_PIECE_VALUES = 2**19


@dataclass(frozen=True, eq=False)
class Blocks:
    """Channels (blocks, L, K, N) that are read a few blocks at a time, from an array, a memory map or an HDF5 dataset.

    Attributes:
        source: anything with those four axes, or the first three, that takes a slice or ascending indices as blocks.
        kept, aps, ues: the blocks, APs and UEs of the source that count.
        factor: (L, K, 1) on the amplitudes.
    """

    source: Any
    kept: Array
    aps: Array
    ues: Array
    factor: Array

    @classmethod
    def of(cls, source: Any, factor: float = 1.0) -> "Blocks":
        blocks, aps, ues = source.shape[:3]
        return cls(source, np.arange(blocks), np.arange(aps), np.arange(ues), np.full((aps, ues, 1), factor))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.kept), len(self.aps), len(self.ues), (*self.source.shape, 1)[3]

    def __len__(self) -> int:
        return len(self.kept)

    def read(self, blocks: Array) -> Array:
        """These blocks as they are stored, NaN and all."""
        distinct, order = np.unique(self.kept[blocks], return_inverse=True)
        run = distinct[-1] - distinct[0] + 1 == len(distinct)
        values = np.asarray(self.source[slice(distinct[0], distinct[-1] + 1) if run else distinct])
        values = values.reshape(*values.shape[:3], -1)
        for axis, wanted in enumerate((order, self.aps, self.ues)):
            if not np.array_equal(wanted, np.arange(values.shape[axis])):
                values = values.take(wanted, axis=axis)
        with np.errstate(invalid="ignore"):
            return np.multiply(values, self.factor, dtype=complex, order="C")

    def ranges(self) -> Iterator[Array]:
        step = max(1, _PIECE_VALUES // math.prod((*self.source.shape, 1)[1:4]))
        return (np.arange(first, min(first + step, len(self))) for first in range(0, len(self), step))


class Recording(Fading):
    """`covariance` is the blocks' mean of h hᴴ, for which the estimator and the statistical schemes are designed.

    NaN is padding: a block that is all NaN is left out, and an entry that is NaN in every other block is 0.
    """

    name, gaussian_given_phases, independent_links = "recorded channels", False, False
    cannot_age = (
        "a recording does not say what its channels become. Leave it out. In Python, "
        "net.replace(covariance=net.covariance) gives Rayleigh fading with the same covariances, which can age."
    )

    def __init__(self, blocks: Blocks) -> None:
        _, aps, ues, n = blocks.shape
        total, gaps = np.zeros((aps, ues, n, n), complex), np.zeros((aps, ues, n), int)
        filled: list[int] = []
        # What is in memory already is copied, so that it cannot change. What is on disk stays there.
        on_disk = isinstance(blocks.source, np.memmap) or not isinstance(blocks.source, np.ndarray)
        self._memory = None if on_disk else self._allocate(blocks.shape)
        for piece in blocks.ranges():
            h, used = blocks.read(piece), piece
            if not np.isfinite(h).all():
                h, used = _without_padding(h, piece, gaps)
            if self._memory is not None:
                self._memory[len(filled) : len(filled) + len(h)] = h
            filled += used.tolist()
            total += np.moveaxis(h, 0, -1) @ np.moveaxis(h, 0, -2).conj()
        if len(filled) < 2:
            raise ValueError(
                f"channels has {len(filled)} block(s), too few for a mean over the fading. Its axes are "
                "(blocks, L, K, N). In Python, give one snapshot of a static channel as los."
            )
        for l, k, a in np.argwhere((gaps > 0) & (gaps < len(filled)))[:1]:
            raise ValueError(
                f"channels is NaN for AP {l}, UE {k} and antenna {a} in {gaps[l, k, a]} of its {len(filled)} blocks. "
                "Leave out those blocks, or put 0 where there was no link."
            )
        self.absent = gaps > 0
        self._memory = None if self._memory is None else self._memory[: len(filled)]
        self.blocks = replace(blocks, kept=blocks.kept[filled]) if on_disk else Blocks.of(self._memory)
        total = (total + linalg.adjoint(total)) / (2 * len(filled))
        super().__init__(total if n > 1 else total.real.copy())

    @staticmethod
    def _allocate(shape: tuple[int, ...]) -> Array:
        mend = "Save it with numpy.save, and give numpy.load(path, mmap_mode='r')."
        limits.require_memory("a copy of channels", 16 * math.prod(shape), mend)
        return np.empty(shape, complex)

    @property
    def distinct_draws(self) -> float:
        return len(self.blocks)

    @property
    def memory(self) -> Array | None:
        """All blocks, unless they stay on disk."""
        return self._memory

    def read(self, blocks: Array) -> Array:
        """(len(blocks), L, K, N)."""
        if self._memory is not None:
            return self._memory[blocks]
        h = self.blocks.read(blocks)
        h[:, self.absent] = 0
        return h

    def pieces(self) -> Iterator[Array]:
        return map(self.read, self.blocks.ranges())

    def arguments(self) -> dict[str, Any]:
        return {"channels": self.blocks}

    def subset(self, aps: Array, ues: Array) -> dict[str, Any]:
        b = self.blocks
        return {"channels": replace(b, aps=b.aps[aps], ues=b.ues[ues], factor=b.factor[np.ix_(aps, ues)])}

    def scaled(self, factor: Array) -> dict[str, Any]:
        return {"channels": replace(self.blocks, factor=self.blocks.factor * np.sqrt(factor)[..., None])}

    def identity(self) -> list[Any]:
        hashed = hashlib.sha256()
        for h in self.pieces():
            hashed.update(h.tobytes())
        return [hashed.hexdigest()]

    def notes(self) -> list[str]:
        blocks, _, _, n = self.blocks.shape
        if blocks >= max(32, 16 * n):
            return []
        return [
            f"the recording has only {blocks} blocks for {n} antenna(s), so its covariances give the channels' "
            "directions away, which flatters the rates. Record more. In Python, you can also give design= a Network of "
            "other blocks."
        ]

    def draw(self, rng: np.random.Generator, blocks: int) -> tuple[Array, None]:
        return self.read(rng.integers(len(self.blocks), size=blocks)), None


def _without_padding(h: Array, piece: Array, gaps: Array) -> tuple[Array, Array]:
    """The blocks that are not all NaN, with 0 for NaN, and their numbers. `gaps` counts the NaN of each entry."""
    missing = np.isnan(h)
    for block, l, k, a in np.argwhere(np.isinf(h) & ~missing)[:1]:
        raise ValueError(f"channels[{piece[block]}, {l}, {k}, {a}] is infinite.")
    used = ~missing.all(axis=(1, 2, 3))
    gaps += missing[used].sum(axis=0)
    return np.where(missing, 0, h)[used], piece[used]
