import json

import numpy as np
import pytest
from support import DATA, quiet, thinned

import cfmimo as cf
from cfmimo.deployment.tr38901 import SCENARIOS, Link

NOISE = -174 + 10 * np.log10(20e6) + 7
SIONNA = json.loads((DATA / "reference" / "tr38901.json").read_text())


def test_a_rician_factor_divides_the_same_gains_along_the_steering_vector():
    settings = {"model": "book", "aps": 9, "ues": 5, "azimuth_spread_deg": 0, "elevation_spread_deg": 0}
    plain = cf.deploy(**settings, wrap_around=False)
    net = cf.deploy(**settings, wrap_around=False, rician_factor=20, rician_decay_db_per_m=0.03, los_phase="known")
    np.testing.assert_allclose(net.total_covariance, plain.covariance, atol=1e-9 * plain.gain.max())
    distance = np.hypot(np.linalg.norm(net.ap_xy_m[:, None] - net.ue_xy_m, axis=2), 10)
    np.testing.assert_allclose(net.rician_factor, 20 * 10 ** (-0.003 * distance))
    none = cf.deploy(**settings, wrap_around=False, rician_factor=0, los_phase="fixed")
    np.testing.assert_array_equal(cf.uplink(none, "gmr").se, cf.uplink(plain, "gmr").se)


@pytest.mark.parametrize("row", SIONNA, ids=lambda row: f"{row['path_loss']}-{row['carrier_mhz']}-{row['ue_height_m']}")
@thinned
def test_the_3gpp_scenarios_against_sionna(row):
    settings = {key: row[key] for key in ("path_loss", "carrier_mhz", "ap_height_m", "ue_height_m")}
    distances, count = np.array(row["distance_m"], float), 20_000
    link = Link(distances, row["ap_height_m"], row["ue_height_m"], row["carrier_mhz"] / 1000)
    np.testing.assert_allclose(SCENARIOS[row["path_loss"]].los_probability(link), row["los_probability"], atol=1e-6)
    settings |= {"ap_positions": [[0, 0]] * count, "ue_positions": [[d, 0] for d in distances], "los_phase": "known"}
    settings |= {"ue_power_mw": 1e4}
    mean, net = cf.deploy(**settings, shadowing_db=0), cf.deploy(**settings)
    in_sight, loss = net.rician_factor > 0, -10 * np.log10(mean.gain) - NOISE
    np.testing.assert_allclose(in_sight.mean(axis=0), np.minimum(row["los_probability"], 1), atol=0.015)
    exact = row["ue_height_m"] < 13  # above that the breakpoint is random, and the reference is a mean
    for state, key in (in_sight, "los"), (~in_sight, "nlos"):
        for k in np.flatnonzero(state.sum(axis=0) > 50):
            assert loss[state[:, k], k].mean() == pytest.approx(row[f"{key}_db"][k], abs=0.01 if exact else 0.2)
        assert 10 * np.log10(net.gain / mean.gain)[state].std() == pytest.approx(row[f"{key}_shadowing_db"], rel=0.04)
    k_db, shadow = (10 * np.log10(a[in_sight]) for a in (net.rician_factor, net.gain / mean.gain))
    assert [k_db.mean(), k_db.std()] == pytest.approx(row["k_db"][:2], abs=0.25)
    assert np.corrcoef(k_db, shadow)[0, 1] == pytest.approx(row["k_db"][2], abs=0.05)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("model", ["umi", "uma", "indoor-office", "factory"])
def test_each_3gpp_model_stays_within_its_ranges(model):
    for seed in range(4):
        assert 0 < (cf.deploy(model, los_phase="unknown", seed=seed).rician_factor > 0).mean() < 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"carrier_mhz": 200}, "carrier_mhz = 200 is outside"),
        ({"ue_height_m": 30}, "1.5 to 22.5"),
        ({"ap_height_m": 5}, "for 10"),
        ({"ap_positions": [[0, 0]], "ue_positions": [[3, 4]]}, "outside the 10 to 5000 m"),
        ({"model": "factory", "ap_height_m": 3}, "'factory-dense-high' for 6 to 25"),
        ({"model": "factory", "path_loss": "factory-sparse-low", "ap_height_m": 8}, "for 0 to 2"),
        ({"model": "indoor-office", "side_m": 400}, "outside the 1 to 150 m"),
    ],
)
def test_outside_the_standards_ranges(settings, message):
    with pytest.warns(UserWarning, match=message) as caught:
        cf.deploy(**{"model": "umi", "los_phase": "known"} | settings)
    assert len(caught) == 1


@quiet
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rician_factor": 3}, "needs los_phase"),
        ({"model": "umi"}, "needs los_phase"),
        ({"los_phase": "fixed"}, "no effect without rician_factor"),
        ({"model": "uma", "los_phase": "fixed", "rician_factor": 3}, "its own Rician factors"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        cf.deploy(**settings)
