"""A method's own settings take the place of the deployment's, and say what they assume."""

import numpy as np
import pytest
from support import quiet

import cfmimo as cf

SMALL = {"aps": 6, "ues": 4}


def se(deployment, **method):
    study = {"setups": 1, "realizations": 16, "deployment": deployment, "methods": [{"scheme": "gmr", **method}]}
    return cf.run(study, workers=1)["se"].values


@quiet
@pytest.mark.parametrize(
    ("deployment", "own", "moot"),
    [
        ({}, {"ue_antennas": 2, "streams": 2, "pilot_length": 4}, ()),
        ({"model": "book"}, {"coherence_length": 8, "pilot_length": 2}, ()),
        ({"model": "book", "azimuth_spread_deg": 5}, {"scattering": "uncorrelated"}, ("azimuth_spread_deg",)),
        ({"ue_speed_kmh": 50, "carrier_mhz": 900}, {"doppler": 0.002}, ("ue_speed_kmh", "carrier_mhz")),
        ({"fronthaul_mbps": 200}, {"fronthaul_bits": np.inf, "scheme": "stripe-mmse"}, ("fronthaul_mbps",)),
    ],
)
def test_they_are_not_checked_against_what_they_replace(deployment, own, moot):
    scheme, settings = own.get("scheme", "gmr"), {key: value for key, value in own.items() if key != "scheme"}
    merged = {key: value for key, value in deployment.items() if key not in moot} | settings
    np.testing.assert_allclose(se(SMALL | deployment, **own), se(SMALL | merged, scheme=scheme), rtol=1e-9)


def test_a_methods_own_limit_is_refused_before_any_work():
    with pytest.raises(ValueError, match=r"\[\[methods\]\] 1: a limited fronthaul has no model"):
        se(SMALL, scheme="stripe-mmse", fronthaul_bits=10)


@quiet
def test_a_given_network_takes_streams_with_their_pilots():
    own = {"ue_antennas": 2, "streams": 2, "pilot_length": 4}
    expected = cf.uplink(cf.deploy(**SMALL, **own), "gmr").se
    np.testing.assert_allclose(se(cf.deploy(**SMALL), **own).ravel(), expected)


def test_a_speed_and_a_rate_say_what_they_assume_of_a_given_network():
    net = cf.deploy(**SMALL, bandwidth_mhz=100)
    with pytest.warns(UserWarning, match="assumes a bandwidth of 20 MHz. For another, give fronthaul_bits"):
        se(net, fronthaul_mbps=500)
    expected = cf.uplink(cf.deploy(**SMALL, bandwidth_mhz=100, fronthaul_mbps=500), "gmr").se
    np.testing.assert_allclose(se(net, fronthaul_bits=500 / 100).ravel(), expected)
    with pytest.warns(UserWarning, match="assumes a carrier of 2000 MHz. For another, give doppler"):
        se(net, ue_speed_kmh=100)


def test_a_file_takes_the_carrier_of_a_methods_speed_as_the_warning_says(recwarn):
    slow = se({"file": "munich-rays", "carrier_mhz": 900, "ue_speed_kmh": 0}, ue_speed_kmh=100)
    assert not [warning for warning in recwarn if "assumes" in str(warning.message)]
    with pytest.warns(UserWarning, match="give carrier_mhz and a ue_speed_kmh"):
        assert (se({"file": "munich-rays"}, ue_speed_kmh=100) < slow).all()


def test_a_wider_band_says_that_a_files_result_keeps_its_noise(command, tmp_path):
    np.savetxt(tmp_path / "loss.csv", [[80, 95, 99], [97, 82, 90]], delimiter=",")
    reading = "evaluate", "loss.csv", "--quantity", "path-loss-db", "--scheme", "gmr", "--force", "--out", "r.nc"
    command(*reading)
    said = command("table", "r.nc", "--throughput", "--bandwidth-mhz", 100).err
    assert "has the noise of 20 MHz" in said
    assert "--noise-dbm -87.00" in said
    command(*reading, "--noise-dbm", -87)
    assert "noise" not in command("table", "r.nc", "--throughput", "--bandwidth-mhz", 100).err
