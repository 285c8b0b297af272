"""L-MMSE and LP-MMSE (Demir, Björnson and Sanguinetti, 2021, Section 5.2): the MMSE formula at each AP alone,

    v_lk = p_k (Σ_{i∈S} p_i ĥ_li ĥ_liᴴ + Z_l)⁻¹ ĥ_lk        Z_l = I + Σ_{i∈S} p_i C_li

S is all UEs for L-MMSE, and those that AP l serves for LP-MMSE.
"""

import numpy as np

from cfmimo.channels.factors import Factors
from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Part, Scheme
from cfmimo.schemes.mmse import mmse_combiners, ridge_multiplications
from cfmimo.schemes.moments import FactoredMoments
from cfmimo.support import limits, linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import in_precision

_STEP = 0.25


class Local(Scheme):
    """With `partial`, an AP counts only the UEs that it serves."""

    local = _follows_the_noise = True

    def __init__(self, name: str, partial: bool, default_lsfd: str) -> None:
        self.name, self.partial, self._default_lsfd = name, partial, default_lsfd

    def _prepare(self, model: Model) -> Combiner:
        return LocalCombiner(model, self.partial)


L_MMSE = Local("l-mmse", partial=False, default_lsfd="optimal")
LP_MMSE = Local("lp-mmse", partial=True, default_lsfd="scalable")


class LocalCombiner(Combiner):
    """`considered` (L, K) is each AP's set S, and `whitener` (L, N, N) is Z^(-1/2)."""

    local = True

    def __init__(self, model: Model, partial: bool) -> None:
        super().__init__(model)
        self.considered, self.root = (
            model.serving if partial else np.ones_like(model.serving),
            np.sqrt(model.kept_power()),
        )
        self.whitener = model.noise().power(model.aged_error, model.power * self.considered, -0.5)

    def from_estimates(self, estimates: Array) -> Array:
        root, whitener = in_precision(self.root, estimates), in_precision(self.whitener, estimates)
        solved = mmse_combiners(estimates, root * self.considered, whitener, None, joint=False)
        return solved * (root * self.assumed.serving)[..., None]

    def exact_moments(self) -> FactoredMoments | None:
        """With one antenna, v_lk = w_lk u_t(k) / (1 + Σ_t r_t |u_t|²), and the |u_t|² are independent exponentials.

        With ĥ_li = b_li u_t(i) and D that denominator, for s = t(i) and t = t(k):

            E{v_lkᴴ h_li} = w_lk b_li E{|u_t|² / D} if s = t
            E{|v_lkᴴ h_li|²} = w_lk² (b_li² E{|u_s|² |u_t|² / D²} + C_li E{|u_t|² / D²})

        Sampling would do badly here: for a strong UE, fades too rare to be drawn make up most of the variance.
        """
        model, actual = self.assumed, self.actual.estimation
        if model.antennas > 1 or not actual.fading.is_rayleigh:
            return None
        on_pilot = actual.slot[:, None] == np.arange(len(actual.used))
        limits.require_memory(
            "the moments of local MMSE", 48 * model.aps * on_pilot.size, "Use fewer APs, UEs or pilots."
        )
        own, true, error = (table[..., 0, 0] for table in (self.from_actual.table[:, :, 0], actual.table, actual.error))
        scaled = model.kept_power() * own * self.whitener[:, 0] ** 2
        mean, variance, norm = exponential_moments((scaled * own * self.considered) @ on_pilot)
        weight = (self._mixed(scaled) * model.serving)[..., None]
        spread = true[..., None] ** 2 * variance[:, actual.slot] + error[..., None] * norm[:, None]
        means, norms = (true * mean[:, actual.slot])[..., None], weight[..., 0] ** 2 * norm[:, actual.slot]
        factors = Factors(actual.slot, weight[..., None], means, weight**2 * on_pilot, spread, norms[..., None, None])
        return FactoredMoments(model.links, actual.peers, factors)

    def _mixed(self, weights: Array) -> Array:
        """The w_lk of `exact_moments`, from those of local MMSE."""
        return weights

    def part(self, l: int) -> Part:
        served = np.flatnonzero(self.assumed.serving[l])
        ues = np.concatenate([served, np.flatnonzero(self.considered[l] & ~self.assumed.serving[l])])
        weights, slots, offset = self.assumed.estimation.estimator.at_ap(l, ues)
        whitener, root = self.whitener[l].copy(), self.root[ues, None, None]
        offset = None if offset is None else whitener @ offset * root
        return Part(whitener @ weights * root, slots, offset, self.root[served], whitener)

    def multiplications(self) -> int:
        n, wanted = self.assumed.net.ap_antennas, self.assumed.serving.sum(axis=1)
        counted = self.considered.sum(axis=1) * (wanted > 0)
        estimates = counted @ self.assumed.estimation.multiplications()
        return int(estimates + wanted @ n**2) + ridge_multiplications(n, counted, wanted)


def exponential_moments(r: Array) -> tuple[Array, Array, Array]:
    """For each row of r (L, T), with x_t ~ Exp(1) and D = 1 + Σ r_t x_t: E{x_t / D}, then E{x_s x_t / D²} less the
    squared mean on its diagonal, then E{x_t / D²}.

    Since 1 / D = ∫ exp(−w D) dw, each is one integral over w > 0 of φ = exp(−w) Π a_t, where a_t = 1 / (1 + w r_t),
    times some of the a_t and w. For T = 1 they are exponential integrals. The trapezoid rule in log w converges
    geometrically, and is exact to rounding at this step.
    """
    w = np.exp(np.arange(3.75, -37 - np.log1p(r.sum(axis=1).max()), -_STEP))
    batch, parts = max(1, 2**16 // (len(w) * r.shape[1])), []
    for first in range(0, len(r), batch):
        rates = r[first : first + batch]
        a = 1 / (1 + rates[..., None] * w)
        phi = _STEP * w * np.exp(-w) * a.prod(axis=1, keepdims=True)
        once = a * phi
        mean, second = once.sum(axis=2), (once * w) @ a.swapaxes(1, 2)
        # Where one pilot makes up most of D, its variance would cancel; that of the rest's share of D does not.
        dominant = rates * mean > 0.5
        others = (rates * ~dominant)[..., None] * a
        rest = 1 + others.sum(axis=1)
        share, square = (phi[:, 0] * rest).sum(axis=1), (phi[:, 0] * (rest**2 + (others**2).sum(axis=1))) @ w
        diagonal = np.einsum("ltt->lt", second)
        diagonal[:] = np.where(
            dominant, linalg.ratio((square - share**2)[:, None], rates**2 * dominant), 2 * diagonal - mean**2
        )
        parts.append((mean, second, once @ w))
    mean, second, norm = map(np.concatenate, zip(*parts, strict=True))
    return mean, second, norm
