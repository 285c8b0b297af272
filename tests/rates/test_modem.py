import json
import pickle

import numpy as np
import pytest
from support import quiet, rate

import cfmimo as cf

MODEM = {"shannon_fraction": 0.8, "max_bits_per_symbol": 2.5}
SMALL = {"aps": 12, "ues": 5, "side_m": 250, "pilot_length": 6}


@quiet
@pytest.mark.parametrize("streams", [1, 2])
@pytest.mark.parametrize(("link", "bound"), [("uplink", "uatf"), ("downlink", "genie"), ("downlink", "dmrs")])
def test_the_modem_acts_on_each_streams_data_samples(link, bound, streams):
    net = cf.deploy("book", **SMALL, ue_antennas=streams, streams=streams, dmrs_length=12)
    ideal = rate(link, net, "gmr", bound=bound, realizations=64)
    samples = streams * (97 - 12 * (bound == "dmrs")) / 200
    most = np.median(0.8 * ideal.se / samples) + 0.01
    real = rate(link, net.replace(shannon_fraction=0.8, max_bits_per_symbol=most), "gmr", bound=bound, realizations=64)
    np.testing.assert_allclose(real.se, samples * np.minimum(0.8 * ideal.se / samples, most))
    np.testing.assert_allclose(real.sinr, ideal.sinr)
    assert real.stderr[ideal.se.argmin()] == pytest.approx(0.8 * ideal.stderr[ideal.se.argmin()])


@quiet
def test_a_cable_carries_what_is_left_after_the_modem():
    net = cf.Network([[10.0, 10.0]], antennas=32, pilots=[0, 1], max_bits_per_symbol=1)
    for bits, each in (2.5, 1), (1.5, 0.75):
        np.testing.assert_allclose(cf.downlink(net.replace(fronthaul_bits=bits), "mr").se, each * 0.495)


@pytest.mark.parametrize("power", ["max-min", "sum-se"])
def test_optimizers_ignore_it_and_say_so(power):
    ideal, real = (cf.uplink(cf.deploy("book", **SMALL, **modem), "gmr", power=power) for modem in ({}, MODEM))
    np.testing.assert_array_equal(real.ue_power_mw, ideal.ue_power_mw)
    assert "before the modem" in str(real.optimum) and "shannon_fraction=0.8" in repr(real)


def test_the_rate_function_gives_the_reported_rates():
    nets = [cf.deploy("book", **SMALL, **modem) for modem in (MODEM, {})]
    np.testing.assert_allclose(
        cf.rate_function(nets, "gmr")(np.full((2, 5), 100.0)), [cf.uplink(net, "gmr").se for net in nets]
    )
    sent = cf.downlink(nets[0], "mr")
    np.testing.assert_allclose(cf.rate_function(nets[0], "mr", "downlink")(sent.link_power_mw), sent.se)


@quiet
def test_studies_methods_and_flags_take_it(command):
    methods = ["gmr", {"scheme": "gmr", "shannon_fraction": 0.5}]
    deployment = {"model": "book", **SMALL, "max_bits_per_symbol": [1, np.inf]}
    se = cf.run({"setups": 2, "deployment": deployment, "methods": methods}, workers=1)["se"]
    np.testing.assert_allclose(se[1, 0], np.minimum(se[0, 1] / 2, 0.485))
    printed = command("evaluate", "munich", "--scheme", "gmr", "--shannon-fraction", 0.5, "--json").out
    np.testing.assert_allclose(json.loads(printed)["results"][0]["se"], cf.uplink(cf.load("munich"), "gmr").se / 2)
    net = cf.Network([[1.0]])
    assert pickle.dumps(net.replace(**MODEM).replace(shannon_fraction=1, max_bits_per_symbol=np.inf)) == pickle.dumps(
        net.replace()
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [("shannon_fraction", v) for v in (0, 80, [1, 1])] + [("max_bits_per_symbol", v) for v in (0, 256)],
)
def test_refusals(name, value):
    for make in lambda **modem: cf.Network([[1.0, 1.0]], **modem), cf.deploy:
        with pytest.raises(ValueError, match=name):
            make(**{name: value})


def test_a_file_holds_it(tmp_path):
    np.savez(tmp_path / "net.npz", gain=np.ones((3, 2)), shannon_fraction=0.5, max_bits_per_symbol=np.inf)
    net = cf.load(tmp_path / "net.npz")
    assert (net.shannon_fraction, net.max_bits_per_symbol) == (0.5, None)


@quiet
@pytest.mark.parametrize(
    ("link", "bound"),
    [("uplink", "uatf"), ("uplink", "csi"), ("uplink", "genie"), ("downlink", "hardening"), ("downlink", "genie")],
)
def test_a_dead_stream_gets_no_bits(link, bound):
    phone = {"ue_antennas": 2, "streams": 2, "ue_correlation": np.ones((2, 2))}
    net = cf.Network([[1e3]] * 4, antennas=8, max_bits_per_symbol=2, **phone)
    np.testing.assert_allclose(rate(link, net, "gmr", bound=bound, realizations=32).se, 0.99)


@quiet
@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_streams_that_are_decoded_alone_are_capped_alone(link):
    phone = {"ue_antennas": 2, "streams": 2, "ue_correlation": np.diag([1.98, 0.02])}
    net = cf.Network([[0.05]] * 4, antennas=8, max_bits_per_symbol=2, **phone)
    streams = rate(link, net.by_stream(), "gmr").se
    assert streams[1] < streams[0] == pytest.approx(0.99)
    np.testing.assert_allclose(rate(link, net, "gmr").se, streams.sum())
