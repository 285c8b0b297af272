"""The arguments of `Network` for motion, clocks and bits: their checks, and the doubts about their units."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cfmimo.channels.fading import Fading
from cfmimo.channels.timeline import moves
from cfmimo.support import checks, limits, names, rules
from cfmimo.support.checks import Array

OFF: dict[str, Any] = {
    "doppler": None,
    "ageing": None,
    "phase_drift_deg": 0.0,
    "calibration_error_deg": 0.0,
    "adc_bits": None,
    "fronthaul_bits": None,
}
_MOST_DOPPLER, _MOST_DEGREES = 1e12, 1e12  # far past where nothing of the channel is left


def checked(given: Mapping[str, Any], fading: Fading, payload: int) -> dict[str, Any]:
    """Each as the network keeps it. `ageing` has two axes, and one along which it does not change has the length 1."""
    aps, ues = fading.covariance.shape[:2]
    kept = dict(OFF)
    if given["doppler"] is not None and given["ageing"] is not None:
        raise ValueError("doppler and ageing both say how the channels age. Give one, and None for the other.")
    if given["doppler"] is not None:
        kept["doppler"] = np.minimum(_one_each("doppler", given["doppler"], ues, "UE"), _MOST_DOPPLER)
    if given["ageing"] is not None:
        kept["ageing"] = _ageing(given["ageing"], ues, payload)
    for name in "phase_drift_deg", "calibration_error_deg":
        degrees = checks.numeric(name, 0.0 if given[name] is None else given[name])
        if degrees.size != 1:
            raise ValueError(f"{name} has shape {degrees.shape}: give one number, which holds for every AP.")
        checks.reject(name, degrees, degrees < 0, "it is a standard deviation, so it cannot be negative")
        kept[name] = min(degrees.item(), _MOST_DEGREES)
    for name in "adc_bits", "fronthaul_bits":
        kept[name] = None if given[name] is None else _bits(name, given[name], aps)
    if moves(kept["doppler"], kept["ageing"]) and fading.cannot_age:
        name = "doppler" if kept["ageing"] is None else "ageing"
        raise ValueError(f"{name} has no meaning for {fading.name}: {fading.cannot_age}")
    if payload > limits.MAX_AGEING_SAMPLES and (moves(kept["doppler"], None) or kept["phase_drift_deg"]):
        raise ValueError(
            f"a payload of {payload:,} samples is past the limit of {limits.MAX_AGEING_SAMPLES:,} for channels that "
            "change from sample to sample. Use a shorter coherence_length."
        )
    return kept


def _one_each(name: str, value: Any, count: int, owner: str) -> Array:
    array = checks.numeric(name, value)
    checks.reject(name, array, array < 0, "it cannot be negative")
    return checks.one_each(name, array, count, owner)


def _bits(name: str, value: Any, aps: int) -> Array:
    """Infinity means no limit."""
    try:
        unlimited = np.asarray(value) == np.inf
    except ValueError:  # its rows differ in length, which the next line says
        unlimited = np.array(False)
    bits = _one_each(name, np.where(unlimited, 0, value) if unlimited.any() else value, aps, "AP")
    if name == "adc_bits":
        shown = bits if np.ndim(value) else bits[0]
        checks.reject(name, shown, shown % 1 != 0, "an ADC has a whole number of bits for each real dimension")
    return np.where(unlimited, np.inf, bits)


def allocated(function: rules.Rule, net: Any, seed: np.random.SeedSequence) -> Array:
    """The bits that a user's function gives each AP of `net`, which has no limit on its fronthaul yet."""
    with rules.result_of("fronthaul_bits", function, net, seed) as returned:
        return _bits("fronthaul_bits", returned, net.aps)


def _ageing(value: Any, ues: int, payload: int) -> Array:
    if isinstance(value, np.ndarray) and value.ndim == 2 and not np.ma.is_masked(value):
        value = value[tuple(slice(None if stride else 1) for stride in value.strides)]  # what repeats is kept once
    rho = checks.numeric("ageing", value)
    sizes = (1, 1, *rho.shape)[-2:]
    if rho.ndim > 2 or sizes[0] not in (1, ues) or sizes[1] not in (1, payload):
        by_ue = " For one value for each UE, give a column: ageing[:, None]." if rho.shape == (ues,) else ""
        raise ValueError(
            f"ageing has shape {rho.shape}: it must broadcast to (K, payload) = ({ues}, {payload}), where the payload "
            f"is coherence_length less pilot_length.{by_ue}"
        )
    checks.reject("ageing", rho, np.abs(rho) > 1 + 1e-12, "it is a correlation ρ, from −1 to 1")
    return np.clip(rho, -1, 1).reshape(sizes)


def is_on(name: str, value: Any) -> bool:
    """Whether this value of an impairment or a modem changes any result."""
    neutral = 1 if name in ("ageing", "moving_share", "shannon_fraction") else np.inf if "_bits" in name else 0
    return bool((value != neutral).any() if isinstance(value, np.ndarray) else value not in (None, neutral))


def spans(values: Mapping[str, Any]) -> dict[str, str]:
    """Those that are on, each with its value or its range."""
    ends = {name: (np.min(value), np.max(value)) for name, value in values.items() if is_on(name, value)}
    return {name: f"{low:.4g}" + f" to {high:.4g}" * bool(low != high) for name, (low, high) in ends.items()}


def summary(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={span}" for name, span in spans(values).items()]


def doubts(values: Mapping[str, Any]) -> Iterator[str]:
    """About settings that are valid, but far more likely in a wrong unit."""
    for name, (low, high, mend) in names.IMPAIRMENT_RANGES.items():
        value = np.asarray(() if values.get(name) is None else values[name], float)
        for odd in value[np.isfinite(value) & ((value < low) | (value > high))][:1]:
            yield f"{name} = {odd:g} is implausible. {mend}"
