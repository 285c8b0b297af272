"""What realizations give, from the inner products g_ki = v_kᴴ h_i. These are the equations, in NumPy."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfmimo.sampling.draws import Draws
from cfmimo.sampling.layout import Chunks
from cfmimo.schemes.base import Combiner
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.hypercubes import CHUNK
from cfmimo.support.linalg import abs2, adjoint, outer, packed, trace


class Request(NamedTuple):
    """Which inner products are wanted.

    Attributes:
        scale: None, or factors on the combiners by link: (E,), or (groups, E) to differ between groups.
        genie: whether h must be the true channel. Otherwise, where the channels are Gaussian given the pilots, h is the
            MMSE estimate ĥ, and its error enters through its covariance C.
        link, power: for the `terms` of an SINR. On the uplink the UEs send `power`.
        joins_streams: whether a UE's decoder has several outputs, and so needs more than those terms.
    """

    combiner: Combiner
    scale: Array | None = None
    genie: bool = False
    link: str | None = None
    power: Array | None = None
    joins_streams: bool = False

    @property
    def true_channels(self) -> bool:
        return self.genie or not self.combiner.actual.fading.gaussian_given_phases

    @property
    def is_real(self) -> bool:
        """Whether only the size of each AP's pilot matters."""
        return self.combiner.actual.is_scalar and self.combiner.follows_phase and not self.true_channels

    @property
    def is_as_designed(self) -> bool:
        """Whether it is for the uplink with the combiners as they are, at the powers that they were designed for."""
        return self.link == "uplink" and self.scale is None and np.array_equal(self.power, self.combiner.assumed.power)  # type: ignore[arg-type]


class Nodes(NamedTuple):
    """The uplink at D samples of the payload, each with its `weight`. With the estimates for h, an SINR there is

        coherent_dk |g_kk|² / (Σ_{i≠k} coherent_di |g_ki|² + Σ_i turned_di Σ_l |g_lki|² + Σ_l v_lkᴴ Z_l[d] v_lk)

    Attributes:
        coherent, turned: (D, K) p ρ² c² and p ρ² (1 − c²). The second is empty where c = 1.
        mix, forms: Z_l[d] = Q_l + Σ_i p_i (ρ² C_li + (1 − ρ²) R'_li) is Σ_m mix[d, m] forms[l, m].
    """

    weight: Array
    coherent: Array
    turned: Array
    mix: Array
    forms: Array


