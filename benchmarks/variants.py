"""What impairments, zero forcing, demodulation pilots and phones cost, each against its plain counterpart."""

import functools

import numpy as np

import cfmimo as cf
from benchmarks.measure import at_most, heading, peak_memory, race, row

_IMPAIRMENTS = {
    "motion": {"doppler": np.linspace(1e-4, 3e-3, 40)},
    "bits": {"adc_bits": 4, "fronthaul_bits": 25},
    "drift": {"phase_drift_deg": 2},
}


def _anew(net: cf.Network, scheme: str, bound: str, link: str = "uplink") -> None:
    getattr(cf, "downlink" if bound == "hardening" else link)(net.replace(), scheme, bound)


def impairments() -> None:
    heading(f"Impairments in the book's deployment: the time with {', '.join(_IMPAIRMENTS)}, over that with none")
    net = cf.deploy("book")
    nets = [net, *(net.replace(**settings) for settings in _IMPAIRMENTS.values())]
    for scheme, bound, targets in (
        ("mmse", "uatf", (2, 2, 4)),
        ("mmse", "csi", (2, 2, 4)),
        ("mmse", "hardening", (2, 2, 4)),
        ("p-mmse", "csi", (2, 2, 4)),
        ("l-mmse", "uatf", (2, 2, 2)),
        ("gmr", "uatf", (5, 5, 5)),
        ("sparse-mmse", "csi", (5, 5, 5)),
    ):
        plain, *times = race(*(functools.partial(_anew, each, scheme, bound) for each in nets), rounds=3)
        met = at_most(max(time / plain / target for time, target in zip(times, targets, strict=True)), 1)
        measured = f"{', '.join(f'{time / plain:.2f}' for time in times)} times {plain * 1e3:.0f} ms"
        row(f"`{scheme}` under `{bound}`", measured, f"≤ {', '.join(map(str, targets))}", met)
    code = "net = cf.deploy('book', ue_speed_kmh=3, phase_drift_deg=0.1, coherence_length={})\n"
    code += "cf.uplink(net, 'gmr'), cf.downlink(net, 'l-mmse', realizations=64), cf.uplink(net, 'mr', 'csi')"
    _, short, long = (peak_memory(code.format(length)) for length in (200, 200, 100_000))  # the first may compile
    row(
        "peak memory with blocks of 200 and 100,000 samples",
        f"{short:.0f} and {long:.0f} MB",
        "flat",
        long < short + 50,
    )


def zero_forcing() -> None:
    heading("Zero forcing against its MMSE counterpart, in the book's deployment")
    book, large = cf.deploy("book"), cf.deploy("book", aps=25, antennas=16)
    for scheme, other, bound, net in (
        ("zf", "p-mmse", "csi", book),
        ("pzf", "lp-mmse", "uatf", book),
        ("ppzf", "lp-mmse", "uatf", book),
        ("fzf", "l-mmse", "uatf", large),
    ):
        ours, theirs = race(*(functools.partial(_anew, net, name, bound) for name in (scheme, other)), rounds=3)
        case = f"`{scheme}` against `{other}` under `{bound}`, L = {net.aps}, N = {net.antennas}"
        row(
            case,
            f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms: {ours / theirs:.2f}",
            "≤ 1.5",
            at_most(ours, 1.5 * theirs),
        )


def dmrs() -> None:
    heading("The bound `dmrs` against `genie`")
    for model, moving in (
        ("book", {}),
        ("book", _IMPAIRMENTS["motion"]),
        ("book", _IMPAIRMENTS["drift"]),
        ("letter", {}),
    ):
        net, most = cf.deploy(model).replace(**moving), 3 if moving else 1.5
        for run, scheme in (cf.uplink, "mmse"), (cf.uplink, "gmr"), (cf.downlink, "l-mmse"):
            ours, genie = race(*(functools.partial(run, net, scheme, bound) for bound in ("dmrs", "genie")), rounds=3)
            case = f"{', '.join([model, *moving])}: {run.__name__} `{scheme}`"
            measured = f"{ours * 1e3:.0f} ms against {genie * 1e3:.0f} ms: {ours / genie:.2f}"
            row(case, measured, *((f"≤ {most}", at_most(ours, most * genie)) if model == "book" else ()))
    few, many = (peak_memory(f"cf.uplink(cf.deploy(), 'gmr', 'dmrs', realizations={n})") for n in (10**4, 2 * 10**5))
    row("peak memory with 10,000 and 200,000 realizations", f"{few:.0f} and {many:.0f} MB", "flat", many < 1.1 * few)


def phones() -> None:
    heading("20 UEs with two antennas and two streams against 40 with one, in the book's deployment")
    nets = cf.deploy("book", ues=20, ue_antennas=2, streams=2), cf.deploy("book")
    for run, scheme, bound, most in (
        (cf.uplink, "mmse", "uatf", 1.2),
        (cf.uplink, "l-mmse", "uatf", 1.2),
        (cf.uplink, "gmr", "uatf", 1.2),
        (cf.uplink, "mmse", "csi", 2.5),
        (cf.uplink, "mmse", "genie", 2.5),
        (cf.uplink, "mmse", "dmrs", 2.5),
        (cf.downlink, "l-mmse", "genie", 2.5),
        (cf.downlink, "l-mmse", "dmrs", 2.5),
    ):
        two, one = race(*(functools.partial(_anew, net, scheme, bound, run.__name__) for net in nets), rounds=3)
        measured = f"{two * 1e3:.0f} ms against {one * 1e3:.0f} ms: {two / one:.2f}"
        row(f"{run.__name__} `{scheme}` under `{bound}`", measured, f"≤ {most}", at_most(two, most * one))
