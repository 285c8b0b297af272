"""MMSE, P-MMSE and P-RZF (Demir, Björnson and Sanguinetti, 2021, Section 5.1). Over the antennas of UE k's cluster,

    v_k = p_k (Σ_{i∈S} p_i ĥ_i ĥ_iᴴ + Z)⁻¹ ĥ_k        Z = I + Σ_{i∈S} p_i C_i

S is all UEs for MMSE, and those that share an AP with UE k for the other two. P-RZF takes Z = I. With the whitened
estimates G = Z^(-1/2) Ĥ P^(1/2), the combiners are Z^(-1/2) (I + G Gᴴ)⁻¹ G P^(1/2), which divides by no power.

Where the APs' phases are uncertain, MMSE and P-MMSE trust only the share c² of each signal to add up over the APs. Each
AP first cancels what it can alone:

    X_l = Z_l + (1 − c²) Ĥ_l P Ĥ_lᴴ        V = X⁻¹ Ĥ (c² Ĥᴴ X⁻¹ Ĥ + P⁻¹)⁻¹

That is the formula above with X for Z and c² P for P. `Model` says how ageing and quantizers enter P and Z.
"""

from functools import cached_property

import numpy as np

from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Scheme
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import in_precision


class Centralized(Scheme):
    """With `partial`, only the UEs that share an AP with UE k count. Without `errors`, Z is the identity."""

    def __init__(self, name: str, partial: bool, errors: bool) -> None:
        self.name, self.partial, self.errors, self._follows_the_noise = name, partial, errors, errors

    def _is_optimal(self, model: Model) -> bool:
        return not self.partial and model.has_conditional_means

    def _prepare(self, model: Model) -> Combiner:
        return CentralizedCombiner(model, self.partial, self.errors)


MMSE = Centralized("mmse", partial=False, errors=True)
P_MMSE = Centralized("p-mmse", partial=True, errors=True)
P_RZF = Centralized("p-rzf", partial=True, errors=False)


class CentralizedCombiner(Combiner):
    """UEs with the same cluster share one matrix.

    Attributes:
        clusters: the APs and the UEs of each distinct cluster.
        counted: (clusters, K) bool, its set S.
        is_optimal: whether it is MMSE, which has the highest `csi` SINR that a cluster allows.
        root, distrust: √(c² p) and (1 − c²) / c².
        has_one_z: whether an AP's block of Z is the same in all its clusters.
    """

    def __init__(self, model: Model, partial: bool, errors: bool) -> None:
        super().__init__(model)
        self.clusters, self.errors, trust = (
            self.support.distinct_clusters,
            errors,
            model.conditions.c2 if errors else 1.0,
        )
        self.root, self.distrust = np.sqrt(trust * model.kept_power()), (1 - trust) / trust
        self.counted = np.ones((len(self.clusters), model.ues), bool)
        if partial:
            self.counted = self.support.neighbours[[ues[0] for _, ues in self.clusters]]
        self.is_optimal = errors and bool(self.counted.all())
        self.has_one_z = self.is_optimal or not errors

    @property
    def is_whole(self) -> bool:
        """Whether one matrix of all APs and UEs gives all combiners."""
        return bool(self.assumed.serving.all() and len(self.counted) == 1 and self.counted.all())

    @property
    def is_mmse(self) -> bool:
        return type(self) is CentralizedCombiner and self.is_optimal and knows_its_channels(self)

    @property
    def inverts_once(self) -> bool:
        whole = type(self) is CentralizedCombiner and self.is_whole and self.is_steady
        return self.is_mmse if self.actual.fading.gaussian_given_phases else whole

    def mmse_sinr(self, estimates: Array) -> Array | None:
        return mmse_sinr(estimates, self.root, self.whitener)

    @cached_property
    def whitener(self) -> Array:
        """The blocks of Z^(-1/2): one for each AP if `has_one_z`, and else for each AP of each cluster in turn."""
        error, power, noise = self.assumed.aged_error, self.assumed.power, self.assumed.noise()
        if self.has_one_z:
            return noise.power(error, power * self.errors, -0.5)
        z = [noise.at(aps).plus(error[aps], power * s) for (aps, _), s in zip(self.clusters, self.counted, strict=True)]
        return linalg.power(np.concatenate(z), -0.5, 1.0)

    def from_estimates(self, estimates: Array) -> Array:
        root, whitener = in_precision(self.root, estimates), in_precision(self.whitener, estimates)
        if self.is_whole:
            return mmse_combiners(estimates, root, whitener, None, True, self.distrust) * root[:, None]
        combiners, start = np.zeros_like(estimates), linalg.starts(np.array([len(aps) for aps, _ in self.clusters]))
        for c, (aps, ues) in enumerate(self.clusters):
            counted = np.flatnonzero(self.counted[c])
            own = whitener[aps] if self.has_one_z else whitener[start[c] : start[c + 1]]
            select = linalg.selector(len(counted), np.searchsorted(counted, ues))
            solved = mmse_combiners(
                estimates[:, aps[:, None], counted], root[counted], own, select, True, self.distrust
            )
            combiners[:, aps[:, None], ues] = solved * root[ues, None]
        return combiners

    def multiplications(self) -> int:
        """The estimates that some cluster needs, their whitening, and each cluster's system."""
        model, n, total = self.assumed, self.assumed.net.ap_antennas, 0
        needed = np.zeros(model.net.gain.shape, bool)
        for (aps, ues), counted in zip(self.clusters, self.counted, strict=True):
            needed[aps] |= counted
            total += 0 if self.has_one_z else counted.sum() * (n[aps] ** 2).sum()
            total += distrust_multiplications(n[aps], counted.sum(), len(ues)) if self.distrust else 0
            total += ridge_multiplications(n[aps].sum(), counted.sum(), np.array(len(ues)))
        estimates = needed.sum(axis=1) @ model.estimation.multiplications()
        return int(total + estimates + self.errors * model.serving.sum(axis=1) @ n**2)


