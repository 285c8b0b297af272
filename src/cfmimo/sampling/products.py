"""What one realization gives, from the inner products g_ki = v_kᴴ h_i. These are the equations, in NumPy."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cfmimo.fast.draws import Block
from cfmimo.kernels.lanes import WIDTH, pack, unpack
from cfmimo.schemes.base import Combiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, outer, packed, trace


class Nodes(NamedTuple):
    """The `csi` SINR at D samples of the payload, each with its `weight`:

        coherent_dk |g_kk|² / (Σ_{i≠k} coherent_di |g_ki|² + Σ_i turned_di Σ_l |g_lki|² + Σ_l v_lkᴴ Z_l[d] v_lk)

    Attributes:
        coherent, turned: (D, K) p ρ² c² and p ρ² (1 − c²). The second is empty where c = 1.
        mix, forms: Z_l[d] = Q_l + Σ_i p_i (ρ² C_li + (1 − ρ²) R'_li) is Σ_m mix[d, m] forms[l, m], packed and doubled.
    """

    weight: Array
    coherent: Array
    turned: Array
    mix: Array
    forms: Array


class Products:
    """Where the channels are Gaussian given the pilots, and unless `genie`, h is the MMSE estimate ĥ, and its error
    enters through its covariance C. Else h is the true channel.

    `scale` is None, or factors on the combiners by link: (E,), or (groups, E) to differ between groups. The sums have
    the groups as their first axis.
    """

    dtype = np.dtype(complex)

    def __init__(self, combiner: Combiner, scale: Array | None, genie: bool) -> None:
        self._combiner, self._support, self._scale = combiner, combiner.support, scale
        self._actual = combiner.actual.estimation
        self._true_channels = genie or not self._actual.fading.gaussian_given_phases

    def combiners(self, block: Block, fast: Any) -> Array:
        """The v that the other methods take."""
        return block.combiners(self._combiner, self.dtype)

    def terms(self, block: Block, v: Array, power: Array, root: Array | None, out: Array) -> None:
        """`out` (chunks, 3, K) takes the real and imaginary parts of s = √p_k g_kk, and the rest of the output's power:

            r = Σ_{i≠k} p_i |g_ki|² + v_kᴴ Z v_k        or on the downlink        r = Σ_{i≠k} |g_ik|² + 1

        `root` is Z^(1/2), or None on the downlink. A realization's SINR is |s|² / r, and that of `uatf` is
        |E{s}|² / (var(s) + E{r}).
        """
        v, h = self._vectors(block, v)
        g = np.einsum("blka,blia->bki", v.conj(), h, optimize=True)
        signal, others = np.sqrt(power) * np.einsum("bkk->bk", g), abs2(g) * (1 - np.eye(len(power)))
        noise = 1.0 if root is None else abs2(v @ root.swapaxes(1, 2)).sum(axis=(1, 3))
        rest = (power @ others if root is None else others @ power) + noise
        pack(np.stack([signal.real, signal.imag, rest], axis=1), out)

    def mean_logs(self, block: Block, v: Array, nodes: Nodes, out: Array) -> None:
        """`out` (chunks, K) takes the mean of log(1 + SINR) over some samples of the payload. See `Nodes`."""
        v, h = self._vectors(block, v)
        by_ap = v.conj() @ h.swapaxes(2, 3)
        squares = abs2(by_ap.sum(axis=1))
        forms = np.einsum("blke,lme->bkm", packed(outer(v)), nodes.forms)
        rest = np.maximum(forms @ nodes.mix.T, 1e-300) + (squares * (1 - np.eye(v.shape[2]))) @ nodes.coherent.T
        rest = rest + abs2(by_ap).sum(axis=1) @ nodes.turned.T if len(nodes.turned) else rest
        pack(np.log1p(np.einsum("bkk,dk->bkd", squares, nodes.coherent) / rest) @ nodes.weight, out)

    def add_clusters(self, block: Block, v: Array, shift: Array, *sums: Array) -> None:
        """With d = g − diag(shift), the `sums` are first[k] += d_kk, second[k, i] += |d_ki|² + v_kᴴ C_i v_k,
        norm[link] += ‖v_lk‖², and unless it is empty, outers[link] += v_lk v_lkᴴ."""
        first, second = sums[:2]
        for group, own, h, errors in self._chunks(block, v, *sums[2:]):
            d = np.einsum("blka,blia->bki", own.conj(), h, optimize=True) - np.diag(shift)
            first[group] += np.einsum("bkk->k", d)
            second[group] += abs2(d).sum(axis=0) + errors.sum(axis=0)

    def add_links(self, block: Block, v: Array, peers: Array, shift: Array, *sums: Array) -> None:
        """The same for each link alone, with g[link, i] = v_lkᴴ h_li. `first` and `shift` are for the `peers` of k."""
        (first, second), served, columns = sums[:2], self._support.serving, peers[self._support.ue]
        link, peer = np.nonzero(columns >= 0)
        for group, own, h, errors in self._chunks(block, v, *sums[2:]):
            d = (own.conj() @ h.swapaxes(2, 3))[:, served]
            d[:, link, columns[link, peer]] -= shift[link, peer]
            first[group, link, peer] += d[:, link, columns[link, peer]].sum(axis=0)
            second[group] += abs2(d).sum(axis=0) + errors[served]

    def add_powers(self, block: Block, values: Array, logs: bool, sums: Array) -> None:
        """Add the lanes `values` (chunks, M), or their log(1 + x), to sums[:, 0], and the squares to sums[:, 1]."""
        values = (np.log1p(values) if logs else values).reshape(len(values), -1, WIDTH) * block.weight[:, None]
        np.add.at(sums, block.group, np.stack([values, values**2], axis=1).sum(axis=3))

    def _vectors(self, block: Block, v: Array) -> tuple[Array, Array]:
        """The scaled v and h, each (B, L, K, N)."""
        if self._scale is not None:
            v, scale = v.copy(), self._scale[block.group.repeat(WIDTH)] if self._scale.ndim == 2 else self._scale
            v[:, self._support.serving] *= scale[..., None]
        return v, unpack(block.channels()).swapaxes(2, 3) if self._true_channels else block.plain(self._actual.mmse)

    def _chunks(self, block: Block, v: Array, norm: Array, outers: Array) -> Iterator[tuple[int, Array, Array, Array]]:
        """Add each chunk to `norm` and `outers`. Yield its group, its v and h, and (L, K, K) its Σ v_lkᴴ C_li v_lk."""
        (v, h), served = self._vectors(block, v), self._support.serving
        error = packed(self._actual.error, doubled=True) * (not self._true_channels)
        for chunk, group in enumerate(block.group):
            used = chunk * WIDTH + np.flatnonzero(block.weight[chunk])
            second = np.einsum("blka,blkc->lkac", v[used], v[used].conj())
            norm[group] += trace(second)[served]
            outers[group] += packed(second)[served, : outers.shape[2]]
            yield group, v[used], h[used], packed(second) @ error.swapaxes(1, 2)
