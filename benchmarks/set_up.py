"""The time to make a network and evaluate it once, of which the set-up is a large part."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import cfmimo as cf
from benchmarks import script
from benchmarks.measure import at_most, heading, peak_memory, race, row

_LARGE = "aps=1000, ues=400, side_m=3162"


def population(ues: int = 2000, **traffic: Any) -> cf.Network:
    settings = {"pilot_length": 10, "cluster_size": 20}
    return cf.deploy(aps=200, ues=ues, side_m=700, **settings, **traffic)


def _twenty_times(call: Callable[[], Any]) -> Callable[[], Any]:
    return lambda: [call() for _ in range(20)]


def set_up() -> None:
    heading("Exact `gmr` against a user's script, with the time to make the network")
    many, some, drop, everyone = population(), np.arange(0, 2000, 20), cf.deploy(), np.arange(20)
    seeds = itertools.count()
    np.testing.assert_allclose(cf.uplink(many.with_ues(some), "gmr").se, script.gmr(many, some), rtol=1e-9)
    for case, network, baseline in (
        ("`with_ues`: 100 UEs, 200 APs", lambda: many.with_ues(some), lambda: script.gmr(many, some)),
        ("`with_ues`: the letter's drop", lambda: drop.with_ues(everyone), lambda: script.gmr(drop, everyone)),
        (
            "`deploy`: new drops of the letter",
            lambda: cf.deploy(seed=next(seeds)),
            lambda: script.gmr_on_a_drop(next(seeds)),
        ),
    ):
        calls = functools.partial(lambda make: cf.uplink(make(), "gmr"), network), baseline
        ours, theirs = (time / 20 for time in race(*map(_twenty_times, calls), rounds=15))
        measured = f"{ours * 1e3:.2f} ms against {theirs * 1e3:.2f} ms: {ours / theirs:.1f}"
        row(case, measured, "≤ 2", at_most(ours, 2 * theirs))
    heading("A deployment and one call on it (128 realizations where it samples)")
    phones = f"cf.deploy('umi', {_LARGE}, ue_antennas=2, los_phase='unknown')"
    for case, call, rounds, most_mb in (
        ("`gmr`, the book's deployment", "cf.uplink(cf.deploy('book'), 'gmr')", 25, 200),
        ("`gmr`, ten times that", f"cf.uplink(cf.deploy('book', {_LARGE}), 'gmr')", 3, 650),
        ("`lp-mmse`, the same", f"cf.uplink(cf.deploy('book', {_LARGE}), 'lp-mmse', realizations=128)", 3, 1500),
        (
            "downlink `lp-mmse`, `dmrs`, phones in `umi`",
            f"cf.downlink({phones}, 'lp-mmse', 'dmrs', realizations=128)",
            1,
            3000,
        ),
    ):
        (time,), peak = race(functools.partial(eval, call, {"cf": cf}), rounds=rounds), peak_memory(call)
        row(case, f"{time:.3g} s and {peak:,.0f} MB", f"< {most_mb:,} MB", peak < most_mb)
