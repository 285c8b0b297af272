"""Random networks, written as people save them, come back with the right values or are refused."""

import contextlib
import itertools
import re
import shlex

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat
from support import SAMPLES

import cfmimo as cf

FAULTS = SAMPLES / "faults"
NOISE_DBM = -90
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def random_values(rng):
    """The network's kind and what `Network` holds of it; then the file's values, their axes and its options."""
    kind = rng.choice(["gain", "los", "channels"])
    shape = rng.integers(2, 5), 2 * rng.integers(1, 4), rng.integers(1, 3)
    h = rng.standard_normal((6, *shape, 2)).view(complex)[..., 0]
    if kind == "gain":
        gain = np.abs(h[0, ..., 0]) ** 2
        loss_db = -10 * np.log10(gain) - NOISE_DBM
        quantity, values = [("gain-db", -loss_db), ("path-loss-db", loss_db), ("amplitude", 10 ** (-loss_db / 20))][
            rng.integers(3)
        ]
        return kind, gain, values, ["ap", "ue"], {"quantity": quantity}
    if kind == "los":
        return (
            kind,
            h[0],
            h[0] * 10 ** (NOISE_DBM / 20),
            ["ap", "ue", "antenna"],
            {"quantity": "channel", "los_phase": "fixed"},
        )
    return kind, h, h * 10 ** (NOISE_DBM / 20), ["block", "ap", "ue", "antenna"], {"quantity": "channel"}


def shuffled(rng, values, axes):
    """In another order, and perhaps with the UEs on two axes."""
    order = rng.permutation(len(axes))
    values, axes = values.transpose(order), [axes[i] for i in order]
    if rng.random() < 0.4:
        at = axes.index("ue")
        values = values.reshape(*values.shape[:at], 2, -1, *values.shape[at + 1 :])
        axes.insert(at, "ue")
    return values, axes


def in_parts(rng, values):
    """Arrays by name, and the unit of each."""
    if not np.iscomplexobj(values):
        return {"value": values}, ["-"]
    return [
        ({"h": values}, ["-"]),
        ({"re": values.real, "im": values.imag}, ["V", "V"]),
        ({"csi_imag": values.imag, "csi_real": values.real}, ["-", "-"]),
        ({"magnitude": abs(values), "phase_rad": np.angle(values)}, ["lin", "rad"]),
        ({"mag_db": 20 * np.log10(abs(values)), "phase_deg": np.angle(values, deg=True)}, ["[dB]", "°"]),
    ][rng.integers(5)]


def write_array(rng, path, values, axes):
    arrays, _ = in_parts(rng, values)
    if np.iscomplexobj(values) and rng.random() < 0.3:
        at = rng.integers(len(axes) + 1)
        arrays = {"h": np.stack([values.real, values.imag], at)}
        axes.insert(at, "part")
    with path.open("wb") as file:
        if (form := rng.integers(3)) == 0:
            np.savez(file, **arrays)
        elif form == 1 or np.iscomplexobj(next(iter(arrays.values()))):
            savemat(file, arrays)
        else:
            dims = [f"d{i}" for i in range(len(axes))]
            file.write(xr.Dataset({name: (dims, array) for name, array in arrays.items()}).to_netcdf(engine="scipy"))
    return ",".join(axes)


def write_table(rng, path, values, axes):
    columns, units = in_parts(rng, values)
    is_named = len(set(axes)) == len(axes) and rng.random() < 0.7
    header = [*(axes if is_named else (f"k{i}_id" for i in range(len(axes)))), *columns]
    body = [[*map(str, i), *(repr(c[i].item()) for c in columns.values())] for i in np.ndindex(values.shape)]
    rows = [header, *[["-"] * len(axes) + units] * rng.integers(2), *rng.permutation(body).tolist()]
    separator = rng.choice([",", ";", "\t", " ", "|"])
    text = rng.choice(["\n", "\r\n"]).join(map(separator.join, rows))
    text = text.replace(".", ",") if separator == ";" and rng.random() < 0.5 else text
    path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return None if is_named else ",".join(axes)


def test_a_random_layout_gives_the_right_values_or_a_refusal(tmp_path):
    for seed in range(300):
        rng = np.random.default_rng(seed)
        kind, expected, values, axes, options = random_values(rng)
        axes = [write_array, write_table][seed % 2](rng, tmp_path / "file", *shuffled(rng, values, axes))
        net = cf.load(tmp_path / "file", axes=axes, noise_dbm=NOISE_DBM, quiet=True, **options)
        np.testing.assert_allclose(getattr(net, kind), expected, rtol=1e-9, err_msg=f"seed {seed}")
        if seed % 2 and axes is None:  # a table that names its axes cannot be misread by leaving the options out
            with contextlib.suppress(ValueError):
                net = cf.load(tmp_path / "file", noise_dbm=NOISE_DBM, quiet=True)
                np.testing.assert_allclose(getattr(net, kind), expected, rtol=1e-9, err_msg=f"seed {seed}")


