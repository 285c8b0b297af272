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
        return sinr, sinr[:, None] * np.exp(np.minimum(margin(influence), 100))

    def sinr_by_block(self, gains: Array) -> tuple[Array, Array]:
        """With each block's own gain: the constant SINR with the same mean of log(1 + SINR)."""
        logs = np.log1p(ratio(abs2(gains), self.error(gains)))
        mean = logs.mean(axis=0)
        return np.expm1(mean), np.expm1(np.maximum(mean[:, None] + margin(logs), 0))


class FitBySample:
    """The SINR at each sample of the payload, from sums over the blocks. The blocks are kept apart in a few batches."""

    _BATCHES = 32

    def __init__(self, gain: Array, weight: Array) -> None:
        """`gain` (K, samples) is that which the decoder expects, and `weight` each sample's part in the rate."""
        self._gain, self._weight, self._steps = gain, weight, 0
        self._error, self._blocks = np.zeros((self._BATCHES, *gain.shape)), np.zeros(self._BATCHES)
        self._cross, self._power = np.zeros(self._error.shape, complex), np.zeros(self._error.shape)

    def add(self, received: Array, symbols: Array) -> None:
        batch, error = self._steps % self._BATCHES, received - self._gain * symbols
        self._error[batch] += abs2(error).sum(axis=0)
        self._cross[batch] += (error * symbols.conj()).sum(axis=0)
        self._power[batch] += abs2(symbols).sum(axis=0)
        self._blocks[batch], self._steps = self._blocks[batch] + len(symbols), self._steps + 1

    def sinr(self, measure_the_gain: bool) -> tuple[Array, Array]:
        """The constant SINR with the same mean of log(1 + SINR). Its interval is the jackknife's, over the batches."""
        sums = [part[self._blocks > 0] for part in (self._error, self._cross, self._power, self._blocks)]

        def nats(error: Array, cross: Array, power: Array, blocks: Array) -> Array:
            gain = self._gain
            if measure_the_gain:  # one factor for all of a UE's samples
                more = gain * ratio((cross * gain.conj()).sum(axis=1), (power * abs2(gain)).sum(axis=1))[:, None]
                gain, error = gain + more, error - 2 * (cross * more.conj()).real + abs2(more) * power
            return np.log1p(ratio(abs2(gain) * blocks, np.maximum(error, 0))) @ self._weight

        totals = [part.sum(axis=0) for part in sums]
        without = np.array(
            [
                nats(*(total - out for total, out in zip(totals, batch, strict=True)))
                for batch in zip(*sums, strict=True)
            ]
        )
        mean = nats(*totals)
        return np.expm1(mean), np.expm1(np.maximum(mean[:, None] + margin(without * (len(without) - 1)), 0))


def margin(values: Array) -> Array:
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
