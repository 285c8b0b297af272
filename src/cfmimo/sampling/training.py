"""The draws on which a scheme fits its statistical stage. They are not those that score it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.fast.draws import key_of, one_cube
from cfmimo.fast.table import find
from cfmimo.kernels.lanes import WIDTH, unpack
from cfmimo.kernels.space import Scratch
from cfmimo.model import Model
from cfmimo.schemes.base import Mean
from cfmimo.support.checks import Array
from cfmimo.support.threads import side_by_side

FEWEST, MOST = 1024, 8192  # fewer would cost rate, and more gain none
_STREAM = 2
_PARTS = 4  # each is a hypercube, so that the fit does not depend on the threads
_BATCH_BYTES = 2**25


class Training:
    """See `schemes.base.Training`. It has about as many draws as the run has realizations."""

    def __init__(self, realizations: int, seed: np.random.SeedSequence, threads: int) -> None:
        self.count, self._seed, self._threads = min(max(realizations, FEWEST), MOST) // 32 * 32, seed, threads

    def each_ap(self, model: Model, linear: LinearMap, aps: Array) -> Iterator[tuple[int, Mean]]:
        model = model.with_independent_links()
        scratches, chunks = [Scratch() for _ in range(_PARTS)], self.count // (_PARTS * WIDTH)
        step = max(1, _BATCH_BYTES // (16 * self.count * model.ues * model.antennas))

        def draw(some: Model, own: LinearMap, batch: int, part: int) -> Array:
            return one_cube(some, chunks, key_of(self._seed, _STREAM, batch, part), scratches[part]).vectors(own, "fit")

        def each(function: Callable[[int], Array]) -> list[Array]:
            found: dict[int, Array] = {}
            threads = self._threads if model.ues * model.antennas > 32 else 1
            side_by_side(lambda part, _: [found.update({part: function(part)})], _PARTS, threads)
            return [found[part] for part in range(_PARTS)]

        def mean(drawn: list[Array], place: int, statistic: Callable[[Array], Array]) -> Array:
            add = find("sum", statistic) or (lambda vectors, place, _: statistic(unpack(vectors[:, place])))
            return np.sum(each(lambda part: add(drawn[part], place, scratches[part])), axis=0) / self.count

        for batch, first in enumerate(range(0, len(aps), step)):
            kept = np.sort(aps[first : first + step])
            some = (
                model
                if len(kept) == model.aps
                else replace(
                    model,
                    net=model.net.without_aps(np.setdiff1d(np.arange(model.aps), kept)),
                    estimation=model.estimation_at(kept),
                )
            )
            drawn = each(functools.partial(draw, some, linear.of_aps(kept), batch))
            for l in aps[first : first + step]:
                yield int(l), functools.partial(mean, drawn, int(np.searchsorted(kept, l)))
