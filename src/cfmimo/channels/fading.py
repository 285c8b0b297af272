"""What a fading model is. The base class is the simplest one, Rayleigh fading: h_lk ~ CN(0, R_lk)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cfmimo.channels.factors import Factors
from cfmimo.channels.linear import LinearMap
from cfmimo.channels.noise import Noise
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.seeds import complex_normal


class Pilots(Protocol):
    """What a fading model needs to know of the pilots. `estimation.Estimation` is one, and explains each."""

    used: Array
    slot: Array
    energy: Array

    @property
    def sharers(self) -> list[Array]: ...
    @property
    def sharer_table(self) -> Array: ...
    @property
    def whitener(self) -> Array: ...
    @property
    def table(self) -> Array: ...
    @property
    def mmse(self) -> LinearMap: ...


class Fading:
    """A model overrides what differs from Rayleigh fading. The rest of the package asks only what stands here.

    Attributes:
        name: for messages.
        covariance: (L, K, N, N) R, of the Gaussian part.
        known_los: (L, K, N) m, the part of the channel that the AP knows beforehand, or None.
        needs_phases: whether m is turned by a phase that the AP is told in each block.
        couples_pilots: whether E{v_kᴴ h_i} can be other than 0 for UEs on different pilots.
        gaussian_given_phases: whether h − φ m is Gaussian. Then only pilots need be drawn, and `csi` has a meaning.
        independent_links: whether moments can be summed link by link.
        cannot_age: why motion has no meaning for it, with the mend; or nothing.
        has_random_phases: whether the line of sight or the paths, if any, take new phases in each block.
        distinct_draws: how many different blocks it can give.
    """

    name = "Rayleigh fading"
    cannot_age = ""
    ue_antennas = 1
    known_los: Array | None = None
    needs_phases = couples_pilots = False
    gaussian_given_phases = independent_links = has_random_phases = True

    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance

    @property
    def is_rayleigh(self) -> bool:
        return self.gaussian_given_phases and self.known_los is None

    @property
    def distinct_draws(self) -> float:
        return np.inf

    def arguments(self) -> dict[str, Any]:
        """Those of `Network` that make this fading."""
        return {"covariance": self.covariance}

    def subset(self, aps: Array, ues: Array) -> dict[str, Any]:
        """The `arguments` for these APs and UEs."""
        return {"covariance": linalg.of_links(self.covariance, aps, ues)}

    def scaled(self, factor: Array) -> dict[str, Any]:
        """The `arguments` with each link's power multiplied by `factor` (L, K)."""
        return {"covariance": self.covariance * factor[..., None, None]}

    def identity(self) -> list[Any]:
        """What tells this fading from another of the same `covariance`."""
        return []

    def with_independent_links(self) -> "Fading":
        """What a design takes it to be."""
        return self if self.independent_links else Fading(self.total_covariance)

    def notes(self) -> list[str]:
        """What a user must be told about a design that was made from this fading and evaluated on it."""
        return []

    # Second moments

    @property
    def total_covariance(self) -> Array:
        """(L, K, N, N) R' = E{h hᴴ}."""
        return self.covariance

    @property
    def uncertain(self) -> Array:
        """(L, K, N, N) the covariance of h − φ m, which the estimator works with."""
        return self.total_covariance if self.known_los is None else self.covariance

    def of_the_others(self, ues: Array, energy: Array) -> Array:
        """(L, len(ues), N, N) E{s sᴴ} for s = Σ √energy_i h_li over all of `ues` but each."""
        return linalg.sum_of_others(energy[:, None, None] * self.total_covariance[:, ues])

    def plus_pilot_mean(self, vectors: LinearMap, estimation: Pilots, sign: int) -> LinearMap:
        """v + sign × table ȳ, with ȳ = Σ √q_i φ_i m_i over a pilot's UEs."""
        return vectors

    # Exact moments

    def factors(self, v: LinearMap, estimation: Pilots) -> Factors:
        """For v = W u: E{v_lkᴴ h_li} = tr(Wᴴ B_li) on a shared pilot, and var(v_lkᴴ h_li) = tr(W Wᴴ R'_li)."""
        aps, ues, span = v.table.shape[:3]
        outer = linalg.gram(v.table)
        outer = outer[:, :, 0] if span == 1 else outer.sum(axis=2)
        mean, flat_outer, variance = (a.reshape(aps, ues, -1) for a in (estimation.table, outer, self.total_covariance))
        weight = v.table.reshape(aps, ues, span, -1)
        return Factors(estimation.slot, weight, mean, flat_outer, variance, outer)

    def mean_factors(self, v: LinearMap, estimation: Pilots) -> Factors:
        """`factors` of which only the means are used."""
        return self.factors(v, estimation)

    def best_features(self, estimation: Pilots, power: Array, kept: Array, noise: Noise) -> LinearMap | None:
        """The F_li of which GMR's v_lk is a weighted sum: each maximizes |E{Fᴴ h_li}|² over the variance of Fᴴ times
        all that the AP receives. None stands for U'⁻¹ ĥ_li, with U' = Σ p_i R'_li + Q_l. `kept` is p_i r_i, the
        part of each UE's `power` that arrives through the channel that the pilots saw."""
        return None

    # Draws

    @cached_property
    def root(self) -> Array:
        return linalg.power(self.covariance, 0.5, 0.0)

    def random_paths(self) -> tuple[Array, Array]:
        """What a fresh draw adds to the Gaussian part, each with a uniform phase: vectors (paths, N), link after link,
        and where each link's start."""
        links, los = self.covariance[..., 0, 0].size, self.known_los
        return (np.zeros(0), np.zeros(links + 1, np.int64)) if los is None else (los, np.arange(links + 1))

    @property
    def phase_of_paths(self) -> Array:
        """Which phase each of the `random_paths` has. They are numbered from 0."""
        return np.arange(self.random_paths()[1][-1])

    def strongest_paths(self, aps: Array, ue: int) -> Array:
        """(len(aps), N) the largest part of each of these links that does not fade."""
        (vectors, start), n = self.random_paths(), self.covariance.shape[-1]
        vectors, found = vectors.reshape(-1, n), np.zeros((len(aps), n), complex)
        for row, link in enumerate(aps * self.covariance.shape[1] + ue):
            if len(own := vectors[start[link] : start[link + 1]]):
                found[row] = own[linalg.abs2(own).sum(axis=1).argmax()]
        return found

    def draw(self, rng: np.random.Generator, blocks: int) -> tuple[Array, Array | None]:
        """Channels (blocks, L, K, N) and, if `needs_phases`, the θ (blocks, L, K) that the APs are told."""
        return linalg.apply_table(self.root, complex_normal(rng, (blocks, *self.covariance.shape[:3]))), None

    def pieces(self) -> Iterator[Array]:
        """Every block, a few (blocks, L, K, N) at a time. Needed only if not `independent_links`."""
        raise NotImplementedError
