"""Settings of a deployment that are valid, but far more likely a slip than a choice."""

from collections.abc import Iterator

import numpy as np

from cfmimo.deployment.geometry import offsets
from cfmimo.deployment.keys import ROWS
from cfmimo.deployment.settings import Deployment
from cfmimo.deployment.tr38901 import SCENARIOS
from cfmimo.network import Network
from cfmimo.support import plausibility, setting
from cfmimo.support.checks import Array


def doubts_about_settings(d: Deployment) -> list[str]:
    doubts = list(setting.doubts(ROWS, dict(d)))
    return doubts + ([] if d.wrap_around else list(_frames(d))[:1]) + list(_heights(d)) + list(_outside_the_standard(d))


def doubts_about_drop(d: Deployment, net: Network) -> list[str]:
    """What only the drawn gains show. Nothing, if the settings have had a warning."""
    doubts = _about_the_drop(d, net)
    return doubts if doubts and not doubts_about_settings(d) else []


def _about_the_drop(d: Deployment, net: Network) -> list[str]:
    assert net.ap_xy_m is not None and net.ue_xy_m is not None
    if own := [*_own_layout(d, "ap", net.ap_xy_m), *_own_layout(d, "ue", net.ue_xy_m)]:
        return own[:1]
    if scenario := SCENARIOS.get(d.path_loss):
        distance = np.abs(offsets(net.ap_xy_m, net.ue_xy_m, d.wrapped))
        distance = distance if scenario.outdoors else np.hypot(distance, d.ap_height_m - d.ue_height_m)
        low, high = scenario.distances_m
        if distance.min() < low or distance.max() > high:
            return [
                f"the links are {distance.min():.3g} to {distance.max():.4g} m long, outside the {low:g} to {high:g} m "
                f"for which TR 38.901 defines '{d.path_loss}'. Its formulas are extrapolated."
            ]
    power = np.maximum(net.ue_power_mw, net.pilot_power_mw)
    doubt = plausibility.implausible_snr(plausibility.best_snr_db(net.gain, power))
    if not doubt:
        return []
    span = np.ptp(np.concatenate([net.ap_xy_m, net.ue_xy_m]), axis=0).max()
    return [f"{doubt} The positions span {span:.4g} m: check that they are in metres, and the path loss and noise."]


def _own_layout(d: Deployment, kind: str, xy: Array) -> Iterator[str]:
    """What a user's function gave, if it seems to be in another frame or unit."""
    key = f"{kind}_positions"
    if not callable(getattr(d, f"{kind}_layout")) or getattr(d, key):
        return
    if len(xy) > 2 and np.abs(xy).max() <= 1 and d.area.min() > 10:
        yield f"your {kind}_layout puts all within a metre of the origin. Give metres, not shares of side_m."
    elif not d.wrap_around:
        for doubt in _frames(d.model_copy(update={key: xy.tolist()})):
            yield doubt.replace(key, f"the positions of your {kind}_layout")


def _outside_the_standard(d: Deployment) -> Iterator[str]:
    if not (scenario := SCENARIOS.get(d.path_loss)):
        return
    ranges = {"carrier_mhz": (500.0, 100_000.0)}
    if scenario.outdoors:
        ranges |= {"ue_height_m": (1.5, 22.5), "ap_height_m": (scenario.ap_height_m, scenario.ap_height_m)}
    if top := scenario.clutter_m:
        ranges |= {"ue_height_m": (0, top), "ap_height_m": (top, 25) if scenario.ap_height_m > top else (0, top)}
    for key, (low, high) in ranges.items():
        value, (least, most, _) = getattr(d, key), ROWS[key].usual or (low, high, "")
        if least <= value <= most and not low <= value <= high:
            valid = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            yield f"{key} = {value:g} is outside TR 38.901, which defines '{d.path_loss}' for {valid}."


def _box(xy: Array) -> str:
    (left, bottom), (right, top) = xy.min(axis=0), xy.max(axis=0)
    return f"x from {left:.7g} to {right:.7g} and y from {bottom:.7g} to {top:.7g}"


def _frames(d: Deployment) -> Iterator[str]:
    """APs and UEs that stand in different frames or units. With wrap-around a shift does no harm."""
    aps, ues = (np.array(given)[:, :2] if given else None for given in (d.ap_positions, d.ue_positions))
    if aps is not None and ues is not None:
        if _is_shifted(aps, ues) or _is_shifted(ues, aps):
            yield f"ap_positions have {_box(aps)}, but ue_positions have {_box(ues)}. Give both from the same origin."
        return
    for key, xy, others in ("ap_positions", aps, "UEs"), ("ue_positions", ues, "APs"):
        if xy is None:
            continue
        share = xy / d.area
        span, off_centre = np.ptp(share, axis=0).max(), np.abs((share.min(axis=0) + share.max(axis=0)) / 2 - 0.5).max()
        outside = (np.abs(share - 0.5) > 0.52).any(axis=1).mean()
        in_a_corner = key == "ap_positions" and len(np.unique(xy, axis=0)) > 3 and span < 0.2 and share.max() < 0.25
        if in_a_corner or (outside > 1 / 3 and (off_centre > 0.25 or span > 3)):
            depth = f" and depth_m = {d.depth_m:g}" if d.depth_m else ""
            yield (
                f"{key} have {_box(xy)}, but the {others} are placed from 0 to side_m = {d.side_m:g}{depth}. "
                "Give metres from the area's corner, and a side_m that fits."
            )


def _is_shifted(centred: Array, other: Array) -> bool:
    """Whether one set lies around the origin, and the other, of a like size, in the first quadrant."""
    size, reach = np.ptp(centred, axis=0), np.ptp(other, axis=0)
    around = (np.abs(centred.min(axis=0) + centred.max(axis=0)) < 0.4 * size).all()
    return bool(min(len(centred), len(other)) > 3 and around and other.min() >= 0 and reach.max() > 0.6 * size.max())


def _heights(d: Deployment) -> Iterator[str]:
    for kind in "ap", "ue":
        given, height = getattr(d, f"{kind}_positions"), getattr(d, f"{kind}_height_m")
        z = np.array([point[2] for point in given or () if len(point) > 2])
        if not np.allclose(z, height, atol=0.01):
            found = f"{z[0]:g}" if not np.ptp(z) else f"{z.min():g} to {z.max():g}"
            mend = f" To use it, give {kind}_height_m = {z[0]:g}." if not np.ptp(z) and z[0] > 0 else ""
            yield f"the z of {kind}_positions ({found}) is not used: all stand at {kind}_height_m = {height:g}.{mend}"
