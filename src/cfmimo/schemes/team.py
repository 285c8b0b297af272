"""Team MMSE (Miretti, Björnson and Gesbert, 2022): the best combiners under UatF if each AP knows only its own
estimates. They are those of L-MMSE, mixed by statistical weights.

    V_l = (Ĥ_l P Ĥ_lᴴ + Z_l)⁻¹ Ĥ_l P^(1/2)        Π_l = E{P^(1/2) Ĥ_lᴴ V_l}
    r = (I + Σ_{l∈M_k} ((I − Π_l)⁻¹ − I))⁻¹ e_k        v_lk = √p_k V_l (I − Π_l)⁻¹ r
"""

from dataclasses import replace

import numpy as np

from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Part, Scheme, Training
from cfmimo.schemes.leverage import TOO_STRONG, Groups
from cfmimo.schemes.local import LocalCombiner, exponential_moments
from cfmimo.schemes.mmse import mmse_combiners
from cfmimo.support.checks import Array
from cfmimo.support.linalg import in_precision, padded


class TeamMmse(Scheme):
    name, local, _follows_the_noise = "team-mmse", True, True

    def _prepare(self, model: Model) -> Combiner:
        return TeamCombiner(model)


TEAM_MMSE = TeamMmse()


class TeamCombiner(LocalCombiner):
    """After `fit`, `mixing[l, k]` holds the entries of (I − Π_l)⁻¹ r for the UEs `peers[k]`."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, partial=False)
        self.groups = Groups(model)
        self.peers = padded(self.groups.group[:, None] == self.groups.group)
        self.draws_to_fit = model.antennas > 1 or not model.fading.is_rayleigh

    def fit(self, training: Training) -> None:
        model, groups = self.assumed, self.groups
        groups.require_memory("the statistical stage of team-mmse", 5 * model.aps)
        leverage = self._leverages(training)
        inverse, lost = groups.rest(leverage, -1.0)
        terms = inverse @ leverage  # (I − Π)⁻¹ − I, without the subtraction
        self.mixing, self.notes = np.zeros((model.aps, *self.peers.shape), terms.dtype), (TOO_STRONG,) * lost
        for group, members in enumerate(model.estimation.groups):
            for aps, ues in self.support.distinct_clusters:
                if len(own := ues[groups.group[ues] == group]):
                    size, total = len(members), groups.identity[0] + terms[aps, group].sum(axis=0)
                    r = np.linalg.solve(total, groups.identity[0][:, groups.place[own]])
                    self.mixing[aps[:, None], own, :size] = (inverse[aps, group] @ r)[:, :size].swapaxes(1, 2)

    def _leverages(self, training: Training) -> Array:
        model, own = self.assumed, self.assumed.estimation
        white = own.estimate.left(self.whitener).times(self.root)
        if not self.draws_to_fit:  # exact: a strong UE's 1 − Π hangs on fades too rare to draw
            g = white.table[:, :, 0, 0, 0]
            mean = exponential_moments(g**2 @ (own.slot[:, None] == np.arange(len(own.used))))[0]
            return self.groups.blocks(g[:, :, None] * (g * mean[:, own.slot])[:, None])
        leverage = np.zeros((model.aps, *self.groups.shape), float if self.groups.is_real else complex)
        for l, mean_of in training.each_ap(model, white, np.flatnonzero(model.serving.any(axis=1))):
            leverage[l] = self.groups.leverage(mean_of)[0]
        return leverage

    def _matrix(self, aps: int | slice) -> Array:
        """(..., K, K) with (I − Π_l)⁻¹ r in column k."""
        mixing = self.mixing[aps]
        out = np.zeros(
            (*mixing.shape[:-2], self.assumed.ues + 1, self.assumed.ues), mixing.dtype
        )  # the last row is padding
        out[..., self.peers, np.arange(self.assumed.ues)[:, None]] = mixing
        return out[..., :-1, :]

    def from_estimates(self, estimates: Array) -> Array:
        root, whitener = in_precision(self.root, estimates), in_precision(self.whitener, estimates)
        solved = mmse_combiners(estimates, root, whitener, None, joint=False)
        return in_precision(self._matrix(slice(None)) * self.root, estimates).swapaxes(1, 2) @ solved

    def _mixed(self, weights: Array) -> Array:
        """On a pilot of a single antenna all columns of V_l are parallel, so mixing them only scales v_lk."""
        unscaled = np.divide(weights, self.root, out=np.zeros_like(weights), where=self.root > 0)
        return (self.mixing * unscaled[:, self.peers]).sum(axis=2) * self.root

    def part(self, l: int) -> Part:
        served = self.assumed.serving[l]
        columns = np.concatenate([np.flatnonzero(served), np.flatnonzero(~served)])
        return replace(super().part(l), mixing=self._matrix(l)[columns][:, served])

    def multiplications(self) -> int:
        mixed = self.assumed.serving @ self.groups.sizes[self.groups.group]
        return super().multiplications() + int(mixed @ self.assumed.net.ap_antennas)
