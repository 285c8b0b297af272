import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat
from support import SAMPLES

import cfmimo as cf

RAYS = SAMPLES / "rays"
EXPECTED = json.loads((RAYS / "expected.json").read_text())
A, TAU = (np.load(RAYS / "canyon_paths.npz")[name] for name in ("a", "tau"))
NOISE = 10 ** (-16.7) * 20e6
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("scheme", ["mr", "gmr"])
def test_munich_in_three_models(scheme, command):
    net = cf.load("munich-rays")
    assert net.pilots.tolist() == EXPECTED["pilots"]
    band = json.loads(command("evaluate", "munich-rays", "--bandwidth-mhz", 20, "--scheme", scheme, "--json").out)
    for model, se in {
        "paths": cf.uplink(net, scheme).se,
        "gaussian": cf.uplink(net.replace(covariance=net.total_covariance, paths=None), scheme).se,
        "20 MHz, 256 subcarriers": band["results"][0]["se"],
    }.items():
        np.testing.assert_allclose(se, EXPECTED[model][scheme], rtol=0, atol=1e-6)


def test_the_example_has_a_map_and_no_warning(command):
    assert "warning" not in command("evaluate", "munich-rays").err
    assert "Wrote" in command("plot", "munich-rays", "--kind", "map").err


def test_every_form_of_a_trace_gives_the_same_network(tmp_path):
    net = cf.from_sionna((A, TAU), pilots=[0, 1])
    np.testing.assert_allclose(net.gain, (np.abs(A.astype(complex)) ** 2).sum(axis=(1, 4, 5)).mean(axis=2).T / NOISE)
    savemat(tmp_path / "trace.mat", {"a": A, "tau": TAU})
    like_paths = SimpleNamespace(cir=lambda normalize_delays, out_type: (A, TAU), sources=np.ones((3, 3)))
    for other in (
        cf.from_sionna(((A.real, A.imag), TAU)),
        cf.from_sionna((A.transpose(2, 3, 0, 1, 4, 5), TAU.swapaxes(0, 1)), ap_side="rx"),
        cf.from_sionna((np.where(A == 0, np.nan, A), np.broadcast_to(TAU[:, None, :, None], A.shape[:5]))),
        cf.from_sionna(like_paths),
        cf.load(RAYS / "canyon_paths.npz"),
        cf.load(tmp_path / "trace.mat"),
    ):
        np.testing.assert_allclose(other.paths, net.paths, rtol=1e-14)


def test_the_bands_response_and_its_noise():
    f = (np.arange(64) - 31.5) * 100e6 / 64
    h = np.einsum("klap,fklp->flka", A[:, 0, ..., 0], np.exp(-2j * np.pi * f[:, None, None, None] * TAU))
    net = cf.from_sionna((A, TAU), bandwidth_mhz=100, subcarriers=64)
    np.testing.assert_allclose(net.channels, h / np.sqrt(5 * NOISE), rtol=1e-9)
    with pytest.warns(UserWarning, match="normalize_delays=False"):
        cf.from_sionna(
            (A, np.where(TAU < 0, -1, TAU - np.where(TAU < 0, 1, TAU).min(axis=2, keepdims=True))), subcarriers=64
        )


def test_which_side_is_the_aps(tmp_path):
    with pytest.warns(UserWarning, match="3 transmitter.*ap_side='rx'"):
        assert cf.from_sionna((A[:, :, :, :1], TAU)).aps == 3
    assert cf.from_sionna((A[:, :, :, :1], TAU), ap_side="rx").aps == 2
    np.savez(tmp_path / "one.npz", a=A[:, :, :, :1], tau=TAU)
    assert cf.load(tmp_path / "one.npz", axes="ap,ue").aps == 2


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ((A, TAU[:, :2]), "tau has shape"),
        ((np.abs(A), TAU), "must be complex"),
        ((0 * A, TAU), "no path at all"),
        (A, "pair"),
    ],
)
def test_bad_traces(paths, message):
    with pytest.raises(ValueError, match=message):
        cf.from_sionna(paths)


