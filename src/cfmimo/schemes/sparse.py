"""Sparse MMSE: each AP estimates only the UEs that it serves, and one system serves the whole network.

    X_l = I + Σ_{i served by l} p_i C_li + Σ_{others} p_i R'_li        H̃_l = Ĥ_l with the other columns zero
    V   = X⁻¹ H̃ (H̃ᴴ X⁻¹ H̃ + diag(1/p))⁻¹

With A = X^(-1/2) H̃ P^(1/2), that is X^(-1/2) A (I + AᴴA)⁻¹ P^(1/2). Unlike other combiners, v_k is not zero outside the
cluster of UE k. Sparsified channels are from cloud RAN (Fan, Zhang and Yuan, arXiv:1408.0876). It distrusts the APs'
phases as MMSE does.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from cfmimo.channels.linear import LinearMap
from cfmimo.channels.links import Links
from cfmimo.model import Model
from cfmimo.schemes.base import Combiner, Scheme
from cfmimo.schemes.mmse import distrust_multiplications, knows_its_channels, mmse_combiners, mmse_sinr
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import adjoint, in_precision
from cfmimo.support.systems import PatternSolver


class SparseMmse(Scheme):
    name, _follows_the_noise = "sparse-mmse", True

    def _prepare(self, model: Model) -> Combiner:
        return SparseCombiner(model)


SPARSE_MMSE = SparseMmse()


class SparseCombiner(Combiner):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        power, serving, trust = model.power, model.serving, model.conditions.c2
        x = model.noise().plus(model.aged_error, power * serving)
        x = x + linalg.weighted_sum(model.fading.total_covariance, power * ~serving)
        self.whitener, self.root = linalg.power(x, -0.5, 1.0), np.sqrt(trust * model.kept_power())
        self.distrust = (1 - trust) / trust
        self.support = Links(np.outer(serving.any(axis=1), serving.any(axis=0)))

    def from_estimates(self, estimates: Array) -> Array:
        root, whitener = in_precision(self.root, estimates), in_precision(self.whitener, estimates)
        solved = mmse_combiners(estimates, root * self.assumed.serving, whitener, None, True, self.distrust)
        return solved * (root * self.support.serving)[..., None]

    @property
    def is_mmse(self) -> bool:
        return type(self) is SparseCombiner and self.assumed.links.is_complete and knows_its_channels(self)

    @property
    def inverts_once(self) -> bool:
        return type(self) is SparseCombiner and self.is_steady

    def mmse_sinr(self, estimates: Array) -> Array | None:
        return mmse_sinr(estimates, self.root, self.whitener)

    def stages(self, despread: Array, phases: Array | None) -> "TwoStages | None":
        return TwoStages.of(self, self.at_the_aps.columns(despread, phases))

    @cached_property
    def at_the_aps(self) -> "ApStage":
        return ApStage(self, self.assumed.estimation.estimator)

    @cached_property
    def solver(self) -> PatternSolver:
        return PatternSolver(self.assumed.links.neighbours)

    def multiplications(self) -> int:
        """For each link, X^(-1/2) ĥ and then X⁻¹ ĥ; for each AP, its term of AᴴA; and the K × K factor."""
        n, served = self.assumed.net.ap_antennas, self.assumed.serving.sum(axis=1)
        at_aps = served * (self.assumed.estimation.multiplications() + n**2) + n * served * (served + 1) // 2
        alone = distrust_multiplications(n[served > 0], served[served > 0], served[served > 0]) if self.distrust else 0
        return int(at_aps.sum()) + alone + self.solver.factor_multiplications

    def sample_multiplications(self) -> int:
        return int(self.assumed.serving.sum(axis=1) @ self.assumed.net.ap_antennas) + self.solver.solve_multiplications


class ApStage:
    """What stays the same from block to block. Each AP has S places, for its UEs and then padding."""

    def __init__(self, combiner: SparseCombiner, estimator: LinearMap) -> None:
        model = combiner.assumed
        self.ues = linalg.padded(model.serving)
        used, aps = self.ues >= 0, np.arange(model.aps)[:, None]
        self.white = estimator.left(combiner.whitener).times(combiner.root * model.serving)
        self.tables = None if (plain := self.white.plain) is None else plain[aps, self.ues] * used[..., None, None]
        self.used, self.aps = used, aps
        pairs = used[:, :, None] & used[:, None]
        entries = combiner.solver.place(self.ues[:, :, None], self.ues[:, None])
        self.add_links = _adder(self.ues, used, model.ues)
        self.add_pairs = _adder(entries, pairs, combiner.solver.entries)

    def columns(self, despread: Array, phases: Array | None) -> Array:
        """(B, L, S, N) the columns of each A_l."""
        if self.tables is None:
            return self.white.apply(despread, phases)[:, self.aps, self.ues] * self.used[..., None]
        own = despread[:, self.aps, self.white.slots[self.ues, 0]]
        return linalg.apply_table(in_precision(self.tables, despread), own)


def _adder(targets: Array, used: Array, count: int) -> sparse.csr_array:
    """The matrix that adds each used entry to its target."""
    ones = np.ones(used.sum(), np.float32)
    return sparse.csr_array((ones, (targets[used], np.flatnonzero(used))), shape=(count, used.size))


class TwoStages:
    """See `Stages`. The APs apply F_l = X_l^(-1/2) A_l, and the CPU solves with I + AᴴA."""

    def __init__(self, aps: ApStage, root: Array, adjoints: Array, system: Callable[[Array], Array]) -> None:
        """`adjoints` (B, L, S, N) are the F_lᴴ."""
        self.aps, self.root, self.adjoints, self.system = aps, root[:, None], adjoints, system

    @classmethod
    def of(cls, combiner: SparseCombiner, a: Array) -> "TwoStages | None":
        """From the columns (B, L, S, N) of each A_l before any distrust. None if it would lose too many digits."""
        aps, b, root = combiner.at_the_aps, a, combiner.distrust**0.5
        if root:  # each AP first cancels what it can alone: B = (I + distrust A Aᴴ)⁻¹ A
            b = linalg.ridge(a.swapaxes(2, 3) * root).swapaxes(2, 3) / root
        system = combiner.solver.factor((aps.add_pairs @ (a.conj() @ b.swapaxes(2, 3)).reshape(len(a), -1).T).T)
        return system and cls(
            aps, in_precision(combiner.root, a), b.conj() @ in_precision(combiner.whitener, a), system
        )

    def combine(self, received: Array, factors: Array) -> Array:
        add, sums = self.aps.add_links.astype(factors.dtype), []
        for adjoints, y in zip(self.adjoints * factors[:, None, None], received, strict=True):
            terms = (adjoints @ y).reshape(add.shape[1], y.shape[2])  # block by block, so that they stay in the cache
            sums.append((add @ terms.view(factors.dtype)).view(terms.dtype))
        return self.root * self.system(np.stack(sums))

    def precode(self, symbols: Array) -> Array:
        return adjoint(self.adjoints) @ self.system(self.root * symbols)[:, self.aps.ues]
