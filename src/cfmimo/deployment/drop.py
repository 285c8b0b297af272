"""One random drop of a deployment."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfmimo.assignment.assign import assign
from cfmimo.channels.arguments import Sound
from cfmimo.deployment import geometry, propagation, tr38901
from cfmimo.deployment.scattering import local_scattering, steering
from cfmimo.deployment.settings import Deployment
from cfmimo.network import Network, vetted
from cfmimo.support import checks, names, rules
from cfmimo.support.checks import Array
from cfmimo.support.seeds import child

# The children of a drop's seed, after those of the APs, the UEs and the shadowing
ASSIGNMENT, _STANDARD, _OWN_PATH_LOSS, _UE_ARRAYS = 3, 4, 5, 6


@vetted()
def draw(d: Deployment, seed: np.random.SeedSequence) -> Network:
    """Each part has its own random numbers, so changing one setting leaves the others' draws as they were."""
    (ap_xy, _), (ue_xy, for_ues) = _placed(d, "ap", child(seed, 0)), _placed(d, "ue", child(seed, 1))
    height = d.ap_height_m - d.ue_height_m
    scenario = tr38901.SCENARIOS.get(d.path_loss)
    for_shadowing = np.random.default_rng(child(seed, 2))
    if d.keep_apart_m:
        geometry.keep_apart(ue_xy, ap_xy, d.keep_apart_m, d.area, d.wrapped, for_ues)
    offset = geometry.offsets(ap_xy, ue_xy, d.wrapped)
    ground = np.abs(offset)
    if d.path_loss != "three-slope" and not height and not ground.all():
        l, k = np.argwhere(ground == 0)[0]
        raise ValueError(
            f"AP {l} and UE {k} are at the same point, where the path loss has no value. Give them different heights."
        )

    def field(decorrelation: float) -> Array:
        return propagation.shadowing(d.aps, ue_xy, decorrelation, d.wrapped, for_shadowing)

    if scenario:
        gain_db, kappa = _standard(d, scenario, ground, field, np.random.default_rng(child(seed, _STANDARD)))
    else:
        shadow = d.shadowing_db * field(d.decorrelation_m or 0) if d.shadowing_db else 0.0
        gain_db, kappa = _gain_db(d, ground, height, shadow, seed), None
    if d.rician_factor is not None:
        kappa = d.rician_factor * 10 ** (-d.rician_decay_db_per_m * np.hypot(ground, height) / 10)
    gain_db = gain_db - propagation.noise_dbm(d.bandwidth_mhz, d.noise_figure_db)
    if not gain_db.max() < 270:
        raise ValueError(
            f"this deployment has a gain of {gain_db.max():.4g} dB over the noise. Check its path loss and noise."
        )
    gain = 10 ** (gain_db / 10)
    if d.scattering == "local" and d.antennas > 1:
        spreads = np.radians([d.azimuth_spread_deg, d.elevation_spread_deg])
        covariance = local_scattering(np.angle(offset), np.arctan2(height, ground), d.antennas, *spreads)
        covariance *= gain[..., None, None]
    else:
        covariance = gain[..., None, None] * np.eye(d.antennas)
    los = None
    if kappa is not None:
        covariance /= (kappa + 1)[..., None, None]
        direction = steering(np.angle(offset), np.arctan2(height, ground), d.antennas)
        los = np.sqrt(gain * kappa / (kappa + 1))[..., None] * direction
        if (d.ue_antennas or 1) > 1:  # a horizontal line that points anywhere
            pointing = np.random.default_rng(child(seed, _UE_ARRAYS)).uniform(0, 2 * np.pi, d.ues)
            at_the_ue = steering(np.angle(offset) - pointing, np.arctan2(height, ground), d.ue_antennas or 1)
            los = los[..., None] * at_the_ue[:, :, None]
    channels = {"covariance": Sound(covariance), "los": los, "ue_antennas": d.ue_antennas, "los_phase": d.los_phase}
    net = d.with_cpus(Network(**channels, **d.arguments(), ap_xy_m=ap_xy, ue_xy_m=ue_xy))
    chosen = {name: getattr(d, name) for name in ("pilot_assignment", "clustering", *names.CLUSTER_PARAMETERS)}
    # The impairments come last, so that they change neither pilots nor clusters.
    return d.impaired(assign(net, **chosen, seed=child(seed, ASSIGNMENT)), seed)


