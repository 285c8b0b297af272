"""The two team schemes, whose K × K matrices are block-diagonal."""

from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.inputs import KernelInput
from cfmimo.fast.path import Path
from cfmimo.kernels import blocks, ridge
from cfmimo.kernels.lanes import flat
from cfmimo.kernels.space import Scratch
from cfmimo.schemes.leverage import Groups, LeverageSum
from cfmimo.schemes.stripe import StripeCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import adjoint, starts


def _blocks(groups: Groups) -> blocks.Blocks:
    return blocks.Blocks(flat(groups.order), starts(groups.sizes), groups.shape[1])


def _space(scratch: Scratch, n: int, ues: int, solution: int, dtype: Any) -> ridge.Space:
    sizes = {"h": n * (ues | 1), "gram": n * n, "solution": solution, "tile": n * (ues | 1), "excess": n}
    return ridge.make_space(scratch, dtype, max(n, ues), **sizes)


class Leverages(Path):
    gives = "sum"
    types = (LeverageSum,)

    def __init__(self, statistic: LeverageSum) -> None:
        roots, self._blocks = statistic.roots, _blocks(statistic.groups)
        self._roots = flat([] if roots is None else roots, complex)
        self._shape = (1 if roots is None else len(roots), *statistic.groups.shape)

    def __call__(self, vectors: Array, place: int, scratch: Scratch) -> Array:
        (chunks, _, ues, n, _), lower = vectors.shape, np.empty(self._shape, complex)
        space, at = _space(scratch, n, ues, lower.size, complex), place * ues * n
        blocks.sum_leverages(vectors.reshape(-1), chunks, at, n, self._blocks, self._roots, space, lower.reshape(-1))
        return lower + adjoint(np.tril(lower, -1))


class StripeCombiners(Path):
    gives = "combiners"
    types = (StripeCombiner,)

    def __init__(self, combiner: StripeCombiner) -> None:
        self._combiner, self._blocks, self._given = (
            combiner,
            _blocks(combiner.groups),
            KernelInput(combiner.from_actual),
        )
        self._prepared: dict[np.dtype, blocks.Chains] = {}

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        if out.dtype not in self._prepared:
            self._prepared[out.dtype] = self._chains(out.dtype)
        model, lost = self._combiner.assumed, np.zeros(len(out), bool)
        space = _space(draws.scratch, model.antennas, model.ues, 2 * model.ues * model.antennas, out.dtype)
        rest, x = draws.scratch.flat("rest", model.ues * (model.ues | 1), out.dtype), self._given.of(draws, out.dtype)
        blocks.solve_chains(self._prepared[out.dtype], self._blocks, space, rest, x, out.reshape(-1), lost)
        return lost

    def _chains(self, dtype: np.dtype) -> blocks.Chains:
        stripe, given = self._combiner, self._given
        table, offset = given.flat(dtype, stripe.whitener, stripe.root)
        return blocks.Chains(
            visits=flat(stripe.aps),
            stop_start=stripe.stop_start,
            chain=flat(stripe.cluster),
            weights=flat(stripe.roots @ adjoint(stripe.roots), dtype),
            wanted_start=starts(np.array([len(ues) for ues in stripe.members])),
            wanted=flat(np.concatenate([np.zeros(0, int), *stripe.members])),
            table=table,
            offset=offset,
            slot=flat(given.slot),
            slots=given.slots,
            whitener=flat(stripe.whitener, dtype),
            link=flat(stripe.support.index),
            factor=flat(stripe.root, float),
            n=stripe.assumed.antennas,
        )