def test_deepmimo_against_its_own_channels(command, tmp_path):
    folder, own = RAYS / "deepmimo_canyon", np.load(RAYS / "deepmimo_canyon_channels.npy")
    net = cf.from_deepmimo(folder, antennas=4, noise_dbm=-90)
    np.testing.assert_allclose(net.paths.sum(axis=2) * 10**-4.5, own, atol=1e-5 * np.abs(own).max())
    with pytest.warns(UserWarning, match="carrier's phase"):
        assert len(cf.from_deepmimo(folder, subcarriers=32).channels) == 32
    printed = command("evaluate", folder, "--antennas", 4, "--noise-dbm", -90, "--scheme", "gmr", "--json")
    np.testing.assert_allclose(json.loads(printed.out)["results"][0]["se"], cf.uplink(net, "gmr").se)
    deployment = {"file": folder, "antennas": 4, "noise_dbm": -90}
    result = cf.run({"setups": 1, "deployment": deployment, "methods": [{"scheme": "gmr"}]})
    np.testing.assert_allclose(result["se"][0, 0], cf.uplink(net, "gmr").se)
    parts = [
        {p.name.split("_t0")[0]: next(iter(np.load(p).values())) for p in folder.glob(f"*tx00{l}*")} for l in range(3)
    ]
    from_dataset = cf.from_deepmimo(SimpleNamespace(datasets=parts), antennas=4, noise_dbm=-90, ues=[1])
    np.testing.assert_array_equal(from_dataset.paths, net.with_ues([1]).paths)
    shutil.copytree(folder, tmp_path / "cut")
    (tmp_path / "cut" / "phase_t000_tx001_r001.npz").unlink()
    with pytest.raises(ValueError, match=r"phase_t000_tx001_r001.npz: there is no such file"):
        cf.from_deepmimo(tmp_path / "cut")


