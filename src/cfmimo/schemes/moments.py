"""A scheme's moments: the one small value that the UatF and hardening bounds and all power control are functions of."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
from scipy import sparse

from cfmimo.channels.factors import Factors
from cfmimo.channels.links import Links
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, packed, ratio, trace

_BATCH_ENTRIES = 2**16


@dataclass(frozen=True)
class Moments:
    """Attributes:
    signal: (K,) E{v_kᴴ h_k}.
    interference: (K, K) E{|v_kᴴ h_i|²} at [k, i], less |signal_k|² on the diagonal. Keeping the difference spares
        the bounds a subtraction that would lose its digits at a high SINR.
    norm: (L, K) E{‖v_lk‖²}.
    """

    signal: Array
    interference: Array
    norm: Array

    @property
    def first_signal(self) -> Array:
        """`signal` on the channel that the pilots saw."""
        return self.signal

    def scaled(self, factor: Array) -> Self:
        """The moments of factor_k v_k, for real factors (K,)."""
        interference = self.interference * factor[:, None] ** 2
        return replace(self, signal=self.signal * factor, interference=interference, norm=self.norm * factor**2)

    def uplink_sinr(self, power: Array, noise: Array | None = None) -> Array:
        """The UatF SINR. `noise` (L,) replaces the unit noise at each AP."""
        floor = self.norm.sum(axis=0) if noise is None else noise @ self.norm
        return ratio(power * abs2(self.signal), self.interference @ power + floor)

    def downlink_sinr(self) -> Array:
        """The hardening SINR, with v_k as the precoder."""
        return abs2(self.signal) / (self.interference.sum(axis=0) + 1)

    def nats(self, link: str, power: Array) -> Array:
        """log(1 + SINR). On the uplink the UEs send `power`."""
        return np.log1p(self.uplink_sinr(power) if link == "uplink" else self.downlink_sinr())


class OwnTerms(Protocol):
    """What the impairments need of each AP's own term g_lki = v_lkᴴ h_li."""

    @property
    def outer(self) -> Array:
        """(L, K, N²) V_lk = E{v_lk v_lkᴴ}, as `linalg.packed` stores it."""

    def apart(self, squares: Array) -> Array:
        """(K, K) Σ_l squares_lk E{|g_lki|²}."""


class Source(OwnTerms, Protocol):
    """The moments of unweighted combiners, from which those of weighted ones follow."""

    @property
    def norm(self) -> Array: ...

    def combine(self, weights: Any = None) -> Moments: ...


@dataclass(frozen=True)
class SummedMoments:
    """Moments that are already summed over the APs, so they take no weights. `own` is Σ_l E{|g_lki|²}, if known."""

    moments: Moments
    outer: Array
    own: Array | None = None

    @property
    def norm(self) -> Array:
        return self.moments.norm

    def combine(self, weights: None = None) -> Moments:
        assert weights is None
        return self.moments

    def apart(self, squares: Array) -> Array:
        assert self.own is not None
        return self.own


