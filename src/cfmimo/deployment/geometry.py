"""Where APs and UEs stand in a rectangle, and the vectors between them."""

import math

import numpy as np

from cfmimo.support import checks, rules
from cfmimo.support.checks import Array


def place(layout: str | list[list[float]], count: int, area: Array, rng: np.random.Generator) -> Array:
    """(count, 2) positions in the `area` (2,), its side and its depth. A grid has ⌈√(count side / depth)⌉ columns; a
    last row that is not full is spread over the width."""
    if not isinstance(layout, str):
        return np.array([point[:2] for point in layout])
    if layout == "random":
        return area * rng.random((count, 2))
    columns = max(1, math.ceil(math.sqrt(count * min(float(area[0]) / float(area[1]), count))))
    row, column = np.divmod(np.arange(count), columns)
    in_row = np.minimum(columns, count - row * columns)
    return area * np.column_stack([(column + 0.5) / in_row, (row + 0.5) / (row[-1] + 1)])


def place_by(layout: rules.Rule, kind: str, count: int, wrapped: Array | None, seed: np.random.SeedSequence) -> Array:
    """What a user's function gives for the "ap" or the "ue"."""
    with rules.result_of(f"{kind}_layout", layout, count, seed) as returned:
        xy = checks.numeric("positions", returned)
        if xy.shape != (count, 2):
            raise ValueError(
                f"it has shape {xy.shape}, and must have ({count}, 2): x and y in metres for each {kind.upper()}. The "
                f"function is called with their number and a random generator, and {kind}_height_m sets the height."
            )
        check_span("its positions", xy, wrapped)
        return xy


def check_span(name: str, xy: Array, wrapped: Array | None) -> None:
    if wrapped is not None and (np.ptp(xy, axis=0) > wrapped).any():
        key, size = (
            ("side_m", wrapped[0]) if np.ptp(xy[:, 0]) > wrapped[0] or not np.ptp(wrapped) else ("depth_m", wrapped[1])
        )
        raise ValueError(f"{name} span more than {key} = {size:g}. Raise it, or set wrap_around to false.")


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


def offsets(origins: Array, targets: Array, wrapped: Array | None) -> Array:
    """The vector x + jy from each origin to each target. In an area that is `wrapped`, from the nearest copy."""
    vectors = np.empty((len(origins), len(targets)), complex)
    for axis, part in enumerate((vectors.real, vectors.imag)):
        along = targets[:, axis] - origins[:, axis, None]
        part[...] = along if wrapped is None else along - wrapped[axis] * np.round(along / wrapped[axis])
    return vectors


def keep_apart(
    xy: Array, others: Array, least: float, area: Array, wrapped: Array | None, rng: np.random.Generator
) -> None:
    """Draw anew, in place, the random points that are nearer than `least` to one of the others, while room is found."""
    near = np.arange(len(xy))
    for _ in range(100):
        near = near[np.abs(offsets(others, xy[near], wrapped)).min(axis=0, initial=np.inf) < least]
        xy[near] = place("random", len(near), area, rng)
