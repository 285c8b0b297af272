"""What `Network.replace` keeps of the channels when some of their arguments change."""

from typing import Any

import numpy as np

from cfmimo.channels.arguments import Sound, gains, present_antennas, rician_shares
from cfmimo.channels.fading import Fading
from cfmimo.support import linalg
from cfmimo.support.checks import Array


def changed_arguments(
    fading: Fading, gain: Array, ap_antennas: Array, changes: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The channel arguments of the new network, and the warnings. `gain` and `ap_antennas` are the old network's."""
    given = {name: value for name, value in changes.items() if value is not None}
    same = {"ue_antennas": fading.ue_antennas}
    if "channels" in given or given.keys() >= {"gain", "covariance"}:
        return same | given, []
    parts = {name: fading.arguments().get(name) for name in ("paths", "channels") if name not in changes}
    if given.get("ue_antennas", fading.ue_antennas) != fading.ue_antennas and any(parts.values()):
        raise ValueError(f"the {fading.name} are for {fading.ue_antennas} antenna(s) at each UE. Give new ones too.")
    kept, n = fading.arguments(), fading.covariance.shape[-1]
    white = present_antennas(ap_antennas, n)[:, None, None] * np.eye(n)
    if "gain" in given:
        new = gains(given.pop("gain"))
        if (new.shape, given.get("antennas", n)) != (gain.shape, n):
            plain = fading.is_rayleigh and np.allclose(fading.covariance, gain[..., None, None] * white, atol=0)
            lost = "spatial correlation is" if fading.is_rayleigh else f"present channels ({fading.name}) are"
            notes = [] if plain else [f"the new gain is for other APs, UEs or antennas, so the {lost} dropped."]
            phase = kept.get("los_phase") if "rician_factor" in given else None
            theta = kept.get("ue_correlation") if "ue_correlation" not in changes else None
            if theta is not None and len(theta) != new.shape[1]:
                theta, notes = None, [*notes, "the new gain is for other UEs, so ue_correlation is dropped."]
            return same | {"gain": new, "antennas": n, "los_phase": phase, "ue_correlation": theta} | given, notes
        kept, gain = _rescaled(fading, gain, new, white), new
    if "channels" in kept and (given.keys() & {"covariance", "los", "paths", "rician_factor"} or "channels" in changes):
        kept = {} if given.keys() & {"covariance", "los", "paths"} else {"covariance": fading.covariance}
    if "paths" in given or ("los" in changes and "los" not in given):
        kept = {name: value for name, value in kept.items() if name not in ("los", "los_phase")}
    if given.keys() & {"los", "rician_factor"}:
        kept.pop("paths", None)
    if "rician_factor" in given and not given.keys() & {"covariance", "los"} and fading.ue_antennas == 1:
        kept |= _divided(kept, gain * ap_antennas[:, None], given.pop("rician_factor"), white)
    if kept.get("covariance") is fading.covariance:
        kept["covariance"] = Sound(fading.covariance)
    return same | kept | {name: value for name, value in changes.items() if name in given or value is None}, []


def _rescaled(fading: Fading, old: Array, new: Array, white: Array) -> dict[str, Any]:
    """A link that had no gain has nothing to keep, and gets uncorrelated Rayleigh fading."""
    kept, fresh = fading.scaled(linalg.ratio(new, old)), new * (old == 0)
    if "covariance" in kept:
        return kept | {"covariance": kept["covariance"] + fresh[..., None, None] * white}
    for l, k in np.argwhere(fresh)[:1]:
        raise ValueError(f"gain[{l}, {k}] is {new[l, k]:g}, but nothing was recorded on that link. Give it 0.")
    return kept


def _divided(kept: dict[str, Any], power: Array, rician_factor: Any, white: Array) -> dict[str, Any]:
    """Each link's `power` divided anew between its line of sight and its scattering, each in its old direction."""
    covariance, (direct, scattered) = kept["covariance"], rician_shares(rician_factor, power.shape)
    los = kept.get("los", np.zeros(covariance.shape[:3]))
    if covariance.shape[-1] == 1:
        los = np.where(los == 0, 1, los)
    size = linalg.abs2(los).sum(axis=2)
    for l, k in np.argwhere((size == 0) & (power * direct > 0))[:1]:
        raise ValueError(f"AP {l} and UE {k} have no line of sight whose direction rician_factor could keep. Give los.")
    shape = np.where((linalg.trace(covariance) > 0)[..., None, None], covariance, white)
    return {
        "los": los * np.sqrt(linalg.ratio(power * direct, size))[..., None],
        "covariance": shape * (power * scattered / linalg.trace(shape))[..., None, None],
    }
