"""What a Monte Carlo run adds up for one combiner, group by group."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.fast.draws import Block
from cfmimo.fast.table import find
from cfmimo.kernels.lanes import WIDTH
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.products import Products
from cfmimo.schemes.base import Combiner, peers_of
from cfmimo.schemes.moments import Moments, SampledMoments, SummedMoments
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array


class Sums(ABC):
    """See `Products` for `scale` and `genie`. Threads may call `add` at once, for blocks of different groups."""

    needs_combiners = True
    _sums: list[Array]  # each has the groups as its first axis

    def __init__(
        self, combiner: Combiner, layout: Layout, stream: int, scale: Array | None = None, genie: bool = False
    ) -> None:
        self.combiner, self.layout, self.stream, self.model = combiner, layout, stream, combiner.actual
        self.needs_channels = genie or not self.model.estimation.fading.gaussian_given_phases
        self.products: Products = find("products", combiner, scale, genie) or Products(combiner, scale, genie)

    @cached_property
    def _fast_combiners(self) -> Any:
        return find("combiners", self.combiner)

    def combiners(self, block: Block) -> Array:
        """What `add` takes if `needs_combiners`."""
        return self.products.combiners(block, self._fast_combiners)

    def thread_memory(self) -> int:
        model = self.model
        every_link = self.needs_channels or not model.fading.is_rayleigh
        items = len(self.combiner.support) * self.needs_combiners + model.aps * model.ues * every_link
        return (items * model.antennas + 3 * model.ues**2) * WIDTH * self.products.dtype.itemsize

    def center(self, block: Block) -> None:  # noqa: B027
        """Take a shift near the mean, which keeps the digits of small variances, from a chunk outside the run."""

    def restart(self) -> None:
        for sums in self._sums:
            sums[...] = 0

    @abstractmethod
    def add(self, block: Block, combiners: Array | None) -> None: ...

    @abstractmethod
    def _from_means(self, *means: Array) -> Any:
        """What was asked for, from the means of the sums."""

    def of_group(self, group: int) -> Any:
        return self._from_means(*(sums[group] / self.layout.sizes[group] for sums in self._sums))

    def without(self, group: int | None) -> Any:
        """From all groups, or from all but one."""
        count = self.layout.realizations - (0 if group is None else self.layout.sizes[group])
        left_out = [0 if group is None else sums[group] for sums in self._sums]
        return self._from_means(*((total - out) / count for total, out in zip(self._totals, left_out, strict=True)))

    def shifted(self, value: Any, plus: Any, minus: Any) -> Any:
        return value + plus - minus

    @cached_property
    def _totals(self) -> list[Array]:
        return [sums.sum(axis=0) for sums in self._sums]


class _Terms(Sums):
    """Sums of something that each realization gives for each UE. A compiled path may give it without the combiners."""

    _TERMS, _MAY_SKIP = 3, True

    def __init__(
        self, combiner: Combiner, layout: Layout, stream: int, scale: Array | None, power: Array | None, genie: bool
    ) -> None:
        super().__init__(combiner, layout, stream, scale, genie)
        self._downlink, self._power = power is None, np.ones(self.model.ues) if power is None else power
        self._fast_sinr = self._fast_terms = None
        if self._MAY_SKIP and scale is None and power is not None and np.array_equal(power, combiner.assumed.power):
            self._fast_sinr = None if self.needs_channels else find("csi", combiner)
            self._fast_terms = None if self._fast_sinr else find("terms", combiner, genie)
        self._sums = [np.zeros((layout.groups, 2, self._TERMS * self.model.ues))]
        self.needs_combiners = not (self._fast_sinr or self._fast_terms)

    @cached_property
    def _noise_root(self) -> Array | None:
        z = self.model.noise(self._power).plus(self.model.estimation.error, self._power * (not self.needs_channels))
        return None if self._downlink else linalg.power(z, 0.5, 1.0)

    def _terms(self, block: Block, combiners: Array | None) -> Array:
        """(chunks, 3, K) as `Products.terms` gives them."""
        out = block.scratch.shaped("terms", (len(block.group), 3, self.model.ues), float)
        if combiners is not None:
            self.products.terms(block, combiners, self._power, self._noise_root, out)
            return out
        for c in np.flatnonzero(self._without_combiners(block, out)).tolist():
            chunk = block.chunk(c)
            self.products.terms(chunk, self.combiners(chunk), self._power, self._noise_root, out[c : c + 1])
        return out

    def _without_combiners(self, block: Block, out: Array) -> Array:
        """Returns the chunks that lost too many digits.

        The MMSE estimate of a symbol has the gain s = SINR / (1 + SINR), and the rest of its power is s (1 − s). The
        output of v_k is √p_k times that estimate.
        """
        if self._fast_terms:
            return self._fast_terms(block, out)
        assert self._fast_sinr
        sinr, root = block.scratch.shaped("sinr", (len(out), self.model.ues), float), np.sqrt(self._power)[:, None]
        lost = self._fast_sinr(block, sinr)
        out[:, 0], out[:, 1] = root * sinr / (1 + sinr), 0
        out[:, 2] = root * out[:, 0] / (1 + sinr)
        return lost


class UplinkSums(_Terms):
    """What the UatF SINR needs at one set of powers: far less than the moments, where MMSE needs no combiners."""

    def center(self, block: Block) -> None:
        self._shift = self._terms(block, None)[0].mean(axis=2, keepdims=True) * [[[1]], [[1]], [[0]]]

    def add(self, block: Block, combiners: Array | None) -> None:
        self.products.add_powers(block, self._terms(block, combiners) - self._shift, False, self._sums[0])

    def _from_means(self, *means: Array) -> Array:
        mean, square = means[0].reshape(2, 3, -1)
        variance = np.maximum(square[:2] - mean[:2] ** 2, 0).sum(axis=0)
        return linalg.ratio(((mean[:2] + self._shift[:2, :, 0]) ** 2).sum(axis=0), variance + mean[2])


class LogSums(_Terms):
    """Sums of log(1 + SINR) over the realizations."""

    _TERMS = 1

    def add(self, block: Block, combiners: Array | None) -> None:
        sinr = block.scratch.shaped("sinr", (len(block.group), self.model.ues), float)
        if self._fast_sinr:
            for c in np.flatnonzero(self._fast_sinr(block, sinr)).tolist():
                sinr[c : c + 1] = self._sinr(block.chunk(c), self.combiners(block.chunk(c)))
        self.products.add_powers(block, sinr if self._fast_sinr else self._sinr(block, combiners), True, self._sums[0])

    def _sinr(self, block: Block, combiners: Array | None) -> Array:
        terms = self._terms(block, combiners)
        return (terms[:, 0] ** 2 + terms[:, 1] ** 2) / np.maximum(terms[:, 2], 1e-300)

    def _from_means(self, *means: Array) -> Array:
        return means[0][0]


class MomentSums(Sums):
    """Sums of g − shift, |g − shift|² and ‖v‖²; and of v vᴴ, where impairments need it."""

    def _allocate(self, first: tuple[int, ...], second: tuple[int, ...]) -> None:
        groups, count = self.layout.groups, len(self.combiner.support)
        conditions = self.model.conditions
        entries = self.model.antennas**2 if conditions.timeline.ages or conditions.antenna_noise.any() else 0
        size = (groups + 4) * (
            self.products.dtype.itemsize * math.prod(first) + 8 * (math.prod(second) + count * entries)
        )
        limits.require_memory("the Monte Carlo moments of this scheme", size, "Serve each UE by a smaller cluster.")
        self._shift = np.zeros(first, self.products.dtype)
        self._sums = [
            np.zeros((groups, *first), self.products.dtype),
            np.zeros((groups, *second)),
            np.zeros((groups, count)),
            np.zeros((groups, count, entries)),
        ]

    def center(self, block: Block) -> None:
        self.add(block, self.combiners(block))
        self._shift = self._sums[0][0] / WIDTH
        for sums in self._sums:
            sums[0] = 0


class ClusterSums(MomentSums):
    """Moments of the sums over each cluster."""

    def __init__(self, combiner: Combiner, layout: Layout, stream: int, scale: Array | None = None) -> None:
        super().__init__(combiner, layout, stream, scale)
        self._allocate((self.model.ues,), (self.model.ues, self.model.ues))

    def add(self, block: Block, combiners: Array | None) -> None:
        assert combiners is not None
        self.products.add_clusters(block, combiners, self._shift, *self._sums)

    def shifted(self, value: SummedMoments, plus: SummedMoments, minus: SummedMoments) -> SummedMoments:
        a, b, c = value.moments, plus.moments, minus.moments
        interference = np.maximum(a.interference + b.interference - c.interference, 0)
        signal, norm = a.signal + b.signal - c.signal, np.maximum(a.norm + b.norm - c.norm, 0)
        return replace(value, moments=replace(a, signal=signal, interference=interference, norm=norm))

    def _from_means(self, *means: Array) -> SummedMoments:
        (first, second, norm, outer), dense = means, self.combiner.support.dense
        interference = np.maximum(second - np.diag(linalg.abs2(first)), 0)
        return SummedMoments(Moments(first + self._shift, interference, dense(np.maximum(norm, 0))), dense(outer))


class LinkSums(MomentSums):
    """Moments of each link alone. Without `means` they are only good for `LinkMoments.apart`."""

    def __init__(self, combiner: Combiner, layout: Layout, stream: int, means: bool = True) -> None:
        super().__init__(combiner, layout, stream)
        served, self._peers = self.combiner.support, peers_of(combiner) if means else np.full((self.model.ues, 1), -1)
        self._allocate((len(served), self._peers.shape[1]), (len(served), self.model.ues))
        self._kept = self._peers[served.ue] >= 0
        self._places = (np.arange(len(served))[:, None] * self.model.ues + self._peers[served.ue])[self._kept]

    def add(self, block: Block, combiners: Array | None) -> None:
        assert combiners is not None
        self.products.add_links(block, combiners, self._peers, self._shift, *self._sums)

    def _from_means(self, *means: Array) -> SampledMoments:
        (first, second, norm, outer), served = means, self.combiner.support
        second.reshape(-1)[self._places] -= linalg.abs2(first[self._kept])
        variance = np.maximum(second, 0, out=second)
        return SampledMoments(served, self._peers, first + self._shift, variance, np.maximum(norm, 0), outer)
