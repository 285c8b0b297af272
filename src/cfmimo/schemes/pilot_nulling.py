"""Local zero forcing (Interdonato, Karlsson, Björnson and Larsson, arXiv:1909.01034).

With uncorrelated antennas, an AP's estimates on one pilot are parallel, so these schemes null pilots and not UEs. Y
holds AP l's despread pilots of a set T_l. A UE on one of those is *strong* at l, and gets its column of Y (Yᴴ Y)⁻¹.

    scheme             T_l                            a weak UE on the pilot t gets
    fzf, full-pilot    every pilot in use
    pzf, partial       those of the strongest UEs     y_t / tr Ψ_t
    ppzf, protective   the same                       (I − Y (Yᴴ Y)⁻¹ Yᴴ) y_t / tr Ψ_t
"""

from functools import cached_property

import numpy as np

from cfmimo.channels.arguments import present_antennas
from cfmimo.channels.factors import Factors
from cfmimo.channels.linear import LinearMap
from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Part, Scheme
from cfmimo.schemes.moments import FactoredMoments
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio

_GAIN_SHARE = 0.95  # the strong UEs are the fewest that hold this share of the gain of those that the AP serves


class LocalZf(Scheme):
    local, _default_lsfd = True, "optimal"

    def __init__(self, name: str, full: bool, protective: bool) -> None:
        self.name, self.full, self.protective = name, full, protective

    def _prepare(self, model: Model) -> Combiner:
        if model.net.estimator == "perfect":
            raise ValueError(
                f"scheme '{self.name}' is defined on the pilots, so estimator 'perfect' has no meaning for it. "
                "Use estimator 'mmse', or the scheme 'zf' or 'l-mmse'."
            )
        return NullingCombiner(model, _every_pilot(model) if self.full else _strongest_pilots(model), self.protective)


FZF = LocalZf("fzf", full=True, protective=False)
PZF = LocalZf("pzf", full=False, protective=False)
PPZF = LocalZf("ppzf", full=False, protective=True)


def _every_pilot(model: Model) -> Array:
    """(L, T) bool."""
    own, serves = model.estimation, (model.serving & (model.net.gain > 0)).any(axis=1)
    sent = np.isin(np.arange(len(own.used)), own.slot[own.energy > 0])
    for l in np.flatnonzero(serves & (model.net.ap_antennas <= sent.sum()))[:1]:
        raise ValueError(
            f"scheme 'fzf' nulls all {sent.sum()} pilot(s) in use, for which an AP needs more antennas than that, and "
            f"AP {l} has {model.net.ap_antennas[l]}. Use the scheme 'pzf', which nulls only the strongest UEs' pilots."
        )
    return np.outer(serves, sent)


def _strongest_pilots(model: Model) -> Array:
    """(L, T) bool, at most one less than each AP's antennas."""
    own, aps = model.estimation, np.arange(model.aps)
    gain, nulled = model.net.gain * model.serving * (own.energy > 0), np.zeros((model.aps, len(own.used)), bool)
    missing, room = _GAIN_SHARE * gain.sum(axis=1) * (1 - 1e-12), model.net.ap_antennas - 1
    for ues in np.argsort(-gain, axis=1, kind="stable").T:  # each AP's strongest UE, then its second, and so on
        if not (wanted := (missing > 0) & (room > 0)).any():
            break
        room, missing = room - (wanted & ~nulled[aps, own.slot[ues]]), missing - gain[aps, ues]
        nulled[aps, own.slot[ues]] |= wanted
    return nulled


