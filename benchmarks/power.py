"""Joint downlink max-min against a cone solver."""

import functools
import warnings

import numpy as np

import cfmimo as cf
from benchmarks.measure import at_least, at_most, heading, peak_memory, race, row, seconds
from tests import cone


def max_min() -> None:

    heading("Joint downlink `max-min` with `gmr`, to 0.1%, against bisection with CVXPY and Clarabel")
    ours, theirs = [], []
    for seed in range(2):
        net, found = cf.deploy("letter", seed=seed), []
        ours += race(lambda net=net: cf.downlink(net.replace(), "gmr", power="max-min"))
        with warnings.catch_warnings(action="ignore"):
            theirs.append(
                seconds(lambda net=net, found=found: found.append(cone.joint_downlink(net, None, 1e-3, 0.1, 10)))
            )
        optimum = cf.downlink(net, "gmr", power="max-min").optimum
        assert abs(found[0] / optimum.value - 1) < 2e-3, "the two optima differ"
    ratio = sum(theirs) / sum(ours)
    measured = f"{np.mean(ours) * 1e3:.1f} ms against {np.mean(theirs):.1f} s: **{ratio:,.0f}×**"
    row("L = 100, K = 20, the mean of two drops", measured, "≥ 1,000×", at_least(ratio, 1000))
    net = cf.deploy("letter", aps=1000, ues=100, side_m=790)
    (time,) = race(lambda: cf.downlink(net.replace(), "gmr", power="max-min"))
    row(
        "L = 1,000, K = 100",
        f"{time * 1e3:.0f} ms, with a gap of {cf.downlink(net, 'gmr', power='max-min').optimum.gap:.3%}",
    )


def cooperation() -> None:
    heading("The joint optimum and several CPUs, in the book's deployment")
    net = cf.deploy("book", cpus=4)
    joint, plain = race(
        *(functools.partial(cf.downlink, net, "mmse", power=p) for p in ("joint-max-min", "equal")), rounds=2
    )
    measured = f"{joint:.1f} s against {plain:.2f} s: {joint / plain:.1f}"
    row("`joint-max-min` with `mmse` against a plain downlink call", measured, "≤ 25", at_most(joint, 25 * plain))
    several, one = race(*(functools.partial(cf.uplink, net, scheme) for scheme in ("cpu-mmse", "mmse")), rounds=3)
    measured = f"{several:.2f} s against {one:.2f} s: {several / one:.1f}"
    row("`cpu-mmse` with 4 CPUs against `mmse`", measured, "≤ 3", at_most(several, 3 * one))
    call = "cf.downlink(cf.deploy('book'), 'mmse', power='{}')"
    joint, plain = (peak_memory(call.format(power)) for power in ("joint-max-min", "equal"))
    row("peak memory of those two downlink calls", f"{joint:.0f} and {plain:.0f} MB", "flat", joint < plain + 50)
