"""A coherence block as a function of Gaussian numbers alone, so that a Markov chain can move through the blocks.

Those numbers are the Gaussian part of all channels, the pilots' noise, the noise w of a burst of demodulation pilots,
and an entry for each random phase, which is that entry's angle. They are held after the linear maps that every block
needs. A blend of two such points is the image of the same blend of white numbers, so those maps are not repeated.
"""

from typing import NamedTuple

import numpy as np

from cfmimo.design.plan import Plan
from cfmimo.rates.packets.paths import SteadyPaths
from cfmimo.rates.packets.saddlepoint import relative
from cfmimo.sampling.combiners import Combiners, Proposal
from cfmimo.schemes.base import Combiner
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2


class Points(NamedTuple):
    """Attributes:
    channels: (B, L, N, K) their Gaussian part, or what of it `Blocks.heard_by` leaves.
    rest: (B, ·) side by side: the Gaussian part of the white pilots, the phases' entries, and w.
    """

    channels: Array
    rest: Array


class Decoder(NamedTuple):
    """What it takes the gain g to be: `mean_gain` (K,) if it has that; g with the decoder's estimate for the channel if
    it `uses_estimates`; g + w σ / √`burst` if it has a burst; and else g itself."""

    mean_gain: Array | None = None
    uses_estimates: bool = False
    burst: int = 0


class Blocks:
    """A frozen plan on one link. Its `combiner` is the one on the channels that it meets."""

    def __init__(self, link: str, combiner: Combiner, plan: Plan, decoder: Decoder) -> None:
        self.combiner, self._is_uplink, self._decoder = combiner, link == "uplink", decoder
        self._e = e = combiner.actual.estimation
        self.aps, self.ues, self._n = e.fading.covariance.shape[:3]
        self._weights = plan.weights.value.dense(combiner.support)
        self._clusters = [serves.nonzero()[0] for serves in combiner.support.serving.T]
        self._root = np.sqrt(plan.power) if self._is_uplink else np.ones(self.ues)
        self._sent = np.sqrt(e.energy) * e.on_pilot  # (T, K)
        self._pilot_entries = self.aps * len(e.used) * self._n
        self._paths = SteadyPaths(e)

    def entries(self, ue: int | None = None) -> int:
        """The complex numbers in a whole point, or in one that is cut to what matters to a UE."""
        links = (
            self.aps * self.ues if ue is None else len(self._clusters[ue]) * self.ues if self._is_uplink else self.aps
        )
        return links * self._n + self._pilot_entries + self._paths.phases + 1

    def fresh(self, rng: np.random.Generator, count: int) -> Points:
        e, shape = self._e, (self.aps, self.ues, self._n, count)

        def normal(*shape: int) -> Array:
            """CN(0, 2)."""
            return rng.standard_normal((*shape, 2)).view(complex)[..., 0]

        h = linalg.multiply(e.fading_root * 0.5**0.5, normal(*shape))
        noise = normal(self.aps, len(e.used), self._n, count) * (e.noise_deviation * 0.5**0.5)[:, None, :, None]
        heard = (self._sent @ linalg.as_reals(h).reshape(self.aps, self.ues, -1)).view(complex).reshape(noise.shape)
        pilots = linalg.multiply(e.whitener, heard + noise).reshape(-1, count).T
        rest = np.concatenate([pilots, normal(count, self._paths.phases + 1) * 0.5**0.5], axis=1)
        return Points(np.ascontiguousarray(h.transpose(3, 0, 2, 1)), np.ascontiguousarray(rest))

    def heard_by(self, ue: int, channels: Array) -> Array:
        """The channels that reach this UE's decoder: on the uplink all UEs' at its APs, and on the downlink its own.
        The others matter only through the pilots."""
        if not self._is_uplink:
            return np.ascontiguousarray(channels[..., ue])
        return channels if len(aps := self._clusters[ue]) == self.aps else channels.take(aps, axis=1)

    def _known(self, rest: Array) -> tuple[Array, Array | None, Array | None]:
        """The white pilots (B, L, T, N); exp(jθ) (B, P) of the paths, if any; and the phases that the APs are told."""
        pilots, paths, turns = rest[:, : self._pilot_entries], self._paths, None
        if paths.count:
            entries = rest[:, self._pilot_entries : -1] if paths.phases else np.ones((len(rest), paths.count), complex)
            turns = entries * (1 / np.sqrt(abs2(entries)))
            pilots = paths.added_to_the_pilots(pilots, turns)
        told = paths.told(turns) if turns is not None and self._e.fading.needs_phases else None
        return pilots.reshape(len(rest), self.aps, -1, self._n), turns, told

    def for_all(self, combiners: Combiners, points: Points) -> tuple[Array, Array]:
        """r and c (B, K) of `saddlepoint`, for every UE."""
        (pilots, turns, told), count = self._known(points.rest), len(points.rest)
        v = (combiners.of_all(pilots, told) * self._weights[..., None]).conj()
        h = (points.channels if turns is None else points.channels + self._paths.channels(turns)).reshape(
            count, -1, self.ues
        )
        products = v.transpose(0, 2, 1, 3).reshape(count, self.ues, -1) @ h * self._root  # v_kᴴ h_i √p_i
        gain, powers = np.einsum("bkk->bk", products).copy(), abs2(products) * (1 - np.eye(self.ues))
        variance = powers.sum(axis=2) + abs2(v).sum(axis=(1, 3)) if self._is_uplink else powers.sum(axis=1) + 1
        estimated = gain
        if self._decoder.uses_estimates:
            estimated = np.einsum("blka,blka->bk", v, self._e.mmse.apply(pilots, told)) * self._root
        return self._relative(gain, estimated, variance, points.rest[:, -1:], slice(None))

    def for_one(self, combiners: Combiners, ue: int, channels: Proposal, rest: Array) -> tuple[Array, Array]:
        """r and c (B,) of one UE. `channels` are the Gaussian part of those that it hears."""
        (pilots, turns, told), count, estimated = self._known(rest), len(rest), np.empty(0)
        if self._is_uplink:
            aps = self._clusters[ue]
            v = (combiners.of_one(pilots, told, ue, aps) * self._weights[aps, ue, None]).conj()
            products = combiners.through(v, channels) + (0 if turns is None else self._paths.through(v, aps, turns))
            products *= self._root
            noise = np.einsum("bla,bla->b", *[linalg.as_reals(v)] * 2)
            if self._decoder.uses_estimates:
                estimate = self._e.mmse.of_ues([ue]).apply(pilots, told)[:, aps, 0]
                estimated = np.einsum("bla,bla->b", v, estimate) * self._root[ue]
        else:
            own = channels.formed() + (0 if turns is None else self._paths.channel_of(ue, turns))
            products, noise = combiners.products(pilots, told, self._weights, own), np.ones(count)
        gain, products[:, ue] = products[:, ue].copy(), 0
        return self._relative(gain, estimated, abs2(products).sum(axis=1) + noise, rest[:, -1], slice(ue, ue + 1))

    def _relative(self, gain: Array, estimated: Array, variance: Array, w: Array, ues: slice) -> tuple[Array, Array]:
        mean_gain, uses_estimates, burst = self._decoder
        if mean_gain is not None:
            return relative(gain, np.broadcast_to((mean_gain * self._root)[ues], gain.shape), variance)
        if burst:
            return relative(gain, gain + w * np.sqrt(variance / burst), variance)
        return relative(gain, estimated if uses_estimates else gain, variance)
