"""Exact GMR as a user would write it in NumPy, for single-antenna APs in Rayleigh fading, under `uatf`."""

import numpy as np
from numpy.typing import NDArray

import cfmimo as cf


def gmr_weights(gain: NDArray, pilots: NDArray, serving: NDArray, power: NDArray, length: int) -> NDArray:
    """(L, K) the weight on each despread pilot. One product gives all clusters' T for a pilot, and one call solves
    them."""
    psi = 1 + (length * power * gain) @ (pilots[:, None] == np.arange(length))
    b = np.sqrt(length * power) * gain / np.sqrt(psi)[:, pilots]
    features, weights = b / (1 + gain @ power)[:, None], np.zeros(gain.shape)
    for pilot in np.unique(pilots):
        ues = np.flatnonzero(pilots == pilot)
        own, clusters, n = features[:, ues], serving[:, ues], len(ues)
        t = (clusters.T @ (own[:, :, None] * b[:, None, ues]).reshape(len(b), -1)).reshape(n, n, n)
        a = np.linalg.solve(t + np.diag(1 / power[ues]), np.eye(n)[:, :, None])[..., 0]
        weights[:, ues] = clusters * (own @ a.T)
    return weights / np.sqrt(psi)[:, pilots]


def nats(weights: NDArray, gain: NDArray, pilots: NDArray, power: NDArray, length: int) -> NDArray:
    """(K,) log(1 + SINR) with these weights, from the moments."""
    psi = 1 + (length * power * gain) @ (pilots[:, None] == np.arange(length))
    coherent = length * power**2 * (weights.T @ gain * (pilots[:, None] == pilots)) ** 2
    rest = (1 + gain @ power) @ (weights**2 * psi[:, pilots])
    return np.log1p(coherent.diagonal() / (coherent.sum(axis=1) - coherent.diagonal() + rest))


def prelog(net: cf.Network) -> float:
    return net.uplink_share * (1 - net.pilot_length / net.coherence_length) / np.log(2)


def gmr(net: cf.Network, ues: NDArray) -> NDArray:
    """The SE of these UEs of a population, when they alone send."""
    gain, pilots, power, length = net.gain[:, ues], net.pilots[ues], net.ue_power_mw[ues], net.pilot_length
    weights = gmr_weights(gain, pilots, net.serving[:, ues], power, length)
    return prelog(net) * nats(weights, gain, pilots, power, length)


def gmr_on_a_drop(seed: int) -> NDArray:
    """The same on a new drop of the letter's deployment."""
    rng = np.random.default_rng(seed)
    aps, ues = (250 * (rng.random(count) + 1j * rng.random(count)) for count in (100, 20))
    distance, shadowing_db = np.hypot(np.abs(aps[:, None] - ues), 13.5), 10 * rng.standard_normal((100, 20))
    gain = 10 ** ((-35.3 - 37.6 * np.log10(distance) + shadowing_db + 94) / 10)
    pilots, power = np.zeros(20, int), np.full(20, 100.0)
    weights = gmr_weights(gain, pilots, np.ones(gain.shape, bool), power, 1)
    return 0.4975 / np.log(2) * nats(weights, gain, pilots, power, 1)
