"""A weighted sum over many points, replaced by one over a few of them."""

import numpy as np
from scipy import linalg

from cfmimo.support.checks import Array
from cfmimo.support.linalg import ratio


def fewer_nodes(curves: Array, weight: Array, tolerance: float) -> tuple[Array, Array]:
    """Points and weights that sum curves like these `curves` (curves, points) to the relative `tolerance`.

    Pivoted QR orders the points by what each adds. The weights are fitted to half of the curves, and points are added
    until the other half comes out right too. If that never happens, all points stay.
    """
    curves = ratio(curves, (curves @ np.abs(weight))[:, None])
    fitted, (r, order) = curves[::2], linalg.qr(curves[::2], mode="r", pivoting=True)
    sums, projected = curves @ weight, r @ weight[order]
    for count in range(1, min(len(weight), len(fitted) // 2)):
        if not r[count - 1, count - 1]:
            break
        found = linalg.solve_triangular(r[:count, :count], projected[:count], check_finite=False)
        if np.abs(curves[:, order[:count]] @ found - sums).max() <= tolerance:
            return order[:count], found
    return np.arange(len(weight)), weight
