"""Which paths at an array's antennas are the same path, where a tracer has numbered them for each antenna alone."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from cfmimo.support.checks import Array

_FINEST, _FARTHEST = 1e-12, 1e-8  # seconds: the delays' rounding, and the 3 m that no two neighbouring antennas exceed


def match_by_delay(a: Array, tau: Array) -> tuple[Array, Array]:
    """One link's amplitudes and delays (P, N), with a row for each path. A path that an antenna misses has a = 0."""
    paths, antennas = a.shape
    amplitudes, delays = np.zeros((paths * antennas, antennas), complex), np.zeros((paths * antennas, antennas))
    sizes, count = np.zeros(paths * antennas), 0
    for n in range(antennas):
        found = np.flatnonzero(a[:, n])
        rows = np.full(len(found), -1)
        delays[:count, n] = delays[:count, n - 1]
        if count and len(found):
            expected, spread = _expected(delays[:count, :n], tau[found, n])
            apart = np.abs(tau[found, n, None] - expected)
            unlike = np.minimum(np.abs(np.log(np.abs(a[found, n, None]) / sizes[:count])), 1)  # settles close delays
            new, old = linear_sum_assignment(np.log1p((np.minimum(apart, _FARTHEST) / spread) ** 2) + unlike / 2)
            rows[new] = np.where(apart[new, old] < _FARTHEST, old, -1)
        first = rows < 0
        rows[first] = count + np.arange(first.sum())
        delays[rows[first], :n], count = tau[found[first], n, None], count + first.sum()
        amplitudes[rows, n], delays[rows, n], sizes[rows] = a[found, n], tau[found, n], np.abs(a[found, n])
    return amplitudes[:count], delays[:count]


def _expected(before: Array, found: Array) -> tuple[Array, float]:
    """The paths' delays at the next antenna, from those at the antennas `before`, and how far off they may be.

    In a regular array it stands where an earlier one does (the other polarization), or an earlier step from the last.
    So paths whose delays cross along the array are kept apart.
    """
    guesses, found = np.hstack([before, before[:, -1:] + np.diff(before, axis=1)]), np.sort(found)
    after = np.searchsorted(found, guesses)
    misses = np.minimum(*(np.abs(guesses - found[np.clip(i, 0, len(found) - 1)]) for i in (after - 1, after)))
    spreads = np.minimum(misses, _FARTHEST / 30).mean(axis=0)
    return guesses[:, spreads.argmin()], 3 * spreads.min() + _FINEST
