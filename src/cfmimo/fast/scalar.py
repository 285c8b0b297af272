"""The `csi` SINR with one antenna and one pilot, where every inner product is a weighted sum of the |u_l|²."""

from typing import Any

import numpy as np

from cfmimo.network import Network, estimation, is_scalar
from cfmimo.schemes.base import Draws
from cfmimo.support.checks import Array

_MOST_WEIGHTS = 2**21  # past this, the table of L K² weights costs more to build and read than it saves


def has_small_table(net: Network) -> bool:
    return is_scalar(net) and net.aps * net.ues * (net.ues + 1) <= _MOST_WEIGHTS


class ScalarSinr:
    """A kernel of `kernels.forms`, with its table."""

    def __init__(self, kernel: Any, table: Array) -> None:
        self._kernel, self._table = kernel, table

    def __call__(self, draws: Draws, out: Array) -> bool:
        """See `Combiner.csi_sinr`."""
        from cfmimo.kernels import forms

        lost, space = np.zeros(len(out), bool), forms.make_space(draws.scratch, out.shape[1], len(self._table))
        self._kernel(self._table, space, draws.pilot_powers().reshape(-1), out.reshape(-1), lost)
        return not np.count_nonzero(lost)


def mmse_sinr(net: Network) -> ScalarSinr:
    """For MMSE over all APs, with MMSE estimates."""
    from cfmimo.kernels import forms

    own, power = estimation(net), net.ue_power_mw
    heard = own.table[..., 0, 0] * np.sqrt(power / (own.error[..., 0, 0] @ power + 1)[:, None])
    rows, columns = np.tril_indices(net.ues)
    return ScalarSinr(forms.leverage_odds, forms.panels(heard[:, rows] * heard[:, columns]))


def linear_sinr(truth: Network, power: Array, weights: Array) -> ScalarSinr:
    """For v_lk = w_lk u_l: v_kᴴĥ_i = Σ_l w_lk heard_li |u_l|², and v_kᴴ Z v_k = Σ_l z_l w_lk² |u_l|²."""
    from cfmimo.kernels import forms

    heard = estimation(truth).table[..., 0, 0] * np.sqrt(power)
    z = (estimation(truth).error[..., 0, 0] @ power + 1)[:, None]
    table = np.concatenate([weights[:, :, None] * heard[:, None], (z * weights**2)[..., None]], axis=2)
    return ScalarSinr(forms.ratios, forms.panels(table.reshape(truth.aps, -1)))
