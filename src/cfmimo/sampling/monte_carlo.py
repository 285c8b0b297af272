"""The requests that need draws. They wait until one is read, and then share a pass."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from cfmimo.sampling.impaired_sums import AgedCsiSums, AgedGenieSums
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.layout import Layout
from cfmimo.sampling.passes import run_pass
from cfmimo.sampling.sums import ClusterSums, LinkSums, LogSums, Sums, UplinkSums
from cfmimo.sampling.training import Training
from cfmimo.schemes.base import Combiner, has_independent_links
from cfmimo.schemes.impaired import CableNoise
from cfmimo.schemes.moments import Moments, OwnTerms, Source, SummedMoments
from cfmimo.schemes.weights import Weights
from cfmimo.support.checks import Array


class MonteCarlo:
    """`Sampler` says what each request gives."""

    def __init__(
        self, realizations: int, seed: np.random.SeedSequence, threads: int, progress: Callable[[int, int], None] | None
    ) -> None:
        self._realizations, self._seed, self._threads, self._progress = realizations, seed, threads, progress
        self.training, self._waiting = Training(realizations, seed, threads), list[Sums]()

    def moments(self, combiner: Combiner, stream: int) -> Estimate[Source]:
        kind = LinkSums if has_independent_links(combiner) else ClusterSums
        return self._request(kind(combiner, self._layout(combiner), stream))

    def own_terms(self, combiner: Combiner, stream: int) -> Estimate[OwnTerms]:
        return self._request(LinkSums(combiner, self._layout(combiner), stream, means=False))

    def weighted_moments(self, combiner: Combiner, weights: Estimate[Weights], stream: int) -> Estimate[Moments]:
        layout = self._layout(combiner)
        summed = self._weighted(combiner, weights, lambda scale: ClusterSums(combiner, layout, stream, scale))
        return summed.map(SummedMoments.combine)

    def uplink_sinr(self, combiner: Combiner, weights: Weights, power: Array, stream: int) -> Estimate[Array] | None:
        """None, unless that is faster than the moments."""
        sums = UplinkSums(combiner, self._layout(combiner), stream, weights.by_link(combiner.support), power, False)
        return None if sums.needs_combiners else self._request(sums)

    def mean_log(
        self,
        combiner: Combiner,
        weights: Estimate[Weights],
        power: Array | None,
        genie: bool,
        cables: CableNoise,
        stream: int,
    ) -> Estimate[Array]:
        layout, conditions = self._layout(combiner), combiner.actual.conditions
        kind: Callable[..., Sums] = LogSums
        if not (conditions.is_steady and cables.radiated is None):
            kind = functools.partial(AgedGenieSums, noise=cables) if genie else AgedCsiSums
        return self._weighted(combiner, weights, lambda scale: kind(combiner, layout, stream, scale, power, genie))

    def _weighted(
        self, combiner: Combiner, weights: Estimate[Weights], make: Callable[[Array | None], Sums]
    ) -> Estimate[Any]:
        """If the weights are estimates, a second set of sums gives group g + 1 the weights that were estimated without
        group g. The difference on the same draws shows what their error does, and is added to replicate g."""
        scale = weights.value.by_link(combiner.support)
        estimate = self._request(base := make(scale))
        if weights.sizes is None or scale is None:
            return estimate
        groups = len(weights.sizes)
        moved = make(np.array([weights.without((g - 1) % groups).by_link(combiner.support) for g in range(groups)]))
        self._waiting.append(moved)

        def compute(group: int | None) -> Any:
            value = estimate.without(group)
            if group is None:
                return value
            return base.shifted(value, moved.of_group((group + 1) % groups), base.of_group((group + 1) % groups))

        return Estimate(compute, estimate.sizes)

    def _layout(self, combiner: Combiner) -> Layout:
        return Layout(combiner.actual, self._realizations)

    def _request(self, sums: Sums) -> Estimate[Any]:
        def compute(group: int | None) -> Any:
            if sums in self._waiting:
                draws = sums.model.estimation, sums.stream
                together = [other for other in self._waiting if (other.model.estimation, other.stream) == draws]
                run_pass(together, self._seed, self._threads, self._progress)
                self._waiting = [other for other in self._waiting if other not in together]
            return sums.without(group)

        self._waiting.append(sums)
        return Estimate(compute, sums.layout.sizes)
