"""What a link simulation measures, with 95% intervals. The coherence blocks are the independent samples."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio


class Fit(NamedTuple):
    """The least-squares fit y = gain × s + rest in each block, for each UE. All are (blocks, K).

    The error about any other gain g follows from it: E{|y − g s|²} = rest + |gain − g|² power.
    """

    gain: Array
    power: Array  # of the symbols
    rest: Array  # the power of what is left

    @classmethod
    def of(cls, received: Array, symbols: Array) -> Self:
        power = abs2(symbols).mean(axis=2)
        gain = (received * symbols.conj()).mean(axis=2) / power
        return cls(gain, power, abs2(received - gain[..., None] * symbols).mean(axis=2))

    def error(self, gain: Array) -> Array:
        return self.rest + abs2(self.gain - gain) * self.power

    def sinr(self, known: Array | None) -> tuple[Array, Array]:
        """With one gain (K,) for all blocks, measured unless it is `known`. The interval is symmetric in dB."""
        gain = np.average(self.gain, axis=0, weights=self.power) if known is None else known
        error = self.error(gain)
        sinr, influence = ratio(abs2(gain), error.mean(axis=0)), ratio(error, error.mean(axis=0))
        if known is None:  # each block's part in log |gain|²
            influence = influence - 2 * ratio((self.gain - gain) * self.power, gain * self.power.mean(axis=0)).real
        return sinr, sinr[:, None] * np.exp(np.minimum(_margin(influence), 100))

    def sinr_by_block(self, gains: Array) -> tuple[Array, Array]:
        """With each block's own gain: the constant SINR with the same mean of log(1 + SINR)."""
        logs = np.log1p(ratio(abs2(gains), self.error(gains)))
        mean = logs.mean(axis=0)
        return np.expm1(mean), np.expm1(np.maximum(mean[:, None] + _margin(logs), 0))


def _margin(values: Array) -> Array:
    """(K, 2) from the mean over the blocks to the ends of its interval."""
    return np.outer(values.std(axis=0, ddof=1) / np.sqrt(len(values)), special.stdtrit(len(values) - 1, [0.025, 0.975]))


def rate_interval(rates: Array, trials: int) -> Array:
    """95% intervals for the mean of error rates (blocks, K), each from `trials` decisions.

    Errors come in bursts with the fading, so this is the Clopper-Pearson interval for the number of independent
    trials that would have the variance seen between the blocks (Korn and Graubard, 1998). With no error at all that
    variance is unknown, and each block counts as one trial.
    """
    blocks, mean = len(rates), rates.mean(axis=0)
    effective = np.clip(ratio(blocks * mean * (1 - mean), rates.var(axis=0, ddof=1)), blocks, blocks * trials)
    errors, right = effective * mean, effective * (1 - mean)
    low = np.where(errors > 0, special.betaincinv(np.maximum(errors, 1e-9), right + 1, 0.025), 0)
    high = np.where(right > 0, special.betaincinv(errors + 1, np.maximum(right, 1e-9), 0.975), 1)
    return np.column_stack([low, high])
