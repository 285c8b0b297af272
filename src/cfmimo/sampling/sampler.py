"""The means that a method needs: exact where its combiner offers that, and else from draws that all methods share."""

from dataclasses import replace
from typing import Any, NamedTuple

from cfmimo.model import Model
from cfmimo.sampling.engine import Engine, equations
from cfmimo.sampling.jackknife import Estimate, exact
from cfmimo.sampling.monte_carlo import Kind, MonteCarlo
from cfmimo.sampling.products import Request
from cfmimo.sampling.sums import ApartSums, ClusterSums, LinkSums
from cfmimo.sampling.training import Training
from cfmimo.schemes.base import Combiner, Scheme, has_independent_links
from cfmimo.schemes.impaired import CableNoise, Impaired, has_cable_noise, impaired
from cfmimo.schemes.moments import Moments, Source, SummedMoments
from cfmimo.schemes.weights import Weights
from cfmimo.support import checks, limits, threads
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2
from cfmimo.support.seeds import Seed, seed_sequence

# Results come from the first set of draws. Powers are tuned on the second, so that results are not flattered.
EVALUATION, TUNING = 0, 1


class Transmission(NamedTuple):
    """A design on the channels that it meets. On the uplink the UEs send `power`, and the APs apply the combiners times
    the `weights`. On the downlink those are the precoders."""

    link: str
    combiner: Combiner
    weights: Estimate[Weights]
    power: Array

    @property
    def has_several_outputs(self) -> bool:
        """Whether a UE's decoder has several outputs."""
        return self.combiner.actual.streams.outputs(self.link) > 1

    def request(self, genie: bool) -> Request:
        return Request(self.combiner, self.weights.value.by_link(self.combiner.support), genie, self.link, self.power)


class Sampler:
    """Each request returns an `Estimate`. When one is first read, a pass over the draws fills all that wait by then.
    That saves time and changes no result."""

    def __init__(
        self,
        realizations: int,
        seed: Seed,
        thread_count: int | None = None,
        engine: Engine = equations,
    ) -> None:
        self.realizations = checks.whole_number("realizations", realizations, 2, limits.MAX_REALIZATIONS)
        self.seed, self.engine = seed_sequence(seed), engine
        self.threads = threads.cores() if thread_count is None else checks.whole_number("threads", thread_count, 1)
        self._monte_carlo = MonteCarlo(self.realizations, self.seed, self.threads, engine)
        self._known: dict[tuple[Any, ...], Any] = {}

    def combiner(self, scheme: Scheme, model: Model) -> Combiner:
        key = ("combiner", id(scheme), model.channel_key, model.power.tobytes())
        if key not in self._known:
            self._known[key] = self.new_combiner(scheme, model), scheme  # holding the scheme keeps its id its own
        return self._known[key][0]

    def new_combiner(self, scheme: Scheme, model: Model) -> Combiner:
        """One that is not kept for other methods."""
        combiner = scheme._prepare(model)
        if combiner.draws_to_fit:
            self._monte_carlo.fit(combiner)
        else:
            combiner.fit(Training(self.realizations, self.seed, self.threads))
        return combiner

    def on_channels_of(self, combiner: Combiner, actual: Model) -> Combiner:
        """`combiner.on_channels_of(actual)`, the same object each time."""
        return self._known.setdefault(
            ("on other channels", combiner, actual.channel_key), combiner.on_channels_of(actual)
        )

    def sampled(self, kind: Kind, sent: Transmission, *, genie: bool, joins_streams: bool = False) -> Estimate[Any]:
        """What sums of this kind give on the draws that are reported."""
        request = sent.request(genie)._replace(joins_streams=joins_streams)
        return self._monte_carlo.estimate(kind, request, EVALUATION, sent.weights)

    def moments(self, combiner: Combiner, draw_set: int) -> Estimate[Source]:
        """The moments of the unweighted combiners: by link if the scheme is local and the links are independent."""
        if (key := ("moments", combiner, draw_set)) not in self._known:
            self._known[key] = self._moments(combiner, draw_set)
        return self._known[key]

    def _moments(self, combiner: Combiner, draw_set: int) -> Estimate[Source]:
        model, by_link = combiner.actual, has_independent_links(combiner)
        if source := self._exact(combiner):
            return exact(impaired(source, model))
        sampled = self._monte_carlo.estimate(LinkSums if by_link else ClusterSums, Request(combiner), draw_set)
        if by_link or not model.conditions.splits_links:
            return sampled.map(lambda source: impaired(source, model))
        both = sampled.pair(
            self._monte_carlo.estimate(LinkSums if combiner.local else ApartSums, Request(combiner), draw_set)
        )
        if combiner.local:
            return both.map(lambda pair: impaired(pair[0], model, pair[1]))
        return both.map(lambda pair: impaired(replace(pair[0], own=pair[1]), model))

    def weighted_moments(self, combiner: Combiner, weights: Estimate[Weights], draw_set: int) -> Estimate[Moments]:
        if self._exact(combiner) or has_independent_links(combiner) or weights.value.link is None:
            return weights.pair(self.moments(combiner, draw_set)).map(lambda both: both[0].apply(both[1]))
        request, conditions = Request(combiner), combiner.actual.conditions
        summed = self._monte_carlo.estimate(ClusterSums, request, draw_set, weights).map(SummedMoments.combine)
        if conditions.is_ideal:
            return summed
        apart = conditions.splits_links and not combiner.local
        own = self._monte_carlo.estimate(ApartSums, request, draw_set, weights) if apart else exact(None)

        def of_weighted(parts: tuple[tuple[Moments, Any], tuple[Weights, Any]]) -> Moments:
            (moments, source), (factors, own) = parts
            return source.of_weighted(moments, abs2(factors.dense(combiner.support)), own)

        return summed.pair(self.moments(combiner, draw_set)).pair(weights.pair(own)).map(of_weighted)

    def cable_noise(self, combiner: Combiner, weights: Array, link: str, power: Array) -> CableNoise:
        """The noise that the fronthaul adds, for the combiners times `weights` (L, K)."""
        if not has_cable_noise(combiner.actual, link):
            return CableNoise()
        source = self.moments(combiner, EVALUATION).value
        assert isinstance(source, Impaired)
        return source.cable_noise(abs2(weights), link, power)

    def forget(self, combiner: Combiner, draw_set: int) -> None:
        """Free the sums of moments that will not be asked for again."""
        self._known.pop(("moments", combiner, draw_set), None)
        self._known.pop(("exact", combiner), None)

    def _exact(self, combiner: Combiner) -> Source | None:
        if ("exact", combiner) not in self._known:
            self._known["exact", combiner] = combiner.exact_moments()
        return self._known["exact", combiner]