@pytest.mark.parametrize("name", sorted(path.name for path in FAULTS.iterdir() if path.suffix != ".json"))
def test_every_flag_of_a_refusal_leads_to_rates(name, command):
    def follow(flags, depth):
        with contextlib.suppress(AssertionError):
            return command("evaluate", FAULTS / name, *flags, "--scheme", "mr").err
        message = command("evaluate", FAULTS / name, *flags, "--scheme", "mr", status=2).err
        offers = re.findall(r"(?:give|add|SNR,|;|or|as with) ((?:--[a-z-]+ [-\w,]*\w ?)+)", message)
        assert offers or not flags, message
        assert depth < 4
        return message + "".join(follow([*flags, *shlex.split(offer)], depth + 1) for offer in offers)

    assert not re.search(r"design=|load_all|as los|In Python", follow([], 0))


def test_a_survey_keeps_its_phases_and_its_first_refusal_says_how(command):
    flags = "--axes ue,ue,ap --los-phase fixed --ues 4"
    assert flags in command("evaluate", FAULTS / "complex_survey.nc", status=2).err
    assert "warning" not in command("evaluate", FAULTS / "complex_survey.nc", *flags.split()).err
    with xr.open_dataset(FAULTS / "complex_survey.nc") as data:
        measured = np.nan_to_num((data["csi_real"] + 1j * data["csi_imag"]).to_numpy()).reshape(-1, 5).T
    net = cf.load(FAULTS / "complex_survey.nc", axes="ue,ue,ap", los_phase="fixed", noise_dbm=-40)
    np.testing.assert_allclose(net.los[..., 0], 100 * measured)


def test_gains_with_blocks_and_antennas_are_their_mean_power(tmp_path):
    power = np.random.default_rng(0).uniform(1, 9, (5, 3, 4, 2))
    np.save(tmp_path / "p.npy", 10 * np.log10(power))
    net = cf.load(tmp_path / "p.npy", quantity="gain-over-noise-db", axes="block,ap,ue,antenna")
    np.testing.assert_allclose(net.gain, power.mean(axis=(0, 3)))
    assert net.antennas == 2


def test_a_map_with_named_axes_and_a_struct_array_need_no_axes(tmp_path):
    gain = np.random.default_rng(0).uniform(1, 9, (3, 2, 4))
    xr.Dataset({"g": (("y", "x", "tx"), gain.transpose(1, 2, 0))}).to_netcdf(tmp_path / "map.nc")
    links = np.array([[(g, 1.0) for g in row] for row in gain.reshape(3, 8)], [("beta", object), ("delay", object)])
    savemat(tmp_path / "links.mat", {"link": links})
    for name in "map.nc", "links.mat":
        np.testing.assert_allclose(cf.load(tmp_path / name, quantity="gain-over-noise").gain, gain.reshape(3, 8))


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("re,im", "0.5,", "'im' lacks 1 value"),
        ("mag,phase", "0.5,170", "degrees or unwrapped radians"),
        ("mag,phase_rad\n-,-,-,lin,deg", "0.5,1", "different units"),
    ],
)
def test_doubtful_parts_are_refused(header, cells, cause, tmp_path):
    rows = [f"{b},{l},{k},0.1,0.2" for b, l, k in itertools.product(range(2), repeat=3)][:-1]
    (tmp_path / "h.csv").write_text("\n".join([f"block,ap,ue,{header}", *rows, f"1,1,1,{cells}"]))
    with pytest.raises(ValueError, match=cause):
        cf.load(tmp_path / "h.csv", quantity="channel-over-noise")


@pytest.mark.parametrize(
    ("head", "metres"), [("x,y\nkm,km", 1e3), ("x (in),y (in)", 0.0254), ("x_m,y_m\n[metres],[metres]", 1)]
)
def test_a_unit_of_positions_counts_once(head, metres, tmp_path):
    (tmp_path / "p.csv").write_text(f"{head}\n0.1,0.2\n0.3,0.5")
    np.testing.assert_allclose(cf.deploy(ap_positions=tmp_path / "p.csv").ap_xy_m / metres, [[0.1, 0.2], [0.3, 0.5]])
    (tmp_path / "p.csv").write_text("x [px],y [px]\n0.1,0.2\n0.3,0.5")
    with pytest.raises(ValueError, match="is in px"):
        cf.deploy(ap_positions=tmp_path / "p.csv")
