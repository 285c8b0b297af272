"""The exact moments of linear combiners on a recording: means over its blocks, with the pilots' noise integrated."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cfmimo.channels.estimation import Estimation
from cfmimo.channels.linear import LinearMap
from cfmimo.schemes.moments import Moments
from cfmimo.support import linalg
from cfmimo.support.checks import Array


class RecordedMoments:
    """With v_lk = W_lk (s_lt + n), s_lt = Σ_{i on t} √q_i h_li and g_ki = Σ_l (W_lk s_lt)ᴴ h_li:

        E{v_kᴴ h_i} = mean of g_ki        E{|v_kᴴ h_i|²} = mean of |g_ki|² + Σ_l tr(W_lk Q'_l W_lkᴴ R_li)

    The links are not independent, so each weighting of the APs takes a pass over the blocks.
    """

    def __init__(self, v: LinearMap, estimation: Estimation) -> None:
        self._estimation, self._weights = estimation, estimation.from_pilot(v).table[:, :, 0]
        through = linalg.multiply(estimation.noise[:, None], linalg.adjoint(self._weights))
        self._noise = linalg.multiply(self._weights, through)
        self._unweighted = self._moments(np.ones(self._weights.shape[:2]))
        self.norm = self._unweighted.norm

    def combine(self, weights: Array | None = None) -> Moments:
        return self._unweighted if weights is None else self._moments(weights)

    @cached_property
    def outer(self) -> Array:
        total, count = np.zeros(self._noise.shape, complex), 0
        for v, _ in self._pieces(self._weights):
            total, count = total + np.moveaxis(v, 0, -1) @ np.moveaxis(v, 0, -2).conj(), count + len(v)
        return linalg.packed(total / count + self._noise)

    def apart(self, squares: Array) -> Array:
        total, count = np.zeros((squares.shape[1],) * 2), 0
        for v, h in self._pieces(self._weights * np.sqrt(squares)[..., None, None]):
            total += sum(linalg.abs2(v[:, l].conj() @ h[:, l].swapaxes(1, 2)).sum(axis=0) for l in range(len(squares)))
            count += len(h)
        return total / count + self._from_the_noise(squares)

    def _pieces(self, table: Array) -> Iterator[tuple[Array, Array]]:
        """W s and h, for a few blocks at a time."""
        e = self._estimation
        mix = np.sqrt(e.energy) * (np.arange(len(e.used))[:, None] == e.slot) + 0j
        return ((linalg.apply_table(table, (mix @ h).take(e.slot, axis=2)), h) for h in e.fading.pieces())

    def _from_the_noise(self, squares: Array) -> Array:
        noise, covariance = self._noise * squares[..., None, None], self._estimation.fading.total_covariance
        return np.maximum(np.tensordot(noise.conj(), covariance, ((0, 2, 3), (0, 2, 3))).real, 0)

    def _moments(self, weights: Array) -> Moments:
        ues, count, squares = weights.shape[1], 0, linalg.abs2(weights)
        shift, first = np.zeros(ues), np.zeros(ues, complex)
        second, norm = np.zeros((ues, ues)), np.zeros(weights.shape)
        for v, h in self._pieces(self._weights * weights[..., None, None]):
            g = v.swapaxes(1, 2).reshape(len(h), ues, -1).conj() @ h.swapaxes(2, 3).reshape(len(h), -1, ues)
            own = np.einsum("bkk->bk", g)
            shift = shift if count else own.mean(axis=0)  # near the mean, to keep the digits of the variance
            own -= shift
            first, second, count = first + own.sum(axis=0), second + linalg.abs2(g).sum(axis=0), count + len(h)
            norm += linalg.abs2(v).sum(axis=(0, 3))
        interference = np.maximum(second / count - np.diag(linalg.abs2(first / count)), 0)
        interference += self._from_the_noise(squares)
        return Moments(first / count + shift, interference, norm / count + linalg.trace(self._noise) * squares)
