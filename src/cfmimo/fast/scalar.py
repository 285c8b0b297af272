"""The `csi` SINR with one antenna and one pilot, where every inner product is a weighted sum of the |u_l|²."""

import functools
from typing import Any

import numpy as np

from cfmimo.network import Network, estimation, is_scalar
from cfmimo.schemes.base import Draws
from cfmimo.support.checks import Array
from cfmimo.support.together import together

_MOST_WEIGHTS = 2**21  # past this, the table of L K² weights costs more to build and read than it saves


def has_small_table(net: Network) -> bool:
    return is_scalar(net) and net.aps * net.ues * (net.ues + 1) <= _MOST_WEIGHTS


class ScalarSinr:
    """A kernel of `kernels.forms`, with its table."""

    uses_helpers = True

    def __init__(self, kernel: Any, table: Array) -> None:
        self._kernel, self._table = kernel, table

    def __call__(self, draws: Draws, out: Array) -> bool:
        """See `Combiner.csi_sinr`."""
        from cfmimo.kernels import forms

        (x, threads), lost = draws.pilot_powers(), np.zeros(len(out), bool)
        sizes, arrays = (out.shape[1], len(self._table)), (x.reshape(-1), out.reshape(-1), lost)
        work = [(scratch.made(forms.make_space, *sizes), claims) for scratch, claims in threads]
        together(lambda own: self._kernel(self._table, *own, *arrays), work)
        return not np.count_nonzero(lost)


@functools.lru_cache(4)
def _triangle(ues: int, panel: int) -> tuple[Array, ...]:
    """The rows and the columns of a lower triangle, each (panels, panel). The last panel is filled up with (0, 0)."""
    return tuple(np.pad(each, (0, -len(each) % panel)).reshape(-1, panel) for each in np.tril_indices(ues))


def mmse_sinr(net: Network) -> ScalarSinr:
    """For MMSE over all APs, with MMSE estimates."""
    from cfmimo.kernels import forms

    rows, columns = _triangle(net.ues, forms.PANEL)
    table, gain = np.empty((len(rows), net.aps, forms.PANEL)), np.array(net.gain, order="C")
    forms.fill_mmse_table(gain, estimation(net).energy, net.ue_power_mw.copy(), rows, columns, table)
    return ScalarSinr(forms.leverage_odds, table)


def linear_sinr(truth: Network, power: Array, weights: Array) -> ScalarSinr:
    """For v_lk = w_lk u_l: v_kᴴĥ_i = Σ_l w_lk heard_li |u_l|², and v_kᴴ Z v_k = Σ_l z_l w_lk² |u_l|²."""
    from cfmimo.kernels import forms

    heard = estimation(truth).table[..., 0, 0] * np.sqrt(power)
    z = (estimation(truth).error[..., 0, 0] @ power + 1)[:, None]
    table = np.concatenate([weights[:, :, None] * heard[:, None], (z * weights**2)[..., None]], axis=2)
    return ScalarSinr(forms.ratios, forms.panels(table.reshape(truth.aps, -1)))
