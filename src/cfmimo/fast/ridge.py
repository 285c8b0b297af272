"""What the centralized and the local MMSE schemes share: v_k = p_k (Σ_{i∈S} p_i ĥ_i ĥ_iᴴ + Z)⁻¹ ĥ_k on a set of APs."""

from functools import cached_property
from typing import Any

import numpy as np

from cfmimo.fast.inputs import KernelInput
from cfmimo.fast.partial_sums import partial_sums
from cfmimo.network import Network
from cfmimo.schemes.base import Combiner, Draws
from cfmimo.schemes.links import links
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import starts

_KEPT_ITEMS = 2**15  # whitened estimates of up to this many entries are kept between the two halves of a solve
_SHARED_ITEMS = 2**19  # all Gram matrices, H and 16 terms for each AP may take this many: 64 MB
_CACHED_ITEMS = 2**16  # a larger H comes from memory no faster than it is formed


class MmseCombiner(Combiner):
    """The compiled path. A *problem* is one matrix to invert: a cluster's, or an AP's.

    Args:
        aps: the APs of all problems, one problem after another; `sizes` says how many each has.
        counted: (problems, K) bool, the set S.
        wanted: (problems, K) bool, the UEs whose combiners it gives.
        shared: whether `z` is for each AP of the network, and not for each entry of `aps`.
    """

    peers: Array = np.zeros(0, int)  # see `kernels.problems.Problems`
    mixing: Array = np.zeros(0)

    def __init__(self, net: Network, aps: Array, sizes: Array, counted: Array, wanted: Array, shared: bool) -> None:
        super().__init__(net)
        self.aps, self.sizes, self.counted, self.wanted = aps, sizes, counted, wanted
        self.shared = shared
        self.root = np.sqrt(net.ue_power_mw)
        self._one_ap_each = self.local or (sizes.max(initial=0) == 1 and 2 * net.antennas < net.ues)  # N × N solves

    def z(self) -> Array:
        raise NotImplementedError

    @cached_property
    def whitener(self) -> Array:
        return linalg.power(self.z(), -0.5, 1.0)

    def fill(self, draws: Draws, out: Array) -> None:
        from cfmimo.kernels import ridge

        lost = self._run(ridge.solve_wide if self._one_ap_each else ridge.solve_tall, draws, out, out.dtype)
        for chunk in np.flatnonzero(lost):
            super().fill(draws.chunk(int(chunk)), out[chunk : chunk + 1])

    def _run(self, kernel: Any, draws: Draws, out: Array, dtype: np.dtype) -> Array:
        """Run a ridge kernel. Returns the chunks in which it lost too many digits."""
        from cfmimo.kernels import ridge, shared_gram

        problems, sizes, rows, given = self._once(dtype, lambda: self._problems(dtype))
        space = ridge.make_space(draws.scratch, dtype, rows, **sizes)
        lost = np.zeros(len(out), bool)
        sharing = None  # which is then not even compiled
        if self._shares_terms or self._shares_estimates:
            problems, sharing = shared_gram.with_room(problems, draws.scratch, *self._lists)
        arguments = problems, space, given.of(draws, dtype), out.reshape(-1), lost
        if self._one_ap_each:
            kernel(*arguments)
        else:
            kernel(*arguments, sharing)
        return lost

    @cached_property
    def _shares_terms(self) -> bool:
        """Whether to form each AP's term of the Gram matrices once, and only add it in each problem. An addition takes
        about half as long as a multiplication."""
        net, n = self.net, self.net.antennas
        apart, together = (
            n * self.sizes @ self.counted.sum(axis=1) ** 2,
            (n * net.aps + self.sizes.sum() / 2) * net.ues**2,
        )
        items = len(self.sizes) * net.ues**2 / 2 + net.aps * (n * net.ues + 16)
        return bool(self.shared and not self._one_ap_each and 1.3 * together < apart and items <= _SHARED_ITEMS)

    @cached_property
    def _shares_estimates(self) -> bool:
        """Whether to form each estimate once, where each problem has its own whitener to apply to it."""
        repeated = self.sizes @ self.counted.sum(axis=1) > 2 * self.net.gain.size
        fits = self.net.gain.size * self.net.antennas <= _CACHED_ITEMS
        return bool(not self.shared and not self._one_ap_each and self.net.antennas > 1 and repeated and fits)

    @cached_property
    def _lists(self) -> tuple[Array, Array]:
        if not self._shares_terms:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        members = np.zeros((len(self.sizes), self.net.aps), bool)
        members[np.repeat(np.arange(len(self.sizes)), self.sizes), self.aps] = True
        return partial_sums(members)

    def _problems(self, dtype: np.dtype) -> tuple[Any, dict[str, int], int, KernelInput]:
        from cfmimo.kernels import ridge
        from cfmimo.kernels.lanes import flat
        from cfmimo.kernels.problems import Problems

        net, n = self.net, self.net.antennas
        given = KernelInput(self.estimates())
        table, offset = given.flat(dtype, self.whitener if self.shared else None, self.root)
        counts, nothing = self.counted.sum(axis=1), np.zeros(0, dtype)
        problems = Problems(
            block_start=starts(self.sizes),
            blocks=flat(self.aps),
            column_start=starts(counts),
            columns=flat(np.nonzero(self.counted)[1]),
            wanted_start=starts(self.wanted.sum(axis=1)),
            wanted=flat((np.cumsum(self.counted, axis=1) - 1)[self.wanted]),
            whitener=flat(self.whitener[self.aps] if self.shared else self.whitener, dtype),
            whitened=self.shared,
            table=table,
            offset=offset,
            slot=flat(given.slot),
            link=flat(links(net).index),
            factor=flat(self.root, float),
            peers=flat(self.peers),
            mixing=flat(self.mixing, dtype),
            all_h=nothing,
            grams=nothing,
            n=n,
            slots=given.slots,
        )
        width, rows = int(counts.max(initial=0)) | 1, max(n, ridge.TILE_ROWS)
        side = n if self._one_ap_each else width
        whole = int(self.sizes.max(initial=0)) * n * width
        sizes = {
            "h": max(rows * width, min(whole, _KEPT_ITEMS)),
            "gram": side * side,
            "solution": side * max(width, 4),
            "tile": rows * width,
            "excess": max(n, width),
        }
        return problems, sizes, max(rows, width), given


def mmse_combiners(estimates: Array, root: Array, whitener: Array, select: Array | None, joint: bool) -> Array:
    """The plain form. `estimates` (B, APs, S, N) are scaled by `root` = √p, (S,) or (APs, S), and whitened by
    `whitener` (APs, N, N). The APs are solved together if `joint`. Returns v_k / √p_k, (B, APs, selected, N)."""
    blocks, aps, _, n = estimates.shape
    white = linalg.multiply(whitener, estimates.swapaxes(2, 3)) * root[..., None, :]
    solved = linalg.ridge(white.reshape(blocks, aps * n, -1) if joint else white, select)
    return linalg.multiply(whitener, solved.reshape(blocks, aps, n, -1)).swapaxes(2, 3)


def ridge_multiplications(rows: Array, columns: Array, wanted: Array) -> int:
    """Complex multiplications for `wanted` columns of a ridge solution, by the Gram matrix of the cheaper side."""

    def solve(size: Array, depth: Array) -> Array:
        return depth * size * (size + 1) // 2 + (size**3 - size) // 6 + wanted * size**2

    return int(np.minimum(solve(rows, columns), solve(columns, rows) + wanted * rows * columns).sum())