def mmse_combiners(
    estimates: Array, root: Array, whitener: Array, select: Array | None, joint: bool, distrust: float = 0.0
) -> Array:
    """Z^(-1/2) (I + G Gᴴ)⁻¹ G, with X in the place of Z if there is `distrust`.

    `estimates` (B, APs, S, N) are scaled by `root` = √p, (S,) or (APs, S), and whitened by
    `whitener` (APs, N, N). The APs are solved together if `joint`. Returns v_k / √p_k, (B, APs, selected, N)."""
    blocks, aps, _, n = estimates.shape
    white = linalg.multiply(whitener, estimates.swapaxes(2, 3)) * root[..., None, :]
    if distrust:  # X = Z^(1/2) (I + distrust G Gᴴ) Z^(1/2)
        alone = linalg.power(np.eye(n) + distrust * (white @ linalg.adjoint(white)), -0.5, 1.0).astype(white.dtype)
        white, whitener = linalg.multiply(alone, white), linalg.multiply(whitener, alone)
    solved = linalg.ridge(white.reshape(blocks, aps * n, -1) if joint else white, select)
    return linalg.multiply(whitener, solved.reshape(blocks, aps, n, -1)).swapaxes(2, 3)


def knows_its_channels(combiner: Combiner) -> bool:
    return combiner.matched and combiner.is_steady and combiner.assumed.net.estimator != "ls"


def mmse_sinr(estimates: Array, root: Array, whitener: Array) -> Array | None:
    """SINR_k = [GᴴG (I + GᴴG)⁻¹]_kk / [(I + GᴴG)⁻¹]_kk, which subtracts nothing where it is small."""
    g = linalg.multiply(whitener, estimates.swapaxes(2, 3)).reshape(len(estimates), -1, len(root))
    gram = linalg.adjoint(g) @ g * (root[:, None] * root)
    if (inverse := linalg.regularized_inverse(gram)) is None:
        return None
    rest = np.einsum("bkk->bk", inverse).real
    return np.maximum(np.where(rest < 0.5, 1 - rest, np.einsum("bki,bik->bk", gram, inverse).real), 0) / rest


def distrust_multiplications(n: Array, columns: Array, wanted: Array | int) -> int:
    """For APs with `n` antennas: G Gᴴ and its factor, and that factor's inverse on G and on the wanted combiners."""
    return int(((2 * columns + wanted) * n * (n + 1) // 2 + (n**3 - n) // 6).sum())


def ridge_multiplications(rows: Array, columns: Array, wanted: Array) -> int:
    """Complex multiplications for `wanted` columns of a ridge solution, by the Gram matrix of the cheaper side."""

    def solve(size: Array, depth: Array) -> Array:
        return depth * size * (size + 1) // 2 + (size**3 - size) // 6 + wanted * size**2

    return int(np.minimum(solve(rows, columns), solve(columns, rows) + wanted * rows * columns).sum())
