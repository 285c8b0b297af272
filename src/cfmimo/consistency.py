"""What a network's settings must satisfy together, once each has passed its own check."""

from typing import Any

import numpy as np

from cfmimo.channels.fading import Fading
from cfmimo.channels.timeline import moves
from cfmimo.support import checks, limits
from cfmimo.support import network_checks as checked
from cfmimo.support.setting import compact


def make_consistent(held: dict[str, Any], fading: Fading) -> None:
    """Complete the settings that a network with these channels is to hold, or refuse them."""
    _fill_in(held, *fading.covariance.shape[:2])
    _check_the_block(held, fading)
    _check_the_motion(held, fading)
    _check_the_traffic(held)


def _fill_in(held: dict[str, Any], aps: int, ues: int) -> None:
    """Give the settings whose defaults depend on the sizes or on other settings their values."""
    if held["pilots"] is None:
        held["pilots"] = np.zeros(ues, np.int64)
    if held["serving"] is None:
        held["serving"] = np.ones((aps, ues), bool)
    if held["pilot_length"] is None:
        held["pilot_length"] = held["streams"] * (int(held["pilots"].max()) + 1)
    if held["pilot_power_mw"] is None:
        held["pilot_power_mw"] = held["ue_power_mw"]


def _check_the_block(held: dict[str, Any], fading: Fading) -> None:
    """Each stream needs an antenna and a pilot, and the pilots must leave a payload."""
    pilots, length, streams = held["pilots"], held["pilot_length"], held["streams"]
    if streams > fading.ue_antennas:
        raise ValueError(
            f"streams is {streams}, but a UE has {fading.ue_antennas} antenna(s), and each stream needs one. "
            "Give as many ue_antennas, or fewer streams."
        )
    sets, each = checked.pilot_sets(length, streams), f" and {streams} streams" * (streams > 1)
    rule = f"with a pilot_length of {length}{each}, pilots run from 0 to {sets - 1}"
    checks.reject("pilots", pilots, pilots >= sets, rule)
    if length >= held["coherence_length"]:
        raise ValueError(
            f"pilot_length is {length}, which leaves no payload in a coherence_length of {held['coherence_length']}. "
            "Use fewer pilots (they count from 0) or a longer block."
        )


def _check_the_motion(held: dict[str, Any], fading: Fading) -> None:
    """It must fit the channels and the payload, over which this spreads `ageing`."""
    doppler, ageing, payload = held["doppler"], held["ageing"], held["coherence_length"] - held["pilot_length"]
    if ageing is not None:
        if doppler is not None:
            raise ValueError("doppler and ageing both say how the channels age. Give one, and None for the other.")
        held["ageing"], ageing = checked.ageing_over(ageing, len(held["pilots"]), payload), compact(ageing)
    if fading.cannot_age and moves(doppler, ageing):
        name = "doppler" if ageing is None else "ageing"
        raise ValueError(f"{name} has no meaning for {fading.name}: {fading.cannot_age}")
    if payload > limits.MAX_AGEING_SAMPLES and (moves(doppler, None) or held["phase_drift_deg"]):
        raise ValueError(
            f"a payload of {payload:,} samples is past the limit of {limits.MAX_AGEING_SAMPLES:,} for channels that "
            "change from sample to sample. Use a shorter coherence_length."
        )


def _check_the_traffic(held: dict[str, Any]) -> None:
    if held["ues_at_once"] is not None:
        held["scheduling"] = held["scheduling"] or "round-robin"
    elif held["scheduling"] is not None:
        raise ValueError("scheduling picks the UEs that send at once. Give ues_at_once too, or leave scheduling out.")