def _placed(d: Deployment, kind: str, seed: np.random.SeedSequence) -> tuple[Array, np.random.Generator]:
    """The positions, and the generator that drew them. A user's function gets one of its own, from the same `seed`."""
    layout, count = getattr(d, f"{kind}_positions") or getattr(d, f"{kind}_layout"), getattr(d, f"{kind}s")
    rng = np.random.default_rng(seed)
    if callable(layout):
        return geometry.place_by(layout, kind, count, d.wrapped, seed), rng
    return geometry.place(layout, count, d.area, rng), rng


def _gain_db(d: Deployment, ground: Array, height: float, shadow: Array | float, drop: np.random.SeedSequence) -> Array:
    if d.path_loss == "three-slope":
        near, far = d.near_breakpoint_m, d.far_breakpoint_m
        mean = propagation.three_slope(ground, near, far, d.carrier_mhz, d.ap_height_m, d.ue_height_m)
        return mean + shadow * (ground > far)
    distance = np.hypot(ground, height)
    if callable(d.path_loss):
        with rules.result_of("path loss", d.path_loss, distance, child(drop, _OWN_PATH_LOSS)) as returned:
            values = np.asarray(returned)
            blocked = np.isneginf(values) if values.dtype.kind == "f" else False  # no link
            gain_db = checks.numeric("gain_db", np.where(blocked, 0, values))
            if gain_db.shape != distance.shape:
                raise ValueError(f"it has shape {gain_db.shape}, and the distances have {distance.shape}.")
            checks.reject("gain_db", gain_db, gain_db > 20, "it is a gain, the negative of a path loss")
            return np.where(blocked, -np.inf, gain_db + shadow)
    at_1m, exponent = propagation.SLOPES[d.path_loss]
    at_1m = at_1m if d.gain_at_1m_db is None else d.gain_at_1m_db
    exponent = exponent if d.path_loss_exponent is None else d.path_loss_exponent
    return propagation.single_slope(distance, at_1m, exponent) + shadow


def _standard(
    d: Deployment, scenario: tr38901.Scenario, ground: Array, field: Callable[[float], Array], rng: np.random.Generator
) -> tuple[Array, Array]:
    """The gains in dB and the Rician factors of a 3GPP scenario. `field` draws unit Gaussians (L, K) of which two UEs'
    have the correlation 1/2 at the given distance."""
    link = tr38901.Link(ground, d.ap_height_m, d.ue_height_m, d.carrier_mhz / 1000)
    in_sight = rng.random(ground.shape) < scenario.los_probability(link)
    if scenario.random_environment:
        link = replace(link, environment=tr38901.environment_height(link, rng))
    clear, blocked = scenario.losses(link)
    halves = [
        np.log(2) * m if d.decorrelation_m is None else d.decorrelation_m for m in scenario.shadowing_correlation_m
    ]
    unit = np.where(in_sight, field(halves[0]), field(halves[1]))
    shadow = unit * (np.where(in_sight, *scenario.shadowing_db) if d.shadowing_db is None else d.shadowing_db)
    (mean, deviation), rho = scenario.k_factor_db, scenario.k_with_shadowing
    k_db = mean + deviation * (rho * unit + np.sqrt(1 - rho**2) * field(np.log(2) * scenario.k_correlation_m))
    return shadow - np.where(in_sight, clear, np.maximum(clear, blocked)), in_sight * 10 ** (k_db / 10)
