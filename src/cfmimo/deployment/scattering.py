"""A half-wavelength linear array: its steering vector, and its spatial correlation under local scattering."""

import functools

import numpy as np
from scipy import special

from cfmimo.support.checks import Array
from cfmimo.support.threads import in_parts

_BATCH_ENTRIES = 2**16


def local_scattering(
    azimuth: Array, elevation: Array, antennas: int, azimuth_spread: float, elevation_spread: float
) -> Array:
    """R[..., m, n] = E{exp(jπ (n − m) sin(φ + δ) cos(θ + ε))}, with Gaussian δ and ε. Angles are in radians."""
    series = _series(antennas, azimuth_spread, elevation_spread)
    lag = np.arange(antennas) - np.arange(antennas)[:, None] + antennas - 1

    def matrices(phi: Array, theta: Array) -> Array:
        lags, around = np.ones((len(phi), antennas), complex), _harmonics(phi, series.shape[1])
        terms = series @ np.ascontiguousarray(_harmonics(theta, series.shape[2]).real)
        lags.real[:, 1:] = np.einsum("dsi,si->id", terms[:, ::2], around.real[::2])
        lags.imag[:, 1:] = np.einsum("dsi,si->id", terms[:, 1::2], around.imag[1::2])
        return np.concatenate([lags[:, :0:-1].conj(), lags], axis=1).take(lag, axis=1)

    step = max(16, _BATCH_ENTRIES // sum(series.shape[1:]))
    found = in_parts(matrices, azimuth.reshape(-1), elevation.reshape(-1), entries=step)
    return found.reshape(*azimuth.shape, antennas, antennas)


def steering(azimuth: Array, elevation: Array, antennas: int) -> Array:
    """a[..., n] = exp(−jπ n sin φ cos θ), so that a aᴴ is `local_scattering` with no spread."""
    return np.exp(-1j * np.pi * (np.sin(azimuth) * np.cos(elevation))[..., None] * np.arange(antennas))


def _harmonics(angle: Array, count: int) -> Array:
    """exp(j s angle) for s = 0 … count − 1."""
    powers, step = np.empty((count, len(angle)), complex), np.exp(1j * angle)
    powers[0] = 1
    for s in range(1, count):
        np.multiply(powers[s - 1], step, out=powers[s])
    return powers


@functools.lru_cache(maxsize=4)
def _series(antennas: int, azimuth_spread: float, elevation_spread: float) -> Array:
    """c[d − 1, s, r], with R at lag d = Σ c cos(r θ) (cos(s φ) for even s, j sin(s φ) for odd s).

    As sin a cos b = ½ sin(a + b) + ½ sin(a − b), the Jacobi-Anger expansion gives the terms J_m(x) J_n(x) with
    x = π d / 2, s = m + n and r = m − n. The mean over each Gaussian angle damps its harmonic.
    """
    x = np.pi / 2 * np.arange(1, antennas)
    highest = int(x[-1] + 10 * x[-1] ** (1 / 3) + 6)  # J_m(x) is below 1e-16 past this order

    def harmonics(spread: float) -> tuple[Array, Array]:
        orders = np.arange(2 * highest + 1)
        orders = orders[orders * spread < 8.6]
        return orders, np.where(orders, 2, 1) * np.exp(-((orders * spread) ** 2) / 2)

    (s, around), (r, up) = harmonics(azimuth_spread), harmonics(elevation_spread)
    bessel = special.jv(np.arange(-highest, 2 * highest + 1), x[:, None])
    m, n = (s[:, None] + r) // 2 + highest, (s[:, None] - r) // 2 + highest
    return bessel[:, m] * bessel[:, n] * (((s[:, None] + r) % 2 == 0) * around[:, None] * up)
