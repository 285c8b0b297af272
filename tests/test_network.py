import pickle
import tracemalloc

import numpy as np
import pytest
from support import normal, random_network

import cfmimo as cf
from cfmimo.support import limits

GAIN = np.array([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]])


def matrices(matrix):
    covariance = np.tile(np.eye(2, dtype=complex), (3, 2, 1, 1))
    covariance[2, 1] = matrix
    return covariance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either gain"),
        ({"gain": GAIN, "covariance": matrices(np.eye(2))}, "not both"),
        ({"gain": GAIN[0]}, r"gain has shape \(2,\)"),
        ({"gain": np.zeros((0, 3))}, "gain has shape"),
        ({"gain": [[1, 2], [3]]}, "rows differ"),
        ({"gain": [["a", "b"]]}, "must hold numbers"),
        ({"gain": [[1, np.nan]]}, r"gain\[0, 1\] is NaN"),
        ({"gain": [[np.inf, 1]]}, r"gain\[0, 0\] is inf"),
        ({"gain": [[1, -80]]}, r"gain\[0, 1\] is -80.*dB"),
        ({"gain": [[1, 1j]]}, "must be real"),
        ({"gain": [[1e40]]}, "check the units"),
        ({"gain": np.ma.masked_less(GAIN, 0.3)}, "masked"),
        ({"covariance": np.ones((3, 2, 2, 3))}, r"must be \(L, K, N, N\)"),
        ({"covariance": matrices([[1, 0.5j], [0.5j, 1]])}, r"covariance\[2, 1\].*not Hermitian"),
        ({"covariance": matrices([[1, 1.001], [1.001, 1]])}, r"covariance\[2, 1\].*not positive semidefinite"),
        ({"covariance": matrices([[1e-20, 2e-20], [2e-20, 1e-20]])}, "not positive semidefinite"),
        ({"covariance": -np.ones((1, 1, 1, 1))}, "not positive semidefinite"),
        ({"covariance": matrices(np.eye(2)), "antennas": 3}, "antennas is 3"),
        ({"gain": GAIN, "pilots": [0, -1]}, r"pilots\[1\] is -1"),
        ({"gain": GAIN, "pilots": [0, 0.5]}, "whole number"),
        ({"gain": GAIN, "pilots": [0, 2], "pilot_length": 2}, "from 0 to 1"),
        ({"gain": GAIN, "pilots": [0]}, "one pilot for each UE"),
        ({"gain": GAIN, "pilots": [0, 199]}, "no payload"),
        ({"gain": GAIN, "serving": np.ones((2, 3))}, "serving has shape"),
        ({"gain": GAIN, "serving": GAIN}, "True or False"),
        ({"gain": GAIN, "ue_power_mw": [1, -1]}, r"ue_power_mw\[1\] is -1"),
        ({"gain": GAIN, "pilot_power_mw": [1, 1, 1]}, "pilot_power_mw has shape"),
        ({"gain": GAIN, "ap_power_mw": 0}, "must be positive"),
        ({"gain": GAIN, "uplink_share": 1.5}, "from 0 to 1"),
        ({"gain": GAIN, "coherence_length": 20.5}, "whole number"),
        ({"gain": GAIN, "ue_labels": ["a"]}, "list of 2 names"),
        ({"gain": np.ones((3000, 300)), "antennas": 1000}, "GiB of memory"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        cf.Network(**arguments)


def test_a_singular_covariance_rounded_to_single_precision_is_mended():
    a = 1e5 * normal(np.random.default_rng(0), 20, 3, 8, 1)
    rounded = (a @ a.conj().swapaxes(2, 3)).astype(np.complex64)
    assert np.linalg.eigvalsh(rounded.astype(complex)).min() < -1
    net = cf.Network(covariance=rounded)
    assert np.linalg.eigvalsh(net.covariance).min() > -1e-3
    assert (cf.uplink(net, "mmse", "csi", realizations=16).se > 0).all()


def test_a_network_cannot_change_and_does_not_share_its_input():
    gain = GAIN.copy()
    net = cf.Network(gain)
    gain[0, 0] = 7
    assert net.gain[0, 0] == 1
    with pytest.raises(AttributeError, match="replace"):
        net.ue_power_mw = 3
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(net)).gain[0, 0] = 2


def test_replace_lets_defaults_follow_and_keeps_what_was_given():
    followed = cf.Network(GAIN).replace(ue_power_mw=10, pilots=[0, 1])
    assert (followed.pilot_power_mw.tolist(), followed.pilot_length) == ([10, 10], 2)
    kept = cf.Network(GAIN, pilot_power_mw=50, pilot_length=4, antennas=2).replace(ue_power_mw=10, gain=2 * GAIN)
    assert (kept.pilot_power_mw.tolist(), kept.pilot_length, kept.antennas) == ([50, 50], 4, 2)
    with pytest.raises(ValueError, match="Did you mean 'pilots'"):
        kept.replace(pilot=[0, 0])


def test_removing_an_ap_equals_silencing_it():
    net = random_network(1)
    silent = net.replace(covariance=net.covariance * (np.arange(net.aps) != 2)[:, None, None, None])
    np.testing.assert_allclose(cf.uplink(net.without_aps([2]), "gmr").se, cf.uplink(silent, "gmr").se, rtol=1e-12)
    with pytest.raises(ValueError, match="from 0 to 5"):
        net.without_aps([6])


