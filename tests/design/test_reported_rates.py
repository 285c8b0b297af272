"""The optimizers are judged by the rates that they report."""

import numpy as np
import pytest
from support import HEURISTICS, quiet, rate

import cfmimo as cf

pytestmark = quiet
NET = cf.deploy("book", aps=25, ues=12, pilot_length=6, side_m=500)
MIXED = NET.replace(doppler=np.tile([0, 0.0005, 0.002], 4))


@pytest.mark.parametrize("net", [NET.replace(fronthaul_bits=5), NET.replace(fronthaul_bits=2), MIXED])
@pytest.mark.parametrize("scheme", ["gmr", "mr"])
def test_no_other_rule_does_better(net, scheme):
    se = {power: cf.downlink(net, scheme, power=power).se for power in ("sum-se", "max-min", *HEURISTICS)}
    del se["duality"]  # it may exceed the budgets
    assert se["sum-se"].sum() >= max(map(np.sum, se.values())) * (1 - 1e-9)
    assert se["max-min"].min() >= max(map(np.min, se.values())) * (1 - 1e-9)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize(("scheme", "lsfd"), [("gmr", None), ("mr", "optimal"), ("rc-mmse", None)])
@pytest.mark.parametrize("net", [MIXED, MIXED.replace(doppler=MIXED.doppler * 4, phase_drift_deg=3)])
def test_max_min_levels_the_reported_sinr(net, scheme, lsfd, link):
    weights = np.tile([1, 2], 6)
    result = rate(link, net, scheme, power="max-min", lsfd=lsfd, weights=weights)
    np.testing.assert_allclose(result.sinr / weights, result.optimum.value, rtol=1e-3)
    assert result.optimum.converged


def test_the_line_says_where_it_is_about_other_rates():
    capped = NET.replace(fronthaul_bits=2)
    for result, words in (
        (cf.downlink(capped, "gmr", power="max-min"), "before the fronthaul's cap"),
        (cf.uplink(MIXED, "gmr", power="sum-se"), "mean sample"),
        (cf.uplink(MIXED, "gmr", power="max-min", design=NET), "in the design network"),
        (cf.uplink(NET, "gmr", "genie", power="max-min", realizations=16), "under 'uatf', not 'genie'"),
    ):
        assert words in str(result)
    assert not cf.downlink(NET.replace(fronthaul_bits=100), "gmr", power="max-min").optimum.caveats
