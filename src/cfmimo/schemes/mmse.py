"""MMSE, P-MMSE and P-RZF: one matrix for each cluster, over the stacked antennas of its APs."""

import numpy as np

from cfmimo.fast import pairs
from cfmimo.fast.ridge import MmseCombiner, mmse_combiners, ridge_multiplications
from cfmimo.fast.scalar import has_small_table, mmse_sinr
from cfmimo.fast.two_stage import TwoStageKernels
from cfmimo.network import Network, estimation, is_scalar
from cfmimo.schemes.base import Combiner, DirectSinr, Draws, Scheme
from cfmimo.schemes.links import links
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import in_precision, plus_noise, starts


class Centralized(Scheme):
    """With `partial`, only the UEs that share an AP with UE k count. Without `errors`, Z is the identity."""

    def __init__(self, name: str, partial: bool, errors: bool) -> None:
        self.name, self.partial, self.errors = name, partial, errors

    def _prepare(self, net: Network) -> Combiner:
        return CentralizedCombiner(net, self.partial, self.errors)


MMSE = Centralized("mmse", partial=False, errors=True)
P_MMSE = Centralized("p-mmse", partial=True, errors=True)
P_RZF = Centralized("p-rzf", partial=True, errors=False)


class CentralizedCombiner(MmseCombiner):
    def __init__(self, net: Network, partial: bool, errors: bool) -> None:
        self.clusters, self.errors = links(net).distinct_clusters, errors
        counted, wanted = np.ones((len(self.clusters), net.ues), bool), np.zeros((len(self.clusters), net.ues), bool)
        for c, (_, ues) in enumerate(self.clusters):
            wanted[c, ues] = True
            counted[c] = links(net).neighbours[ues[0]] if partial else True
        self.is_optimal = errors and bool(counted.all())
        aps = np.concatenate([np.zeros(0, int), *(aps for aps, _ in self.clusters)])
        sizes = np.array([len(aps) for aps, _ in self.clusters], int)
        super().__init__(net, aps, sizes, counted, wanted, self.is_optimal or not errors)

    def z(self) -> Array:
        error, power = estimation(self.net).estimate_error, self.net.ue_power_mw
        if self.shared:
            return plus_noise(error, power * self.errors)
        pairs = zip(self.clusters, self.counted, strict=True)
        return np.concatenate([plus_noise(error[aps], power * counted) for (aps, _), counted in pairs])

    def from_estimates(self, estimates: Array) -> Array:
        root, whitener = in_precision(self.root, estimates), in_precision(self.whitener, estimates)
        if self.shared and self.net.serving.all():
            return mmse_combiners(estimates, root, whitener, None, joint=True) * root[:, None]
        combiners, start = np.zeros_like(estimates), starts(self.sizes)
        for c, (aps, ues) in enumerate(self.clusters):
            counted = np.flatnonzero(self.counted[c])
            own = whitener[aps] if self.shared else whitener[start[c] : start[c + 1]]
            select = linalg.selector(len(counted), np.searchsorted(counted, ues))
            solved = mmse_combiners(estimates[:, aps[:, None], counted], root[counted], own, select, joint=True)
            combiners[:, aps[:, None], ues] = solved * root[ues, None]
        return combiners

    def csi_sinr(self) -> DirectSinr | None:
        if not (self.is_optimal and self.matched) or self.net.estimator == "ls":
            return None
        if has_small_table(self.net) and self.support.is_complete and self.net.estimator == "mmse":
            return mmse_sinr(self.net)
        if pairs.pays(self.net) and not is_scalar(self.net):
            return pairs.PairSinr(self.net)
        return None if self._one_ap_each else self._sinr_by_cluster

    def uplink_terms(self, genie: bool) -> DirectSinr | None:
        true_channels = genie or not estimation(self.truth).fading.gaussian_given_phases
        if not true_channels and (sinr := self.csi_sinr()):
            return _MmseTerms(sinr, self.root[:, None])
        if true_channels and self.shared and self.net.serving.all():
            return TwoStageKernels(self, self.whitener, links(self.net), genie).terms
        return None

    def _sinr_by_cluster(self, draws: Draws, out: Array) -> bool:
        """1 + SINR_k = 1 / [(I + P^(1/2) Ĥᴴ Z⁻¹ Ĥ P^(1/2))⁻¹]_kk."""
        from cfmimo.kernels import ridge

        out.fill(0)
        return not self._run(ridge.leverage_odds, draws, out, np.dtype(float if is_scalar(self.net) else complex)).any()

    def multiplications(self) -> int:
        net, counted, wanted = self.net, self.counted.sum(axis=1), self.wanted.sum(axis=1)
        n, problem = net.ap_antennas, np.repeat(np.arange(len(self.sizes)), self.sizes)
        needed = (
            net.serving @ self.counted[self.wanted.argmax(axis=0)] if len(counted) else np.zeros(net.gain.shape, bool)
        )
        estimates = needed.sum(axis=1) @ estimation(net).multiplications()
        whitening = self.errors * net.serving.sum(axis=1) @ n**2 + (
            0 if self.shared else counted[problem] @ n[self.aps] ** 2
        )
        rows = np.bincount(problem, n[self.aps], len(self.sizes)).astype(int)
        return int(estimates + whitening) + ridge_multiplications(rows, counted, wanted)


class _MmseTerms:
    """The MMSE estimate of a symbol has the gain s = SINR / (1 + SINR), and the rest of its power is s (1 − s).

    The output of v_k is √p_k times that estimate.
    """

    def __init__(self, sinr: DirectSinr, root: Array) -> None:
        self._sinr, self._root = sinr, root

    def __call__(self, draws: Draws, out: Array) -> bool:
        sinr = draws.scratch.shaped("sinr", (len(out), out.shape[2]), float)
        trusted = self._sinr(draws, sinr)
        out[:, 0], out[:, 1] = self._root * sinr / (1 + sinr), 0
        out[:, 2] = self._root * out[:, 0] / (1 + sinr)
        return trusted
