"""Which UEs' moments hang on fades that are too rare to be drawn.

A scheme that inverts the channel amplifies the noise by about f = 1 / (1 + SINR), and `uatf` and `hardening` take the
mean of that. Where a UE is very strong on few antennas, or on few that nulling leaves it, f has a heavy tail. A run
that misses the tail looks calm, so its draws cannot tell. The statistics can: given the other UEs, the SINR is
Σ_j |μ_j + √λ_j u_j|² for white u, and the moments of f are one integral of that sum's Laplace transform.
"""

import numpy as np

from cfmimo.model import Model
from cfmimo.support import linalg
from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, adjoint, ratio
from cfmimo.support.seeds import complex_normal
from cfmimo.support.threads import mapped

_WINDOW = 8  # antennas of a UE's strongest APs. With more that matter, its tail is light.
_DRAWS = 16  # of the other UEs
_RATES = np.exp(np.arange(4.0, -45, -0.5))  # the trapezoid rule in log w


def realizations_needed(model: Model, local: bool, realizations: int) -> Array:
    """(K,) for the UEs whose f is so skewed that ±1.96 standard errors of these `realizations` cover the truth well
    under 90% of the time. For the others it is 0."""
    fading, needed = model.fading, np.zeros(model.ues)
    if fading.distinct_draws <= realizations:  # then the draws have all the fades of a recording
        return needed
    whitener, power = model.noise().power(model.aged_error, model.power, -0.5), model.kept_power()
    total, inverse = fading.total_covariance, (whitener @ whitener).swapaxes(1, 2)
    snr = power * (total.reshape(model.aps, model.ues, -1) @ inverse.reshape(model.aps, -1, 1))[..., 0].real
    served = snr * model.serving
    window = np.argsort(-served, axis=0)[: 1 if local else max(1, _WINDOW // model.antennas)].T
    inside = np.take_along_axis(served.T, window, axis=1).sum(axis=1)
    outside = np.maximum(served.sum(axis=0) - inside, 0)
    # The most squared skewness at which the error bars held in trials. It takes at least that SINR. A local scheme
    # bears more, as its other APs and its LSFD add errors that have no tail. So do paths, which fade less deeply.
    bearing = 5 if local or not fading.gaussian_given_phases else 1
    most = (100 + realizations / 3) * bearing

    def weigh(k: int) -> None:
        aps = window[k][model.serving[window[k], k]]
        # What the rest of the cluster hears of another UE need not be nulled in the window.
        elsewhere = 0 if local else np.maximum(model.serving[:, k] @ snr - snr[aps].sum(axis=0), 0)
        others = power / (1 + elsewhere) * (np.arange(model.ues) != k)
        spread, means = _given_the_others(model, aps, k, whitener[aps], others)
        floor = (1 + (0 if local else outside[k])) / power[k]
        mean, skewness = _mean_and_skewness(spread / floor, means / floor)
        if skewness**2 > most and not (local and mean * outside[k] > 1):  # there, other APs would hide it
            needed[k] = 3 * (skewness**2 / bearing - 100)

    suspects = np.flatnonzero(inside > (most + 2 * outside if local else most * (outside + 1))).tolist()
    mapped(weigh, suspects, worth_threads=model.ues * model.antennas > 500)
    return np.minimum(needed, fading.distinct_draws)


def _given_the_others(model: Model, aps: Array, k: int, whitener: Array, others: Array) -> tuple[Array, Array]:
    """λ and |μ|² (draws, antennas) for a unit of UE k's power at these APs, beside other UEs with these powers."""
    total, steady = model.fading.total_covariance[aps], model.fading.strongest_paths(aps, k)
    white = complex_normal(np.random.default_rng(0), (*total.shape[:3], _DRAWS))
    drawn = (whitener[:, None] @ linalg.power(total, 0.5, 0.0) @ white).transpose(3, 0, 2, 1)
    g = drawn.reshape(_DRAWS, -1, model.ues) * np.sqrt(others)
    left = linalg.power(np.eye(g.shape[1]) + g @ adjoint(g), -0.5, 1.0)
    left = left.reshape(*left.shape[:2], len(aps), -1).swapaxes(1, 2) @ whitener
    values, vectors = np.linalg.eigh((left @ (total[:, k] - linalg.outer(steady)) @ adjoint(left)).sum(axis=1))
    return np.maximum(values, 0), abs2(adjoint(vectors) @ (left @ steady[..., None]).sum(axis=1))[..., 0]


def _mean_and_skewness(spread: Array, means: Array) -> tuple[float, float]:
    """Of f = 1 / (1 + X), by E{fᵐ} = ∫ wᵐ⁻¹ exp(−w) E{exp(−w X)} dw / (m − 1)!."""
    w = _RATES[:, None, None]
    laplace = np.exp(-(w * means / (1 + w * spread) + np.log1p(w * spread)).sum(axis=2)).mean(axis=1)
    density = 0.5 * _RATES * np.exp(-_RATES) * laplace
    first, second, third = density.sum(), density @ _RATES, density @ _RATES**2 / 2
    variance = np.array(second - first**2 if second > 1.01 * first**2 else 0.0)
    return first, float(ratio(third - 3 * first * second + 2 * first**3, variance**1.5))
