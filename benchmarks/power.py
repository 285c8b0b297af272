"""Joint downlink max-min against a cone solver."""

import warnings

import numpy as np

import cfmimo as cf
from benchmarks.measure import at_least, heading, race, row, seconds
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