def test_new_gains_rescale_the_covariances():
    net = random_network(2, blocked=0.3)
    np.testing.assert_array_equal(net.replace(gain=net.gain).covariance, net.covariance)
    new = np.random.default_rng(0).uniform(0.1, 2, net.gain.shape)
    scaled, heard = net.replace(gain=new), net.gain > 0
    np.testing.assert_allclose(scaled.gain, new)
    np.testing.assert_allclose(
        scaled.covariance[heard], net.covariance[heard] * (new[heard] / net.gain[heard])[:, None, None]
    )
    np.testing.assert_allclose(scaled.covariance[~heard], new[~heard][:, None, None] * np.eye(2))
    with pytest.warns(UserWarning, match="correlation is dropped"):
        assert net.replace(gain=new, antennas=3).antennas == 3


@pytest.mark.parametrize("phase", ["fixed", "known", "unknown"])
def test_a_line_of_sight_of_zeros_survives_every_change(phase):
    gain = np.array([[1, 0.1, 0.3], [0.2, 3, 0.4], [0.5, 0.5, 0.1]])
    net = cf.Network(gain, rician_factor=0, los_phase=phase)
    one_link = net.replace(rician_factor=np.diag([5.0, 0, 0]))
    for changed, expected in (
        (net.without_aps([1]), gain[[0, 2]]),
        (net.with_ues([2, 0]), gain[:, [2, 0]]),
        (net.replace(gain=2 * gain), 2 * gain),
        (net.replace(gain=gain[:2], rician_factor=0, ap_power_mw=200, serving=None), gain[:2]),
        (one_link.without_aps([0]).with_ues([1, 2]), gain[1:, 1:]),
    ):
        assert changed.los_phase == changed.replace(rician_factor=3).los_phase == phase
        np.testing.assert_allclose(cf.uplink(changed, "gmr").se, cf.uplink(cf.Network(expected), "gmr").se)
    if phase == "known":
        receiver, samples = cf.Receiver(net, "gmr"), np.ones((2, 3, 1, 1))
        told = receiver.combine(samples, samples, los_phases=np.zeros((2, 3, 3)))
        np.testing.assert_array_equal(told, receiver.combine(samples, samples))


@pytest.mark.parametrize(
    ("argument", "shape"),
    [
        ("paths", (100, 100, 200_000, 1)),
        ("paths", (1, 1, 10**12, 1)),
        ("gain", (10**6, 10**4)),
        ("gain", (10**4, 10**5)),
        ("covariance", (10**6, 10**4, 4, 4)),
        ("los", (10**6, 10**4, 4)),
        ("channels", (10**8, 100, 100, 1)),
        ("serving", (10**7, 10**7)),
        ("ue_power_mw", (10**14,)),
        ("rician_factor", (10**7, 10**7)),
    ],
)
def test_a_broadcast_array_past_the_limits_is_refused_before_it_is_copied(argument, shape):
    others = {} if argument in ("paths", "gain", "covariance", "los", "channels") else {"gain": [[1.0]]}
    others |= {"los_phase": "fixed"} if argument in ("los", "rician_factor") else {}
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"limit|memory|shape"):
        cf.Network(**{argument: np.broadcast_to(1.0, shape)}, **others)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.Network([[1.0]], dmrs_bursts=10**400), "past any limit"),
        (lambda: cf.uplink(cf.Network([[1.0]], dmrs_bursts=10**300, dmrs_length=10**300), "mr", "dmrs"), "fill the"),
        (lambda: cf.uplink(cf.Network(np.ones((500_000, 1)), cpus=np.arange(500_000)), "cpu-mmse"), "fewer CPUs"),
        (lambda: cf.simulate_link(cf.deploy(dmrs_length=10**9, uplink_share=0), "mr", bound="dmrs"), "shorter dmrs"),
    ],
)
def test_sizes_that_cannot_be_held_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_grid_in_a_strip_without_depth_is_one_row():
    xy = cf.deploy(aps=4, side_m=400, depth_m=1e-300, ap_layout="grid").ap_xy_m
    np.testing.assert_allclose(xy, [[50, 0], [150, 0], [250, 0], [350, 0]], atol=1e-9)


def test_building_and_evaluating_are_each_refused_for_their_own_need(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 2**29)
    net = cf.Network(np.ones((400, 5000)))
    with pytest.raises(ValueError, match=r"a method on a network of 400 APs .* give their activity"):
        cf.uplink(net, "gmr")
    assert cf.uplink(net.with_ues(range(50)), "gmr").se.all()
    monkeypatch.setenv("CFMIMO_PLAIN", "1")  # the compiled code needs less, and fits
    with pytest.raises(ValueError, match="sampling this method for 1,500 UEs"):
        cf.uplink(cf.Network(np.ones((2, 1500))), "mr", "csi")
    with pytest.raises(ValueError, match="Give decorrelation_m = 0"):
        cf.deploy("book", aps=2, ues=5000)
    assert cf.deploy("book", aps=2, ues=5000, decorrelation_m=0).ues == 5000


def test_a_network_of_phones_is_refused_at_once_and_in_the_users_numbers(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 2**30)
    monkeypatch.setattr(np.random, "default_rng", None)  # nothing may be drawn
    words = r"1,024 APs with 4 antenna\(s\) and 2,000 UEs with 2 antennas"
    with pytest.raises(ValueError, match=words):
        cf.deploy("umi", aps=1024, ues=2000, ue_antennas=2, los_phase="unknown")
    with pytest.raises(ValueError, match=words):
        cf.Network(los=np.broadcast_to(1.0, (1024, 2000, 4, 2)), los_phase="fixed", ue_antennas=2)


def test_a_gain_for_other_ues_needs_only_the_settings_that_were_not_the_default():
    net, unset = cf.Network(np.ones((3, 4))), {"pilots": None, "serving": None}
    assert net.replace(gain=np.ones((2, 5)), **unset).activity.tolist() == [1] * 5
    with pytest.raises(ValueError, match="activity has shape"):
        net.replace(activity=0.5).replace(gain=np.ones((2, 5)), **unset)
