"""Drawing until the standard errors meet a tolerance."""

import json

import numpy as np
import pytest
from support import random_network, rate, slow

import cfmimo as cf
from cfmimo.design.method import make_method
from cfmimo.rates import evaluate
from cfmimo.sampling.effort import Effort
from cfmimo.support import waiting

SMALL = {"aps": 8, "ues": 3}


@pytest.mark.parametrize(
    ("link", "scheme", "options"),
    [("uplink", "mmse", {"bound": "csi"}), ("uplink", "l-mmse", {}), ("downlink", "p-mmse", {"power": "max-min"})],
)
def test_it_draws_about_what_is_needed_and_says_how_many(link, scheme, options):
    net = random_network(0)
    result = rate(link, net, scheme, tolerance=0.004, **options)
    assert 0.004 / 3 < result.stderr.max() <= 0.004
    again = rate(link, net, scheme, realizations=result.realizations, threads=1, **options)
    np.testing.assert_array_equal(again.se, result.se)


@slow
def test_the_errors_cover_when_a_tolerance_ends_the_run():
    net = random_network(2, ues=2)
    truth = cf.uplink(net, "mmse", realizations=400_000).se
    for tolerance in 0.03, 0.01:
        runs = [cf.uplink(net, "mmse", tolerance=tolerance, seed=seed) for seed in range(1, 150)]
        assert 0.9 <= np.mean([np.abs(run.se - truth) <= 1.96 * run.stderr for run in runs]) <= 0.98


def test_realizations_is_the_most_and_the_advice_reaches_the_tolerance():
    net = random_network(0)
    with pytest.warns(UserWarning, match="0.002 was not reached: after 300 realizations") as caught:
        short = cf.uplink(net, "mmse", tolerance=0.002, realizations=300)
    assert short.realizations == 300
    assert f"{short.stderr.max():.2g}" in short.notes[0]
    advised = int(str(caught[0].message).split("It may take ")[1].split(".")[0].replace(",", ""))
    assert not cf.uplink(net, "mmse", tolerance=0.002, realizations=advised).notes
    with pytest.warns(UserWarning, match="Give a larger tolerance"):
        cf.uplink(net, "mmse", tolerance=1e-300)
    assert cf.uplink(net, "gmr", tolerance=1e-300).realizations == 0


def test_a_method_does_not_depend_on_its_company():
    net, methods = random_network(0), [make_method("uplink", s, b) for s in ("mmse", "mr") for b in ("uatf", "csi")]
    together = evaluate.evaluate(net, methods, Effort.of(None, 0.003, 0))
    assert len({result.realizations for result in together}) > 2
    for method, result in zip(methods, together, strict=True):
        np.testing.assert_array_equal(result.se, evaluate.evaluate(net, [method], Effort.of(None, 0.003, 0))[0].se)


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, np.inf, [0.1, 0.1], "fine", True])
def test_a_tolerance_must_be_positive_and_finite(tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        cf.uplink(random_network(0), "gmr", tolerance=tolerance)
    with pytest.raises(ValueError, match="tolerance"):
        cf.run({"tolerance": tolerance, "methods": ["gmr"]})


def test_only_a_long_run_shows_progress(capsys, monkeypatch):
    cf.uplink(random_network(0), "mmse", realizations=8)  # so that no kernel is left to compile
    capsys.readouterr()
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 1e6)
    cf.uplink(random_network(0), "mmse", tolerance=0.005)
    assert not capsys.readouterr().err
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0)
    drawn = cf.uplink(random_network(0), "mmse", tolerance=0.005).realizations
    assert f"{drawn}/{drawn}" in capsys.readouterr().err


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_a_long_plain_call_shows_its_progress(place, capsys, monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0)
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(place == "terminal")))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: place == "notebook")
    cf.downlink(random_network(0), "mmse", realizations=64)
    shown = capsys.readouterr().err
    assert "realizations" in shown and "\r" in shown
    cf.run({"setups": 2, "deployment": SMALL, "methods": ["mmse"], "realizations": 8}, workers=1)
    assert "realizations" not in capsys.readouterr().err


def test_in_a_study(tmp_path):
    study = {"setups": 3, "tolerance": 0.01, "deployment": SMALL, "methods": ["mmse", "gmr"]}
    result = cf.run(study, tmp_path / "r.nc", workers=1)
    assert result["stderr"].max() <= 0.01
    assert (result["realizations"][0] >= 128).all()
    assert not result["realizations"][1].any()
    assert cf.run(study, tmp_path / "r.nc").identical(result)
    cf.save_result(result, tmp_path / "r.csv")
    assert "realizations" in (tmp_path / "r.csv").read_text().splitlines()[0]
    with pytest.warns(UserWarning, match="was not reached"):
        limited = cf.run(study | {"realizations": [16, 32], "tolerance": 1e-4})
    assert limited["drawn_realizations"][0].mean("setup").values.tolist() == [16, 32]


def test_in_the_commands(command):
    np.savez("net.npz", gain=random_network(0).gain)
    printed = command("evaluate", "net.npz", "--scheme", "mmse", "--tolerance", 0.002, "--json", "--out", "r.nc")
    (entry,) = json.loads(printed.out)["results"]
    assert max(entry["stderr"]) <= 0.002
    assert entry["realizations"] == cf.load_result("r.nc")["realizations"].item() > 128
    assert "realizations were drawn" in command("evaluate", "net.npz", "--tolerance", 0.01).out
    assert "realizations were drawn" in command("run", "letter-uplink", "--setups", 1, "--tolerance", 0.01).out
    assert cf.load_result("letter-uplink.nc")["stderr"].max() <= 0.01
    assert "positive" in command("evaluate", "net.npz", "--tolerance", 0, status=2).err