class Products:
    """The sums that the methods add to have the groups as their first axis."""

    def __init__(self, request: Request) -> None:
        self.request, self.combiner, self.model = request, request.combiner, request.combiner.actual
        self.dtype = np.dtype(float if request.is_real else complex)
        self.power = (
            request.power if request.link == "uplink" and request.power is not None else np.ones(self.model.ues)
        )

    @cached_property
    def noise_root(self) -> Array | None:
        """(L, N, N) Z^(1/2) on the uplink, where Z is the noise and, unless h is the true channel, the errors."""
        if self.request.link != "uplink":
            return None
        z = self.model.noise(self.power).plus(
            self.model.estimation.error, self.power * (not self.request.true_channels)
        )
        return linalg.power(z, 0.5, 1.0)

    def terms(self, draws: Draws) -> Array:
        """(B, 3, K) the real and imaginary parts of s = √p_k g_kk, and the rest of the output's power:

            r = Σ_{i≠k} p_i |g_ki|² + v_kᴴ Z v_k        or on the downlink        r = Σ_{i≠k} |g_ik|² + 1

        A realization's SINR is |s|² / r, and that of `uatf` is |E{s}|² / (var(s) + E{r}).
        """
        if (sinr := self._mmse_sinr(draws)) is not None:
            return mmse_terms(sinr, self.power)
        (v, h), root = self.vectors(draws), self.noise_root
        g = _inner(v, h)
        signal, others = np.sqrt(self.power) * np.einsum("bkk->bk", g), abs2(g) * (1 - np.eye(len(self.power)))
        if root is None:
            return np.stack([signal.real, signal.imag, others.sum(axis=1) + 1], axis=1)
        noise = abs2(_stacked(linalg.multiply(root, v.swapaxes(2, 3)).swapaxes(2, 3))).sum(axis=1)
        return np.stack([signal.real, signal.imag, others @ self.power + noise], axis=1)

    def inner(self, draws: Draws) -> Array:
        """(B, K, K) g."""
        return _inner(*self.vectors(draws))

    def by_link(self, draws: Draws) -> Array:
        """(B, E, N) the scaled v on the links of their support."""
        return self.vectors(draws)[0][:, self.combiner.support.serving]

    def add_terms(self, draws: Draws, shift: Array, sums: Array) -> None:
        """Add `terms` − `shift` (3, K)."""
        add_values(draws.chunks, self.terms(draws) - shift, sums)

    def add_logs(self, draws: Draws, sums: Array) -> None:
        """Add log(1 + SINR)."""
        add_values(draws.chunks, np.log1p(sinr_of(self.terms(draws))), sums)

    def at_nodes(self, draws: Draws, nodes: Nodes) -> tuple[Array, Array]:
        """g_kk (B, K), and the denominator of the SINR at each node, (B, D, K)."""
        v, h = self.vectors(draws)
        g = _inner(v, h)
        squares = packed(outer(v))
        rest = nodes.mix @ np.einsum("blke,lme->bmk", squares, packed(nodes.forms, True), optimize=True)
        if len(nodes.turned):  # Σ_l |g_lki|² = Σ_l tr(v_lk v_lkᴴ h_li h_liᴴ)
            rest = rest + nodes.turned @ _inner(packed(outer(h), True), squares)
        return np.einsum("bkk->bk", g), np.maximum(rest, 1e-300) + leaked(g, nodes)

    def mean_logs(self, draws: Draws, nodes: Nodes) -> Array:
        """(B, K) the mean of log(1 + SINR) over the nodes."""
        own, rest = self.at_nodes(draws, nodes)
        return nodes.weight @ np.log1p(abs2(own)[:, None] * nodes.coherent / rest)

    def add_clusters(self, draws: Draws, shift: Array, *sums: Array) -> None:
        """With d = g − diag(shift), the `sums` are first[k] += d_kk, second[k, i] += |d_ki|² + v_kᴴ C_i v_k,
        norm[link] += ‖v_lk‖², and unless it is empty, outers[link] += v_lk v_lkᴴ."""
        (first, second), chunks, (v, h) = sums[:2], draws.chunks, self.vectors(draws)
        d, squares = _inner(v, h) - np.diag(shift), self._add_squares(chunks, v, *sums[2:])
        first[chunks.groups] += chunks.summed(np.einsum("bkk->bk", d))
        second[chunks.groups] += chunks.summed(abs2(d)) + _inner(squares, self._errors[None])

    def add_links(self, draws: Draws, peers: Array, shift: Array, *sums: Array) -> None:
        """The same for each link alone, with g[link, i] = v_lkᴴ h_li. `first` and `shift` are for the `peers` of k."""
        (first, second), chunks, (v, h), links = sums[:2], draws.chunks, self.vectors(draws), self.combiner.support
        squares, ues = self._add_squares(chunks, v, *sums[2:]), linalg.padded(links.serving)
        aps, columns = np.arange(len(ues))[:, None], peers[links.ue]
        d = linalg.multiply(v[:, aps, ues].conj(), h.swapaxes(2, 3))[:, ues >= 0]
        link, peer = np.nonzero(columns >= 0)
        d[:, link, columns[link, peer]] -= shift[link, peer]
        first[chunks.groups, link, peer] += chunks.summed(d[:, link, columns[link, peer]])
        errors = (squares[:, aps, ues] @ self._errors.swapaxes(1, 2))[:, ues >= 0]
        second[chunks.groups] += chunks.summed(abs2(d)) + errors

    def add_apart(self, draws: Draws, sums: Array) -> None:
        """sums[k, i] += Σ_l |g_lki|² + v_kᴴ C_i v_k."""
        v, h = self.vectors(draws)
        sums[draws.chunks.groups] += draws.chunks.summed(
            _inner(packed(outer(v)), packed(outer(h), True) + self._errors)
        )

    @cached_property
    def _errors(self) -> Array:
        return packed(self.model.estimation.error, doubled=True) * (not self.request.true_channels)

    def vectors(self, draws: Draws) -> tuple[Array, Array]:
        """The scaled v and h, each (B, L, K, N)."""
        real = self.dtype == float
        v = self.scaled(draws, draws.combiners(self.combiner, real))
        return v, draws.channels() if self.request.true_channels else draws.estimates(real)

    def scaled(self, draws: Draws, v: Array) -> Array:
        if (scale := self.request.scale) is None:
            return v
        by_realization = scale[draws.chunks.group.repeat(CHUNK)] if scale.ndim == 2 else scale[None]
        return v * np.moveaxis(self.combiner.support.dense(by_realization.T), -1, 0)[..., None]

    def _add_squares(self, chunks: Chunks, v: Array, norm: Array, outers: Array) -> Array:
        """Add to `norm` and `outers`, and return (groups, L, K, N²) Σ v_lk v_lkᴴ, packed."""
        links = self.combiner.support
        squares = chunks.summed(outer(v.reshape(len(v), -1, v.shape[3]) if links.is_complete else v[:, links.serving]))
        norm[chunks.groups] += trace(squares)
        outers[chunks.groups] += packed(squares)[..., : outers.shape[2]]
        return np.moveaxis(links.dense(packed(squares).swapaxes(0, 1)), 2, 0)

    def _mmse_sinr(self, draws: Draws) -> Array | None:
        """Where the combiners are MMSE over all APs, their SINR is known without them."""
        if not self._is_whole_mmse:
            return None
        return self.combiner.mmse_sinr(draws.estimates(self.dtype == float))

    @cached_property
    def _is_whole_mmse(self) -> bool:
        request, combiner = self.request, self.combiner
        return (
            request.is_as_designed and not request.true_channels and combiner.is_mmse and combiner.support.is_complete
        )


