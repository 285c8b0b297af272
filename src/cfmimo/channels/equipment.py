"""The arguments of `Network` for its receivers and CPUs, and their checks."""

from collections.abc import Mapping
from typing import Any

from cfmimo.support import checks

DEFAULTS: dict[str, Any] = {"dmrs_length": None, "dmrs_bursts": 1}


def checked(given: Mapping[str, Any], aps: int) -> dict[str, Any]:
    """Those that are not at their defaults, as the network keeps them."""
    kept = {}
    for name in "dmrs_length", "dmrs_bursts":
        if given[name] is not None:
            kept[name] = checks.whole_number(name, given[name], 1)
    return {name: value for name, value in kept.items() if not is_default(name, value)}


def is_default(name: str, value: Any) -> bool:
    return value is None or (DEFAULTS[name] is not None and value == DEFAULTS[name])
