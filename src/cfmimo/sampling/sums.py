"""What a Monte Carlo run adds up for one request, group by group."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.sampling.draws import Draws
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.products import Products, Request
from cfmimo.schemes.base import peers_of
from cfmimo.schemes.moments import Moments, SampledMoments, SummedMoments
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array
from cfmimo.support.hypercubes import CHUNK


class Sums(ABC):
    """Threads may call `add` at once, for draws of different groups."""

    sums: list[Array]  # each has the groups as its first axis

    def __init__(self, request: Request, layout: Layout) -> None:
        self.request, self.layout, self.model = request, layout, request.combiner.actual

    @abstractmethod
    def start(self, products: Products, draws: Draws) -> None:
        """Set the `sums` to 0. The `draws` are a chunk outside the run. From it one may take a shift near the mean,
        which keeps the digits of small variances."""

    @abstractmethod
    def add(self, products: Products, draws: Draws) -> None: ...

    @abstractmethod
    def from_means(self, *means: Array) -> Any:
        """What was asked for, from the means of the sums."""

    def of_group(self, group: int) -> Any:
        return self.from_means(*(sums[group] / self.layout.sizes[group] for sums in self.sums))

    def without(self, group: int | None) -> Any:
        """From all groups, or from all but one."""
        count = self.layout.realizations - (0 if group is None else self.layout.sizes[group])
        left_out = [0 if group is None else sums[group] for sums in self.sums]
        means = [total - out for total, out in zip(self._totals, left_out, strict=True)]
        return self.from_means(*(np.divide(each, count, out=each) for each in means))

    def shifted(self, value: Any, plus: Any, minus: Any) -> Any:
        return value + plus - minus

    @cached_property
    def _totals(self) -> list[Array]:
        return [sums.sum(axis=0) for sums in self.sums]


class LogSums(Sums):
    """Sums of log(1 + SINR) over the realizations."""

    def start(self, products: Products, draws: Draws) -> None:
        self.sums = [np.zeros((self.layout.groups, 2, self.model.ues))]

    def add(self, products: Products, draws: Draws) -> None:
        products.add_logs(draws, self.sums[0])

    def from_means(self, *means: Array) -> Array:
        return means[0][0]


class MomentSums(Sums):
    """Sums of g − shift, |g − shift|² and ‖v‖²; and of v vᴴ, where impairments need it."""

    shapes: tuple[tuple[int, ...], tuple[int, ...]]  # of the first two

    def start(self, products: Products, draws: Draws) -> None:
        (first, second), groups, count = self.shapes, self.layout.groups, len(self.request.combiner.support)
        conditions = self.model.conditions
        entries = self.model.antennas**2 if conditions.timeline.ages or conditions.antenna_noise.any() else 0
        size = (groups + 4) * (products.dtype.itemsize * math.prod(first) + 8 * (math.prod(second) + count * entries))
        limits.require_memory("the Monte Carlo moments of this scheme", size, "Serve each UE by a smaller cluster.")
        self._shift = np.zeros(first, products.dtype)
        others = [np.zeros((groups, *shape)) for shape in (second, (count,), (count, entries))]
        self.sums = [np.zeros((groups, *first), products.dtype), *others]
        self.add(products, draws)
        self._shift = self.sums[0][0] / CHUNK
        for sums in self.sums:
            sums[0] = 0


class ClusterSums(MomentSums):
    """Moments of the sums over each cluster."""

    def __init__(self, request: Request, layout: Layout) -> None:
        super().__init__(request, layout)
        self.shapes = (self.model.ues,), (self.model.ues, self.model.ues)

    def add(self, products: Products, draws: Draws) -> None:
        products.add_clusters(draws, self._shift, *self.sums)

    def shifted(self, value: SummedMoments, plus: SummedMoments, minus: SummedMoments) -> SummedMoments:
        a, b, c = value.moments, plus.moments, minus.moments
        interference = np.maximum(a.interference + b.interference - c.interference, 0)
        signal, norm = a.signal + b.signal - c.signal, np.maximum(a.norm + b.norm - c.norm, 0)
        return replace(value, moments=replace(a, signal=signal, interference=interference, norm=norm))

    def from_means(self, *means: Array) -> SummedMoments:
        (first, second, norm, outer), dense = means, self.request.combiner.support.dense
        interference = np.maximum(second - np.diag(linalg.abs2(first)), 0)
        return SummedMoments(Moments(first + self._shift, interference, dense(np.maximum(norm, 0))), dense(outer))


class LinkSums(MomentSums):
    """Moments of each link alone."""

    def __init__(self, request: Request, layout: Layout) -> None:
        super().__init__(request, layout)
        served, ues, self._peers = request.combiner.support, self.model.ues, peers_of(request.combiner)
        self.shapes = (len(served), self._peers.shape[1]), (len(served), ues)
        self._kept = self._peers[served.ue] >= 0
        self._places = (np.arange(len(served))[:, None] * ues + self._peers[served.ue])[self._kept]

    def add(self, products: Products, draws: Draws) -> None:
        products.add_links(draws, self._peers, self._shift, *self.sums)

    def from_means(self, *means: Array) -> SampledMoments:
        (first, second, norm, outer), served = means, self.request.combiner.support
        second.reshape(-1)[self._places] -= linalg.abs2(first[self._kept])
        variance = np.maximum(second, 0, out=second)
        return SampledMoments(served, self._peers, first + self._shift, variance, np.maximum(norm, 0), outer)


class StatisticSums(Sums):
    """Sums of a function of the combiners and the channels."""

    def __init__(self, request: Request, layout: Layout, statistic: Callable[[Array, Array], Array]) -> None:
        super().__init__(request, layout)
        self._statistic = statistic

    def start(self, products: Products, draws: Draws) -> None:
        one = self._statistic(*products.vectors(draws))[0]
        self.sums = [np.zeros((self.layout.groups, *one.shape), one.dtype)]

    def add(self, products: Products, draws: Draws) -> None:
        self.sums[0][draws.chunks.groups] += draws.chunks.summed(self._statistic(*products.vectors(draws)))

    def from_means(self, *means: Array) -> Array:
        return means[0]


class ApartSums(Sums):
    """(K, K) Σ_l E{|v_lkᴴ h_li|²}, which counts where the APs' phases drift apart."""

    def start(self, products: Products, draws: Draws) -> None:
        self.sums = [np.zeros((self.layout.groups, self.model.ues, self.model.ues))]

    def add(self, products: Products, draws: Draws) -> None:
        products.add_apart(draws, self.sums[0])

    def from_means(self, *means: Array) -> Array:
        return np.maximum(means[0], 0)
