"""What a user must be told about a result that is valid but not what it may seem."""

import math
from collections.abc import Iterator

import numpy as np

from cfmimo.bounds import BY_LINK
from cfmimo.design.method import Method
from cfmimo.design.plan import Plan, capped, carried_shares
from cfmimo.design.tuning import BUDGET_SLACK
from cfmimo.model import Model
from cfmimo.payload import prelog
from cfmimo.rates.tails import realizations_needed
from cfmimo.schemes.base import UserCombiner, name_of
from cfmimo.settings import MODEM
from cfmimo.support.checks import Array
from cfmimo.support.display import describe
from cfmimo.support.limits import MAX_REALIZATIONS
from cfmimo.support.names import GIVEN, JOINT, OPTIMIZED
from cfmimo.support.setting import in_use

TOO_SMALL = "The standard error is then too small, and the SE may be too high."
_HELD = 0.9  # a UE that keeps less of its rate than this is held by the fronthaul's cap
_FEW_BITS = "Give it more bits, or 0 bits to take it out of every cluster."


def notes(method: Method, plan: Plan, model: Model, link_power: Array | None) -> Iterator[str]:
    design, optimum = plan.combiner.assumed, plan.optimum
    yield from _silent_ues(method, plan, model)
    if not prelog(method.link, model.net):
        yield f"uplink_share is {model.net.uplink_share:g}, which leaves the {method.link} no samples: every SE is 0."
    if link_power is not None:
        yield from _over_budget(method, "AP", link_power.sum(axis=1), model.net.ap_power_mw, model.net.ap_labels)
    if method.power == GIVEN:
        yield from _given(method, model, link_power)
    if optimum and not optimum.converged:
        gap = "" if optimum.gap is None else f", with a gap of {optimum.gap:.3%} to the upper bound"
        yield f"power '{method.power}' did not converge: this is its best feasible point{gap}."
    yield from model.fading.notes() if design.fading is model.fading else ()
    yield from plan.combiner.notes
    yield from _without_lsfd(method, plan, model)
    if model.streams.antennas > model.streams.each and method.decoder.of_the_moments:
        yield (
            f"each UE has {model.streams.antennas} antennas for {model.streams.each} stream(s). Under '{method.bound}' "
            "the spare ones only shape its beams. They listen too only on the downlink, under 'dmrs' and 'genie'."
        )
    yield from _rounding(model)
    yield from _impaired(method, plan, model)


def caveats(method: Method, plan: Plan, model: Model, nats: Array) -> Iterator[str]:
    """How the problem that was optimized differs from the one whose rates are reported."""
    if plan.combiner.assumed.channel_key != model.channel_key:
        yield "in the design network"
    if not method.decoder.of_the_moments:
        yield f"under '{next(iter(BY_LINK[method.link]))}', not '{method.bound}'"
    if (carried_shares(nats, model)[model.serving.any(axis=1)] < 1).any():
        yield "before the fronthaul's cap"
    if in_use(MODEM, vars(model.net)):
        yield "before the modem"


def about_the_cap(model: Model, nats: Array) -> Iterator[str]:
    """Name the APs whose cables hold their UEs far below what the others' would, or say that they hold most UEs."""
    if model.conditions.capacity is None:
        return
    shares, serves = carried_shares(nats, model), model.serving.any(axis=1)
    if len(tight := np.flatnonzero(shares < shares[serves].max(initial=0) / 3)):
        yield (
            f"the fronthaul of {describe('AP', tight, model.net.ap_labels)} carries as little as {shares.min():.2g} of "
            f"the bits that its UEs could get, and holds them to that share. {_FEW_BITS}"
        )
    kept = capped(nats, model)
    if (held := kept < _HELD * nats).sum() > np.count_nonzero(nats) / 2:
        yield (
            f"the fronthaul's cap sets the rates of {held.sum() / np.count_nonzero(nats):.0%} of the UEs: it carries "
            f"{kept.sum() / nats.sum():.0%} of the bits that the UEs could get, so a better scheme gains little. Use "
            "smaller clusters, so that each AP serves fewer UEs, or give the fronthaul more bits."
        )


def about_the_tails(method: Method, plan: Plan, model: Model, realizations: int, by_ue: bool) -> Iterator[str]:
    """For a result that was sampled. Only `by_ue` does it look for UEs that are too strong."""
    combiner = plan.combiner
    if combiner.heavy_tails and (method.decoder.of_the_moments or plan.weights.sizes is not None):
        yield f"{combiner.heavy_tails} {TOO_SMALL} More realizations, such as {10 * realizations:,}, bring both closer."
    elif by_ue and method.decoder.of_the_moments and not isinstance(combiner, UserCombiner):
        needed = realizations_needed(
            model.with_power(combiner.assumed.power, combiner.assumed.level), combiner.local, realizations
        )
        if needed.any():
            ues = describe("UE", np.flatnonzero(needed), model.net.ue_labels)
            unit = 10 ** int(math.log10(needed.max()))
            count = unit * math.ceil(needed.max() / unit)
            remedy = f"Try {count:,} realizations."
            if count > MAX_REALIZATIONS:
                remedy = "No number of realizations that can be drawn is enough. The bound 'genie' has no such tail."
            yield (
                f"under '{name_of(method.scheme)}', the rate of {ues}, very strong on few antennas, hangs on rare "
                f"fades (a heavy tail). {TOO_SMALL} {remedy}"
            )


