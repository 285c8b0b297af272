"""What happens to the samples between a station and the UEs: fading, ageing, the APs' phases, noise and quantizers."""

import numpy as np

from cfmimo.model import Model
from cfmimo.support.checks import Array
from cfmimo.support.seeds import complex_normal


class Air:
    """For the channels h (blocks, L, K, N) that some blocks' pilots saw. Their symbols are sent at the payload's
    samples `d` (blocks, symbols), or None where no channel changes.

    Each symbol meets a fresh g, and phases that are independent of the other symbols'. That is right at each sample
    alone, which is all that a rate depends on. The blocks pass a few g among them, so that few need be drawn.
    """

    def __init__(self, model: Model, h: Array, d: Array | None, rng: np.random.Generator) -> None:
        self.model, self.h, self._rng = model, h, rng
        self._rho = self._fresh = self._turns = None
        if d is None:
            return
        if (timeline := model.conditions.timeline).ages:
            self._rho, self._fresh = timeline.rho(d).swapaxes(1, 2), model.fading.draw(rng, len(h))[0]
        if timeline.turns:
            deviation = np.sqrt(timeline.phase_variance(d))[:, None, None]
            self._turns = np.exp(1j * deviation * rng.standard_normal((len(h), model.aps, 1, d.shape[1])))

    def frozen(self) -> "Air":
        """With the channels that each block's first symbol meets, for all its symbols."""
        h = self.h
        if self._rho is not None:
            rho = self._rho[:, None, :, :1]
            h = rho * h + np.sqrt(1 - rho**2) * self._fresh
        return Air(self.model, h if self._turns is None else h * self._turns[..., :1], None, self._rng)

    def pilots(self, sent: Array) -> Array:
        """(blocks, L, N, τ) at the APs, when the UEs send these pilots (K, τ)."""
        return self._noisy(self._up(self.h, sent), self.model.estimation.noise if self.model.estimation.noisy else None)

    def uplink(self, signals: Array, power: Array) -> Array:
        """(blocks, L, N, symbols) at the APs, when the UEs send `signals` (blocks, K, symbols) of this mean power."""
        if self._rho is None or self._fresh is None:
            clean = self._up(self.h, signals)
        else:
            stale = self._up(self._fresh, _passed(np.sqrt(1 - self._rho**2) * signals, 1))
            clean = self._up(self.h, self._rho * signals) + _passed(stale, -1)
        clean = clean if self._turns is None else clean * self._turns
        return self._noisy(clean, self.model.noise(power).matrix(self.model.antennas))

    def downlink(self, antennas: Array) -> Array:
        """(blocks, K, symbols) at the UEs, when the antennas send (blocks, L, N, symbols)."""
        antennas = antennas if self._turns is None else antennas * self._turns.conj()
        clean = self._down(self.h, antennas)
        if self._rho is not None and self._fresh is not None:
            stale = _passed(self._down(self._fresh, _passed(antennas, 1)), -1)
            clean = self._rho * clean + np.sqrt(1 - self._rho**2) * stale
        return clean + complex_normal(self._rng, clean.shape)

    def _noisy(self, clean: Array, covariance: Array | None) -> Array:
        noise = complex_normal(self._rng, clean.shape)
        deviation = np.ones(1) if covariance is None else np.sqrt(np.einsum("...aa->...a", covariance))
        return clean + (noise if (deviation == 1).all() else noise * deviation[..., None])

    @staticmethod
    def _up(h: Array, signals: Array) -> Array:
        blocks, aps, ues, n = h.shape
        return (h.swapaxes(2, 3).reshape(blocks, -1, ues) @ signals).reshape(blocks, aps, n, -1)

    @staticmethod
    def _down(h: Array, antennas: Array) -> Array:
        return h.swapaxes(1, 2).reshape(len(h), h.shape[2], -1).conj() @ antennas.reshape(len(h), -1, antennas.shape[3])


def _passed(values: Array, way: int) -> Array:
    """(blocks, ..., symbols) with symbol s moved on by `way` × s blocks, round the end."""
    source = (np.arange(len(values))[:, None] - way * np.arange(values.shape[-1])) % len(values)
    return np.moveaxis(values[source, ..., np.arange(values.shape[-1])], 1, -1)
