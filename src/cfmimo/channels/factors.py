"""The exact moments of g_lki = v_lkᴴ h_li for linear combiners v, kept as factors: nothing of size L K² is formed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cfmimo.support.checks import Array
from cfmimo.support.linalg import adjoint, as_reals, padded
from cfmimo.support.threads import in_parts


@dataclass(frozen=True, eq=False)
class Factors:
    """With ⟨a, b⟩ = Σ_m conj(a_m) b_m, and terms that are None left out:

        E{g_lki}   = ⟨weight_lks, mean_li⟩ + ⟨constant_lk, los_li⟩ + coherent_lkw
        var(g_lki) = ⟨outer_lk, variance_li⟩ − steady_lkw

    s is the term of v_lk on UE i's pilot, if it has one, and w is where sources[k, w] = i, if anywhere.

    Attributes:
        slot: (K,) each UE's pilot.
        weight: (L, K, S, M), with S as in `LinearMap`. `mean`, `outer`, `variance`, `constant` and `los` are (L, K, M).
        second: (L, K, N, N) V_lk = E{v_lk v_lkᴴ}.
        coherent, steady: (L, K, W). `steady` is the fourth-moment term: the part of a path's power that does not fade.
    """

    slot: Array
    weight: Array
    mean: Array
    outer: Array
    variance: Array
    second: Array
    constant: Array | None = None
    los: Array | None = None
    sources: Array | None = None
    coherent: Array | None = None
    steady: Array | None = None

    def means(self, aps: Array, ues: Array, peers: Array) -> Array:
        """(k, l, i) E{g_lki} for k in `ues` (k,), l in `aps` (k, l) and i in `peers` (k, i)."""
        links, heard = (aps, ues[:, None]), (aps[:, :, None], peers[:, None, :])
        if self.weight.shape[2] == 1:
            means = np.einsum("klm,klim->kli", self.weight[links][:, :, 0].conj(), self.mean[heard])
            means = means * (self.slot[peers] == self.slot[ues, None])[:, None]
        else:
            on_pilot = self.weight[aps[:, :, None], ues[:, None, None], self.slot[peers][:, None]]
            means = np.einsum("klim,klim->kli", on_pilot.conj(), self.mean[heard])
        if self.constant is not None and self.los is not None:
            means = means + np.einsum("klm,klim->kli", self.constant[links].conj(), self.los[heard])
        if self.coherent is not None and self.sources is not None:
            means = means + self.coherent[links] @ (self.sources[ues, :, None] == peers[:, None]).astype(complex)
        return means

    def summed_means(self, weights: Array, aps: Array | slice = slice(None), ues: Array | slice = slice(None)) -> Array:
        """(k, i) Σ_l conj(weights_lk) E{g_lki}, over these APs and among these UEs."""
        slot, mean = self.slot[ues], self.mean[aps][:, ues]
        weight = self.weight[aps][:, ues]
        if weight.shape[2] == 1:
            total = _contract(weights, weight[:, :, 0], mean) * (slot[:, None] == slot)
        else:
            total = np.zeros((len(slot), len(slot)), complex)
            for t in np.unique(slot):
                total[:, slot == t] = _contract(weights, weight[:, :, t], mean[:, slot == t])
        if self.constant is not None and self.los is not None:
            total = total + _contract(weights, self.constant[aps][:, ues], self.los[aps][:, ues])
        if self.coherent is not None:
            total = total + self._by_ue(self.coherent[aps][:, ues] * weights.conj()[..., None], ues)
        return total

    def summed_variances(self, squares: Array) -> Array:
        """(K, K) Σ_l squares_lk var(g_lki)."""
        total = _contract(squares, *_for_real_parts(self.outer, self.variance))
        return total if self.steady is None else total - self._by_ue(self.steady * squares[..., None], slice(None))

    def spread(self, power: Array) -> Array:
        """(L, K) Σ_i power[k, i] var(g_lki), for `power` (K, K)."""
        outer, variance = _for_real_parts(self.outer, self.variance)
        if variance.shape[2] == 1:
            total = outer[..., 0] * (variance[..., 0] @ power.T)
        else:
            power = np.ascontiguousarray(power)
            total = in_parts(lambda own, others: np.einsum("lkm,lkm->lk", own, power @ others), outer, variance)
        if self.steady is not None and self.sources is not None:
            total = total - np.einsum("lkw,kw->lk", self.steady, np.take_along_axis(power, self.sources, axis=1))
        return np.maximum(total, 0)

    def _by_ue(self, terms: Array, ues: Array | slice) -> Array:
        """Σ_l terms[l, k, w], at [k, sources[k, w]]."""
        assert self.sources is not None
        sources = self.sources[ues]
        total = np.zeros((len(sources), len(self.slot) + 1), terms.dtype)  # the last column takes the padding
        total[np.arange(len(sources))[:, None], sources] = terms.sum(axis=0)
        return total[:, :-1][:, ues]


def _for_real_parts(left: Array, right: Array) -> tuple[Array, Array]:
    """Two real arrays whose ⟨left, right⟩ is the real part of these two's."""
    both = np.iscomplexobj(left) and np.iscomplexobj(right)
    return (as_reals(left), as_reals(right)) if both else (left.real, right.real)


def _contract(weights: Array, left: Array, right: Array) -> Array:
    """(k, i) Σ_l ⟨weights_lk left_lk, right_li⟩. With small clusters, most of the weights are 0, and are left out."""
    if left.shape[2] == 1:
        return adjoint(weights * left[..., 0]) @ right[..., 0]
    if weights.shape != left.shape[:2] or 3 * np.count_nonzero(weights, axis=1).max() > weights.shape[1]:
        return np.tensordot((left * weights[..., None]).conj(), right, ((0, 2), (0, 2)))
    ues = padded(weights != 0)
    links = np.arange(len(ues))[:, None], ues
    served = (left[links] * (weights[links] * (ues >= 0))[..., None]).conj()
    terms = in_parts(lambda others, own: own @ others.swapaxes(1, 2), right, served).reshape(ues.size, -1)
    by_ue = np.ones(ues.size), np.maximum(ues.ravel(), 0), np.arange(ues.size + 1)
    return sparse.csc_array(by_ue, shape=(left.shape[1], ues.size)) @ terms
