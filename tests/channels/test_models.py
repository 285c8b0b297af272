"""Identities, edges and bad input of the fading models."""

import pickle

import h5py
import numpy as np
import pytest
from support import (
    HEURISTICS,
    MODELS,
    SCHEMES,
    assert_agree,
    fading_network,
    normal,
    quiet,
    random_network,
    rate,
    slow,
    suited,
    thinned,
)

import cfmimo as cf

GAIN = np.array([[1.0, 0.1], [0.2, 3.0], [0.5, 0.5]])
LOS = np.ones((3, 2, 2), complex)


class Tilted(cf.Scheme):
    local = True

    def combiners(self, net, estimates):
        return estimates / (0.1 + np.abs(estimates)) + 0.01


@pytest.mark.parametrize("phase", MODELS[:3])
def test_a_zero_line_of_sight_changes_no_bit(phase):
    net = random_network(0)
    zero = net.replace(los=np.zeros(net.covariance.shape[:3]), los_phase=phase)
    for scheme, bound in ("gmr", "uatf"), ("mmse", "csi"), ("l-mmse", "uatf"):
        np.testing.assert_array_equal(cf.uplink(zero, scheme, bound).se, cf.uplink(net, scheme, bound).se)
    faint = zero.replace(los=1e-9 * normal(np.random.default_rng(0), 6, 5, 2))
    for scheme in "mr", "rc-mmse", "gmr":
        np.testing.assert_allclose(cf.uplink(faint, scheme).se, cf.uplink(net, scheme).se, rtol=1e-9)


@quiet
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("scheme", [*SCHEMES, Tilted()])
@slow
def test_every_power_rule(scheme, model, sample_means):
    net, few = suited(fading_network(model, 1), scheme), {"realizations": 64}
    up = {rule: cf.uplink(net, scheme, power=rule, **few) for rule in ("full", "fractional", "max-min", "sum-se")}
    down = {rule: cf.downlink(net, scheme, power=rule, **few) for rule in (*HEURISTICS, "max-min", "sum-se")}
    assert all((result.se > 0).any() for result in (*up.values(), *down.values()))
    assert down["equal"].ap_power_mw.sum() == pytest.approx(200)
    np.testing.assert_allclose(down["duality"].se, up["full"].se, rtol=1e-7)
    assert down["max-min"].ap_power_mw.max() == pytest.approx(200)
    for results in up, down:
        assert results["max-min"].optimum.converged
        assert results["sum-se"].se.sum() >= results["fractional"].se.sum() * (1 - 1e-9)


@pytest.mark.parametrize("model", MODELS[:4])
@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_gmrs_joint_max_min_bounds_every_statistical_scheme(link, model):
    net = fading_network(model, 2, aps=5)
    best = rate(link, net, "gmr", power="max-min")
    assert (best.optimum.variables, best.optimum.converged) == ("powers and statistical weights", True)
    np.testing.assert_allclose(best.sinr, best.optimum.value, rtol=1e-6)
    for scheme in "mr", "rc-mmse":
        assert rate(link, net, scheme, lsfd="optimal", power="max-min").sinr.min() <= best.optimum.upper_bound * (
            1 + 1e-9
        )


@quiet
@pytest.mark.parametrize("kappa", [1e6, np.inf])
@pytest.mark.parametrize("phase", MODELS[:3])
def test_a_pure_line_of_sight_is_ordinary(phase, kappa):
    gain = cf.deploy(aps=12, ues=4).gain * (np.arange(48).reshape(12, 4) % 7 > 0)
    net = cf.Network(gain, rician_factor=kappa, los_phase=phase, pilots=[0, 1, 0, 1])
    np.testing.assert_allclose(net.gain, gain)
    np.testing.assert_allclose(net.rician_factor[gain > 0], kappa)
    se = {scheme: cf.uplink(suited(net, scheme), scheme, realizations=200) for scheme in SCHEMES}
    assert (se["gmr"].se >= np.maximum(se["mr"].se, se["rc-mmse"].se) * (1 - 1e-9)).all()
    assert (cf.downlink(net, "gmr", power="max-min").se > 0).all()
    if (phase, kappa) == ("fixed", np.inf):  # nothing is random, so all is zero forcing at its best
        h = np.sqrt(100 * gain)
        for scheme in "gmr", "rc-mmse", "mmse", "sparse-mmse", "team-mmse", "stripe-mmse":
            np.testing.assert_allclose(
                se[scheme].sinr, 1 / np.linalg.inv(h.T @ h + np.eye(4)).diagonal() - 1, rtol=1e-7
            )


