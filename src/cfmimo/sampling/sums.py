"""What a Monte Carlo run adds up for one combiner, group by group."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from cfmimo.fast.inputs import KernelInput
from cfmimo.kernels import inner_products
from cfmimo.kernels.lanes import WIDTH, flat
from cfmimo.kernels.ridge import TILE_ROWS
from cfmimo.network import Network, derived, estimation, fading_of, is_scalar
from cfmimo.sampling.draws import Block
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.layout import Layout
from cfmimo.schemes.base import Combiner, DirectSinr, peers_of
from cfmimo.schemes.moments import Moments, SampledMoments, Source
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import plus_noise


class Sums(ABC):
    """`scale` is None, or factors on the combiners by link: (E,), or (groups, E) to differ between groups.

    Threads may call `add` at once, for blocks of different groups.
    """

    def __init__(
        self, combiner: Combiner, layout: Layout, stream: int, scale: Array | None = None, genie: bool = False
    ) -> None:
        self.combiner, self.layout, self.stream, self.net = combiner, layout, stream, combiner.truth
        self.done, self._scale = False, scale
        # The combiners meet the true channels, or else the MMSE estimates, whose errors then enter through their mean.
        self.needs_channels = genie or not estimation(self.net).fading.gaussian_given_phases
        real = is_scalar(self.net) and combiner.follows_phase and not self.needs_channels
        self.dtype = np.dtype(float if real else complex)
        self._nothing = np.zeros(0, self.dtype)
        self._forms_combiners = self.needs_combiners = combiner.linear_table() is None

    @cached_property
    def _pattern(self) -> tuple[inner_products.Pattern, KernelInput]:
        truth, table, served = estimation(self.net), self.combiner.linear_table(), self.combiner.support
        heard = KernelInput(truth.mmse, offsets=self.needs_channels)
        return inner_products.Pattern(
            link_start=served.start,
            link_column=flat(served.ue),
            run_start=served.runs(max(1, TILE_ROWS // self.net.antennas)),
            everyone=np.arange(self.net.ues),
            slot=flat(heard.slot),
            v_table=self._nothing if table is None else flat(table, self.dtype),
            h_table=flat(heard.table, self.dtype),
            scale=self._nothing if self._scale is None else flat(self._scale, self.dtype),
            n=self.net.antennas,
            slots=heard.slots,
        ), heard

    def combiners(self, block: Block) -> Array:
        """The lane array (chunks, E, N) that `add` takes if `needs_combiners`."""
        out = block.scratch.shaped(
            "combiners", (len(block.group), len(self.combiner.support), self.net.antennas), self.dtype
        )
        self.combiner.fill(block, out)
        return out

    def thread_memory(self) -> int:
        net = self.net
        items = len(self.combiner.support) * self.needs_combiners + net.aps * net.ues * (
            self.needs_channels or not fading_of(net).is_rayleigh
        )
        return (items * net.antennas + 3 * net.ues**2) * WIDTH * self.dtype.itemsize

    def center(self, block: Block) -> None:  # noqa: B027
        """Take a shift near the mean, which keeps the digits of small variances, from a chunk outside the run."""

    @abstractmethod
    def add(self, block: Block, combiners: Array | None) -> None: ...

    def _operands(self, block: Block, combiners: Array | None, sums: int, outers: int) -> tuple[object, ...]:
        net, scratch = self.net, block.scratch
        v = self._nothing if combiners is None else combiners.reshape(-1)
        h = block.channels().reshape(-1) if self.needs_channels else self._nothing
        tile = max(TILE_ROWS, net.antennas) * (net.ues | 1)
        pattern, heard = self._pattern
        stream = inner_products.Stream(heard.of(block, self.dtype)[0], v, h, block.weight.reshape(-1), block.group)
        space = inner_products.Space(
            scratch.flat("v", tile, self.dtype),
            scratch.flat("h", tile, self.dtype),
            scratch.flat("g", net.ues**2, self.dtype),
            scratch.flat("sums", sums, float),
            scratch.flat("outer", outers * net.antennas**2 // WIDTH + 1, float),
        )
        return pattern, stream, space


def _packed_errors(net: Network) -> Array:
    """C as the real (L, N², K) that the kernels contract with v vᴴ. Nothing, where true channels are drawn."""
    if not estimation(net).fading.gaussian_given_phases:
        return np.zeros(0)
    error, n = estimation(net).error, net.antennas
    packed = np.where(np.tri(n, dtype=bool), error.real, -error.imag) * (2 - np.eye(n))
    return flat(np.moveaxis(packed, 1, -1), float)


class _Terms(Sums):
    """Sums of something that each realization gives for each UE, by the scheme's own fast path if it has one."""

    def __init__(
        self, combiner: Combiner, layout: Layout, stream: int, scale: Array | None, power: Array | None, genie: bool
    ) -> None:
        super().__init__(combiner, layout, stream, scale, genie)
        self._downlink, self._power = power is None, flat(np.ones(self.net.ues) if power is None else power, float)
        own = combiner.net.ue_power_mw
        as_designed = scale is None and power is not None and (power is own or np.array_equal(power, own))
        self._direct = self._fast_path(genie) if as_designed else None
        self.needs_combiners &= self._direct is None

    def _fast_path(self, genie: bool) -> DirectSinr | None:
        return self.combiner.uplink_terms(genie)

    @cached_property
    def _noise_root(self) -> Array:
        z = plus_noise(estimation(self.net).error, self._power * (not self.needs_channels))
        return flat(linalg.power(z, 0.5, 1.0), self.dtype)

    def _terms(self, block: Block, combiners: Array | None, direct: DirectSinr | None) -> Array:
        """(chunks, 3, K) as `Combiner.uplink_terms` gives them."""
        out = block.scratch.shaped("terms", (len(block.group), 3, self.net.ues), float)
        if self._direct is None:
            self._from_combiners(block, combiners, out)
        elif direct is None or not direct(block, out):
            for chunk, piece in enumerate(block.pieces(1)):  # one by one, so that none depends on its company
                if direct is None or not direct(piece, out[chunk : chunk + 1]):
                    self._from_combiners(piece, self.combiners(piece) if self._forms_combiners else None, out[chunk])
        return out

    def _from_combiners(self, block: Block, combiners: Array | None, out: Array) -> None:
        operands = self._operands(block, combiners, self.net.ues, 0)
        inner_products.terms(*operands, self._power, self._noise_root, self._downlink, out.reshape(-1))


