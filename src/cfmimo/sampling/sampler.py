"""The means that a method needs: exact where its combiner offers that, and else from draws that all methods share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from cfmimo.channels.linear import LinearMap
from cfmimo.derived import estimation
from cfmimo.network import Network
from cfmimo.sampling.jackknife import Estimate, exact
from cfmimo.schemes.base import Combiner, Mean, Scheme, has_independent_links
from cfmimo.schemes.moments import Moments, Source
from cfmimo.schemes.weights import Weights
from cfmimo.support import checks, limits, threads
from cfmimo.support.checks import Array
from cfmimo.support.seeds import Seed, seed_sequence

if TYPE_CHECKING:
    from cfmimo.sampling.monte_carlo import MonteCarlo

# Results come from the first stream of draws. Powers are tuned on the second, so that results are not flattered.
EVALUATION, TUNING = 0, 1


class Sampler:
    """Each request returns an `Estimate`. When one is first read, a pass over the draws fills all that wait by then.
    That saves time and changes no result."""

    def __init__(self, realizations: int, seed: Seed, thread_count: int | None = None) -> None:
        self.realizations = checks.whole_number("realizations", realizations, 2, limits.MAX_REALIZATIONS)
        self.seed = seed_sequence(seed)
        self.threads = threads.cores() if thread_count is None else checks.whole_number("threads", thread_count, 1)
        self._known: dict[tuple[Any, ...], Any] = {}

    @property
    def _monte_carlo(self) -> "MonteCarlo":
        from cfmimo.sampling.monte_carlo import MonteCarlo  # it loads the compiler, which closed forms do without

        return self._known.setdefault(("draws",), MonteCarlo(self.realizations, self.seed, self.threads))

    def combiner(self, scheme: Scheme, net: Network) -> Combiner:
        key = ("combiner", id(scheme), estimation(net), net.ue_power_mw.tobytes())
        if key not in self._known:
            combiner = scheme._prepare(net)
            combiner.fit(self)
            self._known[key] = combiner, scheme  # holding the scheme keeps its id its own
        return self._known[key][0]

    def each_ap(self, net: Network, linear: LinearMap, aps: Array) -> Iterator[tuple[int, Mean]]:
        """See `schemes.base.Training`."""
        return self._monte_carlo.training.each_ap(net, linear, aps)

    def placed(self, combiner: Combiner, truth: Network) -> Combiner:
        """`combiner.on(truth)`, the same object each time."""
        return self._known.setdefault(("placed", combiner, estimation(truth)), combiner.on(truth))

    def moments(self, combiner: Combiner, stream: int) -> Estimate[Source]:
        """Of the unweighted combiners: by link if the scheme is local and the links are independent."""
        if source := self._exact(combiner):
            return exact(source)
        if (key := ("moments", combiner, stream)) not in self._known:
            self._known[key] = self._monte_carlo.moments(combiner, stream)
        return self._known[key]

    def weighted_moments(self, combiner: Combiner, weights: Estimate[Weights], stream: int) -> Estimate[Moments]:
        if self._exact(combiner) or has_independent_links(combiner) or weights.value.link is None:
            return weights.pair(self.moments(combiner, stream)).map(lambda both: both[0].apply(both[1]))
        return self._monte_carlo.weighted_moments(combiner, weights, stream)

    def uplink_sinr(self, combiner: Combiner, weights: Estimate[Weights], power: Array) -> Estimate[Array]:
        """(K,) the SINR of a decoder that knows only the moments, when the UEs send `power`."""
        if not combiner.local and (sinr := self._monte_carlo.uplink_sinr(combiner, weights.value, power, EVALUATION)):
            return sinr
        return self.weighted_moments(combiner, weights, EVALUATION).map(lambda moments: moments.uplink_sinr(power))

    def mean_log(
        self, combiner: Combiner, weights: Estimate[Weights], power: Array | None, genie: bool
    ) -> Estimate[Array]:
        """(K,) the mean of log(1 + SINR) over the realizations.

        The UEs send `power`; with None, the APs send the weighted combiners. The SINR is that of a decoder that knows
        the estimates or, with `genie`, the channels.
        """
        return self._monte_carlo.mean_log(combiner, weights, power, genie, EVALUATION)

    def forget(self, combiner: Combiner, stream: int) -> None:
        """Free the sums of moments that will not be asked for again."""
        self._known.pop(("moments", combiner, stream), None)

    def _exact(self, combiner: Combiner) -> Source | None:
        if ("exact", combiner) not in self._known:
            self._known["exact", combiner] = combiner.exact_moments()
        return self._known["exact", combiner]
