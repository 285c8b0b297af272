"""The order in which a cable passes the APs."""

import numpy as np

from cfmimo.network import Network
from cfmimo.support.checks import Array


def stripe_order(net: Network) -> Array:
    """(L,) the APs, first to last."""
    if not isinstance(net.stripe_order, str):
        return net.stripe_order
    if net.stripe_order == "index":
        return np.arange(net.aps)
    if net.ap_xy_m is None:
        raise ValueError(
            "stripe_order 'tour' needs the APs' positions. List the APs in their order instead. "
            "In Python, you can also give ap_xy_m."
        )
    return short_tour(net.ap_xy_m)


def short_tour(xy: Array) -> Array:
    """A short open path through the points: always on to the nearest, from the one farthest out. Then any stretch is
    reversed that makes the path shorter (2-opt)."""
    points = xy[:, 0] + 1j * xy[:, 1]
    order = np.roll(np.arange(len(points)), -np.abs(points - points.mean()).argmax())
    for i in range(1, len(order)):
        nearest = i + np.abs(points[order[i:]] - points[order[i - 1]]).argmin()
        order[[i, nearest]] = order[[nearest, i]]
    shorter, least = True, 1e-9 * np.abs(points - points[0]).max()
    while shorter:
        shorter = False
        for i in range(len(order) - 1):
            path = points[order[i:]]
            # What reversing path[1 : j + 2] saves at its start and at its end. The last point has no cable after it.
            saved = np.abs(path[1] - path[0]) - np.abs(path[1:] - path[0])
            saved[:-1] += np.abs(np.diff(path[1:])) - np.abs(path[2:] - path[1])
            if saved.max() > least:
                stretch, shorter = slice(i + 1, i + saved.argmax() + 2), True
                order[stretch] = order[stretch][::-1]
    return order
