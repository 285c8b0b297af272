"""The impairments as users state them: in networks, deployments, studies, files and flags."""

import json

import numpy as np
import pytest
from support import fading_network, random_network, slow

import cfmimo as cf

GAIN = [[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]]
SMALL = {"aps": 8, "ues": 3}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"doppler": 1e-3, "ageing": 0.9}, "Give one"),
        ({"ageing": [[1.2], [1]]}, r"ageing\[0, 0\] is 1.2.*from −1 to 1"),
        ({"ageing": [0.9, 0.8]}, r"ageing\[:, None\]"),
        ({"ageing": np.nan}, "NaN"),
        ({"doppler": -1e-3}, "cannot be negative"),
        ({"doppler": [1e-3] * 3}, "one for each UE"),
        ({"doppler": np.inf}, "finite"),
        ({"phase_drift_deg": -1}, "cannot be negative"),
        ({"calibration_error_deg": [1, 2, 3]}, "one number"),
        ({"adc_bits": 2.5}, "adc_bits is 2.5.*whole number"),
        ({"adc_bits": [np.inf, np.nan, 3]}, r"adc_bits\[1\] is NaN"),
        ({"fronthaul_bits": -np.inf}, "finite"),
        ({"fronthaul_bits": "many"}, "numbers"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        cf.Network(GAIN, **settings)


def test_motion_needs_a_channel_that_can_age():
    recorded, fixed = fading_network("recording"), fading_network("fixed")
    for net, mended in (recorded, {"covariance": recorded.covariance}), (fixed, {"los_phase": "known"}):
        with pytest.raises(ValueError, match="no meaning"):
            net.replace(doppler=1e-3)
        assert cf.uplink(net.replace(**mended).replace(doppler=1e-3), "gmr").se.min() > 0
        assert net.replace(doppler=0).doppler.max() == 0
    with pytest.raises(ValueError, match="fixed phase"):
        cf.deploy(rician_factor=1, los_phase="fixed", ue_speed_kmh=3)
    with pytest.raises(ValueError, match="a recording"):
        cf.simulate_link(cf.Network(GAIN, doppler=1e-3), "mr", channels=np.ones((5, 3, 2)))


def test_what_a_limited_fronthaul_cannot_carry():
    net = cf.Network(GAIN, fronthaul_bits=8)
    with pytest.raises(ValueError, match="team-mmse"):
        cf.uplink(net, "stripe-mmse")
    with pytest.raises(ValueError, match="operation 'centralized'"):
        cf.uplink(net, "gmr", "csi", operation="distributed")
    with pytest.raises(ValueError, match="is centralized"):
        cf.uplink(net, "mmse", operation="distributed")
    with pytest.raises(ValueError, match=r"methods\]\] 2: a limited fronthaul"):
        cf.run({"deployment": {"fronthaul_mbps": [np.inf, 100]}, "methods": ["mr", "stripe-mmse"]})
    assert [cf.uplink(net, "gmr", bound).operation for bound in ("uatf", "csi")] == ["distributed", "centralized"]


def test_likely_wrong_units():
    with pytest.warns(UserWarning, match="doppler = 200 is implausible"):
        cf.Network(GAIN, doppler=200)
    with pytest.warns(UserWarning, match="bits for each complex sample"):
        cf.Network(GAIN).replace(fronthaul_bits=5e8)
    with pytest.warns(UserWarning, match="not in bit/s"):
        cf.deploy(**SMALL, fronthaul_mbps=5e8)
    with pytest.warns(UserWarning, match="microseconds"):
        cf.deploy(**SMALL, ue_speed_kmh=50, sample_time_us=5e-6)


def test_a_network_keeps_them_through_its_changes():
    net = random_network(0).replace(ageing=np.linspace(0.5, 1, 5)[:, None], adc_bits=[1, 2, 3, 4, 5, np.inf])
    assert net.ageing.shape == (5, 198)
    assert net.replace(coherence_length=50).ageing.shape == (5, 48)
    assert net.replace(coherence_length=50, ageing=net.ageing).ageing.shape == (5, 48)
    assert net.with_ues([4, 0]).ageing[:, 7].tolist() == [1, 0.5]
    assert net.without_aps([0]).adc_bits.tolist() == [2, 3, 4, 5, np.inf]
    assert "ageing=0.5 to 1, adc_bits=1 to inf" in repr(net)
    assert repr(net.ideal()) == repr(random_network(0))
    assert "unaware" in repr(cf.uplink(net, "gmr", design=net.ideal()))


def test_deployments_take_speeds_and_rates_and_keep_their_drops():
    plain = cf.deploy("book", **SMALL, pilot_length=2, pilot_assignment="optimized")
    moving = cf.deploy(
        "book", **SMALL, pilot_length=2, pilot_assignment="optimized", ue_speed_kmh=108, fronthaul_mbps=500
    )
    np.testing.assert_allclose(moving.doppler, 30 * 2e9 / 299_792_458 * 5e-6)
    assert moving.fronthaul_bits.tolist() == [25] * 8
    for name in "covariance", "pilots", "serving":
        np.testing.assert_array_equal(getattr(moving, name), getattr(plain, name))
    other = cf.deploy(**SMALL, ue_speed_kmh=108, carrier_mhz=4000, sample_time_us=10)
    np.testing.assert_allclose(other.doppler, 4 * moving.doppler)
    own = cf.deploy(**SMALL, ue_speed_kmh=108, path_loss="three-slope", noise_figure_db=9)
    np.testing.assert_allclose(own.doppler, 0.95 * moving.doppler)
    for wrong in (
        {"doppler": 1e-3, "ue_speed_kmh": 3},
        {"sample_time_us": 3},
        {"carrier_mhz": 3500},
        {"adc_bits": np.nan},
    ):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            cf.deploy(**wrong)


def test_a_study_sweeps_them_and_its_legend_says_what_is_on(tmp_path):
    methods = ["gmr", {"scheme": "gmr", "aware": False}, {"scheme": "gmr", "operation": "centralized"}]
    deployment = SMALL | {"fronthaul_bits": [2, 8, np.inf], "ue_speed_kmh": 120}
    result = cf.run({"setups": 2, "deployment": deployment, "methods": methods}, tmp_path / "r.nc", workers=1)
    net = cf.network_of(cf.load_result(tmp_path / "r.nc"), 1, fronthaul_bits=2)
    expected = [
        cf.uplink(net, "gmr", **options).se for options in ({}, {"design": net.ideal()}, {"operation": "centralized"})
    ]
    np.testing.assert_allclose(result["se"].sel(setup=1, fronthaul_bits=2), expected)
    ax = cf.plot_sweep(result)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "GMR",
        "GMR, unaware",
        "GMR, centralized operation",
    ]
    assert ax.get_legend().get_title().get_text() == "120 km/h"
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "8", "∞"]
    assert "2-bit fronthaul" in cf.plot_cdf(cf.uplink(net, "gmr")).get_legend().get_title().get_text()
    for suffix in ".csv", ".mat":
        cf.save_result(result, tmp_path / f"r{suffix}")


