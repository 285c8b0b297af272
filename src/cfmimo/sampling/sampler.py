"""The means that a method needs: exact where its combiner offers that, and else from draws that all methods share."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cfmimo.channels.linear import LinearMap
from cfmimo.model import Model
from cfmimo.sampling.jackknife import Estimate, exact
from cfmimo.schemes.base import Combiner, Mean, Scheme, has_independent_links
from cfmimo.schemes.impaired import CableNoise, Impaired, has_cable_noise, impaired
from cfmimo.schemes.moments import Moments, Source
from cfmimo.schemes.weights import Weights
from cfmimo.support import checks, limits, threads
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2
from cfmimo.support.seeds import Seed, seed_sequence

if TYPE_CHECKING:
    from cfmimo.sampling.monte_carlo import MonteCarlo

# Results come from the first stream of draws. Powers are tuned on the second, so that results are not flattered.
EVALUATION, TUNING = 0, 1
Progress = Callable[[int, int], None]  # it is told the realizations that a pass has drawn, and their total


class Sampler:
    """Each request returns an `Estimate`. When one is first read, a pass over the draws fills all that wait by then.
    That saves time and changes no result."""

    def __init__(
        self, realizations: int, seed: Seed, thread_count: int | None = None, progress: Progress | None = None
    ) -> None:
        self.realizations = checks.whole_number("realizations", realizations, 2, limits.MAX_REALIZATIONS)
        self.seed = seed_sequence(seed)
        self.threads = threads.cores() if thread_count is None else checks.whole_number("threads", thread_count, 1)
        self._progress = progress
        self._known: dict[tuple[Any, ...], Any] = {}

    @property
    def _monte_carlo(self) -> "MonteCarlo":
        from cfmimo.sampling.monte_carlo import MonteCarlo  # it loads the compiler, which closed forms do without

        return self._known.setdefault(
            ("draws",), MonteCarlo(self.realizations, self.seed, self.threads, self._progress)
        )

    def combiner(self, scheme: Scheme, model: Model) -> Combiner:
        key = ("combiner", id(scheme), model.channels, model.power.tobytes())
        if key not in self._known:
            combiner = scheme._prepare(model)
            combiner.fit(self)
            self._known[key] = combiner, scheme  # holding the scheme keeps its id its own
        return self._known[key][0]

    def each_ap(self, model: Model, linear: LinearMap, aps: Array) -> Iterator[tuple[int, Mean]]:
        """See `schemes.base.Training`."""
        return self._monte_carlo.training.each_ap(model, linear, aps)

    def meeting(self, combiner: Combiner, actual: Model) -> Combiner:
        """`combiner.meeting(actual)`, the same object each time."""
        return self._known.setdefault(("meeting", combiner, actual.channels), combiner.meeting(actual))

    def moments(self, combiner: Combiner, stream: int) -> Estimate[Source]:
        """Of the unweighted combiners: by link if the scheme is local and the links are independent."""
        if (key := ("moments", combiner, stream)) not in self._known:
            self._known[key] = self._moments(combiner, stream)
        return self._known[key]

    def _moments(self, combiner: Combiner, stream: int) -> Estimate[Source]:
        model, conditions = combiner.actual, combiner.actual.conditions
        if source := self._exact(combiner):
            return exact(impaired(source, model))
        sampled = self._monte_carlo.moments(combiner, stream)
        if conditions.splits_links and not has_independent_links(combiner):
            return sampled.pair(self._monte_carlo.own_terms(combiner, stream)).map(
                lambda both: impaired(both[0], model, both[1])
            )
        return sampled.map(lambda source: impaired(source, model))

    def weighted_moments(self, combiner: Combiner, weights: Estimate[Weights], stream: int) -> Estimate[Moments]:
        if self._exact(combiner) or has_independent_links(combiner) or weights.value.link is None:
            return weights.pair(self.moments(combiner, stream)).map(lambda both: both[0].apply(both[1]))
        summed = self._monte_carlo.weighted_moments(combiner, weights, stream)
        if combiner.actual.conditions.is_ideal:
            return summed

        def of_weighted(parts: tuple[tuple[Moments, Any], Weights]) -> Moments:
            (moments, source), factors = parts
            return source.of_weighted(moments, abs2(factors.dense(combiner.support)))

        return summed.pair(self.moments(combiner, stream)).pair(weights).map(of_weighted)

    def log_of_means(self, combiner: Combiner, weights: Estimate[Weights], power: Array | None) -> Estimate[Array]:
        """(K,) log(1 + SINR) of a decoder that knows only the moments, in the mean over the payload.

        The UEs send `power`; with None, the APs send the weighted combiners.
        """
        conditions = combiner.actual.conditions
        direct = not combiner.local and conditions.is_steady
        if (
            power is not None
            and direct
            and (sinr := self._monte_carlo.uplink_sinr(combiner, weights.value, power, EVALUATION))
        ):
            return sinr.map(np.log1p)
        return self.weighted_moments(combiner, weights, EVALUATION).map(lambda moments: moments.nats(power))

    def mean_log(
        self, combiner: Combiner, weights: Estimate[Weights], power: Array | None, genie: bool
    ) -> Estimate[Array]:
        """(K,) the mean of log(1 + SINR) over the realizations.

        The SINR is that of a decoder that knows the estimates or, with `genie`, the channels.
        """
        cables = self.cable_noise(combiner, weights.value.dense(combiner.support), power)
        return self._monte_carlo.mean_log(combiner, weights, power, genie, cables, EVALUATION)

    def cable_noise(self, combiner: Combiner, weights: Array, power: Array | None) -> CableNoise:
        """For the combiners times `weights` (L, K)."""
        if not has_cable_noise(combiner.actual, "downlink" if power is None else "uplink"):
            return CableNoise()
        source = self.moments(combiner, EVALUATION).value
        assert isinstance(source, Impaired)
        return source.cable_noise(abs2(weights), power)

    def forget(self, combiner: Combiner, stream: int) -> None:
        """Free the sums of moments that will not be asked for again."""
        self._known.pop(("moments", combiner, stream), None)

    def _exact(self, combiner: Combiner) -> Source | None:
        if ("exact", combiner) not in self._known:
            self._known["exact", combiner] = combiner.exact_moments()
        return self._known["exact", combiner]