class UplinkSums(_Terms):
    """What the UatF SINR needs at one set of powers: far less than the moments, where a scheme has a fast path."""

    def __init__(self, combiner: Combiner, layout: Layout, stream: int) -> None:
        super().__init__(combiner, layout, stream, None, combiner.net.ue_power_mw, False)
        self.is_fast = self._direct is not None
        self._shift, self._sums = np.zeros((3, self.net.ues, 1)), np.zeros((layout.groups, 2, 3 * self.net.ues))

    def center(self, block: Block) -> None:
        self._shift[:2] = self._terms(block, None, self._direct)[0, :2].mean(axis=2, keepdims=True)

    def add(self, block: Block, combiners: Array | None) -> None:
        terms = self._terms(block, combiners, self._direct)
        terms -= self._shift
        inner_products.add_powers(terms.reshape(-1), block.weight.reshape(-1), block.group, False, self._sums)

    def sinr(self) -> Estimate[Array]:
        def of(sums: Array, count: int) -> Array:
            mean, square = sums.reshape(2, 3, -1) / count
            variance = np.maximum(square[:2] - mean[:2] ** 2, 0).sum(axis=0)
            return linalg.ratio(((mean[:2] + self._shift[:2, :, 0]) ** 2).sum(axis=0), variance + mean[2])

        total, sizes = self._sums.sum(axis=0), self.layout.sizes
        return Estimate(of(total, sizes.sum()), lambda g: of(total - self._sums[g], sizes.sum() - sizes[g]), sizes)


class LogSums(_Terms):
    """Sums of log(1 + SINR) over the realizations. See `Sampler.mean_log` for the arguments."""

    def __init__(
        self, combiner: Combiner, layout: Layout, stream: int, scale: Array | None, power: Array | None, genie: bool
    ) -> None:
        self._direct_sinr: DirectSinr | None = None
        super().__init__(combiner, layout, stream, scale, power, genie)
        self._sums = np.zeros((layout.groups, 2, self.net.ues))

    def _fast_path(self, genie: bool) -> DirectSinr | None:
        self._direct_sinr = None if genie else self.combiner.csi_sinr()
        return self._direct_sinr or super()._fast_path(genie)

    def add(self, block: Block, combiners: Array | None) -> None:
        sinr = block.scratch.shaped("sinr", (len(block.group), self.net.ues), float)
        if not (self._direct_sinr and self._direct_sinr(block, sinr)):
            if self._direct_sinr and len(block.group) > 1:
                for piece in block.pieces(1):
                    self.add(piece, None)
                return
            terms = self._terms(block, combiners, None if self._direct_sinr else self._direct)
            np.divide(terms[:, 0] ** 2 + terms[:, 1] ** 2, np.maximum(terms[:, 2], 1e-300), out=sinr)
        inner_products.add_powers(sinr.reshape(-1), block.weight.reshape(-1), block.group, True, self._sums)

    def group_means(self) -> Array:
        return self._sums[:, 0] / self.layout.sizes[:, None]

    def mean_and_error(self) -> tuple[Array, Array]:
        count = self.layout.realizations
        mean, square = self._sums.sum(axis=0) / count
        return mean, np.sqrt(np.maximum(square - mean**2, 0) / (count - 1))


