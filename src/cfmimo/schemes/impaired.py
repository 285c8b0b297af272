"""The impairments, as one function from moments to moments. They hold for any combiners.

From the channel that the pilots saw, take S_ki = E{|v_kᴴ h_i|²}, a_lki = E{|v_lkᴴ h_li|²} and V_lk = E{v_lk v_lkᴴ}. At
a sample with ρ = ρ_i[d] and c = c[d],

    E{v_kᴴ h_k}     →  ρ c E{v_kᴴ h_k}
    E{|v_kᴴ h_i|²}  →  ρ² c² (S_ki − Σ_l a_lki) + Σ_l (1 + δ_l) (ρ² a_lki + tr(V_lk ((1 − ρ²) R'_li + ε_l diag R'_li)))
    E{‖v_lk‖²}      →  (1 + δ_l) (1 + ε_l) tr(V_lk)
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cfmimo.channels.conditions import Conditions
from cfmimo.model import Model
from cfmimo.schemes.moments import LinkMoments, Moments, OwnTerms, Source
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio

# The second line above is a sum of terms. Each is a matrix that does not depend on d, times one of these factors.
FACTORS: dict[str, Callable[[Array, Array], Array]] = {
    "coherent": lambda rho2, c2: rho2 * c2,  # S_ki
    "turned": lambda rho2, c2: rho2 * (1 - c2),  # Σ_l a_lki
    "output": lambda rho2, c2: rho2,  # Σ_l δ_l a_lki
    "stale": lambda rho2, c2: 1 - rho2,  # Σ_l (1 + δ_l) tr(V_lk R'_li)
    "antenna": lambda rho2, c2: np.ones_like(rho2),  # Σ_l (1 + δ_l) ε_l tr(V_lk diag R'_li)
}


@dataclass(frozen=True, kw_only=True)
class ImpairedMoments(Moments):
    """As `Moments` they are those of the mean sample, for which weights and powers are designed. The rates are means
    over all samples."""

    unaged_signal: Array
    terms: dict[str, Array] = field(repr=False)
    conditions: Conditions

    @classmethod
    def of(cls, signal: Array, terms: dict[str, Array], norm: Array, conditions: Conditions) -> "ImpairedMoments":
        _, rho2, c2 = conditions.timeline.mean
        interference = np.sum([FACTORS[name](rho2, c2) * term for name, term in terms.items()], axis=0)
        mean = signal * np.sqrt(rho2 * c2)[0]
        return cls(mean, interference, norm, unaged_signal=signal, terms=terms, conditions=conditions)

    @property
    def first_signal(self) -> Array:
        return self.unaged_signal

    def scaled(self, factor: Array) -> "ImpairedMoments":
        terms = {name: term * factor[:, None] ** 2 for name, term in self.terms.items()}
        return replace(super().scaled(factor), unaged_signal=self.unaged_signal * factor, terms=terms)

    def nats(self, link: str, power: Array) -> Array:
        uplink = link == "uplink"
        total, signal = np.zeros(len(self.signal)), abs2(self.unaged_signal) * (power if uplink else 1)
        for weight, rho2, c2 in self.conditions.timeline.pieces():
            rest = self.norm.sum(axis=0) if uplink else 1.0
            for name, term in self.terms.items():
                factor = FACTORS[name](rho2, c2)
                rest = rest + ((factor * power) @ term.T if uplink else factor * term.sum(axis=0))
            total += weight @ np.log1p(ratio(rho2 * c2 * signal, np.asarray(rest)))
        return total


class CableNoise(NamedTuple):
    """What the fronthaul adds in a realization. It follows the mean power.

    Attributes:
        at_the_outputs: from ρ² (..., K) to Σ_l δ_l E{|v_lkᴴ y_l|²} (..., K), on a distributed uplink.
        radiated: (L, N) its variance at each antenna, on a centralized downlink.
    """

    at_the_outputs: Callable[[Array], Array] | None = None
    radiated: Array | None = None


def has_cable_noise(model: Model, link: str) -> bool:
    conditions = model.conditions
    return bool((conditions.output_noise if link == "uplink" else conditions.antenna_noise).any())


def impaired(source: Source, model: Model, own: OwnTerms | None = None) -> Source:
    """The moments on `model`, from those on the channel that its pilots saw. `own` are each link's, if `source` lacks
    them."""
    if model.conditions.is_ideal:
        return source
    return ImpairedLinks(source, model) if isinstance(source, LinkMoments) else Impaired(source, own or source, model)


class Impaired:
    def __init__(self, source: Source, own: OwnTerms, model: Model) -> None:
        conditions = model.conditions
        self.source, self.own, self.conditions = source, own, conditions
        self._covariance, self._diagonal = model.packed_covariance, slice(None, None, model.antennas + 1)
        self._delta, self._epsilon = conditions.output_noise[:, None], conditions.antenna_noise[:, None]
        self.norm = source.norm * (1 + self._delta) * (1 + self._epsilon)

    @property
    def outer(self) -> Array:
        return self.own.outer

    def apart(self, squares: Array) -> Array:
        return self.own.apart(squares)

    def combine(self, weights: Any = None) -> ImpairedMoments:
        return self.of_weighted(self.source.combine(weights), 1.0 if weights is None else abs2(weights))

    def of_weighted(self, moments: Moments, squares: Array | float, own: Array | None = None) -> ImpairedMoments:
        """From the unimpaired `moments` of the combiners times some weights, with `squares` = |weights|². `own` is
        `apart(squares)`, where the source takes no weights."""
        timeline, squares = self.conditions.timeline, squares * np.ones(self.norm.shape)
        terms = {"coherent": moments.interference} | self._of_the_outputs(squares * (1 + self._delta))
        if timeline.turns:
            terms["turned"] = self.apart(squares) if own is None else own
        if self._delta.any():
            terms["output"] = self.apart(squares * self._delta)
        return ImpairedMoments.of(moments.signal, terms, self.norm * squares, self.conditions)

    def _of_the_outputs(self, squares: Array) -> dict[str, Array]:
        """The two terms in V."""
        return {
            name: np.maximum(np.tensordot(outer * squares[..., None], covariance, ((0, 2), (0, 2))), 0)
            for name, (outer, covariance) in self.traces.items()
        }

    @cached_property
    def traces(self) -> dict[str, tuple[Array, Array]]:
        """For each of those that is not 0: a and b (L, K, M) such that a link's term is (1 + δ_l) a_lk · b_li."""
        found = {"stale": (self.outer, self._covariance)} if self.conditions.timeline.ages else {}
        if self._epsilon.any():
            diagonal = self.outer[..., self._diagonal] * self._epsilon[..., None]
            found["antenna"] = diagonal, self._covariance[..., self._diagonal]
        return found

    def cable_noise(self, squares: Array, link: str, power: Array) -> CableNoise:
        """For the combiners weighted by √squares. On the uplink the UEs send `power`."""
        if link == "downlink":
            return CableNoise(
                radiated=self._epsilon * np.einsum("lk,lka->la", squares, self.outer[..., self._diagonal])
            )
        squares = squares * self._delta
        terms = self._of_the_outputs(squares) | {"output": self.apart(squares)}
        floor = (squares * self.source.norm * (1 + self._epsilon)).sum(axis=0)
        return CableNoise(lambda r: floor + sum((FACTORS[name](r, r) * power) @ term.T for name, term in terms.items()))


class ImpairedLinks(Impaired, LinkMoments):
    """By link they are those of the mean sample too, so LSFD needs no change."""

    def __init__(self, source: LinkMoments, model: Model) -> None:
        super().__init__(source, source, model)
        self.links, self.peers, self.unimpaired = source.links, source.peers, source

    def means(self, ues: slice) -> Array:
        return self.unimpaired.means(ues) * np.sqrt(self.conditions.r * self.conditions.c2)[self.peers[ues]][:, None]

    def spread(self, power: Array) -> Array:
        r, delta, source = self.conditions.r, self._delta, self.unimpaired
        total = source.spread(power * r)
        for name, (outer, covariance) in self.traces.items():
            heard = np.tensordot(power * FACTORS[name](r, r), covariance, (1, 1))
            total = total + np.maximum(np.einsum("lkm,klm->lk", outer, heard), 0)
        if not self.conditions.splits_links:
            return total
        return (1 + delta) * total + (1 - self.conditions.c2 + delta) * source.mean_power(power * r)
