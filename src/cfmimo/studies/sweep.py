"""The points of a sweep: every combination of the swept settings, of which some may change `together`."""

import itertools
import math
from typing import Any

from cfmimo.studies.methods import named
from cfmimo.support import limits


def _groups(together: Any) -> list[Any]:
    """A study gives one list of names, or a list of such lists."""
    return together if isinstance(together, list) and all(isinstance(each, list) for each in together) else [together]


def still_together(together: list[Any], fixed: list[str]) -> list[Any]:
    """The groups of settings that are still swept side by side, once the `fixed` ones have been given one value."""
    if not any(key in fixed for group in _groups(together) for key in group):
        return together
    return [left for group in _groups(together) if len(left := [key for key in group if key not in fixed]) > 1]


def take_followers(axes: dict[str, list[Any]], together: Any, place: str) -> dict[str, tuple[str, list[Any]]]:
    """Takes out of `axes` the settings that are swept with another, and gives each one's leader and values."""
    followers: dict[str, tuple[str, list[Any]]] = {}
    free = set(axes)
    for group in _groups(together):
        if not isinstance(group, list) or len(group) < 2 or not all(isinstance(key, str) for key in group):
            raise ValueError(f'{place}: together must list swept settings, as in together = ["aps", "antennas"].')
        for key in group:
            if key not in free:
                raise ValueError(f"{place}: together names '{key}', which is not swept, or is named twice.")
            if len(axes[key]) != len(axes[group[0]]):
                raise ValueError(f"{place}: {group[0]} and {key} are swept together, so they need equally many values.")
            free.remove(key)
        followers |= {key: (group[0], axes.pop(key)) for key in group[1:]}
    return followers


def points_of(axes: dict[str, list[Any]], place: str) -> list[dict[str, Any]]:
    for key, values in axes.items():
        if (
            not values
            or any(isinstance(value, list | dict) for value in values)
            or len(set(map(named, values))) < len(values)
        ):
            raise ValueError(f"{place}: the sweep {key} = {values!r:.60} must list distinct values, at least one.")
    count = math.prod(map(len, axes.values()))
    if count > limits.MAX_SWEEP_POINTS:
        raise ValueError(f"{place}: the sweep has {count:,} points, past the limit of {limits.MAX_SWEEP_POINTS:,}.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
