"""A link, a UE or an AP that has no gain changes nothing for the rest."""

import numpy as np
import pytest
from support import HEURISTICS, SCHEMES, assert_agree, fading_network, quiet, rate, suited, thinned

import cfmimo as cf

pytestmark = quiet
RULES = [("uplink", "full"), ("uplink", "fractional"), *(("downlink", rule) for rule in HEURISTICS)]


class EqualGain(cf.Scheme):
    local = True

    def combiners(self, net, estimates):
        return np.exp(1j * np.angle(estimates))


def test_a_dead_link_radiates_nothing_under_another_design():
    net = cf.Network(np.eye(2), antennas=2, pilots=[0, 1], estimator="perfect", adc_bits=3)
    result = cf.downlink(net, "mr", power=np.full((2, 2), 50.0), design=net.ideal())
    np.testing.assert_allclose(result.link_power_mw, 50 * np.eye(2))
    np.testing.assert_allclose(result.se, 0.495 * np.log2(1 + 100 / 51))


def test_an_unheard_ue_takes_no_bits():
    net = cf.Network([[1.0, 0], [0.5, 0]], antennas=4, fronthaul_bits=4)
    assert cf.uplink(net, "gmr").se[0] == pytest.approx(1.382, abs=5e-4)


def test_a_deaf_ap_does_not_swamp_zero_forcing():
    net = cf.Network([[1, 0.3], [0, 0]], antennas=4, pilots=[0, 1])
    assert cf.uplink(net, "pzf", lsfd="none").se[0] == pytest.approx(3.30, abs=5e-3)


@pytest.mark.parametrize("scheme", ["fzf", "pzf", "ppzf"])
@pytest.mark.parametrize("model", ["rayleigh", "paths"])
def test_zero_forcing_has_no_combiner_on_a_dead_link(scheme, model):
    net = fading_network(model, antennas=4, clustered=False)
    dead = np.eye(3, 4, dtype=bool)
    net = net.replace(gain=net.gain * ~dead)
    power = cf.downlink(net, scheme, lsfd="none", realizations=64).link_power_mw
    np.testing.assert_array_equal(power == 0, dead)
    pilots = np.random.default_rng(0).normal(size=(2, 3, 4, 2))
    assert not cf.Receiver(net, scheme, lsfd="none").combiners(pilots).swapaxes(2, 3)[:, dead].any()


@pytest.mark.parametrize("estimator", ["mmse", "ls", "perfect"])
@pytest.mark.parametrize("scheme", [*SCHEMES, EqualGain])
@thinned
def test_a_deaf_ap_and_an_unheard_ue_change_nothing(scheme, estimator):
    if scheme in {"ls": ("gmr", "rc-mmse"), "perfect": ("fzf", "pzf", "ppzf")}.get(estimator, ()):
        estimator, model = "mmse", "known"
    else:
        model = "rayleigh"
    net = fading_network(model, estimator=estimator, antennas=4, clustered=False, span_db=6)
    net = net.replace(gain=net.gain * [1, 0, 1, 1] * [[1], [0], [1]], pilots=[0, 1, 0, 1], ap_power_mw=[200, 9, 200])
    if scheme != "stripe-mmse":
        net = net.replace(adc_bits=3, fronthaul_bits=[6, 0.1, 6])
    net = suited(net, scheme)
    rest = net.with_ues([0, 2, 3]).without_aps([1])
    for (link, power), aware in zip(RULES, [True, False] * 4, strict=False):
        whole, alone = (
            rate(link, each, scheme, power=power, lsfd="none", design=None if aware else each.ideal(), realizations=400)
            for each in (net, rest)
        )
        assert_agree(alone, whole.se[[0, 2, 3]], whole.stderr[[0, 2, 3]] + 1e-3 * (scheme == "team-mmse"))


@pytest.mark.parametrize("streams", [1, 2])
def test_a_ue_that_sends_nothing_takes_no_fronthaul_and_costs_nothing(streams):
    phone = {"ue_antennas": streams, "streams": streams}
    everyone, sends = cf.deploy(aps=12, ues=30, pilot_length=4, fronthaul_bits=8, **phone), np.arange(30) % 7 == 0
    few, silenced = everyone.with_ues(sends), everyone.replace(ue_power_mw=100 * sends, pilot_power_mw=100 * sends)
    for link in "uplink", "downlink":
        np.testing.assert_allclose(rate(link, silenced, "gmr").se[sends], rate(link, few, "gmr").se, rtol=1e-9)
        assert all(cf.cost(silenced, each, link=link) == cf.cost(few, each, link=link) for each in ("gmr", "mmse"))
    given = cf.uplink(everyone.replace(pilot_power_mw=100 * sends), "gmr", power=100 * sends)
    np.testing.assert_allclose(given.se[sends], cf.uplink(few, "gmr").se, rtol=1e-9)
    assert not any("with_ues" in note for note in given.notes)
    with_pilots = everyone.replace(ue_power_mw=100 * sends, pilot_power_mw=100)
    assert cf.cost(with_pilots, "mr").fronthaul_scalars == cf.cost(few, "mr").fronthaul_scalars
    assert cf.cost(everyone.replace(ue_power_mw=0, pilot_power_mw=0), "gmr").multiplications == 0


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_given_powers_of_0_say_that_the_pilots_stay_on(link):
    notes = rate(link, cf.deploy(aps=5, ues=3), "gmr", power=[50, 0, 50]).notes
    assert any("UE 1" in note and "net.with_ues" in note for note in notes)
