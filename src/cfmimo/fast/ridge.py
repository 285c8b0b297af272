"""The MMSE family as ridge problems. A *problem* is one matrix to invert: a cluster's, or an AP's."""

import copy
import itertools
from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.inputs import KernelInput
from cfmimo.fast.partial_sums import partial_sums
from cfmimo.fast.path import Path
from cfmimo.kernels import ridge, shared_gram, temper
from cfmimo.kernels.lanes import WIDTH, flat
from cfmimo.kernels.problems import Problems
from cfmimo.schemes.base import Combiner
from cfmimo.schemes.cpus import CpuCombiner
from cfmimo.schemes.local import LocalCombiner
from cfmimo.schemes.mmse import CentralizedCombiner
from cfmimo.schemes.sparse import SparseCombiner
from cfmimo.schemes.team import TeamCombiner
from cfmimo.schemes.zero_forcing import ZfCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import starts

_KEPT_ITEMS = 2**15  # whitened estimates of up to this many entries are kept between the two halves of a solve
_SHARED_ITEMS = 2**19  # all Gram matrices, H and 16 terms for each AP may take this many: 64 MB
_CACHED_ITEMS = 2**16  # a larger H comes from memory no faster than it is formed


class _Ridge:
    """Attributes:
    aps: the APs of all problems, one problem after another; `sizes` says how many each has.
    counted, wanted: (problems, K) bool, the set S, and the UEs whose combiners it gives.
    shared: whether the combiner's whitener is for each AP of the network, and not for each entry of `aps`.
    """

    def __init__(self, combiner: Any, part: Array | None = None, wide: bool = False) -> None:
        """`part` marks the clusters to solve, if not all. If `wide`, each is solved with the matrix of its rows."""
        self.combiner, self.model, model = combiner, combiner.assumed, combiner.assumed
        if combiner.local:
            self.aps = np.flatnonzero(model.serving.any(axis=1))
            self.sizes, self.counted = np.ones(len(self.aps), int), combiner.considered[self.aps]
            self.wanted, self.shared = model.serving[self.aps], True
        else:
            is_sparse = isinstance(combiner, SparseCombiner)
            clusters = combiner.support.distinct_clusters if is_sparse else combiner.clusters
            clusters = clusters if part is None else list(itertools.compress(clusters, part))
            self.aps = np.concatenate([np.zeros(0, int), *(aps for aps, _ in clusters)])
            self.sizes = np.array([len(aps) for aps, _ in clusters], int)
            self.wanted = np.array([np.isin(np.arange(model.ues), ues) for _, ues in clusters], bool)
            self.wanted = self.wanted.reshape(-1, model.ues)
            self.counted, self.shared = (self.wanted, True) if is_sparse else (combiner.counted, combiner.has_one_z)
        self.counted = self.counted if part is None else self.counted[part]
        self._wide = wide or _is_small(combiner)
        self._one_ap_each, self._distrust = _is_small(combiner), 0.0 if combiner.local else combiner.distrust
        self._entries: Array | slice = slice(None)  # of the combiner's whiteners, where each entry of `aps` has one
        self._tables: dict[np.dtype, tuple[KernelInput, Array, Array]] = {}
        self._prepared: dict[np.dtype, tuple[Any, dict[str, int], int, KernelInput]] = {}

    def _run(self, kernel: Any, draws: LaneDraws, out: Array, dtype: np.dtype) -> Array:
        """Run a ridge kernel. Returns the chunks in which it lost too many digits."""
        if dtype not in self._prepared:
            self._prepared[dtype] = self._problems(dtype)
        problems, sizes, rows, given = self._prepared[dtype]
        space = ridge.make_space(draws.scratch, dtype, rows, **sizes)
        lost = np.zeros(len(out), bool)
        if problems.distrust:
            room = temper.room(self.model.aps, self.model.antennas, self.model.ues)
            problems = problems._replace(factors=draws.scratch.flat("factors", room, dtype))
        sharing = None  # which is then not even compiled
        if self._shares_terms or self._shares_estimates:
            problems, sharing = shared_gram.with_room(problems, draws.scratch, *self._lists)
        arguments = problems, space, given.of(draws, dtype), out.reshape(-1), lost
        if self._wide:
            kernel(*arguments)
        else:
            kernel(*arguments, sharing)
        return lost

    @cached_property
    def _shares_terms(self) -> bool:
        """Whether to form each AP's term of the Gram matrices once, and only add it in each problem. An addition takes
        about half as long as a multiplication."""
        model, n = self.model, self.model.antennas
        apart, together = (
            n * self.sizes @ self.counted.sum(axis=1) ** 2,
            (n * model.aps + self.sizes.sum() / 2) * model.ues**2,
        )
        items = len(self.sizes) * model.ues**2 / 2 + model.aps * (n * model.ues + 16)
        return bool(self.shared and not self._wide and 1.3 * together < apart and items <= _SHARED_ITEMS)

    @cached_property
    def _shares_estimates(self) -> bool:
        """Whether to form each estimate once, where each problem has its own whitener to apply to it."""
        repeated = self.sizes @ self.counted.sum(axis=1) > 2 * self.model.net.gain.size
        fits = self.model.net.gain.size * self.model.antennas <= _CACHED_ITEMS
        return bool(not self.shared and not self._wide and self.model.antennas > 1 and repeated and fits)

    @cached_property
    def _lists(self) -> tuple[Array, Array]:
        if not self._shares_terms:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        members = np.zeros((len(self.sizes), self.model.aps), bool)
        members[np.repeat(np.arange(len(self.sizes)), self.sizes), self.aps] = True
        return partial_sums(members)

    def _problems(self, dtype: np.dtype) -> tuple[Any, dict[str, int], int, KernelInput]:
        combiner, n = self.combiner, self.model.antennas
        peers, mixing = (combiner.peers, combiner.mixing) if isinstance(combiner, TeamCombiner) else ([], [])
        # One AP alone has no phase to distrust. Its combiners are then c² times those for the full powers.
        c = (1 + self._distrust) ** -0.5 if self._one_ap_each else 1.0
        if dtype not in self._tables:
            given = KernelInput(combiner.from_actual)
            self._tables[dtype] = (
                given,
                *given.flat(dtype, combiner.whitener if self.shared else None, combiner.root / c),
            )
        given, table, offset = self._tables[dtype]
        counts, nothing = self.counted.sum(axis=1), np.zeros(0, dtype)
        problems = Problems(
            block_start=starts(self.sizes),
            blocks=flat(self.aps),
            column_start=starts(counts),
            columns=flat(np.nonzero(self.counted)[1]),
            wanted_start=starts(self.wanted.sum(axis=1)),
            wanted=flat((np.cumsum(self.counted, axis=1) - 1)[self.wanted]),
            whitener=flat(combiner.whitener[self.aps if self.shared else self._entries], dtype),
            whitened=self.shared,
            table=table,
            offset=offset,
            slot=flat(given.slot),
            link=flat(combiner.support.index),
            factor=flat(combiner.root * c, float),
            peers=flat(peers),
            mixing=flat(mixing, dtype),
            all_h=nothing,
            grams=nothing,
            distrust=0.0 if self._one_ap_each else float(self._distrust),
            factors=nothing,
            n=n,
            slots=given.slots,
        )
        width, rows = int(counts.max(initial=0)) | 1, max(n, ridge.TILE_ROWS)
        side = int(self.sizes.max(initial=1)) * n if self._wide else width
        whole = int(self.sizes.max(initial=0)) * n * width
        sizes = {
            "h": max(rows * width, whole if self._wide else min(whole, _KEPT_ITEMS)),
            "gram": side * side,
            "solution": side * max(width, 4),
            "tile": rows * width,
            "excess": max(n, width, side),
        }
        return problems, sizes, max(rows, width, side), given


