"""Bisection on linear systems with non-positive off-diagonal entries."""

from cfmimo.kernels.compile import kernel
from cfmimo.kernels.lanes import Array


@kernel
def _least_solution(coupling: Array, floor: Array, t: float, work: Array, x: Array) -> bool:
    """Solve x = t (coupling x + floor). False if no positive solution exists, which a pivot ≤ 0 shows.

    Such a system needs no pivoting, so the result does not depend on how its rows and columns are scaled.
    """
    n = len(x)
    for i in range(n):
        x[i] = floor[i]
        for j in range(n):
            work[i, j] = -coupling[i, j]
        work[i, i] += 1 / t
    for p in range(n):
        if not work[p, p] > 0:
            return False
        above = work[p, p + 1 :]
        for i in range(p + 1, n):
            share, row = work[i, p] / work[p, p], work[i, p + 1 :]
            for j in range(len(row)):
                row[j] -= share * above[j]
            x[i] -= share * x[p]
    for p in range(n - 1, -1, -1):
        for j in range(p + 1, n):
            x[p] -= work[p, j] * x[j]
        x[p] /= work[p, p]
    return True


@kernel
def largest_level(
    coupling: Array, floor: Array, load: Array, low: float, high: float, work: Array, trial: Array, best: Array
) -> float:
    """Bisect, from the feasible `low`, for the largest t at which x = t (coupling x + floor) has 0 < x and load x ≤ 1.

    Leaves the last feasible x in `best`, and returns a t that none exceeds.
    """
    while high > low * (1 + 1e-12):
        t = low**0.5 * high**0.5
        feasible = _least_solution(coupling, floor, t, work, trial)
        for row in range(len(load) if feasible else 0):
            used = 0.0
            for j in range(len(trial)):
                used += load[row, j] * trial[j]
            feasible &= used <= 1
        if feasible:
            low = t
            for j in range(len(trial)):
                best[j] = trial[j]
        else:
            high = t
    return high
