"""Gains that are valid numbers, but far more likely a slip in the units than a real network."""

import numpy as np

from cfmimo.support.checks import Array

# The UEs' best SNRs in dB: a median below the first, or any above the second, is a slip.
LOWEST_MEDIAN_DB, HIGHEST_DB = -25, 100


def best_snr_db(gain: Array, power: Array | float) -> Array:
    """Of each UE that is heard, at its strongest AP. `gain` is (..., L, K)."""
    best = gain.max(axis=-2) * power
    return 10 * np.log10(best[best > 0])


def look_like_decibels(values: Array) -> bool:
    """Path losses lie between 30 and 300 dB, and vary by tens of percent where linear gains vary by decades."""
    if not 30 < values.max(initial=0) < 300:
        return False
    linked = values[values != 0]
    return bool(linked.min() > 30 and len(np.unique(linked[:1000])) > 3)


def implausible_snr(best_db: Array, lowest: float = LOWEST_MEDIAN_DB, highest: float = HIGHEST_DB) -> str | None:
    if len(best_db) and ((best_db.min() < lowest and np.median(best_db) < lowest) or best_db.max() > highest):
        return f"best SNRs of {best_db.min():.0f} to {best_db.max():.0f} dB are implausible."
    return None


def doubt_about_decibels(gain: Array) -> str | None:
    if look_like_decibels(gain):
        return (
            f"gains from {gain[gain > 0].min():.4g} to {gain.max():.4g} look like path losses in dB, which is "
            "implausible. A gain is linear and over the noise: give 10 ** ((-loss_db - noise_dbm) / 10)."
        )
    return None


def doubt_about_snr(gain: Array, power: Array) -> str | None:
    best = best_snr_db(gain, power)
    if not (doubt := implausible_snr(best)):
        return None
    mend = "divide absolute gains by the noise in mW" if best.max() <= HIGHEST_DB else "check their units"
    return f"{doubt} Gains are linear and over the noise, and powers are in mW: {mend}."
