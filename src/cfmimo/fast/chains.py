"""`sampling.combiners` in compiled code."""

from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.ridge import RidgeCombiners
from cfmimo.fast.table import find
from cfmimo.kernels import chains
from cfmimo.kernels.lanes import unpack
from cfmimo.kernels.space import Scratch
from cfmimo.sampling.combiners import Combiners, Proposal
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import as_reals


class LaneCombiners(Combiners):
    def __init__(self, combiner: Combiner) -> None:
        super().__init__(combiner)
        self._path = None if type(combiner) is LinearCombiner else find("combiners", combiner)
        self._scratch, self._paths_of_one = Scratch(), dict[int, Any]()

    def _by_link(self, path: Any, pilots: Array, phases: Array | None) -> Array | None:
        """The lanes (chunks, E, N). None where the path loses too many digits."""
        draws = LaneDraws.given(self.combiner.actual.estimation, self._scratch, pilots, phases)
        out = self._scratch.shaped("combiners", (len(draws), len(self.combiner.support), pilots.shape[3]), complex)
        return None if path(draws, out).any() else out

    def of_all(self, pilots: Array, phases: Array | None) -> Array:
        if not self._path or (lanes := self._by_link(self._path, pilots, phases)) is None:
            return super().of_all(pilots, phases)
        support, by_link = self.combiner.support, unpack(lanes)[: len(pilots)]
        shape = len(pilots), *support.serving.shape, pilots.shape[3]
        if support.is_complete:
            return by_link.reshape(shape)
        v = np.zeros(shape, complex)
        v[:, support.serving] = by_link
        return v

    def of_one(self, pilots: Array, phases: Array | None, ue: int, aps: Array) -> Array:
        if not self._path:
            return super().of_one(pilots, phases, ue, aps)
        if ue not in self._paths_of_one:
            self._paths_of_one[ue] = self._path.of_one(ue) if isinstance(self._path, RidgeCombiners) else self._path
        if (lanes := self._by_link(self._paths_of_one[ue], pilots, phases)) is None:
            return super().of_all(pilots, phases)[:, aps, ue]
        return unpack(lanes.take(self.combiner.support.index[aps, ue], axis=1))[: len(pilots)]

    def through(self, v: Array, channels: Proposal) -> Array:
        (a, x, b, z), (count, rows) = channels, (len(v), v[0].size)
        out, shape = np.zeros((count, 2, x.shape[3]), complex), (count, rows, 2 * x.shape[3])
        x, z = as_reals(x).reshape(shape), as_reals(z).reshape(shape)
        chains.products(as_reals(v).reshape(count, rows, 2), a, x, b, z, out.view(float))
        return out[:, 0] + 1j * out[:, 1]

    def take(self, proposal: Proposal, taken: Array) -> None:
        a, x, b, z = proposal
        chains.move(taken, a, x.view(float).reshape(len(x), -1), b, as_reals(z).reshape(len(x), -1))
