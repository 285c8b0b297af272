"""A link simulation whose receivers equalize by bursts of demodulation pilots. See `bounds.dmrs`."""

import numpy as np

from cfmimo.bounds import dmrs
from cfmimo.link.air import Air
from cfmimo.link.measures import margin
from cfmimo.link.receiver import Receiver
from cfmimo.link.transmitter import Transmitter
from cfmimo.link.trial import Trial
from cfmimo.sampling.draws import Later
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio


class BurstTrial(Trial):
    """A block's symbols stand at one sample of the payload, and its burst in the middle of that sample's segment. The
    UEs' bursts are random QPSK."""

    def __init__(self, station: Receiver | Transmitter, blocks: int, samples: int, rng: np.random.Generator) -> None:
        super().__init__(station, "genie", blocks, samples, rng)
        self._bursts, self._blocks = dmrs.Bursts.of(self.model, station._method.link), blocks
        self._terms: list[Array] = []

    def send(self, first: int, h: Array, phases: Array | None, symbols: Array) -> Array:
        model, rng, n = self.model, self.rng, self._bursts.length
        pilots, told = self._pilots(Air(model, h, None, rng), phases)
        places = (np.arange(first, first + len(h)) + 0.5) / self._blocks
        changes = self._bursts.changes(places, rng.standard_normal((2, len(h), model.aps)))
        fresh = [model.fading.draw(rng, len(h))[0] for _ in range(2 * model.conditions.timeline.ages)]

        def through(change: Later, sent: Array) -> Array:
            air = Air(model, change.apply(h, *fresh), None, rng)
            return self._through(air, pilots, told, sent, None if change.rho is None else change.rho[:, None])

        burst = 1j ** rng.integers(4, size=(*symbols.shape[:2], n))
        heard, received = through(changes[0], burst), through(changes[1], symbols)
        gain = (heard * burst.conj()).mean(axis=2, keepdims=True)
        rest = abs2(heard - gain * burst).sum(axis=2) / (n - 1)
        # The symbols' own power varies from block to block, and is known to be 1.
        fitted = (received * symbols.conj()).sum(axis=2, keepdims=True) / abs2(symbols).sum(axis=2, keepdims=True)
        power = abs2(received).mean(axis=2) + abs2(fitted[..., 0]) * (1 - abs2(symbols).mean(axis=2))
        error = abs2(received - gain * symbols).mean(axis=2)
        self._terms.append(ratio(np.stack([abs2(gain[..., 0]), power, error]), rest))
        return ratio(received, gain)

    def sinr(self, measure_the_gain: bool) -> tuple[Array, Array]:
        """The constant SINR with the rate that this receiver achieves on the samples, less the bursts' cost."""
        curves = (
            np.sum([dmrs.on_the_grid(terms, 0 * terms).sum(axis=0) for terms in self._terms], axis=0) / self._blocks
        )
        best = curves.argmax(axis=1)[None, :, None]
        each = np.concatenate(
            [np.take_along_axis(dmrs.on_the_grid(terms, 0 * terms), best, 2)[..., 0] for terms in self._terms]
        )
        nats, share = dmrs.peak(curves), self._bursts.share
        return np.expm1(share * nats), np.expm1(share * np.maximum(nats[:, None] + margin(each), 0))
