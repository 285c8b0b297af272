"""What a DeepMIMO scenario says of its arrays and of motion, beside its paths."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cfmimo.files.rays.trace import own_doppler

_ISOTROPIC_LINE = {"spacing": 0.5, "rotation": 0, "radiation_pattern": "isotropic"}


def traced_arrays(parameters: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about the arrays that the tracer had. `parameters` are as in params.json.

    Converted from Sionna without a synthetic array, each antenna is a point of its own, with paths of its own.
    """
    tracing = parameters.get("rt_params") or {}
    tracer, raw = str(tracing.get("raytracer_name", "")).lower(), tracing.get("raw_params") or {}
    for side, owners in ("tx", "APs"), ("rx", "UEs"):
        sets = [each for each in (parameters.get("txrx_sets") or {}).values() if each.get(f"is_{side}")]
        sets = [each for each in sets if side == "tx" or not each.get("is_tx")]
        traced = int(np.max(raw.get(f"{side}_array_num_ant", 1)))
        points = max([1 if tracing.get("synthetic_array", True) else traced, *(s.get("num_ant", 1) for s in sets)])
        if points > 1 and not any(name in tracer for name in ("insite", "aodt", "aerial")):
            raise ValueError(
                f"this scenario stores each of the {points} antennas of its {owners} as a point (num_ant), and those "
                f"would pass for {owners} of their own. Trace it with synthetic_array=True and give the APs' antennas, "
                "or give Sionna's paths to from_sionna."
            )
        if max(points, traced) > 1:
            instead = f"DeepMIMO's default line of as many {'antennas' if side == 'tx' else 'ue_antennas'} as you give"
            yield f"the {owners}' traced array of {max(points, traced)} is not used: each has {instead}."


def chosen_arrays(held: Mapping[str, Any], antennas: tuple[int, int]) -> Iterator[str]:
    """Warnings about the arrays of a dataset's `ch_params`. `held` is what the dataset stores."""
    for name, count in zip(("bs_antenna", "ue_antenna"), antennas, strict=True):
        array = (held.get("ch_params") or {}).get(name) or {}
        wanted = _ISOTROPIC_LINE | {"shape": (count, 1)}
        if other := [key for key, value in wanted.items() if np.any(np.asarray(array.get(key, value)) != value)]:
            yield (
                f"the {' and '.join(other)} in the dataset's ch_params.{name} is not used: the array here is a line of "
                f"{count} isotropic antenna(s) along y, half a wavelength apart."
            )


def motion(held: Mapping[str, Any]) -> str:
    """See `Trace.motion`."""
    moving = any(np.any(held.get(key, 0)) for key in ("_rx_vel", "_tx_vel", "rx_vel", "tx_vel"))
    return own_doppler(float(np.abs(np.nan_to_num(held.get("doppler", 0.0))).max(initial=0))) or "velocity" * moving