class MomentSums(Sums):
    """Sums of g − shift, |g − shift|² and ‖v‖²."""

    def _allocate(self, first: tuple[int, ...], second: tuple[int, ...]) -> None:
        groups, count = self.layout.groups, len(self.combiner.support)
        size = (groups + 4) * (self.dtype.itemsize * int(np.prod(first)) + 8 * int(np.prod(second)))
        limits.require_memory("the Monte Carlo moments of this scheme", size, "Serve each UE by a smaller cluster.")
        self._shift = np.zeros(first, self.dtype)
        self._sums = [np.zeros((groups, *first), self.dtype), np.zeros((groups, *second)), np.zeros((groups, count))]
        self._errors = derived(self.net, _packed_errors)

    def center(self, block: Block) -> None:
        self.add(block, self.combiners(block) if self.needs_combiners else None)
        self._shift = self._sums[0][0] / WIDTH
        for sums in self._sums:
            sums[0] = 0

    def _flat_sums(self) -> list[Array]:
        return [array.reshape(-1) for array in (self._shift, *self._sums)]

    @abstractmethod
    def _moments(self, first: Array, second: Array, norm: Array) -> Source: ...

    def of_group(self, group: int) -> Source:
        return self._moments(*(sums[group] / self.layout.sizes[group] for sums in self._sums))

    def estimate(self) -> Estimate[Source]:
        totals, sizes = [sums.sum(axis=0) for sums in self._sums], self.layout.sizes

        def without(group: int) -> Source:
            count = sizes.sum() - sizes[group]
            return self._moments(
                *((total - sums[group]) / count for total, sums in zip(totals, self._sums, strict=True))
            )

        return Estimate(self._moments(*(total / sizes.sum() for total in totals)), without, sizes)


class ClusterSums(MomentSums):
    """Moments of the sums over each cluster."""

    def __init__(self, combiner: Combiner, layout: Layout, stream: int, scale: Array | None = None) -> None:
        super().__init__(combiner, layout, stream, scale)
        self._allocate((self.net.ues,), (self.net.ues, self.net.ues))

    def add(self, block: Block, combiners: Array | None) -> None:
        operands = self._operands(block, combiners, 0, len(self.combiner.support))
        inner_products.column_sums(*operands, self._errors, *self._flat_sums())

    def _moments(self, first: Array, second: Array, norm: Array) -> Moments:
        interference = np.maximum(second - np.diag(linalg.abs2(first)), 0)
        norm = self.combiner.support.dense(np.maximum(norm, 0))
        return Moments(first + self._shift, interference, norm)


class LinkSums(MomentSums):
    """Moments of each link alone, for a local scheme."""

    def __init__(self, combiner: Combiner, layout: Layout, stream: int) -> None:
        super().__init__(combiner, layout, stream)
        served, self._peers = self.combiner.support, peers_of(combiner)
        self._allocate((len(served), self._peers.shape[1]), (len(served), self.net.ues))
        self._kept = self._peers[served.ue] >= 0
        self._places = (np.arange(len(served))[:, None] * self.net.ues + self._peers[served.ue])[self._kept]

    def add(self, block: Block, combiners: Array | None) -> None:
        operands = self._operands(block, combiners, self.net.ues**2, self.net.ues)
        inner_products.link_sums(*operands, self._errors, flat(self._peers), *self._flat_sums())

    def _moments(self, first: Array, second: Array, norm: Array) -> SampledMoments:
        served = self.combiner.support
        second.reshape(-1)[self._places] -= linalg.abs2(first[self._kept])
        variance = np.maximum(second, 0, out=second)
        return SampledMoments(served, self._peers, first + self._shift, variance, served.dense(np.maximum(norm, 0)))
