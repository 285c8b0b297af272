"""The `csi` SINR with one antenna and one pilot, where every inner product is a weighted sum of the |u_l|²."""

from typing import Any

import numpy as np

from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.path import Path
from cfmimo.kernels import forms
from cfmimo.model import Model
from cfmimo.schemes.mmse import CentralizedCombiner
from cfmimo.schemes.sparse import SparseCombiner
from cfmimo.schemes.statistical import LinearCombiner
from cfmimo.support.checks import Array

_MOST_WEIGHTS = 2**21  # past this, the table of L K² weights costs more to build and read than it saves


def _has_small_table(model: Model) -> bool:
    return model.is_scalar and model.aps * model.ues * (model.ues + 1) <= _MOST_WEIGHTS


class _Forms(Path):
    gives = "csi"

    def __init__(self, kernel: Any, table: Array) -> None:
        self._kernel, self._table = kernel, forms.panels(table)

    def __call__(self, draws: LaneDraws, out: Array) -> Array:
        lost, space = np.zeros(len(out), bool), forms.make_space(draws.scratch, out.shape[1], len(self._table))
        self._kernel(self._table, space, draws.pilot_powers().reshape(-1), out.reshape(-1), lost)
        return lost


class ScalarMmseSinr(_Forms):
    """With g_lk = √(p_k / z_l) ĥ_lk / u_l, the Gram matrix of the whitened estimates is Σ_l g_li g_lj |u_l|²."""

    types = (CentralizedCombiner, SparseCombiner)

    @staticmethod
    def serves(combiner: Any, *_: Any) -> bool:
        model = combiner.assumed
        return (
            combiner.is_mmse and _has_small_table(model) and bool(model.serving.all()) and model.net.estimator == "mmse"
        )

    def __init__(self, combiner: Any) -> None:
        g = combiner.assumed.estimation.table[..., 0, 0] * combiner.root * combiner.whitener[:, 0]
        rows, columns = np.tril_indices(combiner.assumed.ues)
        super().__init__(forms.leverage_odds, g[:, rows] * g[:, columns])


class ScalarLinearSinr(_Forms):
    """For v_lk = w_lk u_l: v_kᴴĥ_i = Σ_l w_lk heard_li |u_l|², and v_kᴴ Z v_k = Σ_l z_l w_lk² |u_l|²."""

    types = (LinearCombiner,)

    @staticmethod
    def serves(combiner: Any, *_: Any) -> bool:
        return _has_small_table(combiner.actual)

    def __init__(self, combiner: LinearCombiner) -> None:
        actual, power = combiner.actual.estimation, combiner.assumed.power
        weights, heard = combiner.from_actual.table[:, :, 0, 0, 0], actual.table[..., 0, 0] * np.sqrt(power)
        z = combiner.actual.noise(power).plus(actual.error, power)[:, 0]
        table = np.concatenate([weights[:, :, None] * heard[:, None], (z * weights**2)[..., None]], axis=2)
        super().__init__(forms.ratios, table.reshape(len(table), -1))
