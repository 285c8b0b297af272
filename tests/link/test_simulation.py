import numpy as np
import pytest
from scipy import special
from support import fading_network, munich, quiet, random_network, reference, slow
from twin import draw

import cfmimo as cf
from cfmimo.link.modulation import Qam

pytestmark = quiet


@pytest.mark.parametrize("make", [lambda: reference("correlated_clustered"), munich], ids=["clustered", "munich"])
@pytest.mark.parametrize(
    ("link", "scheme", "power"),
    [
        ("uplink", "gmr", "full"),
        ("uplink", "gmr", "max-min"),
        ("uplink", "rc-mmse", "fractional"),
        ("uplink", "lp-mmse", "full"),
        ("downlink", "gmr", "duality"),
        ("downlink", "gmr", "max-min"),
        ("downlink", "mr", "per-ap"),
        ("downlink", "p-mmse", "fractional"),
    ],
)
@slow
def test_measured_sinr_equals_the_bounds(make, link, scheme, power):
    net = make()
    result = cf.simulate_link(
        net, scheme, link=link, power=power, blocks=2000, samples=4, modulation="16qam", realizations=4000
    )
    bound, served = result.bound, result.bound.se > 0
    error = np.log(result.sinr_interval[served, 1] / result.sinr[served]) / 1.96
    bound_error = bound.stderr[served] / bound.se[served] * np.log1p(bound.sinr[served]) * (1 + 1 / bound.sinr[served])
    assert (np.abs(np.log(result.sinr[served] / bound.sinr[served])) < 4.5 * np.hypot(error, bound_error)).all()
    assert not result.sinr[~served].any()
    if link == "downlink":
        assert result.ap_power_mw.sum() == pytest.approx(bound.ap_power_mw.sum(), rel=0.05)


def test_the_centralized_receiver_lies_between_csi_and_genie():
    net = reference("correlated_clustered")
    result = cf.simulate_link(net, "mmse", blocks=1500, samples=100)
    assert result.bound.bound == "csi"
    assert (result.sinr_interval[:, 1] > result.bound.sinr).all()
    assert (result.sinr_interval[:, 0] < cf.uplink(net, "mmse", "genie", realizations=10_000).sinr).all()


def test_mr_floors_and_gmr_keeps_falling_with_four_ues_on_one_pilot():
    gain = np.random.default_rng(0).uniform(0.01, 1, (400, 4))
    rates = {
        scheme: [
            cf.simulate_link(cf.Network(gain[:aps]), scheme, blocks=1500, samples=8).bit_error_rate.mean()
            for aps in (25, 100, 400)
        ]
        for scheme in ("mr", "gmr")
    }
    # With MR each of the three others keeps 3/4 of the wanted amplitude, so a bit is lost whenever all oppose it.
    assert min(rates["mr"]) > 1 / 8
    assert rates["gmr"][0] > 2 * rates["gmr"][1] > 20 * rates["gmr"][2]


@pytest.mark.parametrize(("modulation", "snr"), [("qpsk", 5), ("16qam", 30), ("64qam", 120)])
def test_error_rates_on_a_fixed_channel_are_the_textbooks(modulation, snr):
    net, qam = cf.Network([[1.0]], ue_power_mw=snr, pilot_power_mw=1e12), Qam(modulation)
    result = cf.simulate_link(
        net, "mr", "centralized", modulation=modulation, channels=np.ones((1000, 1, 1)), samples=200
    )
    level_error = (1 - 1 / qam.levels) * special.erfc(np.sqrt(1.5 * snr / (qam.levels**2 - 1)))
    assert result.symbol_error_rate[0] == pytest.approx(1 - (1 - level_error) ** 2, rel=0.06)
    assert result.bit_error_rate[0] == pytest.approx(2 * level_error / qam.bits, rel=0.06)
    assert result.evm[0] == pytest.approx(snr**-0.5, rel=0.01)


