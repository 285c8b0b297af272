"""The arguments of `Network` for its receivers, modems and CPUs, and their checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfmimo.support import checks
from cfmimo.support.checks import Array

MODEM = {"shannon_fraction": 1.0, "max_bits_per_symbol": None}
DEFAULTS: dict[str, Any] = {"dmrs_length": None, "dmrs_bursts": 1, "cpus": None, "streams": 1, **MODEM}


def checked(given: Mapping[str, Any], aps: int) -> dict[str, Any]:
    """Those that are not at their defaults, as the network keeps them."""
    kept: dict[str, Any] = {"cpus": None if given["cpus"] is None else _cpus(given["cpus"], aps)}
    for name in "dmrs_length", "dmrs_bursts", "streams":
        if given[name] is not None:
            kept[name] = checks.whole_number(name, given[name], 1)
    kept |= checked_modem(given["shannon_fraction"], given["max_bits_per_symbol"])
    return {name: value for name, value in kept.items() if not is_default(name, value)}


def checked_modem(fraction: Any, most_bits: Any) -> dict[str, float | None]:
    most_bits = None if np.array_equal(most_bits, np.inf) else most_bits
    return {
        "shannon_fraction": _up_to("shannon_fraction", fraction, 1, "0.8"),
        "max_bits_per_symbol": _up_to("max_bits_per_symbol", most_bits, 32, "7.4 for 256-QAM, or inf for no limit"),
    }


def _up_to(name: str, value: Any, most: int, example: str) -> float | None:
    if value is None:
        return None
    if (number := checks.numeric(name, value)).shape or not 0 < number <= most:
        raise ValueError(f"{name} is {value!r:.40}: give one number above 0 and at most {most}, such as {example}.")
    return float(number)


def _cpus(value: Any, aps: int) -> Array:
    cpus = checks.numeric("cpus", value)
    if cpus.size != aps or cpus.ndim > 1:
        count = " Only a deployment or a file's flag takes the number of CPUs." * (cpus.size == 1)
        raise ValueError(f"cpus has shape {cpus.shape}: give the index of each AP's CPU, ({aps},).{count}")
    checks.reject("cpus", cpus, (cpus < 0) | (cpus % 1 != 0) | (cpus > 2**53), "a CPU's index is a whole number from 0")
    return cpus.astype(np.int64).reshape(aps)


def is_default(name: str, value: Any) -> bool:
    return value is None or (DEFAULTS[name] is not None and value == DEFAULTS[name])
