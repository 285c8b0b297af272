"""The bounds for a decoder that knows only statistics.

uatf        p_k |E{v_kᴴh_k}|² / (Σ_i p_i E{|v_kᴴh_i|²} − p_k |E{v_kᴴh_k}|² + E{‖v_k‖²})
hardening   |E{h_kᴴw_k}|² / (Σ_i E{|h_kᴴw_i|²} − |E{h_kᴴw_k}|² + 1)

`schemes.impaired` says what the moments become at each sample of the payload.
"""

import numpy as np

from cfmimo.bounds.csi import nodes_of
from cfmimo.sampling.draws import Draws
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.products import Products, add_values
from cfmimo.sampling.sampler import EVALUATION, Sampler, Transmission
from cfmimo.sampling.staged import goes_in_stages
from cfmimo.sampling.sums import Sums
from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio


def nats(sampler: Sampler, sent: Transmission) -> Estimate[Array]:
    """At one set of powers the uplink needs far less than the moments, and some schemes give that without forming
    their combiners."""
    if sent.link == "uplink" and not sent.combiner.local:
        request = sent.request(genie=False)
        if sent.combiner.inverts_once and request.is_as_designed:
            return sampler.sampled(UplinkSums, sent, genie=False)
        if goes_in_stages(request):
            return sampler.sampled(AgedUplinkSums, sent, genie=False)
    moments = sampler.weighted_moments(sent.combiner, sent.weights, EVALUATION)
    return moments.map(lambda each: each.nats(sent.link, sent.power))


class UplinkSums(Sums):
    """Sums of `Products.terms`."""

    def start(self, products: Products, draws: Draws) -> None:
        self._shift = products.terms(draws).mean(axis=0) * [[1], [1], [0]]
        self.sums = [np.zeros((self.layout.groups, 2, self._shift.size))]

    def add(self, products: Products, draws: Draws) -> None:
        products.add_terms(draws, self._shift, self.sums[0])

    def from_means(self, *means: Array) -> Array:
        signal, variance, rest = self._parts(means[0])
        return np.log1p(ratio(signal, variance + rest[0]))

    def _parts(self, means: Array) -> tuple[Array, Array, Array]:
        """|E{s}|², var(s), and the means of the other terms."""
        mean, square = means.reshape(2, *self._shift.shape)
        variance = np.maximum(square[:2] - mean[:2] ** 2, 0).sum(axis=0)
        return ((mean[:2] + self._shift[:2]) ** 2).sum(axis=0), variance, mean[2:]


class AgedUplinkSums(UplinkSums):
    """The same with a rest for each of the `Nodes`."""

    def start(self, products: Products, draws: Draws) -> None:
        self._nodes = nodes_of(self.model, products.power)
        self._shift = self._terms(products, draws).mean(axis=0)
        self._shift[2:], self.sums = 0, [np.zeros((self.layout.groups, 2, self._shift.size))]

    def add(self, products: Products, draws: Draws) -> None:
        add_values(draws.chunks, self._terms(products, draws) - self._shift, self.sums[0])

    def from_means(self, *means: Array) -> Array:
        (signal, variance, rest), coherent = self._parts(means[0]), self._nodes.coherent
        return self._nodes.weight @ np.log1p(ratio(coherent * signal, coherent * variance + rest))

    def _terms(self, products: Products, draws: Draws) -> Array:
        own, rest = products.at_nodes(draws, self._nodes)
        return np.concatenate([own.real[:, None], own.imag[:, None], rest], axis=1)
