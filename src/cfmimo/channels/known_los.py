"""A line of sight whose phase is uniform in each link and block, and known to the AP: h = exp(jθ) m + CN(0, R)."""

from dataclasses import replace

import numpy as np

from cfmimo.channels.factors import Factors
from cfmimo.channels.fading import Pilots
from cfmimo.channels.fixed_los import LineOfSight
from cfmimo.channels.linear import LinearMap
from cfmimo.channels.noise import Noise
from cfmimo.support import linalg
from cfmimo.support.checks import Array


class KnownLos(LineOfSight):
    phase, needs_phases = "known", True

    def _of(self, sources: Array, factor: Array | float = 1.0) -> Array:
        """(L, K, W, N) factor_i m_li for i = sources[k, w], and 0 for the padding."""
        return (self.known_los * np.asarray(factor)[..., None])[:, sources] * (sources >= 0)[..., None]

    def plus_pilot_mean(self, vectors: LinearMap, estimation: Pilots, sign: int) -> LinearMap:
        sharers = estimation.sharer_table
        offset = self._of(sharers, sign * np.sqrt(estimation.energy)) @ vectors.table[:, :, 0].swapaxes(2, 3)
        if vectors.offset is not None and vectors.sources is not None:
            same = (sharers[:, :, None] == vectors.sources[:, None]) & (sharers >= 0)[..., None]
            offset += same.astype(complex) @ vectors.offset
        return replace(vectors, offset=offset, sources=sharers)

    def factors(self, v: LinearMap, estimation: Pilots) -> Factors:
        """For v = W u + Σ_i φ_i b_i, the mean gains b_iᴴ m_li, and the variance Σ_j b_jᴴ R'_li b_j − |b_iᴴ m_li|²."""
        gaussian = super().factors(v, estimation)
        if v.offset is None or v.sources is None:
            return gaussian
        outer = v.offset.swapaxes(2, 3) @ v.offset.conj()
        coherent = np.einsum("lkwa,lkwa->lkw", v.offset.conj(), self._of(v.sources))
        return replace(
            gaussian,
            outer=gaussian.outer + outer.reshape(gaussian.outer.shape),
            second=gaussian.second + outer,
            sources=v.sources,
            coherent=coherent,
            steady=linalg.abs2(coherent),
        )

    def best_features(self, estimation: Pilots, power: Array, kept: Array, noise: Noise) -> LinearMap:
        """F_li = φ_li b + U'⁻¹ (ĥ_li − φ_li m), where, with p̃ = p_i r_i,

        b = (U' − p̃ m mᴴ)⁻¹ m = U'⁻¹ m / (1 − p̃ mᴴ U'⁻¹ m)
        """
        m = self.known_los
        features = estimation.mmse.left(noise.power(self.total_covariance, power, -1.0))
        assert features.offset is not None
        rest = 1 - kept * np.einsum("lka,lka->lk", m.conj(), features.offset[:, :, 0]).real
        least = 1 / (1 + kept * linalg.abs2(m).sum(axis=2) / np.asarray(noise.level)[..., None])  # with no other UE
        return replace(features, offset=features.offset / np.maximum(rest, least)[..., None, None])

    def draw(self, rng: np.random.Generator, blocks: int) -> tuple[Array, Array]:
        scattered = super().draw(rng, blocks)[0]
        phases = rng.uniform(-np.pi, np.pi, scattered.shape[:3])
        return scattered + np.exp(1j * phases)[..., None] * self.known_los, phases