@quiet
@pytest.mark.parametrize("estimator", ["mmse", "ls", "perfect"])
@pytest.mark.parametrize("model", ["rayleigh", *MODELS])
@thinned
def test_an_ap_with_fewer_antennas_is_a_smaller_array(model, estimator):
    small = fading_network(model, 2, estimator)

    def padded(a, axes=1):
        return None if a is None else np.pad(a, [(0, 0)] * (a.ndim - axes) + [(0, 1)] * axes)

    channel = {name: padded(getattr(small, name)) for name in ("los", "paths", "channels")}
    covariance = None if model == "recording" else padded(small.covariance, 2)
    net = small.replace(**channel, covariance=covariance, ap_antennas=[2, 2, 2])
    assert net.antennas == 3
    np.testing.assert_allclose(net.gain, small.gain)
    for scheme in "mr", "p-rzf", "l-mmse", Tilted(), *["gmr"] * (estimator != "ls"):
        expected = cf.downlink(small, scheme, power="gain-weighted", realizations=4000)
        assert_agree(cf.downlink(net, scheme, power="gain-weighted", realizations=4000), expected.se, expected.stderr)
        assert isinstance(scheme, Tilted) or cf.cost(net, scheme) == cf.cost(small, scheme)
    assert cf.simulate_sounding(net, 20).ap_antennas.tolist() == [2, 2, 2]


def test_uncorrelated_antennas_that_differ_are_aps_at_one_place():
    counts = [3, 1, 2]
    net, split = cf.Network(GAIN, ap_antennas=counts), cf.Network(np.repeat(GAIN, counts, axis=0))
    np.testing.assert_allclose(net.gain, GAIN)
    np.testing.assert_allclose(cf.uplink(net, "gmr").se, cf.uplink(split, "gmr").se)
    assert net.without_aps([0]).replace(gain=GAIN[1:] * 2).ap_antennas.tolist() == [1, 2]


@pytest.mark.parametrize("model", MODELS)
def test_parts_of_a_network_and_new_gains_keep_the_model(model):
    net = fading_network(model, aps=4).replace(ue_labels=list("abcd"))
    se = cf.uplink(net, "gmr").se
    np.testing.assert_allclose(
        cf.uplink(pickle.loads(pickle.dumps(net)).with_ues([2, 0, 3, 1]), "gmr").se, se[[2, 0, 3, 1]]
    )
    silent = net.replace(gain=net.gain * np.outer([1, 0, 1, 1], [1, 0, 1, 1]))
    with pytest.warns(UserWarning, match="no AP hears UE 'b'"):
        expected = cf.uplink(silent, "gmr").se[[0, 2, 3]]
    np.testing.assert_allclose(cf.uplink(net.without_aps([1]).with_ues([0, 2, 3]), "gmr").se, expected)
    louder = net.replace(gain=net.gain * 4, ue_power_mw=net.ue_power_mw / 4, pilot_power_mw=net.pilot_power_mw / 4)
    np.testing.assert_allclose(cf.uplink(louder, "gmr").se, se)


def test_a_new_rician_factor_keeps_gains_and_directions():
    net = fading_network("known")
    other = net.replace(rician_factor=3, los_phase="fixed")
    np.testing.assert_allclose([other.gain, other.rician_factor], [net.gain, np.full(net.gain.shape, 3)])
    np.testing.assert_allclose(np.angle(other.los), np.angle(net.los))
    assert (other.los_phase, other.replace(los=None).los_phase) == ("fixed", None)


def test_nan_is_padding():
    net = fading_network("paths")
    padded = np.where(net.paths == 0, np.nan, net.paths)
    np.testing.assert_array_equal(net.replace(paths=padded[:, :, ::1]).paths, net.paths)
    h = fading_network("recording").channels.copy()
    h[:, 0, 1], h[:, 2, :, 1] = 0, 0
    holes = np.concatenate([np.where(h == 0, np.nan, h), np.full_like(h[:5], np.nan)])
    np.testing.assert_array_equal(cf.Network(channels=holes).channels, h)
    assert cf.Network(channels=holes).ap_antennas.tolist() == [2, 2, 1]


def test_a_recording_on_disk_is_read_in_pieces(tmp_path, monkeypatch):
    net = fading_network("recording")
    expected = [cf.uplink(net, scheme).se for scheme in ("gmr", "l-mmse")]
    monkeypatch.setattr("cfmimo.channels.recording._PIECE_VALUES", 100)
    np.save(tmp_path / "h.npy", net.channels)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        for stored in np.load(tmp_path / "h.npy", mmap_mode="r"), file.create_dataset("h", data=net.channels):
            lazy = net.replace(channels=stored)
            assert lazy._fading.blocks.source is stored
            np.testing.assert_allclose(
                [cf.uplink(lazy, scheme).se for scheme in ("gmr", "l-mmse")], expected, rtol=1e-9
            )
            np.testing.assert_allclose(lazy.with_ues([3, 1]).channels, net.channels[:, :, [3, 1]])


