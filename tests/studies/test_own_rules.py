"""Studies with a user's functions, and with methods that have networks of their own."""

import functools
import sqlite3

import numpy as np
import pandas as pd
import pytest

import cfmimo as cf

SMALL = {"model": "book", "aps": 6, "antennas": 1, "ues": 6, "side_m": 200, "pilot_length": 2}


def shuffled(net, rng):
    return rng.permutation(net.ues) % net.pilot_length


def share(net, part):
    return net.ue_power_mw * part


def study(*methods, **deployment):
    return {"setups": 6, "deployment": SMALL | deployment, "methods": [{"scheme": "gmr"} | own for own in methods]}


@pytest.mark.parametrize(
    "own",
    [
        {"pilot_assignment": shuffled},
        {"pilot_assignment": "random", "pilot_length": 3},
        {"clustering": lambda net, rng: rng.random(net.gain.shape) < 0.9},
        {"cluster_size": 2},
        {"estimator": "perfect"},
    ],
)
def test_a_methods_own_setting_is_what_the_deployments_would_be(own):
    both = cf.run(study({}, own), workers=2)
    np.testing.assert_array_equal(both.se[0], cf.run(study({}), workers=1).se[0])
    np.testing.assert_array_equal(both.se[1], cf.run(study({}, **own), workers=1).se[0])
    net = cf.network_of(study({}, own), 4, method=both.method.values[1])
    np.testing.assert_array_equal(cf.uplink(net, "gmr").se, both.se[1, 4])


def test_functions_are_named_in_labels_axes_and_files(tmp_path):
    methods = [{"power": functools.partial(share, part=part)} for part in (0.5, 1)]
    result = cf.run(study(*methods, {}, pilot_assignment=["greedy", shuffled]), tmp_path / "r.nc", workers=1)
    assert result.method.values.tolist()[0] == "uplink gmr uatf share(part=0.5)"
    assert cf.load_result(tmp_path / "r.nc").pilot_assignment.values.tolist() == ["greedy", "shuffled"]
    np.testing.assert_allclose(result.se[1], result.se[2], rtol=1e-12)
    with pytest.raises(ValueError, match="only the names"):
        cf.network_of(result, pilot_assignment="greedy")


def test_a_checkpoint_notices_an_edited_function(tmp_path):
    cf.run(study({"power": lambda net: 50}), tmp_path / "r.nc", workers=1)
    cf.run(study({"power": lambda net: 50}), tmp_path / "r.nc", workers=1)
    with pytest.raises(ValueError, match="another study"):
        cf.run(study({"power": lambda net: 60}), tmp_path / "r.nc", workers=1)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failure_names_the_function_and_the_setup_and_keeps_what_is_done(workers, tmp_path):
    bad = cf.network_of(study({}), 4).gain[0, 0]

    def picky(net, rng):
        return shuffled(net, rng) + 7 * (net.gain[0, 0] == bad)

    with pytest.raises(ValueError, match=r"setup 4, uplink_share = 0.5: .*'picky'.*from 0 to 1"):
        cf.run(study({"pilot_assignment": picky}, uplink_share=[0.5]), tmp_path / "r.nc", workers=workers)
    saved = sqlite3.connect(tmp_path / "r.nc.checkpoint").execute("SELECT count(*) FROM units").fetchone()[0]
    assert saved >= (4 if workers == 1 else 1)


def test_settings_swept_together(tmp_path):
    swept = study({}, aps=[8, 4, 2], antennas=[1, 2, 4]) | {"together": ["aps", "antennas"]}
    result = cf.run(swept, tmp_path / "r.csv", workers=1)
    assert dict(result.sizes) == {"method": 1, "aps": 3, "setup": 6, "ue": 6}
    assert (pd.read_csv(tmp_path / "r.csv").eval("aps * antennas") == 8).all()
    net = cf.network_of(result.sel(aps=4), setup=3)
    assert (net.aps, net.antennas) == (4, 2)
    np.testing.assert_array_equal(cf.uplink(net, "gmr").se, result.se[0, 1, 3])
    with pytest.raises(ValueError, match=r"give aps= one of \[8, 4, 2\]"):
        cf.network_of(result)
    for together, message in (["aps", "ues"], "not swept"), (["aps"], "must list"):
        with pytest.raises(ValueError, match=message):
            cf.run(swept | {"together": together})


def test_a_parameter_that_one_swept_value_does_not_use():
    result = cf.run(study({}, clustering=["all", "strongest"], cluster_size=2), workers=1)
    assert cf.network_of(result, clustering="all").serving.all()
    assert cf.network_of(result, clustering="strongest").serving.sum() == 12


def by_load(net):
    return 4.0 + 3 * net.serving.sum(axis=1)


def test_a_function_allocates_the_fronthauls_bits():
    small = {"aps": 9, "ues": 4, "cluster_size": 3}
    plain = cf.deploy(**small)
    expected = cf.uplink(plain.replace(fronthaul_bits=by_load(plain)), "gmr").se
    built = cf.Network(plain.gain, serving=plain.serving, fronthaul_bits=by_load)
    for net in cf.deploy(**small, fronthaul_bits=by_load), plain.replace(fronthaul_bits=by_load), built:
        np.testing.assert_allclose(cf.uplink(net, "gmr").se, expected)
    loaded = cf.load("munich-rays", cluster_size=2, fronthaul_bits=by_load)
    np.testing.assert_array_equal(loaded.fronthaul_bits, by_load(loaded))
    with pytest.raises(ValueError, match=r"^the result of your fronthaul_bits 'lambda' cannot be used.*\(9,\)"):
        cf.deploy(**small, fronthaul_bits=lambda net: np.ones(net.ues))


def test_that_function_sees_a_methods_own_clusters():
    def se(deployment, **own):
        result = cf.run({"setups": 1, "deployment": deployment, "methods": [{"scheme": "gmr", **own}]})
        return result, result["se"].to_numpy().ravel()[-4:]

    small, own = {"aps": 9, "ues": 4}, {"cluster_size": 3, "fronthaul_bits": by_load}
    expected = se(small | own)[1]
    np.testing.assert_allclose(se(small, **own)[1], expected)
    result, swept = se(small | {"fronthaul_bits": [25, by_load]}, cluster_size=3)
    np.testing.assert_allclose(swept, expected)
    assert "fronthaul by by_load" in cf.table(result)
    by_hand = cf.assign(cf.deploy(**small), cluster_size=3).replace(fronthaul_bits=by_load)
    np.testing.assert_allclose(se(cf.deploy(**small), **own)[1], cf.uplink(by_hand, "gmr").se)
