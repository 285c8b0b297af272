"""What users stored with any release opens whole. The files in tests/data/formats are never regenerated."""

import shutil

import numpy as np
import pytest
import xarray as xr
from support import DATA

import cfmimo as cf
from cfmimo.studies.fingerprint import fingerprint
from cfmimo.studies.study import Study
from cfmimo.support import names

FORMATS = DATA / "formats"


def assert_same_but_for_the_draws(fresh, stored):
    """What is exact has not moved, and what is sampled only within its error."""
    exact = (stored["stderr"] == 0).all([dim for dim in stored["stderr"].dims if dim != "method"]).values
    xr.testing.assert_allclose(fresh.isel(method=exact), stored.isel(method=exact), rtol=1e-9)
    assert (abs(fresh["se"] - stored["se"]) <= 4 * np.hypot(fresh["stderr"], stored["stderr"]) + 1e-9).all()
    assert set(fresh) == set(stored)


def test_result_v1():
    result = cf.load_result(FORMATS / "result-v1.nc")
    assert dict(result.sizes) == {"method": 2, "aps": 2, "setup": 2, "ue": 3}
    assert result["se"].sum().item() == pytest.approx(10.560074571102994, rel=1e-14)
    assert cf.summarize(result)["scheme"].tolist() == ["gmr", "gmr", "mmse", "mmse"]


def test_study_v1_still_means_the_same_networks():
    stored, fresh = cf.load_result(FORMATS / "result-v1.nc"), cf.run(FORMATS / "study-v1.toml")
    assert fresh.attrs["study_id"] == stored.attrs["study_id"]
    assert_same_but_for_the_draws(fresh, stored)


@pytest.mark.parametrize("name", ["result-v1.nc", "result-v1.csv", "result-v1.mat", "result-v2.mat"])
def test_checkpoint_v1_is_reused_and_results_are_known_as_its_own(name, tmp_path, monkeypatch):
    out = shutil.copy(FORMATS / name, tmp_path)
    shutil.copy(FORMATS / "checkpoint-v1.sqlite", f"{out}.checkpoint")
    monkeypatch.delattr(Study, "compute")
    xr.testing.assert_equal(cf.run(FORMATS / "study-v1.toml", out), cf.load_result(FORMATS / "result-v1.nc"))


@pytest.mark.parametrize("name", ["kept-v2.nc", "kept-v2.csv", "kept-v2.mat"])
def test_result_and_checkpoint_v2(name, tmp_path, monkeypatch):
    stored, study = cf.load_result(FORMATS / "kept-v2.nc"), FORMATS / "study-v1.toml"
    assert_same_but_for_the_draws(cf.run(study, keep=list(names.KEEP)), stored)
    out = shutil.copy(FORMATS / name, tmp_path)
    shutil.copy(FORMATS / "checkpoint-v2.sqlite", f"{out}.checkpoint")
    monkeypatch.delattr(Study, "compute")
    xr.testing.assert_equal(cf.run(study, out, keep=list(names.KEEP)), stored)


@pytest.mark.parametrize("name", ["traffic-v3.nc", "traffic-v3.csv", "traffic-v3.mat"])
def test_result_v3_with_traffic_and_packets(name, tmp_path, monkeypatch):
    stored, study = cf.load_result(FORMATS / "traffic-v3.nc"), FORMATS / "study-traffic.toml"
    assert stored.attrs["format_version"] == 3
    xr.testing.assert_allclose(cf.run(study), stored, rtol=1e-6)
    assert cf.summarize(stored, "sum")["sum"].item() == pytest.approx(stored["se"].sum().item() / 4)
    out = shutil.copy(FORMATS / name, tmp_path)
    shutil.copy(FORMATS / "checkpoint-v2-traffic.sqlite", f"{out}.checkpoint")
    monkeypatch.delattr(Study, "compute")
    xr.testing.assert_equal(cf.run(study, out), stored)


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        (
            "gmr",
            [
                (-0.0012415476 + 0.0012415476j),
                (-0.0007027737 + 0.0007027737j),
                (0.0285555952 + 0.0111739286j),
                (0.0161637953 + 0.0063249634j),
            ],
        ),
        (
            "l-mmse",
            [
                (-0.0062370912 + 0.0065252249j),
                (-6.148e-07 + 6.432e-07j),
                (0.0948968193 + 0.0374647213j),
                (9.3542e-06 + 3.693e-06j),
            ],
        ),
    ],
)
def test_access_point_v1(scheme, expected):
    part = cf.AccessPoint.load(FORMATS / f"access-point-v1-{scheme}.mat")
    pilots, data = np.arange(8).reshape(2, 2, 2) * (1 + 0.5j) - 2, np.ones((2, 2, 1)) * [[1], [1j]]
    assert part.ues.tolist() == [0, 2]
    np.testing.assert_allclose(part.combine(pilots, data).ravel(), expected, atol=1e-9)


def test_checkpoint_v1_of_a_users_scheme_is_reused(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FORMATS)
    from own_scheme_v1 import STUDY

    fresh = cf.run(STUDY)
    shutil.copy(FORMATS / "checkpoint-v1-own-scheme.sqlite", tmp_path / "r.nc.checkpoint")
    monkeypatch.delattr(Study, "compute")
    for _ in range(2):
        assert_same_but_for_the_draws(fresh, cf.run(STUDY, tmp_path / "r.nc"))


@pytest.mark.parametrize(
    ("phase", "expected"), [("fixed", (0.0309650162 + 0.0081029049j)), ("known", (-0.1170269342 + 0.0727695758j))]
)
def test_access_point_v2(phase, expected):
    part = cf.AccessPoint.load(FORMATS / f"access-point-v2-{phase}.mat")
    pilots, data = np.arange(8).reshape(2, 2, 2) * (1 + 0.5j) - 2, np.ones((2, 2, 1)) * [[1], [1j]]
    told = dict.fromkeys(part.needs, np.arange(8).reshape(2, 4))
    assert part.combine(pilots, data, **told).sum() == pytest.approx(expected, abs=1e-9)


def test_a_preset_goes_on_from_a_checkpoint_with_its_former_realizations(tmp_path, capsys):
    formats = DATA / "formats"
    shutil.copy(formats / "checkpoint-v1-preset.sqlite", tmp_path / "r.nc.checkpoint")
    before = cf.load_result(shutil.copy(formats / "result-v1-preset.nc", tmp_path / "r.nc"))
    with pytest.raises(ValueError, match="another study"):
        cf.run("letter-uplink", tmp_path / "r.nc", setups=3, realizations=500)
    result = cf.run("letter-uplink", tmp_path / "r.nc", setups=3, workers=1)
    assert "cfmimo 0.2.0. They keep their values" in capsys.readouterr().err
    np.testing.assert_array_equal(result["se"][:, :2], before["se"])
    np.testing.assert_array_equal(result["se"][:, 2], cf.run("letter-uplink", setups=3, workers=1)["se"][:, 2])


def test_a_network_that_your_own_code_holds_has_the_fingerprint_of_release_0_2():
    """Otherwise that release's checkpoints of the study would be refused."""
    net = cf.Network([[1.0, 0.1], [0.2, 3.0]])
    assert fingerprint(net) == fingerprint(net.replace(doppler=1e-3).ideal()) == "e66ce25aa2d9c99aa0fb5b82"
    assert fingerprint(net.replace(doppler=1e-3)) != fingerprint(net)