def test_few_blocks_flatter_and_a_design_from_others_does_not():
    net = fading_network("recording", blocks=12)
    few, others = net.replace(channels=net.channels[:6]), net.replace(channels=net.channels[6:])
    with pytest.warns(UserWarning, match="only 6 blocks.*design="):
        flattered = cf.uplink(few, "gmr")
    honest = cf.uplink(few, "gmr", design=others)
    assert not honest.notes
    assert honest.se.mean() < flattered.se.mean()


@pytest.mark.parametrize("model", MODELS)
def test_sounding_approaches_what_the_aps_can_know(model):
    net = fading_network(model)
    measured = cf.simulate_sounding(net, 20_000)
    np.testing.assert_allclose(measured.total_covariance, net.total_covariance, atol=0.04 * net.gain.max())
    assert measured.los_phase == (model if model in ("fixed", "known") else None)
    np.testing.assert_allclose(cf.uplink(net, "rc-mmse", design=measured).se, cf.uplink(net, "rc-mmse").se, atol=0.03)


def test_unscaled_channels_get_a_warning():
    with pytest.warns(UserWarning, match="implausible.*over the noise"):
        cf.Network(channels=1e-6 * fading_network("recording").channels)


GAPS = np.ones((5, 3, 2, 2))
GAPS[1, 2, 0] = np.nan


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"los": LOS}, "needs los_phase"),
        ({"gain": GAIN, "rician_factor": 2}, "needs los_phase"),
        ({"los": LOS, "los_phase": "random"}, "unknown los_phase"),
        ({"gain": GAIN, "los_phase": "fixed"}, "no los or rician_factor"),
        ({"gain": GAIN, "los": LOS, "los_phase": "fixed"}, "scattered part as covariance"),
        ({"gain": GAIN, "rician_factor": -3, "los_phase": "fixed"}, "not in dB"),
        ({"gain": GAIN, "rician_factor": 3, "antennas": 2, "los_phase": "fixed"}, "has a direction"),
        ({"covariance": np.ones((3, 2, 1, 1)), "los": LOS, "los_phase": "fixed"}, "but covariance is for"),
        ({"paths": np.ones((3, 2, 4, 2)), "los_phase": "fixed"}, "phases of paths are unknown"),
        ({"paths": np.full((3, 2, 4, 2), np.inf)}, "infinite"),
        ({"paths": LOS[0]}, r"\(L, K, P, N\)"),
        ({"channels": GAPS}, "NaN for AP 2, UE 0 and antenna 0 in 1 of its 5 blocks"),
        ({"channels": LOS[None]}, "1 block.*too few"),
        ({"channels": GAPS, "gain": GAIN}, "leave out gain"),
        ({"channels": np.broadcast_to(1j, (10**9, 3, 2, 2))}, "blocks, past the limit"),
        ({"gain": GAIN, "ap_antennas": [1, 2]}, "each of the 3 APs"),
        ({"gain": GAIN, "ap_antennas": [1, 0, 2]}, r"ap_antennas\[1\] is 0"),
        ({"los": LOS, "los_phase": "fixed", "ap_antennas": [2, 1, 2]}, "AP 1 has 1 antenna.*Pad with zeros"),
        ({"gain": GAIN, "estimator": "lmmse"}, "Did you mean 'mmse'"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        cf.Network(**arguments)


def test_what_has_no_meaning_is_refused_and_the_advice_works():
    for model in MODELS[2:]:
        with pytest.raises(ValueError, match=r"conditional mean.*'perfect'"):
            cf.uplink(fading_network(model), "mmse", "csi")
    for scheme in "rc-mmse", "gmr":
        with pytest.raises(ValueError, match="'ls' has no meaning"):
            cf.uplink(fading_network("fixed", estimator="ls"), scheme)
    net, design = fading_network("unknown"), fading_network("fixed")
    with pytest.raises(
        ValueError, match=r"cannot know.*design.replace\(covariance=design.total_covariance, los=None\)"
    ):
        cf.uplink(net, "mr", design=design)
    design = design.replace(covariance=design.total_covariance, los=None)
    np.testing.assert_allclose(cf.uplink(net, "mr", design=design).se, cf.uplink(net, "mr").se)
