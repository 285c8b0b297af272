"""What `keep` stores is what the drop gives again, in every format, and through a checkpoint."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat
from support import slow

import cfmimo as cf
from cfmimo.studies.study import Study

KEEP = ["gain", "pilots", "serving", "ue_power_mw", "link_power_mw", "positions"]
STUDY = {
    "setups": 3,
    "deployment": {"model": "book", "aps": [4, 6], "antennas": 2, "ues": [3, 2], "side_m": 200, "pilot_length": 2},
    "methods": [
        {"scheme": "mr", "power": "max-min", "label": "up"},
        {"link": "downlink", "scheme": "gmr", "power": "per-ap", "pilot_assignment": "random", "label": "down"},
    ],
}


@pytest.fixture(scope="module")
def result():
    return cf.run(STUDY, keep=KEEP, workers=2)


@pytest.mark.parametrize(("aps", "ues"), [(4, 2), (6, 3)])
def test_it_is_what_the_drop_gives(result, aps, ues):
    xr.testing.assert_equal(result[["se", "stderr"]], cf.run(STUDY, workers=1))
    for m, label in enumerate(["up", "down"]):
        net = cf.network_of(result, 2, aps=aps, ues=ues, method=label)
        padded = result.isel(method=m).sel(aps=aps, ues=ues, setup=2)
        kept = padded.isel(ap=slice(aps), ue=slice(ues))
        for name in "gain", "pilots", "serving":
            np.testing.assert_array_equal(kept[name], getattr(net, name))
        np.testing.assert_array_equal(kept.positions.sel(node="ap")[:aps], net.ap_xy_m)
        np.testing.assert_array_equal(kept.positions.sel(node="ue")[:ues], net.ue_xy_m)
        if m:
            np.testing.assert_allclose(kept.link_power_mw, cf.downlink(net, "gmr", power="per-ap").link_power_mw)
            assert kept.ue_power_mw.isnull().all()
            assert kept.radiated_mw == pytest.approx(200 * aps)
        else:
            np.testing.assert_allclose(cf.uplink(net, "mr", power=kept.ue_power_mw.values).se, kept.se)
        assert (kept.ap_count, kept.antenna_count) == (aps, 2 * aps)
        assert (padded.gain.count(), padded.serving.sum()) == (aps * ues, net.serving.sum())
        assert (padded.pilots[ues:] == -1).all()


@pytest.mark.parametrize("cells", [10**6, 100])
def test_every_format(result, cells, tmp_path, monkeypatch):
    monkeypatch.setattr("cfmimo.files.exports._CELLS_AT_A_TIME", cells)
    for suffix in "nc", "csv", "mat":
        cf.save_result(result, tmp_path / f"r.{suffix}")
        with pytest.raises(ValueError, match="also holds gain, positions"):
            cf.save_result(result.drop_vars(["gain", "positions"]), tmp_path / f"r.{suffix}")
    xr.testing.assert_identical(cf.load_result(tmp_path / "r.nc"), result)
    stored = loadmat(tmp_path / "r.mat", simplify_cells=True)
    for name in KEEP:
        np.testing.assert_array_equal(stored[name], result[name])
        assert tuple(stored[f"{name}_dims"]) == result[name].dims
    frame = pd.read_csv(tmp_path / "r.csv")
    assert len(frame) == result.se.count()
    row = frame.query("method == 'down' and aps == 6 and ues == 3 and setup == 1 and ue == 2").iloc[0]
    setup = result.isel(method=1).sel(aps=6, ues=3, setup=1)
    for name in "gain", "serving", "link_power_mw":
        np.testing.assert_allclose(row[[f"{name}_ap{l}" for l in range(6)]].astype(float), setup[name][:, 2])
    assert row[["pilots", "positions_y", "positions_x_ap4"]].tolist() == pytest.approx(
        [setup.pilots.values[2], *setup.positions.values[[6 + 2, 4], [1, 0]]]
    )


def test_a_checkpoint_holds_it_and_computes_what_it_lacks(result, tmp_path, monkeypatch):
    cf.run(STUDY, tmp_path / "r.nc", workers=1)
    cf.run(STUDY, tmp_path / "r.nc", workers=1, keep="gain")
    cf.run(STUDY, tmp_path / "r.nc", workers=1, keep=KEEP, setups=2, force=True)
    cf.run(STUDY, tmp_path / "r.nc", workers=1, keep=KEEP)
    monkeypatch.delattr(Study, "compute")
    xr.testing.assert_equal(cf.run(STUDY, tmp_path / "r.nc", keep=KEEP[::-1]), result)
    with pytest.raises(ValueError, match="also holds"):
        cf.run(STUDY, tmp_path / "r.nc")
    xr.testing.assert_equal(cf.run(STUDY, tmp_path / "r.nc", force=True), result[["se", "stderr"]])


def test_what_cannot_be_kept():
    study = {"deployment": cf.Network(np.ones((2, 2))), "methods": [{"scheme": "mr"}]}
    for keep, message in ("gains", "Did you mean 'gain'"), ("positions", "no positions"):
        with pytest.raises(ValueError, match=message):
            cf.run(study, keep=[keep])
    with pytest.warns(UserWarning, match="no method is on the downlink"):
        assert "link_power_mw" not in cf.run(study, keep=["link_power_mw"])
    with pytest.warns(UserWarning, match="runs in their place"), pytest.warns(UserWarning, match="sent_ue_power_mw"):
        swept = cf.run(study, deployment={"ue_power_mw": [10, 20]}, setups=1, keep=["ue_power_mw"])
    assert swept.sent_ue_power_mw[0, :, 0, 0].values.tolist() == [10, 20]


@pytest.mark.parametrize(("link", "name"), [("uplink", "ue_power_mw"), ("downlink", "link_power_mw")])
def test_evaluate_writes_the_powers(link, name, command):
    net = cf.deploy(aps=5, ues=3)
    np.savez("net.npz", gain=net.gain)
    command("evaluate", "net.npz", "--link", link, "--scheme", "gmr", "--power", "max-min", "--out", "r.nc")
    expected = getattr(getattr(cf, link)(net, "gmr", power="max-min"), name)
    np.testing.assert_allclose(cf.load_result("r.nc")[name][0, 0], expected)


@pytest.mark.parametrize("room", [300, 9000, 60_000])
@slow
def test_a_disk_that_fills_up_during_the_write(result, room, tmp_path):
    resource = pytest.importorskip("resource")
    cf.save_result(result.isel(setup=[0] * 40), tmp_path / "old.nc")
    code = "import cfmimo as cf\ntry: cf.save_result(cf.load_result('old.nc'), 'r.nc')\nexcept OSError as e: print(e)"
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "cannot write r.nc: File too large" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["old.nc"]
