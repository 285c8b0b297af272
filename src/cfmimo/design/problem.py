"""Power control with fixed combiners, which is the same problem on both links."""

from dataclasses import dataclass, replace

import numpy as np

from cfmimo.schemes.moments import Moments
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2


@dataclass(frozen=True)
class Optimum:
    """What an optimizing power rule reached, on the moments that it was tuned on.

    Attributes:
        objective: "max-min", "joint-max-min" or "sum-se".
        value: the least SINR_k / weight_k, or Σ weight_k SE_k in bit/s/Hz.
        upper_bound: a proof that no feasible point of its problem has a higher value. None where the optimum is
            local, as under "sum-se", and under "joint-max-min" for most schemes.
        converged: whether the iteration met its tolerance. If not, the result is its best feasible point.
        variables: what was optimized: "powers", or also the LSFD weights, statistical weights or precoders.
        caveats: how that problem differs from the one whose rates are reported, such as "before the fronthaul's cap".
    """

    objective: str
    value: float
    upper_bound: float | None
    converged: bool
    variables: str
    caveats: tuple[str, ...] = ()

    def with_caveats(self, *more: str) -> "Optimum":
        return replace(self, caveats=(*self.caveats, *more))

    @property
    def gap(self) -> float | None:
        """upper_bound / value − 1."""
        if self.upper_bound is None:
            return None
        return max(self.upper_bound / self.value - 1, 0.0) if self.value else 0.0

    def __str__(self) -> str:
        state = "".join(f"; {words}" for words in (*self.caveats, *["did not converge"] * (not self.converged)))
        value = f"{self.value:.6g} bit/s/Hz" if self.objective == "sum-se" else f"common SINR {self.value:.6g}"
        proof = "a local optimum" if self.gap is None else f"upper bound {self.upper_bound:.6g} (gap {self.gap:.4%})"
        return f"{self.objective} over {self.variables}: {value}, {proof}{state}"


@dataclass(frozen=True)
class PowerProblem:
    """SINR = x / (coupling x + floor) with x ≥ 0 and load x ≤ 1, over the `active` UEs.

    The powers of all UEs are `powers(x)`. On the downlink those are squared factors on the precoders.
    """

    active: Array
    coupling: Array
    floor: Array
    load: Array
    unit: Array
    box: bool  # whether `load` is the identity

    @classmethod
    def uplink(cls, moments: Moments, budget: Array) -> "PowerProblem":
        active = (abs2(moments.signal) > 0) & (budget > 0)
        unit = budget[active]
        signal = abs2(moments.signal[active]) * unit
        coupling = moments.interference[np.ix_(active, active)] * unit / signal[:, None]
        return cls(active, coupling, moments.norm.sum(axis=0)[active] / signal, np.eye(len(unit)), unit, True)

    @classmethod
    def downlink(cls, moments: Moments, budget: Array) -> "PowerProblem":
        active = abs2(moments.signal) > 0
        load = moments.norm[:, active] / budget[:, None]
        unit = 1 / load.max(axis=0)
        signal = abs2(moments.signal[active]) * unit
        coupling = moments.interference[np.ix_(active, active)].T * unit / signal[:, None]
        return cls(active, coupling, 1 / signal, load * unit, unit, False)

    def sinr(self, x: Array) -> Array:
        return x / (self.coupling @ x + self.floor)

    def fit(self, x: Array) -> Array:
        """x scaled so that the tightest budget is met exactly, which lowers no SINR of a feasible x."""
        return x / (self.load @ x).max() if len(x) else x

    def powers(self, x: Array) -> Array:
        powers = np.zeros(len(self.active))
        powers[self.active] = x * self.unit
        return powers
