"""How time and memory grow."""

import functools

import numpy as np

import cfmimo as cf
from benchmarks.measure import at_most, heading, peak_memory, race, row

_LARGE = "cf.deploy('book', aps=1000, ues=400, side_m=1000 * 10**0.5)"


def aps() -> None:
    heading("Time against the APs (K = 20, one pilot, 1,000 realizations, the scheme's statistics included)")
    sizes = 1000, 10_000, 100_000
    nets = [cf.deploy("letter", aps=size, side_m=25 * size**0.5) for size in sizes]
    for scheme, bound in ("mmse", "csi"), ("rc-mmse", "csi"), ("gmr", "csi"), ("gmr", "uatf"):
        times = race(*(functools.partial(cf.uplink, net, scheme, bound) for net in nets), rounds=3)
        slope = np.polyfit(np.log(sizes), np.log(times), 1)[0]
        measured = f"{', '.join(f'{time * 1e3:,.1f}' for time in times)} ms: exponent {slope:.2f}"
        row(f"`{scheme}` under `{bound}`, L = 1,000, 10,000, 100,000", measured, "near 1", slope < 1.2)


def memory() -> None:
    heading("Peak memory of a whole process")
    for bound in "csi", "uatf":
        few, many = (
            peak_memory(f"cf.uplink(cf.deploy(), 'mmse', '{bound}', realizations={n})") for n in (10**5, 10**6 * 3)
        )
        row(
            f"`mmse` under `{bound}`, 100,000 and 3,000,000 realizations",
            f"{few:.0f} and {many:.0f} MB",
            "flat",
            many < 1.1 * few,
        )
    for pilots in 1, 20:
        runs = ", ".join(
            f"cf.{call}, realizations=256)" for call in ("uplink(net, s, 'csi'", "uplink(net, s", "downlink(net, s")
        )
        settings, loop = f"ues=200, side_m=2500, pilot_length={pilots}", "for s in 'mmse', 'rc-mmse', 'gmr', 'mr'"
        # The small network compiles the kernels, which would take 130 MB more.
        _, peak = (peak_memory(f"net = cf.deploy(aps={aps}, {settings})\n{loop}:\n    {runs}") for aps in (100, 10_000))
        row(
            f"L = 10,000, K = 200, τ = {pilots}: the letter's four schemes, both links",
            f"{peak:.0f} MB",
            "< 1,000 MB",
            peak < 1000,
        )


def large() -> None:
    heading("Ten times the book's clustered network (L = 1,000, N = 4, K = 400; 256 realizations)")
    nets = cf.deploy("book"), eval(_LARGE)
    for scheme, bound in ("p-mmse", "csi"), ("lp-mmse", "uatf"):
        small, big = race(
            *(functools.partial(cf.uplink, net, scheme, bound, realizations=256) for net in nets), rounds=1
        )
        peak = peak_memory(f"cf.uplink({_LARGE}, '{scheme}', '{bound}', realizations=256)")
        measured = f"{peak:,.0f} MB; {big:.1f} s, which is {big / small:.0f} times the book's network"
        row(f"`{scheme}` under `{bound}`", measured, "< 2,000 MB", peak < 2000)


def medium_impaired() -> None:
    """This size is too large for dense combiners to be cheap, and too small for the two stages to pay."""
    heading("Impaired `sparse-mmse` on 400 APs and 160 UEs: the time over the ideal network's (128 realizations)")
    net = cf.deploy("book", aps=400, ues=160, side_m=2000)
    changes = (
        {},
        {"doppler": np.linspace(1e-4, 3e-3, 160)},
        {"adc_bits": 4, "fronthaul_bits": 25},
        {"phase_drift_deg": 1},
    )

    def run(bound: str, impairments: dict) -> None:
        cf.uplink(net.replace(**impairments), "sparse-mmse", bound, realizations=128)

    for bound in "csi", "uatf":
        ideal, *times = race(*(functools.partial(run, bound, each) for each in changes), rounds=3)
        measured = f"{', '.join(f'{time / ideal:.1f}' for time in times)} times {ideal:.2f} s"
        row(f"under `{bound}` with motion, bits, drift", measured, "≤ 8, a guard", at_most(max(times), 8 * ideal))


def large_impaired() -> None:
    heading("Impairments at ten times the book's size: time and memory over the ideal network's (128 realizations)")
    changes = "", "doppler=np.linspace(1e-4, 3e-3, 400)", "adc_bits=4, fronthaul_bits=25", "phase_drift_deg=1"
    for scheme, bound in ("gmr", "uatf"), ("sparse-mmse", "csi"), ("sparse-mmse", "uatf"), ("lp-mmse", "uatf"):
        calls = [f"cf.uplink(net.replace({each}), '{scheme}', '{bound}', realizations=128)" for each in changes]
        scope = {"cf": cf, "np": np, "net": eval(_LARGE)}
        ideal, *times = race(*(functools.partial(eval, call, scope) for call in calls), rounds=1)
        least, *peaks = (peak_memory(f"net = {_LARGE}\n{call}") for call in calls)
        measured = f"{', '.join(f'{time / ideal:.1f}' for time in times)} times {ideal:.1f} s; "
        measured += f"{', '.join(f'{peak / least:.1f}' for peak in peaks)} times {least:,.0f} MB"
        met = at_most(max(times), 5 * ideal) if max(peaks) <= 2.5 * least else False
        row(f"`{scheme}` under `{bound}` with motion, bits, drift", measured, "≤ 5 and ≤ 2.5", met)
