"""The arguments of `Network` for its receivers and CPUs, and their checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfmimo.support import checks
from cfmimo.support.checks import Array

DEFAULTS: dict[str, Any] = {"dmrs_length": None, "dmrs_bursts": 1, "cpus": None, "streams": 1}


def checked(given: Mapping[str, Any], aps: int) -> dict[str, Any]:
    """Those that are not at their defaults, as the network keeps them."""
    kept: dict[str, Any] = {"cpus": None if given["cpus"] is None else _cpus(given["cpus"], aps)}
    for name in "dmrs_length", "dmrs_bursts", "streams":
        if given[name] is not None:
            kept[name] = checks.whole_number(name, given[name], 1)
    return {name: value for name, value in kept.items() if not is_default(name, value)}


def _cpus(value: Any, aps: int) -> Array:
    cpus = checks.numeric("cpus", value)
    if cpus.size != aps or cpus.ndim > 1:
        count = " Only a deployment or a file's flag takes the number of CPUs." * (cpus.size == 1)
        raise ValueError(f"cpus has shape {cpus.shape}: give the index of each AP's CPU, ({aps},).{count}")
    checks.reject("cpus", cpus, (cpus < 0) | (cpus % 1 != 0) | (cpus > 2**53), "a CPU's index is a whole number from 0")
    return cpus.astype(np.int64).reshape(aps)


def is_default(name: str, value: Any) -> bool:
    return value is None or (DEFAULTS[name] is not None and value == DEFAULTS[name])
