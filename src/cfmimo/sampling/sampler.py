"""The means that a method needs: exact where its combiner offers that, and else from draws that all methods share.

Each is computed once. `expect_…` announces one that will be asked for, so that a single pass over the draws fills all
that are announced by then. That saves time and changes no result.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cfmimo.network import Network, estimation
from cfmimo.sampling.jackknife import Estimate, standard_error
from cfmimo.sampling.training import Training
from cfmimo.schemes.base import Combiner, Scheme
from cfmimo.schemes.moments import Moments, Source
from cfmimo.schemes.weights import Weights
from cfmimo.support import checks, limits, threads
from cfmimo.support.checks import Array
from cfmimo.support.seeds import Seed, seed_sequence

if TYPE_CHECKING:  # the sums load the compiler, which closed forms do without
    from cfmimo.sampling.layout import Layout
    from cfmimo.sampling.sums import ClusterSums, LogSums, MomentSums, Sums, UplinkSums

# Results come from the first stream of draws. Powers are tuned on the second, so that results are not flattered.
EVALUATION, TUNING = 0, 1


class Sampler:
    def __init__(self, realizations: int, seed: Seed, thread_count: int | None = None) -> None:
        self.realizations = checks.whole_number("realizations", realizations, 2, limits.MAX_REALIZATIONS)
        self.seed = seed_sequence(seed)
        self.threads = threads.cores() if thread_count is None else checks.whole_number("threads", thread_count, 1)
        self._known: dict[tuple[Any, ...], Any] = {}
        self._expected: list[Sums] = []

    def combiner(self, scheme: Scheme, net: Network) -> Combiner:
        key = ("combiner", id(scheme), estimation(net), net.ue_power_mw.tobytes())
        if key not in self._known:
            combiner = scheme._prepare(net)
            combiner.fit(Training(self.realizations, self.seed, self.threads))
            self._known[key] = combiner, scheme  # holding the scheme keeps its id its own
        return self._known[key][0]

    def placed(self, combiner: Combiner, truth: Network) -> Combiner:
        """`combiner.on(truth)`, the same object each time."""
        return self._known.setdefault(("placed", combiner, estimation(truth)), combiner.on(truth))

    def moments(self, combiner: Combiner, stream: int) -> Estimate[Source]:
        """Of the unweighted combiners: by link if the scheme is local and the links are independent."""
        sums = self.expect_moments(combiner, stream)
        return Estimate(self._exact(combiner)) if sums is None else self._filled(sums).estimate()

    def weighted_moments(self, combiner: Combiner, weights: Estimate[Weights], stream: int) -> Estimate[Moments]:
        runs = [self._filled(sums) for sums in self.expect_weighted_moments(combiner, weights, stream)]
        if not runs:
            return weights.pair(self.moments(combiner, stream)).map(lambda both: both[0].apply(both[1]))
        del self._known["weighted", combiner, id(weights), stream]
        estimate = runs[0].estimate().map(Weights().apply)

        def without(group: int) -> Moments:
            rest, following = estimate.without(group), (group + 1) % runs[0].layout.groups
            base, moved = (Weights().apply(sums.of_group(following)) for sums in (runs[0], runs[-1]))
            interference = np.maximum(rest.interference + moved.interference - base.interference, 0)
            return Moments(rest.signal + moved.signal - base.signal, interference, rest.norm)

        return replace(estimate, replicate=without)

    def uplink_sinr(self, combiner: Combiner, weights: Estimate[Weights], power: Array) -> Estimate[Array]:
        """(K,) the SINR of a decoder that knows only the moments, when the UEs send `power`."""
        if sums := self.expect_uplink_sinr(combiner, weights, power):
            return self._filled(sums).sinr()
        return self.weighted_moments(combiner, weights, EVALUATION).map(lambda moments: moments.uplink_sinr(power))

    def mean_log(
        self, combiner: Combiner, weights: Estimate[Weights], power: Array | None, genie: bool
    ) -> tuple[Array, Array]:
        """(K,) the mean of log(1 + SINR) over the realizations, and its standard error.

        The UEs send `power`; with None, the APs send the weighted combiners. The SINR is that of a decoder that knows
        the estimates or, with `genie`, the channels.
        """
        runs = [self._filled(sums) for sums in self.expect_mean_log(combiner, weights, power, genie)]
        mean, error = runs[0].mean_and_error()
        if len(runs) == 1:
            return mean, error
        base, moved, sizes = runs[0].group_means(), runs[1].group_means(), runs[0].layout.sizes[:, None]
        replicates = (mean * sizes.sum() - base * sizes) / (sizes.sum() - sizes) + np.roll(moved - base, -1, axis=0)
        return mean, standard_error(Estimate(mean, replicates.__getitem__, runs[0].layout.sizes))

    def expect_moments(self, combiner: Combiner, stream: int) -> "MomentSums | None":
        """None if they are exact."""
        if self._exact(combiner):
            return None
        from cfmimo.sampling.sums import ClusterSums, LinkSums

        if (key := ("moments", combiner, stream)) not in self._known:
            kind = LinkSums if _by_link(combiner) else ClusterSums
            self._known[key] = kind(combiner, self._layout(combiner.truth), stream)
            self._expected.append(self._known[key])
        return self._known[key]

    def expect_weighted_moments(
        self, combiner: Combiner, weights: Estimate[Weights], stream: int
    ) -> list["ClusterSums"]:
        """None are needed where the unweighted moments give them."""
        if weights.value.link is None or _by_link(combiner) or self._exact(combiner):
            self.expect_moments(combiner, stream)
            return []
        from cfmimo.sampling.sums import ClusterSums

        key = ("weighted", combiner, id(weights), stream)
        return self._weighted(key, ClusterSums, combiner, weights, stream)

    def expect_uplink_sinr(self, combiner: Combiner, weights: Estimate[Weights], power: Array) -> "UplinkSums | None":
        """None if it comes from the moments, as it does unless the scheme has a faster way."""
        as_designed = (
            weights.value.link is None and weights.value.ue is None and np.array_equal(power, combiner.net.ue_power_mw)
        )
        if as_designed and not combiner.local:
            from cfmimo.sampling.sums import UplinkSums

            if (key := ("uplink", combiner)) not in self._known:
                self._known[key] = sums = UplinkSums(combiner, self._layout(combiner.truth), EVALUATION)
                self._expected += [sums] * (not sums.needs_combiners)
            if not self._known[key].needs_combiners:
                return self._known[key]
        self.expect_weighted_moments(combiner, weights, EVALUATION)
        return None

    def expect_mean_log(
        self, combiner: Combiner, weights: Estimate[Weights], power: Array | None, genie: bool
    ) -> list["LogSums"]:
        from cfmimo.sampling.sums import LogSums

        key = ("logs", combiner, id(weights), None if power is None else power.tobytes(), genie)
        return self._weighted(key, LogSums, combiner, weights, EVALUATION, power, genie)

    def forget(self, combiner: Combiner, stream: int) -> None:
        """Free the sums of moments that will not be asked for again."""
        self._known.pop(("moments", combiner, stream), None)

    def _exact(self, combiner: Combiner) -> Any:
        if ("exact", combiner) not in self._known:
            self._known["exact", combiner] = combiner.exact_moments()
        return self._known["exact", combiner]

    def _weighted(
        self, key: tuple[Any, ...], kind: Any, combiner: Combiner, weights: Estimate[Weights], stream: int, *more: Any
    ) -> list[Any]:
        """Sums with these weights. If the weights are estimates, a second one gives group g + 1 those estimated without
        group g: the difference on the same draws shows what their error does."""
        if key not in self._known:
            links, value = combiner.support, weights.value
            scales = [None if value.link is None and value.ue is None else value.dense(links)[links.serving]]
            if weights.sizes is not None and scales[0] is not None:
                left_out = [(group - 1) % len(weights.sizes) for group in range(len(weights.sizes))]
                scales.append(np.array([weights.without(group).dense(links)[links.serving] for group in left_out]))
            runs = [kind(combiner, self._layout(combiner.truth), stream, scale, *more) for scale in scales]
            self._known[key] = runs, weights  # holding the weights keeps their id their own
            self._expected += runs
        return self._known[key][0]

    def _layout(self, net: Network) -> "Layout":
        from cfmimo.sampling.layout import Layout

        return Layout(net, self.realizations)

    def _filled(self, sums: Any) -> Any:
        from cfmimo.sampling.passes import run_pass

        if not sums.done:
            draws = estimation(sums.net), sums.stream
            run_pass([s for s in self._expected if (estimation(s.net), s.stream) == draws], self.seed, self.threads)
            self._expected = [s for s in self._expected if not s.done]
        return sums


def _by_link(combiner: Combiner) -> bool:
    return combiner.local and estimation(combiner.truth).fading.independent_links