@pytest.mark.parametrize("array", ["ula", "upa", "dual"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_paths_that_were_traced_for_each_antenna_are_matched(array, shuffled):
    """Some UEs stand near the middle of the street, where the two walls' delays cross along the array."""
    traces = np.load(RAYS / "canyon_by_antenna.npz")
    synthetic, (a, tau) = (
        (traces[f"{array}_{how}_a"], traces[f"{array}_{how}_tau"]) for how in ("synthetic", "by_antenna")
    )
    if shuffled:
        order = np.argsort(np.random.default_rng(0).random(tau.shape), axis=4)
        a, tau = np.take_along_axis(a, order[..., None], axis=4), np.take_along_axis(tau, order, axis=4)
    net, expected = cf.from_sionna((a, tau), pilots=[0, 1, 2]), cf.from_sionna(synthetic, pilots=[0, 1, 2])
    np.testing.assert_allclose(cf.uplink(net, "gmr").se, cf.uplink(expected, "gmr").se, rtol=0.01)
    f = (np.arange(64) - 31.5) * 20e6 / 64
    h = np.einsum("klap,fklap->flka", a[:, 0, ..., 0], np.exp(-2j * np.pi * np.multiply.outer(f, tau[:, 0])))
    np.testing.assert_allclose(cf.from_sionna((a, tau), subcarriers=64).channels, h / np.sqrt(NOISE), rtol=1e-9)


def test_amplitudes_without_the_carriers_phase_get_a_warning():
    for a, band in ((A.real[..., 0], A.imag[..., 0]), {}), (A[..., 0], {"subcarriers": 64}):
        with pytest.warns(UserWarning, match=r"Paths\.a.*cir\("):
            cf.from_sionna((a, TAU), **band)


def test_traced_gains_near_100_are_not_taken_for_decibels():
    net = cf.from_sionna((A, TAU))
    wanted = np.linspace(60, 140, 6).reshape(3, 2)
    scaled = cf.from_sionna((A * np.sqrt(wanted / net.gain).T[:, None, :, None, None, None], TAU))
    np.testing.assert_allclose(cf.Network(paths=scaled.paths).gain, wanted)


def test_deepmimos_lists_orders_and_scenes(tmp_path):
    folder = RAYS / "deepmimo_canyon"
    whole, parts = cf.from_deepmimo(folder), []
    for l in range(3):
        parts.append({p.name.split("_t0")[0]: next(iter(np.load(p).values())) for p in folder.glob(f"*tx00{l}*")})
        parts[-1]["txrx"] = {"tx_set_id": 0, "tx_idx": l, "rx_set_id": 1}
    for dataset in SimpleNamespace(datasets=[parts[2], parts[0]]), [parts[2], parts[0]]:
        np.testing.assert_array_equal(cf.from_deepmimo(dataset).gain, whole.gain[[2, 0]])
    for dynamic in SimpleNamespace(datasets=parts[:2], n_scenes=2), [parts[0], parts[0]], [parts, parts]:
        with pytest.raises(ValueError, match=r"scene.*dataset\[0\]"):
            cf.from_deepmimo(dynamic)
    shutil.copytree(folder, tmp_path / "scene_0", ignore=shutil.ignore_patterns("params.json"))
    shutil.copy(folder / "params.json", tmp_path)
    with pytest.raises(ValueError, match=r"dynamic.*scene_0"):
        cf.from_deepmimo(tmp_path)
    np.testing.assert_array_equal(cf.load(tmp_path / "scene_0").gain, whole.gain)


def canyon():
    with np.load(RAYS / "canyon_paths.npz") as saved:
        return saved["a"], saved["tau"]


def test_receivers_that_are_taken_for_aps_get_a_warning(recwarn):
    a, tau = canyon()
    turned = a.transpose(2, 3, 0, 1, 4, 5), tau.swapaxes(0, 1)
    assert cf.from_sionna(turned, ap_side="rx").aps == 3
    assert not recwarn
    with pytest.warns(UserWarning, match=r"receiver.*taken as the APs.*ap_side='rx'"):
        cf.from_sionna(turned)


def test_a_doppler_in_hertz_is_doubted_through_a_tracer():
    for read, source in (cf.from_sionna, canyon()), (cf.from_deepmimo, RAYS / "deepmimo_canyon"):
        with pytest.warns(UserWarning, match="doppler = 340 is implausible"):
            read(source, doppler=340)


def test_a_traces_own_motion_is_said_to_be_unused(recwarn):
    a, tau = canyon()
    moving = SimpleNamespace(cir=lambda **_: (a, tau), doppler=np.array([0, -120.0]))
    cf.from_sionna(moving, doppler=120 * 5e-6)
    assert not recwarn
    for paths, what in (moving, "120 Hz"), ((a * [1, 1j], tau), "time steps"):
        with pytest.warns(UserWarning, match=f"{what} is not used"):
            cf.from_sionna(paths)


def test_deepmimos_own_arrays_are_refused_or_said_to_be_unused(tmp_path):
    folder = shutil.copytree(RAYS / "deepmimo_canyon", tmp_path / "canyon")
    text = (folder / "params.json").read_text()
    for number, owners in enumerate(["APs", "UEs"]):
        parameters = json.loads(text)
        parameters["txrx_sets"][f"txrx_set_{number}"]["num_ant"] = 2
        (folder / "params.json").write_text(json.dumps(parameters))
        with pytest.raises(ValueError, match=f"2 antennas of its {owners} as a point"):
            cf.from_deepmimo(folder)
    part = {p.name.split("_t0")[0]: next(iter(np.load(p).values())) for p in folder.glob("*tx000*")}
    for more, words in (
        ({"ch_params": {"bs_antenna": {"shape": np.array([2, 2])}}}, "shape in the dataset's ch_params.bs_antenna"),
        ({"rt_params": {"raw_params": {"tx_array_num_ant": 8}}}, "array of 8"),
        ({"doppler": np.full(part["power"].shape, 50.0)}, "50 Hz"),
    ):
        with pytest.warns(UserWarning, match=words):
            cf.from_deepmimo([part | more], antennas=4)


def test_phones_with_two_polarizations_against_sionnas_own_response(command):
    """Each end has two elements with two polarizations. Sionna's `cfr` was saved on every eighth of 32 subcarriers."""
    file, own = RAYS / "canyon_phones.npz", np.load(RAYS / "canyon_phones_response.npy")
    trace = np.load(file)["a"], np.load(file)["tau"]
    net = cf.from_sionna(trace, ap_side="tx", subcarriers=32, noise_dbm=-90)
    np.testing.assert_allclose(net.channels[::8] * 10**-4.5, own, atol=1e-5 * np.abs(own).max())
    with pytest.warns(UserWarning, match="several antennas at both ends.*ap_side"):
        net = cf.from_sionna(trace, streams=4, pilots=[0, 1])
    assert (net.aps, net.antennas, net.ues, net.ue_antennas) == (3, 4, 2, 4)
    flags = "--axes", "ue,ap", "--streams", 4, "--pilot-length", 8, "--scheme", "gmr", "--json"
    np.testing.assert_allclose(
        json.loads(command("evaluate", file, *flags).out)["results"][0]["se"], cf.uplink(net, "gmr").se
    )


def test_phones_against_deepmimos_own_channels():
    own = np.load(RAYS / "deepmimo_canyon_phones.npy")
    net = cf.from_deepmimo(RAYS / "deepmimo_canyon", antennas=4, ue_antennas=2, noise_dbm=-90)
    np.testing.assert_allclose(net.paths.sum(axis=2) * 10**-4.5, own, atol=1e-5 * np.abs(own).max())


@pytest.mark.parametrize("axes", ["block,ap,ue,antenna,ue-antenna", "ue-antenna,ue,antenna,ap,block"])
def test_a_recording_of_phones(axes, tmp_path):
    h = np.random.default_rng(0).normal(size=(50, 5, 3, 4, 2, 2)) @ [1, 1j]
    order = [["block", "ap", "ue", "antenna", "ue-antenna"].index(axis) for axis in axes.split(",")]
    np.save(tmp_path / "h.npy", h.transpose(order))
    net = cf.load(tmp_path / "h.npy", quantity="channel-over-noise", axes=axes, streams=2, pilot_length=6, quiet=True)
    assert (net.ue_antennas, net.streams) == (2, 2)
    np.testing.assert_allclose(net.channels, h)


def test_the_antennas_of_an_array_that_is_not_synthetic_give_their_devices_position():
    centres = np.arange(9.0).reshape(3, 3) * 10
    antennas = (centres[:, None] + np.linspace(-0.1, 0.1, A.shape[3])[:, None]).reshape(-1, 3)
    paths = SimpleNamespace(cir=lambda normalize_delays, out_type: (A, TAU), sources=antennas.T)
    np.testing.assert_allclose(cf.from_sionna(paths).ap_xy_m, centres[:, :2], atol=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_power_that_a_converted_scenario_sent_is_taken_out(tmp_path):
    original = next(RAYS.glob("*/params.json")).parent
    folder, parameters = shutil.copytree(original, tmp_path / "s"), json.loads((original / "params.json").read_text())
    parameters["rt_params"]["tx_power_dbw"] = -30.0
    (folder / "params.json").write_text(json.dumps(parameters))
    np.testing.assert_allclose(cf.from_deepmimo(folder).gain, 1000 * cf.from_deepmimo(original).gain)
    part = {"power": [[-80.0]], "phase": [[0.0]], "delay": [[0.0]], "tx_pos": [0, 0, 0], "rx_pos": [[1, 1, 1]]}
    gains = [cf.from_deepmimo(part | {"rt_params": {"tx_power_dbw": dbw}}, noise_dbm=-80).gain for dbw in (0, 10)]
    np.testing.assert_allclose(np.ravel(gains), [1, 0.1])
