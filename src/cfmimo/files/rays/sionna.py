"""Sionna RT's paths: its `Paths`, the pair (a, tau) of `Paths.cir`, or a file that holds that pair."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cfmimo.channels.paths import PathList
from cfmimo.files.rays.matching import match_by_delay
from cfmimo.files.rays.trace import Trace, own_doppler, traced_network
from cfmimo.network import Network
from cfmimo.support import checks, limits
from cfmimo.support.checks import Array

_AXES = "(rx, rx antennas, tx, tx antennas, paths, time)"
_SHIFTED = "every link's delays start at 0, which changes the band's response: use cir(normalize_delays=False)."
_NO_CARRIER = (
    "a has no axis of time, so it looks like Paths.a, which lacks the carrier's phase. That falsifies a band's "
    "response, and an array that is not synthetic. Take a and tau from cir(normalize_delays=False), with all six axes."
)


def from_sionna(
    paths: Any,
    *,
    noise_dbm: float | None = None,
    bandwidth_mhz: float | None = None,
    subcarriers: int | None = None,
    ap_side: str | None = None,
    **settings: Any,
) -> Network:
    """A `Network` from Sionna RT's `Paths`, or from the pair (a, tau) of `paths.cir(normalize_delays=False)`.

    Each path gets its own unknown phase. With `bandwidth_mhz` (default 20) or `subcarriers` (default 256), the result
    is instead the band's response, as recorded channels. Of several time steps, the first is taken. Paths that
    were traced for each antenna alone (`synthetic_array=False`) are matched by their delays. Two polarizations count as
    two antennas. Do not give `paths.a`, which lacks the carrier's phase.

    The M subcarriers of a band B are centred on the carrier, at f = (n − (M − 1) / 2) B / M.

    Args:
        noise_dbm: default: that of the bandwidth with a noise figure of 7 dB, which is −93.99 for 20 MHz.
        ap_side: "tx" or "rx". Default: the transmitters, unless only the receivers have several antennas. A warning
            says which, unless only the transmitters have several. The UEs keep all their antennas.
        settings: other arguments of `Network`, such as `pilots` or `streams`.
    """
    ends, shift_hz = None, 0.0
    if hasattr(paths, "cir"):
        ends = [_positions(paths, name) for name in ("targets", "sources")]
        shift_hz = float(np.abs(np.asarray(getattr(paths, "doppler", 0.0))).max(initial=0))
        paths = paths.cir(normalize_delays=False, out_type="numpy")
    if not isinstance(paths, tuple | list) or len(paths) != 2:
        raise ValueError(
            f"paths must be Sionna RT's Paths or the pair (a, tau) of its cir(), not {type(paths).__name__}."
        )
    side = None if ap_side is None else checks.choice("ap_side", ap_side, ["tx", "rx"])
    trace = sionna_trace(paths[0], paths[1], side, "ap_side='{side}'", ends)
    trace = replace(trace, motion=own_doppler(shift_hz) or trace.motion)
    net, warnings = traced_network(trace, None, noise_dbm, bandwidth_mhz, subcarriers, settings)
    checks.warn(warnings)
    return net


def _positions(paths: Any, name: str) -> Array | None:
    points = getattr(paths, name, None)
    return None if points is None else np.asarray(points, float).T


def sionna_trace(a: Any, tau: Any, side: str | None, flag: str, ends: list[Any] | None = None) -> Trace:
    """`flag` is how the user names the APs' side. `ends` are the receivers' and the transmitters' positions."""
    in_parts = isinstance(a, tuple | list) and len(a) == 2
    a, tau = np.asarray(a[0]) + 1j * np.asarray(a[1]) if in_parts else np.asarray(a), np.asarray(tau)
    limits.require_memory("this trace", 24 * a.size, "Keep only the strongest paths.")
    changes = a.ndim == 6 and a.shape[5] > 1 and not np.array_equal(a[..., 0], a[..., -1], equal_nan=True)
    timeless, a = a.ndim == 5, a[..., 0] if a.ndim == 6 and a.shape[5] else a
    if a.ndim != 5 or a.dtype.kind != "c":
        raise ValueError(f"a is {a.dtype.name} of shape {a.shape}: it must be complex, {_AXES}, as Paths.cir gives it.")
    if tau.shape not in (a.shape, a.shape[::2]):
        raise ValueError(f"tau has shape {tau.shape}, but a needs (rx, tx, paths) = {a.shape[::2]}.")
    side, warnings = _ap_side(a.shape, side, flag)
    tau = tau[:, None, :, None] if tau.ndim == 3 else tau
    a, tau = (x.transpose((2, 0, 4, 3, 1) if side == "tx" else (0, 2, 4, 1, 3)) for x in (a, tau))
    ue_antennas, (a, tau) = a.shape[4], (x.reshape(*x.shape[:3], math.prod(x.shape[3:])) for x in (a, tau))
    if np.isinf(a).any():
        raise ValueError("a has infinite values.")
    present = (a != 0) & ~np.isnan(a) & (tau >= 0)  # a missing path has a = 0 and tau = −1
    exists = present.any(axis=3)
    limits.check_paths(int(exists.sum()), a.shape[3])
    if not exists.any():
        raise ValueError("the trace has no path at all.")
    a, by_antenna = np.where(present, a, 0), bool((tau != tau[..., :1]).any())
    if by_antenna:  # as with synthetic_array=False
        links = [match_by_delay(a[link], tau[link].astype(float)) for link in np.ndindex(a.shape[:2])]
        vectors, delays = map(np.concatenate, zip(*links, strict=True))
        found = PathList(vectors, np.reshape([len(each) for each, _ in links], a.shape[:2]))
    else:
        found, delays = PathList(a[exists].astype(complex), exists.sum(axis=2)), tau[exists, :1].astype(float)
    first = np.where(present, tau, np.inf).min(axis=(2, 3))
    of_band = (_SHIFTED,) * (not first[found.counts > 0].any())
    if timeless and (in_parts or by_antenna):
        warnings += (_NO_CARRIER,)
    elif timeless:
        of_band += (_NO_CARRIER,)
    places = dict(zip(("ue_xy_m", "ap_xy_m")[:: 1 if side == "tx" else -1], ends or (), strict=False))
    devices = {"ap_xy_m": a.shape[0], "ue_xy_m": a.shape[1]}
    settings: dict[str, Any] = {  # without a synthetic array, each device has a point for each of its antennas
        key: points.reshape(devices[key], -1, 3).mean(axis=1)
        for key, points in places.items()
        if np.shape(points)[1:] == (3,) and len(points) % devices[key] == 0
    }
    settings |= {"ue_antennas": ue_antennas} if ue_antennas > 1 else {}
    return Trace(found, delays, settings, warnings, of_band, "change over its time steps" * changes)


def _ap_side(shape: tuple[int, ...], side: str | None, flag: str) -> tuple[str, tuple[str, ...]]:
    receivers, at_rx, transmitters, at_tx = shape[:4]
    if side or at_rx == 1 < at_tx:
        return side or "tx", ()
    tx, rx = flag.format(side="tx", axes="ue,ap"), flag.format(side="rx", axes="ap,ue")
    if at_tx == 1 < at_rx:
        return "rx", (
            f"only the trace's {receivers} receiver(s) have several antennas, so they were taken as the APs, and its "
            f"{transmitters} transmitter(s) as the UEs. Confirm that with {rx}. If the transmitters are the APs, give "
            f"{tx}.",
        )
    return "tx", (
        f"the trace has {'one antenna' if at_tx == 1 else 'several antennas'} at both ends, so its {transmitters} "
        f"transmitter(s) were taken as the APs. Confirm that with {tx}, or give {rx}.",
    )