class LinkMoments:
    """The moments of g_lki = v_lkᴴ h_li for each AP alone.

    Those of a local scheme are independent between APs, and give the `Moments` of any weighting of the APs. Row k of
    `peers` lists the UEs i for which the mean of g_lki can be other than 0, padded with −1.
    """

    links: Links
    norm: Array
    peers: Array

    @property
    def outer(self) -> Array:
        raise NotImplementedError

    def means(self, ues: slice) -> Array:
        """E{g_lki} for k in `ues`, l in `links.clusters[k]`, i in `peers[k]`. Anything where those are padding."""
        raise NotImplementedError

    def spread(self, power: Array) -> Array:
        """(L, K) Σ_i power[k, i] var(g_lki), for `power` (K, K)."""
        raise NotImplementedError

    def _summed_means(self, weights: Array) -> Array:
        """(K, K) the mean of Σ_l conj(weights_lk) g_lki."""
        raise NotImplementedError

    def _summed_variances(self, squares: Array) -> Array:
        """(K, K) Σ_l squares_lk var(g_lki)."""
        raise NotImplementedError

    def combine(self, weights: Array | None = None) -> Moments:
        """The moments of the combiners weights_lk v_lk."""
        if weights is None:
            weights = squares = self.links.serving.astype(float)
        else:
            squares = abs2(weights := self.links.serving * weights)
        mean, variance = self._summed_means(weights), self._summed_variances(squares)
        coherent = abs2(mean)
        np.fill_diagonal(coherent, 0)
        coherent += np.maximum(variance, 0, out=variance)
        return Moments(mean.diagonal().copy(), coherent, self.norm * squares)

    def batches(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """The UEs, a few at a time: as a slice and as a column, and their clusters and peers."""
        ues, clusters = len(self.peers), self.links.clusters
        step = max(1, _BATCH_ENTRIES // (clusters.shape[1] * self.peers.shape[1]))
        for first in range(0, ues if len(self.links) else 0, step):
            batch = slice(first, first + step)
            yield batch, np.arange(ues)[batch, None], clusters[batch], self.peers[batch]

    def mean_power(self, power: Array) -> Array:
        """(L, K) Σ_i power[k, i] |E{g_lki}|²."""
        total = np.zeros((len(self.norm) + 1, len(power)))  # the last row takes the padding
        for batch, own, aps, peers in self.batches():
            total[aps, own] = np.einsum("kli,ki->kl", abs2(self.means(batch)), power[own, peers] * (peers >= 0))
        return total[:-1]

    def apart(self, squares: Array) -> Array:
        total = np.zeros((len(self.peers), len(self.peers) + 1))  # the last column takes the padding
        for batch, own, aps, peers in self.batches():
            total[own, peers] = np.einsum("kli,kl->ki", abs2(self.means(batch)), squares[aps, own] * (aps >= 0))
        return total[:, :-1] + np.maximum(self._summed_variances(squares), 0)


class FactoredMoments(LinkMoments):
    """Closed forms."""

    def __init__(self, links: Links, peers: Array, factors: Factors) -> None:
        self.links, self.peers, self.norm, self._factors = links, peers, trace(factors.second), factors

    @property
    def outer(self) -> Array:
        return packed(self._factors.second)

    def means(self, ues: slice) -> Array:
        return self._factors.means(self.links.clusters[ues], np.arange(len(self.peers))[ues], self.peers[ues])

    def spread(self, power: Array) -> Array:
        return self._factors.spread(power)

    def _summed_means(self, weights: Array) -> Array:
        return self._factors.summed_means(weights)

    def _summed_variances(self, squares: Array) -> Array:
        return self._factors.summed_variances(squares)


class SampledMoments(LinkMoments):
    """Monte Carlo estimates by link: `mean` is (E, peers), `variance` (E, K), `norm` (E,) and `outer` (E, N²)."""

    def __init__(self, links: Links, peers: Array, mean: Array, variance: Array, norm: Array, outer: Array) -> None:
        self.links, self.peers, self.norm = links, peers, links.dense(norm)
        self._mean, self._variance, self._outer = mean, variance, outer

    @property
    def outer(self) -> Array:
        return self.links.dense(self._outer)

    def means(self, ues: slice) -> Array:
        return self._mean[self.links.index[self.links.clusters[ues], np.arange(len(self.peers))[ues, None]]]

    def spread(self, power: Array) -> Array:
        return self.links.dense(np.einsum("ei,ei->e", self._variance, power[self.links.ue]))

    def _summed_means(self, weights: Array) -> Array:
        ues, among_peers = len(self.peers), self._by_ue(weights.conj(), self._mean)
        mean = np.zeros((ues, ues + 1), among_peers.dtype)  # the last column takes the padding
        mean[np.arange(ues)[:, None], self.peers] = among_peers
        return mean[:, :ues]

    def _summed_variances(self, squares: Array) -> Array:
        return self._by_ue(squares, self._variance)

    def _by_ue(self, factor: Array, values: Array) -> Array:
        """Σ_l factor_lk values[link (l, k)]."""
        links, shape = self.links, (len(self.peers), len(self.links))
        return sparse.csc_array((factor[links.serving], links.ue, np.arange(len(links) + 1)), shape=shape) @ values
