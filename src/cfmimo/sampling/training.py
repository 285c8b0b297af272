"""The draws on which a scheme fits its statistical stage. They are not those that score it."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from cfmimo.channels.estimation import Estimation
from cfmimo.channels.linear import LinearMap
from cfmimo.model import Model
from cfmimo.sampling.draws import Draws
from cfmimo.sampling.layout import Chunks, Layout, key_of
from cfmimo.sampling.passes import Pass
from cfmimo.sampling.products import Request
from cfmimo.sampling.sums import StatisticSums
from cfmimo.schemes.base import Combiner, Mean
from cfmimo.support.checks import Array
from cfmimo.support.hypercubes import CHUNK
from cfmimo.support.threads import side_by_side
from cfmimo.support.waiting import report

FEWEST, MOST = 1024, 8192  # fewer would cost rate, and more gain none
PARTS = 4  # each is a hypercube, so that the fit does not depend on the threads
_STREAM = 2
_BATCH_BYTES = 2**25


def training_draws(realizations: int) -> int:
    """About as many as the run has realizations."""
    return min(max(realizations, FEWEST), MOST) // 32 * 32


class Training:
    """See `schemes.base.Training`."""

    passes = Pass

    def __init__(self, realizations: int, seed: np.random.SeedSequence, threads: int) -> None:
        self.count, self._seed, self._threads = training_draws(realizations), seed, threads

    def draw(self, estimation: Estimation, linear: LinearMap, chunks: Chunks, part: int) -> Array:
        return Draws(estimation, chunks).vectors(linear)

    def total(self, statistic: Callable[[Array], Array], drawn: Array, place: int, part: int) -> Array:
        """The statistic of the vectors of the AP at this `place`."""
        return statistic(drawn[:, place])

    def mean(self, combiner: Combiner, statistic: Callable[[Array, Array], Array], weights: int) -> Array:
        """A fit of a few `weights` for each UE needs few draws: these cost it under 0.03% of the rate."""
        sums = StatisticSums(
            Request(combiner), Layout(combiner.actual, self.count // (4 if weights > 8 else 16)), statistic
        )
        self.passes([sums]).run(self._seed, _STREAM, self._threads)
        return sums.without(None)

    def each_ap(self, model: Model, linear: LinearMap, aps: Array) -> Iterator[tuple[int, Mean]]:
        step = max(1, _BATCH_BYTES // (16 * self.count * model.ues * model.antennas))

        def draw(some: Estimation, own: LinearMap, batch: int, part: int) -> Array:
            chunks = Chunks.one_cube(self.count // (PARTS * CHUNK), key_of(self._seed, _STREAM, batch, part))
            return self.draw(some, own, chunks, part)

        def each(function: Callable[[int], Array]) -> list[Array]:
            found: dict[int, Array] = {}
            threads = self._threads if model.ues * model.antennas > 32 else 1
            side_by_side(lambda part, _: [found.update({part: function(part)})], PARTS, threads)
            return [found[part] for part in range(PARTS)]

        def mean(drawn: list[Array], place: int, statistic: Callable[[Array], Array]) -> Array:
            return np.sum(each(lambda part: self.total(statistic, drawn[part], place, part)), axis=0) / self.count

        for batch, first in enumerate(range(0, len(aps), step)):
            report("APs fitted", first, len(aps))
            kept = np.sort(aps[first : first + step])
            some = model.with_independent_links().estimation if len(kept) == model.aps else model.estimation_at(kept)
            drawn = each(functools.partial(draw, some, linear.of_aps(kept), batch))
            for l in aps[first : first + step]:
                yield int(l), functools.partial(mean, drawn, int(np.searchsorted(kept, l)))