def test_the_intervals_cover_although_errors_come_in_bursts():
    net = cf.Network(np.random.default_rng(1).uniform(0.01, 1, (12, 3)) ** 2, pilots=[0, 1, 0])
    truth = cf.simulate_link(net, "gmr", blocks=100_000, samples=4, seed=999)
    runs = [cf.simulate_link(net, "gmr", blocks=300, samples=50, seed=seed) for seed in range(60)]
    for name, value in (
        ("bit_error", truth.bit_error_rate),
        ("symbol_error", truth.symbol_error_rate),
        ("sinr", truth.bound.sinr),
    ):
        intervals = np.array([getattr(run, f"{name}_interval") for run in runs])
        assert 0.88 <= np.mean((intervals[..., 0] < value) & (value < intervals[..., 1])) <= 0.995


def test_the_users_own_channels():
    net = random_network(0)
    h, _ = draw(net, 3000, seed=0)
    result = cf.simulate_link(net, "gmr", channels=h, samples=4)
    assert result.blocks == 3000
    np.testing.assert_allclose(result.sinr, result.bound.sinr, rtol=0.2)
    with pytest.warns(UserWarning, match="times the power of the network's gains"):
        cf.simulate_link(net, "gmr", channels=1e-5 * h[:50])
    with pytest.raises(ValueError, match="channels has shape"):
        cf.simulate_link(net, "gmr", channels=h.swapaxes(1, 2))


@pytest.mark.parametrize(
    ("link", "scheme", "operation"),
    [("uplink", "gmr", None), ("downlink", "gmr", None), ("uplink", "l-mmse", None), ("uplink", "gmr", "centralized")],
)
def test_a_wrong_design_changes_the_scale_but_not_what_the_sinr_means(link, scheme, operation):
    net = random_network(0, aps=12, ues=3, clustered=False)
    design = net.replace(gain=net.gain * [0.05, 1, 20])
    options = {"link": link, "blocks": 3000, "samples": 40, "realizations": 4000}
    result = cf.simulate_link(net, scheme, operation, design=design, **options)
    np.testing.assert_allclose(result.sinr, result.bound.sinr, rtol=0.1)
    if operation:  # it scales each block by the design's estimates, so there the scale shows in the EVM too
        matched = cf.simulate_link(net, scheme, operation, **options)
        assert (result.evm / matched.evm).max() > 1.5
    else:
        assert (result.evm**2 * result.sinr).max() > 1.5
        own = cf.simulate_link(design, scheme, channels=draw(net, 3000, seed=1)[0], **options)
        np.testing.assert_allclose(own.sinr, result.bound.sinr, rtol=0.12)


def test_without_csi_the_centralized_receiver_measures_the_genies_sinr():
    result = cf.simulate_link(fading_network("paths"), "mmse", blocks=3000, samples=200)
    assert result.bound.bound == "genie"
    np.testing.assert_allclose(result.sinr, result.bound.sinr, rtol=0.08)


@pytest.mark.parametrize("bound", [None, "dmrs"])
def test_the_fronthauls_cap_does_not_lower_what_is_measured(bound):
    net = random_network(0, clustered=False)
    options = {"link": "downlink", "bound": bound, "blocks": 100, "realizations": 64}
    with pytest.warns(UserWarning, match="not the measured one"):
        limited = cf.simulate_link(net.replace(fronthaul_bits=0.5), "gmr", **options)
    unlimited = cf.simulate_link(net, "gmr", **options)
    np.testing.assert_allclose(limited.sinr, unlimited.sinr)
    assert (limited.bound.sinr < unlimited.bound.sinr).all()
    assert any("smaller clusters" in note for note in limited.bound.notes)


def test_smaller_clusters_lift_the_fronthauls_cap():
    net = cf.deploy(aps=40, ues=10, pilot_length=5, fronthaul_bits=6)
    everywhere, nearby = (cf.downlink(each, "gmr") for each in (net, net.replace(serving=net.gain == net.gain.max(0))))
    assert any("smaller clusters" in note for note in everywhere.notes)
    assert not any("smaller clusters" in note for note in nearby.notes)