def _impaired(method: Method, plan: Plan, model: Model) -> Iterator[str]:
    if (conditions := model.conditions).is_ideal:
        return
    if len(lost := np.flatnonzero(conditions.timeline.mean.rho2[0] == 0)) and method.bound != "genie":
        yield f"with ρ = 0, the pilots say nothing of the channel of {describe('UE', lost, model.net.ue_labels)}: SE 0."
    aware, serves = not plan.combiner.assumed.conditions.is_ideal, model.serving.any(axis=1)
    weighs_the_aps = (
        method.lsfd != "none" or method.scheme._optimal_statistical_combiners(plan.combiner.assumed) is not None
    )
    noise = (0 if aware else conditions.antenna_noise) + conditions.output_noise * (not (aware and weighs_the_aps))
    if len(noisy := np.flatnonzero(serves & (noise > max(1, 10 * noise[serves].min(initial=np.inf))))):
        weights = ", or use the scheme 'gmr' or lsfd 'optimal', which weigh it down" * aware
        yield (
            f"the fronthaul of {describe('AP', noisy, model.net.ap_labels)} adds more noise than it carries signal, "
            f"and this method does not allow for that, so it drags its UEs down. {_FEW_BITS[:-1]}{weights}."
        )


def _without_lsfd(method: Method, plan: Plan, model: Model) -> Iterator[str]:
    """The built-in local schemes that gain from LSFD have it by default, so a user's would be compared unfairly."""
    if not (isinstance(plan.combiner, UserCombiner) and plan.combiner.local and method.asked_lsfd is None):
        return
    by_link = method.power == "per-ap" or np.ndim(method.given_mw) == 2  # type: ignore[arg-type]
    if (
        method.lsfd == "none"
        and not method.decoder.uses_estimates
        and not by_link
        and model.serving.sum(axis=0).max() > 1
    ):
        yield (
            f"scheme '{name_of(method.scheme)}' runs without LSFD, which 'l-mmse' has by default and which can double "
            "a local scheme's rate. Give lsfd 'optimal' for it, or lsfd 'none' to say that you want none."
        )


def _silent_ues(method: Method, plan: Plan, model: Model) -> Iterator[str]:
    design = plan.combiner.assumed
    if all(np.count_nonzero(values) == values.size for values in (model.is_heard, design.is_heard, model.power)):
        return
    outcome = "SE 0, and left out of the power control" if method.power in OPTIMIZED else "SE 0"
    told = np.zeros(model.ues, bool)
    needs_data_power = method.link == "uplink" or plan.combiner.uses_data_powers or method.lsfd != "none"
    needs_data_power &= (method.link, method.power) not in (("uplink", GIVEN), ("downlink", JOINT))
    for cause, silent in (
        ("no AP hears {}", ~model.net.gain.any(axis=0)),
        ("no AP that serves {} hears it", ~(model.net.gain * model.serving).any(axis=0)),
        ("in the design network no serving AP hears {}", ~(design.net.gain * design.serving).any(axis=0)),
        ("the pilot power of {} is 0", ~design.can_estimate),
        ("the data power of {} is 0", (model.power == 0) & needs_data_power),
    ):
        if (silent & ~told).any():
            yield f"{cause.format(describe('UE', np.flatnonzero(silent & ~told), model.net.ue_labels))}: {outcome}."
        told |= silent


def _over_budget(
    method: Method, kind: str, power: Array, budget: Array, labels: tuple[str, ...] | None
) -> Iterator[str]:
    if len(over := np.flatnonzero(power > budget * BUDGET_SLACK)):
        worst = over[np.argmin(budget[over] / power[over])]
        rule = "the given power" if method.power == GIVEN else f"power '{method.power}'"
        yield (
            f"{rule} exceeds the budget of {describe(kind, over, labels)}: "
            f"up to {power[worst]:.6g} mW, where {kind.lower()}_power_mw is {budget[worst]:.6g}."
        )


def _given(method: Method, model: Model, link_power: Array | None) -> Iterator[str]:
    given = method.given_for(model.net)
    if len(idle := np.flatnonzero(~np.atleast_2d(given).any(axis=0) & (model.net.pilot_power_mw > 0))):
        yield (
            f"the given power of {describe('UE', idle, model.net.ue_labels)} is 0, but the pilots are still sent, and "
            "contaminate the others' estimates. To take UEs out of the network, use net.with_ues with those that stay."
        )
    if link_power is None:
        yield from _over_budget(method, "UE", given, model.power, model.net.ue_labels)
    elif given.ndim == 2 and (unsent := given * (link_power == 0)).any():
        l, k = np.argwhere(unsent)[0]
        yield (
            f"{unsent.sum():.4g} mW of the given power is not sent, as in power[{l}, {k}]: "
            "there the AP does not serve the UE, or does not hear it."
        )


def _rounding(model: Model) -> Iterator[str]:
    """A covariance's rounding, 1e-16 of its size, acts as a signal in the directions where it should have none."""
    if model.antennas == 1 and model.fading.is_rayleigh:
        return
    power = np.maximum(model.power, model.net.pilot_length * model.net.pilot_power_mw)
    strong = model.net.gain * power > 1e13
    if not strong.any():
        return
    values, size = (
        np.linalg.eigvalsh(model.fading.covariance[strong]),
        np.linalg.eigvalsh(model.fading.total_covariance[strong])[:, -1],
    )
    unsure = np.argwhere(strong)[values[:, 0] < 1e-13 * size]
    if len(unsure):
        yield (
            f"covariance[{unsure[0, 0]}, {unsure[0, 1]}] is singular at an SNR above 130 dB, where its rounding in "
            "double precision rivals the noise: the results can be inaccurate. Check the units."
        )
