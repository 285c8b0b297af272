"""The `csi` SINR of MMSE with one antenna and several pilots, in Rayleigh fading and with no clusters.

There ĥ_li = b_li u_l,t(i) with a real b, so G_ij = Σ_l (√(p_i p_j) b_li b_lj / z_l) conj(u_ls) u_lt for UEs on the
pilots s and t. That is a real constant times a product that all UEs of the two pilots share: half the multiplications.
"""

from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.path import Path
from cfmimo.kernels import forms, ridge
from cfmimo.kernels.lanes import flat
from cfmimo.schemes.mmse import CentralizedCombiner
from cfmimo.schemes.sparse import SparseCombiner
from cfmimo.support.checks import Array
from cfmimo.support.linalg import starts

_MOST_WEIGHTS = 2**20  # the table must stay in the cache


class PairSinr(Path):
    gives = "csi"
    types = (CentralizedCombiner, SparseCombiner)

    @staticmethod
    def serves(combiner: Any, *_: Any) -> bool:
        model, own = combiner.assumed, combiner.assumed.estimation
        if not combiner.is_mmse or model.antennas > 1 or not own.fading.is_rayleigh or not model.serving.all():
            return False
        return model.ues >= 3 * len(own.used) > 3 and model.aps * model.ues**2 <= 2 * _MOST_WEIGHTS

    def __init__(self, combiner: Any) -> None:
        model, own = combiner.assumed, combiner.assumed.estimation
        heard = own.table[..., 0, 0] * combiner.root * combiner.whitener[:, 0]
        rows, columns = np.tril_indices(model.ues)
        s, t, slots = own.slot[rows], own.slot[columns], len(own.used)
        pairs, pair, counts = np.unique(np.maximum(s, t) * slots + np.minimum(s, t), False, True, True)
        first, by_pair = starts(-(-counts // forms.PANEL)), np.argsort(pair, kind="stable")
        place = np.empty_like(pair)  # each pair's forms fill whole panels
        place[by_pair] = np.arange(len(pair)) + (first * forms.PANEL - starts(counts))[pair[by_pair]]
        table = np.zeros((model.aps, first[-1] * forms.PANEL))
        table[:, place] = heard[:, rows] * heard[:, columns]
        turned = flat(np.where(s < t, -1, 1), float)
        self._forms = forms.Pairs(
            forms.panels(table), first, flat(pairs // slots), flat(pairs % slots), flat(place), turned
        )

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        x, scratch, ues = draws.pilots(np.dtype(complex)), draws.scratch, out.shape[1]
        lost = np.zeros(len(x), bool)
        space = ridge.make_space(scratch, complex, max(ues, forms.CHUNKS), **ridge.to_invert(ues))
        products = scratch.flat("ridge h", forms.CHUNKS * forms.DEPTH, float)
        sums = scratch.flat("ridge tile", forms.CHUNKS * self._forms.table[:, 0].size, float)
        forms.pair_odds(self._forms, space, products, sums, x.reshape(-1), out.reshape(-1), lost)
        return lost
