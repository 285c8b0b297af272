"""A line of sight with a fixed phase: h_lk = m_lk + CN(0, R_lk)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.channels.factors import Factors
from cfmimo.channels.fading import Fading, Pilots
from cfmimo.channels.linear import LinearMap
from cfmimo.channels.noise import Noise
from cfmimo.support import linalg
from cfmimo.support.checks import Array


class LineOfSight(Fading):
    """What the models share in which the AP knows the line of sight."""

    phase: str
    known_los: Array

    def __init__(self, covariance: Array, los: Array) -> None:
        super().__init__(covariance)
        self.known_los, self.name = los, f"a line of sight with a {self.phase} phase"

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"los": self.known_los, "los_phase": self.phase}

    def subset(self, aps: Array, ues: Array) -> dict[str, Any]:
        return self.arguments() | super().subset(aps, ues) | {"los": self.known_los[np.ix_(aps, ues)]}

    def scaled(self, factor: Array) -> dict[str, Any]:
        return self.arguments() | super().scaled(factor) | {"los": self.known_los * np.sqrt(factor)[..., None]}

    def identity(self) -> list[Any]:
        return [self.phase, self.known_los]

    @cached_property
    def total_covariance(self) -> Array:
        return self.covariance + linalg.outer(self.known_los)


class FixedLos(LineOfSight):
    phase, couples_pilots = "fixed", True
    has_random_phases = False
    cannot_age = "a UE that moves turns that phase. Use los_phase 'known' or 'unknown'."

    def of_the_others(self, ues: Array, energy: Array) -> Array:
        """The lines of sight add coherently."""
        mean = linalg.sum_of_others(np.sqrt(energy)[:, None] * self.known_los[:, ues])
        return linalg.sum_of_others(energy[:, None, None] * self.covariance[:, ues]) + linalg.outer(mean)

    def plus_pilot_mean(self, vectors: LinearMap, estimation: Pilots, sign: int) -> LinearMap:
        heard = sign * np.sqrt(estimation.energy)[:, None] * self.known_los
        mean = np.stack([heard[:, ues].sum(axis=1) for ues in estimation.sharers], axis=1)
        return replace(vectors, offset=vectors.apply(mean[None])[0][:, :, None])

    def factors(self, v: LinearMap, estimation: Pilots) -> Factors:
        """For v = b + W u, the mean gains bᴴ m_li for every i, and the variance bᴴ R_li b."""
        gaussian = super().factors(v, estimation)
        b = np.zeros_like(self.known_los) if v.offset is None else v.offset[:, :, 0]
        outer, variance = (a.reshape(*b.shape[:2], -1) for a in (linalg.outer(b), self.covariance))
        return replace(
            gaussian,
            constant=b,
            los=self.known_los,
            outer=np.concatenate([gaussian.outer, outer], axis=2),
            variance=np.concatenate([gaussian.variance, variance], axis=2),
            second=gaussian.second + outer.reshape(gaussian.second.shape),
        )

    def best_features(self, estimation: Pilots, power: Array, kept: Array, noise: Noise) -> LinearMap:
        """F_li = U⁻¹ m_li + U'⁻¹ (ĥ_li − m_li), with U = Σ p R + Q and U' = Σ p R' + Q."""
        scattered, total = (
            estimation.mmse.left(noise.power(r, power, -1.0)) for r in (self.covariance, self.total_covariance)
        )
        return replace(total, offset=scattered.offset)

    def draw(self, rng: np.random.Generator, blocks: int) -> tuple[Array, None]:
        return super().draw(rng, blocks)[0] + self.known_los, None
