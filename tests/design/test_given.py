import numpy as np
import pytest
from support import HEURISTICS, quiet, random_network, rate

import cfmimo as cf

NET = random_network(4)


@pytest.mark.parametrize(
    ("scheme", "rule"),
    [("gmr", "max-min"), ("gmr", "sum-se"), ("mr", "max-min"), ("mmse", "fractional"), ("l-mmse", "fractional")],
)
def test_uplink_powers_replay_and_leave_the_pilots_alone(scheme, rule):
    net = cf.deploy(aps=20, ues=6)
    ruled = cf.uplink(net, scheme, power=rule)
    again = cf.uplink(net, scheme, power=ruled.ue_power_mw)
    np.testing.assert_allclose(again.se, ruled.se, rtol=1e-9, atol=1e-12)
    by_hand = net.replace(ue_power_mw=ruled.ue_power_mw, pilot_power_mw=100)
    np.testing.assert_allclose(again.se, cf.uplink(by_hand, scheme).se, rtol=1e-12)
    assert (again.power, again.link_power_mw, again.notes) == ("given", None, ())


@quiet
@pytest.mark.parametrize("scheme", ["mr", "gmr", "l-mmse", "p-mmse"])
@pytest.mark.parametrize("rule", HEURISTICS)
def test_downlink_powers_replay_by_link_and_by_ue(scheme, rule, sample_means):
    ruled = cf.downlink(NET, scheme, power=rule, realizations=64)
    np.testing.assert_allclose(ruled.link_power_mw.sum(axis=1), ruled.ap_power_mw)
    by_ue = [] if rule in ("per-ap", "gain-weighted") else [ruled.link_power_mw.sum(axis=0)]
    for power in ruled.link_power_mw, *by_ue:
        again = cf.downlink(NET, scheme, power=power, lsfd=ruled.lsfd, realizations=64)
        np.testing.assert_allclose(again.se, ruled.se, rtol=1e-9)
        np.testing.assert_allclose(again.link_power_mw, ruled.link_power_mw, rtol=1e-9)


def test_powers_by_link_against_the_closed_form_of_mr():
    net = random_network(0, antennas=1, clustered=False)
    rho, q = np.random.default_rng(0).uniform(0, 30, net.gain.shape), net.pilot_length * net.pilot_power_mw
    same = net.pilots[:, None] == net.pilots
    gamma = q * net.gain**2 / ((q * net.gain) @ same + 1)
    coherent = (np.sqrt(rho).T @ np.sqrt(gamma)) ** 2 * same
    sinr = coherent.diagonal() / (coherent.sum(axis=0) - coherent.diagonal() + rho.sum(axis=1) @ net.gain + 1)
    np.testing.assert_allclose(cf.downlink(net, "mr", power=rho).sinr, sinr, rtol=1e-12)


def test_stations_and_the_link_simulation_take_them():
    p, rho = NET.ue_power_mw / np.arange(1, 6), 20.0 * NET.serving
    np.testing.assert_array_equal(cf.Receiver(NET, "gmr", power=p).ue_power_mw, p)
    tx = cf.Transmitter(NET, "gmr", power=rho)
    np.testing.assert_allclose(tx.without_aps([1]).ap_power_mw, np.delete(rho, 1, axis=0).sum(axis=1))
    for link, power in ("uplink", p), ("downlink", rho):
        measured = cf.simulate_link(NET, "gmr", link=link, power=power, blocks=4000, samples=4)
        np.testing.assert_allclose(measured.bound.se, rate(link, NET, "gmr", power=power).se)
        np.testing.assert_allclose(measured.sinr, measured.bound.sinr, rtol=0.15)


@pytest.mark.parametrize(
    ("link", "power", "message"),
    [
        ("uplink", [1, 1, 900, 1, 1], "exceeds the budget of UE 2.*900 mW"),
        ("downlink", 150.0 * NET.serving, "exceeds the budget of AP"),
        ("downlink", np.ones((6, 5)), "is not sent"),
    ],
)
def test_warnings(link, power, message):
    with pytest.warns(UserWarning, match=message):
        rate(link, NET, "mr", power=power)


@pytest.mark.parametrize(
    ("link", "power", "message"),
    [
        ("uplink", np.ones((6, 5)), r"power has shape \(6, 5\)"),
        ("downlink", np.ones(6), r"one for each link, \(L, K\) = \(6, 5\)"),
        ("uplink", [1, -3, 1, 1, 1], r"power\[1\] is -3.*dBm"),
        ("downlink", [1, np.nan, 1, 1, 1], "NaN"),
        ("uplink", [1e200] * 5, "above 300 dB"),
    ],
)
def test_bad_powers(link, power, message):
    with pytest.raises(ValueError, match=message):
        rate(link, NET, "mr", power=power)
