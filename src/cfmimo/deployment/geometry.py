"""Where APs and UEs stand in a square, and the vectors between them."""

import math

import numpy as np

from cfmimo.support import checks
from cfmimo.support.checks import Array


def place(layout: str | list[list[float]], count: int, side: float, rng: np.random.Generator) -> Array:
    """(count, 2) positions. A grid has ⌈√count⌉ columns; a last row that is not full is spread over the width."""
    if not isinstance(layout, str):
        return np.array([point[:2] for point in layout])
    if layout == "random":
        return side * rng.random((count, 2))
    columns = math.isqrt(count - 1) + 1
    row, column = np.divmod(np.arange(count), columns)
    in_row = np.minimum(columns, count - row * columns)
    return side * np.column_stack([(column + 0.5) / in_row, (row + 0.5) / (row[-1] + 1)])


def compact_groups(xy: Array, count: int) -> Array:
    """The group of each point, by k-means. It starts from points that lie far apart, and draws nothing."""
    from scipy.cluster.vq import kmeans2  # slow to load, and only for several CPUs

    if count == len(xy):
        return np.arange(count)
    chosen, distances = [], np.linalg.norm(xy - xy.mean(axis=0), axis=1)
    for step in range(count):
        chosen.append(distances.argmax())
        own = np.linalg.norm(xy - xy[chosen[-1]], axis=1)
        distances = np.minimum(distances, own) if step else own
    with checks.ignoring(UserWarning):  # about a group that is empty, which only APs at one place can cause
        return kmeans2(xy, xy[chosen], iter=50, minit="matrix")[1]


def offsets(origins: Array, targets: Array, wrap_side: float | None) -> Array:
    """The vector x + jy from each origin to each target. With wrap-around, from the origin's nearest copy."""
    vectors = targets - origins[:, None]
    if wrap_side:
        vectors -= wrap_side * np.round(vectors / wrap_side)
    return vectors[..., 0] + 1j * vectors[..., 1]


def keep_apart(
    xy: Array, others: Array, least: float, side: float, wrap_side: float | None, rng: np.random.Generator
) -> None:
    """Draw anew, in place, the random points that are nearer than `least` to one of the others, while room is found."""
    near = np.arange(len(xy))
    for _ in range(100):
        near = near[np.abs(offsets(others, xy[near], wrap_side)).min(axis=0, initial=np.inf) < least]
        xy[near] = place("random", len(near), side, rng)
