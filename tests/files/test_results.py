import errno
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import cfmimo as cf

STUDY = {
    "setups": 3,
    "realizations": 16,
    "deployment": {"aps": 6, "ues": [2, 3], "clustering": ["all", "book"], "wrap_around": [False, True]},
    "methods": [{"scheme": "gmr"}, {"scheme": "mmse", "bound": "csi", "label": "=1+1"}],
}


@pytest.fixture(scope="module")
def result():
    return cf.run(STUDY, workers=1)


def test_netcdf_round_trip(result, tmp_path):
    cf.save_result(result, tmp_path / "r.nc")
    xr.testing.assert_identical(cf.load_result(tmp_path / "r.nc"), result)
    with xr.open_dataset(tmp_path / "r.nc") as plain:
        assert plain["se"].dims == ("method", "ues", "clustering", "wrap_around", "setup", "ue")
        assert {"study", "cfmimo_version", "format_version"} <= plain.attrs.keys()


def test_csv_is_tidy_with_no_nan_and_no_formula(result, tmp_path):
    cf.save_result(result.assign(mine=("other", [1, 2])), tmp_path / "r.csv")
    frame = pd.read_csv(tmp_path / "r.csv")
    assert len(frame) == 2 * 4 * 3 * (2 + 3)
    assert not frame.isna().any().any()
    assert frame["method"].unique().tolist() == ["uplink gmr uatf", "'=1+1"]
    row = frame.query(
        "scheme == 'mmse' and ues == 3 and clustering == 'book' and wrap_around and setup == 1 and ue == 2"
    )
    stored = result["se"].sel({"method": "=1+1"}).sel(ues=3, clustering="book", wrap_around=True, setup=1, ue=2)
    assert row["se"].item() == pytest.approx(stored.item(), rel=1e-15)


def test_mat(result, tmp_path):
    cf.save_result(result, tmp_path / "r.mat")
    stored = loadmat(tmp_path / "r.mat", simplify_cells=True)
    np.testing.assert_array_equal(stored["se"], result["se"])
    assert (tuple(stored["dims"]), stored["method"][1], stored["format_version"]) == (result["se"].dims, "=1+1", 2)
    assert not stored.keys() & {"plot", "title", "power"}
    assert (stored["power_rule"][0], stored["plotted"].tolist()) == ("full", [1, 1])
    assert {stored[name].dtype for name in ("ues", "setup", "ue")} == {np.dtype(float)}


def test_mat_holds_text_as_matlab_does(result, tmp_path):
    """Octave takes the bytes of UTF-8 for characters, and so cuts such a label short."""
    labels = ["ρ = 0.9", "𝛒 = 0.5"]
    cf.save_result(result.assign_coords(method=labels), tmp_path / "r.mat")
    assert loadmat(tmp_path / "r.mat", simplify_cells=True)["method"].tolist() == labels
    assert labels[0].encode("utf-16")[2:] in (tmp_path / "r.mat").read_bytes()


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".mat"])
def test_only_a_smaller_result_of_the_same_study_is_replaced(result, suffix, tmp_path):
    path = tmp_path / f"r{suffix}"
    cf.save_result(result.isel(setup=[0, 1]), path)
    cf.save_result(result, path)
    before, other = path.read_bytes(), cf.run(STUDY, workers=1, seed=2)
    for loser, message in (result.isel(setup=[0]), "holds 3 setups"), (other, "another study"):
        with pytest.raises(ValueError, match=f"{message}.*--force"):
            cf.save_result(loser, path)
    assert path.read_bytes() == before
    cf.save_result(other, path, force=True)
    assert path.read_bytes() != before
    path.write_text("my,own,data\n")
    with pytest.raises(ValueError, match="--force"):
        cf.save_result(result, path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(result, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "r.nc").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write .*r.nc: No space"):
        cf.save_result(result, tmp_path / "r.nc", force=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.nc", "old")]


def test_a_later_format_is_refused(result, tmp_path):
    cf.save_result(result.assign_attrs(format_version=99), tmp_path / "r.nc")
    with pytest.raises(ValueError, match="later cfmimo"):
        cf.load_result(tmp_path / "r.nc")


def test_summary(result):
    row = cf.summarize(result).iloc[0]
    se = result["se"].to_numpy()[0, 0, 0, 0, :, :2]
    assert (row["ues"], row["clustering"]) == (2, "all")
    assert row[["mean", "stderr", "median"]].tolist() == pytest.approx(
        [se.mean(), se.mean(axis=1).std(ddof=1) / 3**0.5, np.median(se)]
    )
    assert len(cf.summarize(result.sel({"method": "=1+1"}).sel(ues=3))) == 4
