"""The `csi` SINR with one antenna and one pilot, where every inner product is a weighted sum of the |u_l|²."""

import functools

import numpy as np

from cfmimo.network import Network, estimation, is_scalar
from cfmimo.schemes.base import Draws
from cfmimo.support.checks import Array
from cfmimo.support.threads import together

_MOST_WEIGHTS = 2**21  # past this, the table of L K² weights costs more to build and read than it saves


def has_small_table(net: Network) -> bool:
    return is_scalar(net) and net.aps * net.ues * (net.ues + 1) <= _MOST_WEIGHTS


@functools.lru_cache(4)
def _triangle(ues: int, panel: int) -> tuple[Array, ...]:
    """The rows and the columns of a lower triangle, each (panels, panel). The last panel is filled up with (0, 0)."""
    return tuple(np.pad(each, (0, -len(each) % panel)).reshape(-1, panel) for each in np.tril_indices(ues))


class ScalarSinr:
    """For the combiners v_lk = weights[l, k] u_l or, with None, for MMSE over all APs."""

    uses_helpers = True

    def __init__(self, truth: Network, power: Array, weights: Array | None) -> None:
        from cfmimo.kernels import forms

        heard = estimation(truth).table[..., 0, 0] * np.sqrt(power)
        z = (estimation(truth).error[..., 0, 0] @ power + 1)[:, None]
        if weights is None:  # G_ij = Σ_l (heard_li heard_lj / z_l) |u_l|²
            rows, columns = _triangle(truth.ues, forms.PANEL)
            white = (heard / np.sqrt(z)).T.copy()
            self._kernel, self._table = forms.leverage_odds, np.empty((len(rows), truth.aps, forms.PANEL))
            np.multiply(white[rows], white[columns], out=self._table.swapaxes(1, 2))
        else:  # v_kᴴĥ_i = Σ_l weights_lk heard_li |u_l|², and v_kᴴ Z v_k = Σ_l z_l weights_lk² |u_l|²
            table = np.concatenate([weights[:, :, None] * heard[:, None], (z * weights**2)[..., None]], axis=2)
            self._kernel, self._table = forms.ratios, forms.panels(table.reshape(truth.aps, -1))

    def __call__(self, draws: Draws, out: Array) -> bool:
        """See `Combiner.csi_sinr`."""
        from cfmimo.kernels import forms, ridge

        (x, threads), ues, lost = draws.pilot_powers(), out.shape[1], np.zeros(len(out), bool)
        sizes = {"h": forms.CHUNKS * forms.DEPTH, "tile": forms.CHUNKS * self._table[:, 0].size} | ridge.to_invert(ues)
        rows, arrays = max(ues, forms.CHUNKS), (x.reshape(-1), out.reshape(-1), lost)
        work = [(ridge.make_space(scratch, float, rows, **sizes), claims) for scratch, claims in threads]
        together(lambda own: self._kernel(self._table, *own, *arrays), work)
        return not lost.any()