def mmse_terms(sinr: Array, power: Array) -> Array:
    """The MMSE estimate of a symbol has the gain s = SINR / (1 + SINR), and the rest of its power is s (1 − s). The
    output of v_k is √p_k times that estimate. The UEs are the last axis but any lanes."""
    gain = np.sqrt(power) * sinr / (1 + sinr)
    return np.stack([gain, np.zeros_like(gain), np.sqrt(power) * gain / (1 + sinr)], axis=1)


def sinr_of(terms: Array) -> Array:
    return (terms[:, 0] ** 2 + terms[:, 1] ** 2) / np.maximum(terms[:, 2], 1e-300)


def add_values(chunks: Chunks, values: Array, sums: Array) -> None:
    """Add `values` (B, ...) to sums[:, 0], and their squares to sums[:, 1]."""
    values = values.reshape(len(values), -1)
    sums[chunks.groups] += chunks.summed(np.stack([values, values**2], axis=1))


def _stacked(vectors: Array) -> Array:
    """(B, L, K, N) as (B, L N, K)."""
    return vectors.swapaxes(2, 3).reshape(len(vectors), -1, vectors.shape[2])


def _inner(v: Array, h: Array) -> Array:
    """(B, K, K) Σ_l v_lkᴴ h_li."""
    return adjoint(_stacked(v)) @ _stacked(h)


def leaked(g: Array, nodes: Nodes) -> Array:
    """(B, D, K) Σ_{i≠k} coherent_di |g_ki|²."""
    return nodes.coherent @ (abs2(g) * (1 - np.eye(g.shape[1]))).swapaxes(1, 2)