class NullingCombiner(Combiner):
    """Attributes:
    pilots: (L, T) bool, each T_l.
    strong: (L, K) bool.
    nulled: (L, K) bool, one UE for each pilot of T_l, which stands for it.
    place: (L, K) a strong UE's column of Y.
    combined: (L, K) bool, the served links with a gain. An AP gives no combiner to a UE that it does not hear.
    """

    local, uses_data_powers = True, False

    def __init__(self, model: Model, pilots: Array, protective: bool) -> None:
        super().__init__(model)
        own = model.estimation
        first = own.sharer_table[:, 0]
        self.pilots, self.protective, self.strong = pilots, protective, pilots[:, own.slot]
        self.nulled = self.strong & (first == np.arange(model.ues))
        self.place = (np.cumsum(self.nulled, axis=1) - 1)[:, first]
        self.combined = model.serving & (model.net.gain > 0)
        self._spare = model.net.ap_antennas - pilots.sum(axis=1)
        if (tight := (self._spare == 1) & pilots.any(axis=1)).any():
            self.heavy_tails = (
                f"{tight.sum()} AP(s) have only one spare antenna, so their combiners' power has a heavy tail."
            )

    @cached_property
    def _factor(self) -> Array:
        """(L, K) 1 for a strong UE, and else 1 / E{‖y_t‖²}, which is 1 / tr Ψ_t in Rayleigh fading."""
        model, own = self.assumed, self.assumed.estimation
        noise = (np.einsum("laa->la", own.noise) * own.present).sum(axis=1, keepdims=True)
        heard = (model.net.gain * own.energy * model.net.ap_antennas[:, None]) @ own.on_pilot.T
        heard = heard[:, own.slot]
        return np.where(self.strong, 1, ratio(1.0, noise + heard))

    @cached_property
    def from_pilot(self) -> LinearMap:
        own = self.assumed.estimation
        identity = own.present[:, None, None, None] * np.eye(self.assumed.antennas)
        return LinearMap(identity * self._factor[..., None, None, None], own.slot[:, None])

    @cached_property
    def from_actual(self) -> LinearMap:
        return self.actual.estimation.from_white(self.from_pilot)

    def from_estimates(self, estimates: Array) -> Array:
        """The vectors are each UE's despread pilot, times its factor."""
        combiners, counts = estimates.copy(), self.nulled.sum(axis=1)
        for count in np.unique(counts[counts > 0]).tolist():
            aps = np.flatnonzero(counts == count)
            y = estimates[:, aps[:, None], linalg.padded(self.nulled[aps])].swapaxes(2, 3)
            own = estimates[:, aps].swapaxes(2, 3)
            solved = linalg.null(np.concatenate([y, own], axis=3), count, self.protective).swapaxes(2, 3)
            columns = np.where(self.strong[aps], self.place[aps], count + np.arange(self.assumed.ues))
            combiners[:, aps] = solved[:, np.arange(len(aps))[:, None], columns]
        return combiners * self.combined[..., None]

    def exact_moments(self) -> FactoredMoments | None:
        """In uncorrelated Rayleigh fading. With γ_li the variance of an estimate, and for v_lk of unit mean power,
        v_lkᴴ h_li has the mean √(G γ_li) on a shared pilot, and the variance β_li − z γ_li:

            G = N − |T_l| and z = s_li   where v_lk is orthogonal to the other strong pilots, and else   G = N and z = 0

        s_li is 1 if UE i is strong at AP l. A strong UE's combiner has the mean power 1 / (ψ (N − |T_l|)).
        """
        model, actual = self.actual, self.actual.estimation
        white = present_antennas(model.net.ap_antennas, model.antennas)[:, None, None] * np.eye(model.antennas)
        if not actual.fading.is_rayleigh or not np.allclose(
            model.fading.covariance, model.net.gain[..., None, None] * white, 1e-13, 0
        ):
            return None
        psi, error = actual.psi[:, actual.slot, 0, 0].real, actual.error[..., 0, 0].real
        orthogonal = self.strong | self.protective
        g = np.where(orthogonal, self._spare[:, None], model.net.ap_antennas[:, None])
        norm = self.combined * np.where(self.strong, ratio(1.0, psi * g), psi * g * self._factor**2)
        return FactoredMoments(
            self.support,
            actual.peers,
            Factors(
                actual.slot,
                weight=np.sqrt(norm * g)[..., None, None],
                mean=(model.net.gain * np.sqrt(actual.energy / psi))[..., None],
                outer=norm[..., None] * np.stack([orthogonal, ~orthogonal], axis=2),
                variance=np.stack([np.where(self.strong, error, model.net.gain), model.net.gain], axis=2),
                second=(norm / model.net.ap_antennas[:, None])[..., None, None] * white,
            ),
        )

    def part(self, l: int) -> Part:
        served, nulled = np.flatnonzero(self.assumed.serving[l]), np.flatnonzero(self.nulled[l])
        weak = ~self.strong[l, served]
        columns = np.where(weak, len(nulled) + np.cumsum(weak) - 1, self.place[l, served])
        ues = np.concatenate([nulled, served[weak]])
        mixing = np.eye(len(ues))[:, columns] * self.combined[l, served]
        return Part(*self.from_pilot.at_ap(l, ues), mixing=mixing, nulled=len(nulled), protective=self.protective)

    def multiplications(self) -> int:
        """At each AP, Yᴴ Y, its factor and Y (Yᴴ Y)⁻¹. For each weak pilot, its scaling and any projection."""
        model, own, t = self.assumed, self.assumed.estimation, self.nulled.sum(axis=1)
        n, on_pilot = model.net.ap_antennas, own.slot[:, None] == np.arange(len(own.used))
        weak = ((model.serving & ~self.strong) @ on_pilot).sum(axis=1)
        return int((n * t * (t + 1) // 2 + (t**3 - t) // 6 + n * t**2 + weak * n * (1 + 2 * t * self.protective)).sum())