def test_given_networks_that_differ_in_an_impairment_are_different_studies():
    nets = [
        cf.Network(GAIN, **settings) for settings in ({}, {"adc_bits": np.inf}, {"adc_bits": 3}, {"fronthaul_bits": 3})
    ]
    ids = [cf.run({"deployment": net, "methods": ["mr"]}).attrs["study_id"] for net in nets]
    assert [ids.index(each) for each in ids] == [0, 0, 2, 3]


@slow
def test_files_and_flags(command):
    settings = {"ageing": [[0.9], [0.8]], "adc_bits": [3, np.inf, 2], "calibration_error_deg": 5.0}
    np.savez("net.npz", gain=GAIN, **settings)

    def se(*flags):
        printed = command("evaluate", "net.npz", "--scheme", "gmr", "--json", *flags)
        assert "Impairments: " in printed.err
        return json.loads(printed.out)["results"][0]["se"]

    net = cf.Network(GAIN, **settings)
    np.testing.assert_allclose(se(), cf.uplink(net, "gmr").se)
    net = net.replace(ageing=None, doppler=20 * 3e9 / 299_792_458 * 5e-6, fronthaul_bits=5)
    flags = ["--ue-speed-kmh", 72, "--carrier-mhz", 3000, "--fronthaul-mbps", 50, "--bandwidth-mhz", 10]
    expected = cf.uplink(net, "gmr", design=net.ideal(), operation="centralized")
    np.testing.assert_allclose(se(*flags, "--unaware", "--operation", "centralized"), expected.se)
    assert "implausible" in command("evaluate", "net.npz", "--doppler", 300).err
    assert "UE 1" in command("link", "net.npz", "--unaware", "--phase-drift-deg", 1, "--blocks", 40).out
