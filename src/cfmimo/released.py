"""How the releases so far have laid a network out: in its pickle, and in the id of a study that is given it.

Checkpoints hold hashes of both, so neither can change. A later setting joins them only where it is not at its default.
A pickle holds the `assignment`, which a hash leaves out unless there is traffic.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfmimo.channels.fading import Fading
from cfmimo.settings import SETTINGS
from cfmimo.support import rules
from cfmimo.support.setting import compact

_OF_0_1 = (
    *("pilots", "serving", "ue_power_mw", "pilot_power_mw", "ap_power_mw", "coherence_length", "pilot_length"),
    *("uplink_share", "ap_labels", "ue_labels", "ap_xy_m", "ue_xy_m"),
)
_OF_0_2 = "ap_antennas", "estimator", "stripe_order"
_OF_0_3 = "doppler", "ageing", "phase_drift_deg", "calibration_error_deg", "adc_bits", "fronthaul_bits"
_ALWAYS_PICKLED = "gain", "covariance", *_OF_0_2, "_fading", *_OF_0_1, "aps", "ues", "antennas", "_defaults"
_OF_0_4 = "dmrs_length", "dmrs_bursts", "cpus", "streams", "shannon_fraction", "max_bits_per_symbol"
_LATER = tuple(name for name in SETTINGS if name not in (*_OF_0_1, *_OF_0_2, *_OF_0_3, *_OF_0_4, "assignment"))


def _unusual(held: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: held[name] for name in names if not SETTINGS[name].is_default(held[name])}


def _later(held: Mapping[str, Any]) -> dict[str, Any]:
    return {name: held[name] for name in _LATER if SETTINGS[name].is_on(held[name])}


def _impairments(held: Mapping[str, Any]) -> dict[str, Any]:
    return {name: held[name] for name in _OF_0_3} | {
        "ageing": None if held["ageing"] is None else compact(held["ageing"])
    }


def pickled(held: Mapping[str, Any]) -> dict[str, Any]:
    """The state of a network that has these attributes."""
    state = _unusual(held, ("cpus", *_OF_0_4)) | _later(held)
    if held["assignment"]:
        state["assignment"] = {key: rules.packed(rule) for key, rule in held["assignment"].items()}
    if _unusual(held, _OF_0_3):
        state |= {name: held[name] for name in _OF_0_3 if name != "ageing"} | {"_impairments": _impairments(held)}
    state |= {name: held[name] for name in _ALWAYS_PICKLED}
    return state | {name: value for name, value in held.items() if name not in SETTINGS} | {"_derived": {}}


def unpickled(state: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a network that any release pickled."""
    held = {name: row.default for name, row in SETTINGS.items()}
    held |= {name: SETTINGS[name].held(None, state["aps"], state["ues"]) for name in _LATER}
    held |= {"_fading": Fading(state["covariance"]), "ap_antennas": np.full(state["aps"], state["antennas"]), **state}
    held |= held.pop("_impairments", {})
    if held["ageing"] is not None:
        held["ageing"] = np.broadcast_to(held["ageing"], (held["ues"], held["coherence_length"] - held["pilot_length"]))
    held.pop("_derived", None)
    if held["assignment"]:
        held["assignment"] = {key: rules.unpacked(rule) for key, rule in held["assignment"].items()}
    return held


def identity(held: Mapping[str, Any]) -> list[Any]:
    """What tells a network that has these attributes from another, for the id of a study. Its `assignment` and a
    user's functions are not in it."""
    is_plain = {
        "ap_antennas": (held["ap_antennas"] == held["antennas"]).all(),
        "estimator": held["estimator"] == "mmse",
        "stripe_order": np.array_equal(held["stripe_order"], "index"),
    }
    named = _unusual(held, _OF_0_4) | {name: value for name, value in _later(held).items() if not callable(value)}
    named |= {name: value for name, value in _impairments(held).items() if SETTINGS[name].is_on(value)}
    return [
        held["covariance"],
        *(held[name] for name in (*_OF_0_1, *_OF_0_2) if not is_plain.get(name)),
        *(part for item in named.items() for part in item),
        *held["_fading"].identity(),
    ]