def _is_small(combiner: Combiner) -> bool:
    """Whether each problem is one AP's, and is solved with its N × N matrix."""
    model = combiner.assumed
    if isinstance(combiner, ZfCombiner):  # without noise, that matrix is singular
        return False
    return combiner.local or (combiner.support.serving.sum(axis=0).max() == 1 and 2 * model.antennas < model.ues)


class RidgeCombiners(_Ridge, Path):
    gives = "combiners"
    types = (CentralizedCombiner, ZfCombiner, LocalCombiner, TeamCombiner)

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        return self._run(ridge.solve_wide if self._wide else ridge.solve_tall, draws, out, out.dtype)

    def of_one(self, ue: int) -> "RidgeCombiners":
        """The path that gives only this UE's combiners, and solves only the problems that it is in."""
        if isinstance(self.combiner, TeamCombiner):  # its combiners are sums over those of several UEs
            return self
        own, problems = copy.copy(self), self.wanted[:, ue]
        own._entries = problems.repeat(self.sizes)
        own.aps, own.sizes, own.counted = self.aps[own._entries], self.sizes[problems], self.counted[problems]
        own.wanted, own._prepared = self.wanted[problems] & (np.arange(self.model.ues) == ue), {}
        own._shares_terms = own._shares_estimates = False
        return own


class CpuCombiners(Path):
    """A CPU often has only a few APs of a UE's cluster, and their matrix is then the smaller one."""

    gives = "combiners"
    types = (CpuCombiner,)

    def __init__(self, combiner: CpuCombiner) -> None:
        model = combiner.assumed
        wide = np.array([len(aps) * model.antennas <= model.ues for aps, _ in combiner.clusters], bool)
        self._parts = [RidgeCombiners(combiner, wide == kind, kind) for kind in (False, True) if kind in wide]
        self._weights = combiner.weights[model.serving]

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        lost, weights = np.zeros(len(out), bool), self._weights
        for part in self._parts:
            lost |= part(draws, out)
        planes = out.view(float).reshape(*out.shape[:3], 1 + np.iscomplexobj(out), WIDTH)  # real and imaginary parts
        turned = (
            planes[..., ::-1, :] * (weights.imag[:, None, None, None] * [[-1], [1]]) if weights.imag.any() else None
        )
        planes *= weights.real[:, None, None, None]
        if turned is not None:
            planes += turned
        return lost


class LeverageSinr(_Ridge, Path):
    """1 + SINR_k = 1 / [(I + P^(1/2) Ĥᴴ Z⁻¹ Ĥ P^(1/2))⁻¹]_kk."""

    gives = "csi"
    types = (CentralizedCombiner, SparseCombiner)

    @staticmethod
    def serves(combiner: Any, *_: Any) -> bool:
        return combiner.is_mmse and not _is_small(combiner)

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        out.fill(0)
        return self._run(ridge.leverage_odds, draws, out, np.dtype(float if self.model.is_scalar else complex))
