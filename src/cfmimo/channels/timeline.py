"""How the channels move away from those that the pilots saw. At the payload's sample d = 1, 2, …

    h_lk[d] = exp(jφ_l[d]) (ρ_k[d] h_lk + √(1 − ρ_k[d]²) g_lk)

where g is a fresh draw of the same fading. The phase φ is Gaussian, and c[d] = E{exp(jφ_l[d])}.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from cfmimo.support import quadrature
from cfmimo.support.checks import Array

_PIECE_VALUES, _PIECE_SAMPLES = 2**18, 1024
_TRIAL_CURVES = 192


def moves(doppler: Array | None, ageing: Array | None) -> bool:
    """Whether any ρ is other than 1."""
    return bool((doppler is not None and doppler.any()) or (ageing is not None and (ageing != 1).any()))


class Samples(NamedTuple):
    """Some samples of the payload: their `weight` (D,) in a mean over the link, ρ² (D, K), and c² (D, 1)."""

    weight: Array
    rho2: Array
    c2: Array


@dataclass(frozen=True, eq=False)
class Timeline:
    """One link's part of the payload, from `start` to `stop`. Sample d lasts from d − 1 to d.

    Attributes:
        doppler: (K,), for ρ_k[d] = J0(2π doppler_k d).
        ageing: or ρ itself, (K or 1, payload or 1).
        drift, calibration: the variance of φ[d] is drift × d + calibration, in rad².
    """

    start: float
    stop: float
    ues: int
    doppler: Array | None = None
    ageing: Array | None = None
    drift: float = 0.0
    calibration: float = 0.0

    @cached_property
    def ages(self) -> bool:
        return moves(self.doppler, self.ageing)

    @property
    def turns(self) -> bool:
        return bool(self.drift or self.calibration)

    @property
    def changes(self) -> bool:
        """Whether the samples differ from one another."""
        return bool(self.drift or (self.ages and (self.ageing is None or self.ageing.shape[1] > 1)))

    def rho(self, d: Array) -> Array:
        """(..., K) for the samples d (...)."""
        if self.doppler is not None:
            distinct, of_ue = np.unique(self.doppler, return_inverse=True)
            return special.j0(2 * np.pi * d[..., None] * distinct)[..., of_ue]
        rho = 1.0 if self.ageing is None else self.ageing.T[np.minimum(d, self.ageing.shape[1]) - 1]
        return np.broadcast_to(rho, (*d.shape, self.ues))

    def phase_variance(self, d: Array) -> Array:
        return self.drift * d + self.calibration

    def gain(self, d: Array) -> Array:
        """(..., K) ρ_k[d] c[d], what is left of each UE's mean gain."""
        return self.rho(d) * np.exp(-self.phase_variance(d) / 2)[..., None]

    def at(self, share: Array) -> Array:
        """The sample that is reached when this share of the link, from 0 to below 1, has passed."""
        return np.minimum((self.start + share * (self.stop - self.start)).astype(int) + 1, math.ceil(self.stop))

    def span(self) -> range:
        """The samples that the link has, whole or in part."""
        return range(math.floor(self.start) + 1, math.ceil(self.stop) + 1)

    def weight(self, d: Array) -> Array:
        return (np.minimum(self.stop, d) - np.maximum(self.start, d - 1)) / (self.stop - self.start)

    def spread(self, count: int, evenly: bool) -> tuple[Array, Array]:
        """So many samples that stand for the link, and their weights. Unless `evenly`, they are its own if they can."""
        if evenly or count < len(self.span()) - 1:
            return self.at((np.arange(count) + 0.5) / count), np.full(count, 1 / count)
        span = np.array(self.span())
        span = span if count >= len(span) else np.delete(span, self.weight(span).argmin())
        place = np.arange(count) * len(span) // count
        weight = (self.weight(span) / np.bincount(place))[place]
        return span[place], weight / weight.sum()

    def pieces(self) -> Iterator[Samples]:
        """All samples, a few at a time. Where nothing changes, one stands for all."""
        changes = self.changes
        span, step = self.span()[: None if changes else 1], max(1, min(_PIECE_SAMPLES, _PIECE_VALUES // self.ues))
        for first in span[::step]:
            d = np.arange(first, min(first + step, span.stop))
            weight = self.weight(d) if changes else np.ones(1)
            yield Samples(weight, self.rho(d) ** 2, np.exp(-self.phase_variance(d))[:, None])

    @cached_property
    def mean(self) -> Samples:
        """One sample with the means of ρ² and c². Designs are made for it."""
        if not (self.ages or self.turns):
            return Samples(np.ones(1), np.ones((1, self.ues)), np.ones((1, 1)))
        sums = sum(piece.weight @ np.hstack(piece[1:]) for piece in self.pieces())
        means = np.minimum(sums, 1.0)[None]
        return Samples(np.ones(1), means[:, :-1], means[:, -1:] if self.turns else np.ones((1, 1)))

    @cached_property
    def nodes(self) -> Samples:
        """A few samples whose weighted sum of log(1 + SINR) is that of all, to well within 1e-4 of it."""
        pieces = [self._fewer(piece) for piece in self.pieces()]
        together = Samples(*map(np.concatenate, zip(*pieces, strict=True)))
        return self._fewer(together) if len(pieces) > 1 and len(together.weight) <= 8 * _PIECE_SAMPLES else together

    def _fewer(self, samples: Samples) -> Samples:
        """The rule is fitted to SINRs of the form that every bound has, over 90 dB of each of their terms."""
        rng, rho2, c2 = np.random.default_rng(0), samples.rho2, samples.c2
        own, one, other = (rho2[:, rng.integers(self.ues, size=_TRIAL_CURVES)] for _ in range(3))
        noise, stale, turned, leaking = 10 ** rng.uniform(-8, 1, (4, _TRIAL_CURVES)) * [[1], [10], [1], [1]]
        rest = noise + stale * (1 - (own + one) / 2) + turned * (1 - c2) * one + leaking * c2 * other
        kept, weight = quadrature.fewer_nodes(np.log1p(own * c2 / rest).T, samples.weight, 1e-5)
        return Samples(weight, rho2[kept], c2[kept])
