"""A pass and a training in lanes. Importing this loads the compiler."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from cfmimo.channels.estimation import Estimation
from cfmimo.channels.linear import LinearMap
from cfmimo.fast.chains import LaneCombiners
from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.products import LaneProducts, StagedLaneProducts
from cfmimo.fast.table import find
from cfmimo.kernels.lanes import WIDTH, unpack
from cfmimo.kernels.space import Scratch
from cfmimo.sampling.engine import Tools
from cfmimo.sampling.layout import Chunks
from cfmimo.sampling.passes import Pass
from cfmimo.sampling.products import Request
from cfmimo.sampling.staged import goes_in_stages
from cfmimo.sampling.sums import Sums
from cfmimo.sampling.training import PARTS, Training
from cfmimo.support.checks import Array

_TASK_WORK = 2.4e7  # vector operations (some 5 ms) against which starting a task costs little
_BLOCK_BYTES = 2**21


class LanePass(Pass):
    """A block is sized by its pilots. Work that stores every link of every realization takes it in smaller pieces."""

    def __init__(self, all_sums: list[Sums]) -> None:
        super().__init__(all_sums)
        model, self._scratches = self.model, defaultdict[int, Scratch](Scratch)
        size = (64 if model.is_scalar else 128) * self.entries  # of a chunk's links, in bytes
        self.piece = max(1, min(2**23 // size, max(4, 2**20 // size)))
        block = min(512, max(4, _BLOCK_BYTES // (size // model.ues * len(model.estimation.used))))
        self.block = self.piece if size >= 2**23 or not model.fading.is_rayleigh else block
        self._heavy = [pair for pair in self.work if pair[1].needs_combiners or pair[1].request.true_channels]
        self._light = [pair for pair in self.work if pair not in self._heavy]

    def products(self, request: Request) -> LaneProducts:
        return StagedLaneProducts(request) if goes_in_stages(request) else LaneProducts(request)

    def draws(self, chunks: Chunks, thread: int) -> LaneDraws:
        return LaneDraws(self.model.estimation, chunks, self._scratches[thread])

    def add(self, draws: LaneDraws) -> None:
        for sums, products in self._light:
            sums.add(products, draws)  # type: ignore[arg-type]
        for piece in draws.pieces(self.piece) if self._heavy else ():
            for sums, products in self._heavy:
                sums.add(products, piece)  # type: ignore[arg-type]

    def tasks(self) -> list[tuple[int, int]]:
        each = self.entries * (self.model.ues + 8) * (1 if self.model.is_scalar else 4)
        return self.layout.tasks(self.layout.chunks * each / _TASK_WORK)

    def thread_memory(self) -> int:
        def of(products: LaneProducts) -> int:
            every_link = products.request.true_channels or not self.model.fading.is_rayleigh
            items = len(products.combiner.support) * self.model.antennas * products.needs_combiners
            return (items + self.entries * every_link + 3 * self.model.ues**2) * WIDTH * products.dtype.itemsize

        return max(of(products) for _, products in self.work)


class LaneTraining(Training):
    passes = LanePass

    def __init__(self, realizations: int, seed: np.random.SeedSequence, threads: int) -> None:
        super().__init__(realizations, seed, threads)
        self._scratches = [Scratch() for _ in range(PARTS)]

    def draw(self, estimation: Estimation, linear: LinearMap, chunks: Chunks, part: int) -> Array:
        return LaneDraws(estimation, chunks, self._scratches[part]).vectors(linear, "fit")

    def total(self, statistic: Callable[[Array], Array], drawn: Array, place: int, part: int) -> Array:
        path = find("sum", statistic)
        return path(drawn, place, self._scratches[part]) if path else statistic(unpack(drawn[:, place]))


LANES = Tools(LanePass, LaneTraining, LaneCombiners)
