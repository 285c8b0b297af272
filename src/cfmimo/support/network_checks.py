"""Checks of a network's arguments other than its channels. Each returns the argument as the network keeps it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cfmimo.support import checks, names
from cfmimo.support.checks import Array


def indices(argument: str, given: Any, count: int, one: str) -> Array:
    values = checks.numeric(argument, given).reshape(-1)
    wrong = (values < 0) | (values >= count) | (values % 1 != 0)
    checks.reject(argument, values, wrong, f"{one} is a whole number from 0 to {count - 1}")
    return values.astype(int)


def pilots(pilots: Any, length: int | None, ues: int, streams: int = 1) -> tuple[Array, int]:
    """With several `streams`, `pilots` numbers sets of that many."""
    pilots = np.zeros(ues) if pilots is None else checks.numeric("pilots", pilots)
    if pilots.shape != (ues,):
        raise ValueError(f"pilots has shape {pilots.shape}: give one pilot for each UE, ({ues},).")
    checks.reject("pilots", pilots, (pilots < 0) | (pilots % 1 != 0), "a pilot is a whole number from 0")
    length = streams * (int(pilots.max()) + 1) if length is None else checks.whole_number("pilot_length", length, 1)
    sets, each = pilot_sets(length, streams), f" and {streams} streams" * (streams > 1)
    checks.reject(
        "pilots", pilots, pilots >= sets, f"with a pilot_length of {length}{each}, pilots run from 0 to {sets - 1}"
    )
    return np.minimum(pilots, 2**62).astype(np.int64), length


def pilot_sets(length: int, streams: int) -> int:
    if length < streams:
        raise ValueError(
            f"pilot_length is {length}, but each of a UE's {streams} streams needs a pilot of its own. Give a "
            f"pilot_length of at least {streams}, or fewer streams."
        )
    return length // streams


def serving(serving: Any, aps: int, ues: int) -> Array:
    if serving is None:
        return np.ones((aps, ues), bool)
    serving = checks.numeric("serving", serving)
    if serving.shape != (aps, ues):
        raise ValueError(f"serving has shape {serving.shape}: it must be (L, K) = ({aps}, {ues}), like the gains.")
    checks.reject("serving", serving, (serving != 0) & (serving != 1), "it must be True or False (1 or 0)")
    return serving.astype(bool)


def stripe_order(order: Any, aps: int) -> str | Array:
    if isinstance(order, str):
        return checks.choice("stripe_order", order, names.STRIPE_ORDERS)
    order = indices("stripe_order", order, aps, "an AP")
    if (counts := np.bincount(order, minlength=aps)).min() != 1 or counts.max() != 1:
        wrong = (counts != 1).argmax()
        raise ValueError(f"stripe_order must name each AP once, but names AP {wrong} {counts[wrong]} times.")
    return order


def labels(argument: str, labels: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if labels is None:
        return None
    if np.shape(labels) != (count,):
        raise ValueError(f"{argument} must be a list of {count} names.")
    return tuple(map(str, labels))


def positions(argument: str, positions: Any, count: int) -> Array | None:
    if positions is None:
        return None
    positions = checks.numeric(argument, positions, complex_allowed=True)
    if np.iscomplexobj(positions):
        positions = np.column_stack([positions.real.ravel(), positions.imag.ravel()])
    if positions.shape not in ((count, 2), (count, 3)):
        raise ValueError(f"{argument} has shape {positions.shape}: it must be ({count}, 2).")
    return positions[:, :2]
