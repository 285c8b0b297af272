"""Path loss, shadowing and noise, in dB."""

import numpy as np

from cfmimo.deployment.geometry import offsets
from cfmimo.support import linalg
from cfmimo.support.checks import Array

# (gain at 1 m in dB, exponent)
SLOPES = {"letter": (-35.3, 3.76), "book": (-30.5, 3.67)}


def noise_dbm(bandwidth_mhz: float = 20.0, noise_figure_db: float = 7.0) -> float:
    return float(-174 + 10 * np.log10(bandwidth_mhz * 1e6) + noise_figure_db)


def single_slope(distance: Array, gain_at_1m_db: float, exponent: float) -> Array:
    return gain_at_1m_db - 10 * exponent * np.log10(distance)


def three_slope(distance: Array, near: float, far: float, mhz: float, ap_height: float, ue_height: float) -> Array:
    """The gain by Ngo et al. (2017): COST-231 Hata with exponent 3.5 beyond `far`, 2 from there to `near`, then flat.

    `distance` is horizontal: the heights enter through Hata's constant.
    """
    f = np.log10(mhz)
    hata = 46.3 + 33.9 * f - 13.82 * np.log10(ap_height) - (1.1 * f - 0.7) * ue_height + (1.56 * f - 0.8)
    return -hata - 15 * np.log10(np.maximum(distance, far) / 1000) - 20 * np.log10(np.maximum(distance, near) / 1000)


def shadowing(aps: int, ue_xy: Array, decorrelation: float, wrapped: Array | None, rng: np.random.Generator) -> Array:
    """(L, K) of unit deviation: independent between APs, and correlated 2^(−distance / decorrelation) between UEs."""
    if not decorrelation:
        return rng.standard_normal((aps, len(ue_xy)))
    spots, spot_of = np.unique(ue_xy, axis=0, return_inverse=True)
    root = linalg.power(2.0 ** (-np.abs(offsets(spots, spots, wrapped)) / decorrelation), 0.5, 0.0)
    root /= np.linalg.norm(root, axis=0)  # with wrap-around and a long correlation, the matrix can be indefinite
    return (rng.standard_normal((aps, len(spots))) @ root)[:, spot_of.reshape(-1)]
