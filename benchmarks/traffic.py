"""A whole call with traffic, against a user's loop over as many slots."""

import functools

import numpy as np
from numpy.typing import NDArray

import cfmimo as cf
from benchmarks import script
from benchmarks.measure import at_most, heading, peak_memory, race, row
from benchmarks.set_up import population


def _loop(net: cf.Network, slots: int) -> NDArray:
    """Each UE's mean SE over the slots in which it sends. With unknown activity the weights are formed once."""
    rng, total, count = np.random.default_rng(0), np.zeros(net.ues), np.zeros(net.ues)
    power, length = net.ue_power_mw, net.pilot_length
    if not net.activity_known:
        weights = script.gmr_weights(net.gain * net.activity, net.pilots, net.serving, power, length)
    for _ in range(slots):
        ues = np.flatnonzero(rng.random(net.ues) < net.activity)
        if net.activity_known:
            total[ues] += script.gmr(net, ues)
        else:
            nats = script.nats(weights[:, ues], net.gain[:, ues], net.pilots[ues], power[ues], length)
            total[ues] += script.prelog(net) * nats
        count[ues] += 1
    return total / np.maximum(count, 1)


def traffic() -> None:
    heading("`gmr` with traffic: 2,000 devices at 5%, 200 APs, 10 pilots, clusters of 20")
    for known in True, False:
        net, kind = population(activity=0.05, activity_known=known), "known" if known else "unknown"
        result = cf.uplink(net, "gmr")
        np.testing.assert_allclose(result.se.mean(), _loop(net, result.slots).mean(), rtol=0.02)
        ours, theirs = race(functools.partial(cf.uplink, net, "gmr"), functools.partial(_loop, net, result.slots))
        measured = f"{ours:.2f} s against {theirs:.2f} s for {result.slots} slots: {ours / theirs:.2f}"
        row(f"{kind} activity, against the script", measured, "≤ 1.2", at_most(ours, 1.2 * theirs))
        many = population(20_000, activity=0.005, activity_known=known)
        (longer,) = race(functools.partial(cf.uplink, many, "gmr"), rounds=1)
        ratio = longer / 3200 / (ours / result.slots)
        row("a slot of 20,000 devices at 0.5%", f"{longer / 3.2:.2f} ms: {ratio:.2f} times", "≤ 2", at_most(ratio, 2))
    call = "cf.downlink(cf.deploy(ues=200, pilot_length=4, activity=0.1), 'gmr', slots={})"
    few, many_slots = (peak_memory(call.format(slots)) for slots in (200, 20_000))
    row("peak memory with 200 and 20,000 slots", f"{few:.0f} and {many_slots:.0f} MB", "flat", many_slots < 1.1 * few)
