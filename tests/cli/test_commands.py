import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import EXPECTED, SAMPLES, munich, slow
from twin import draw

import cfmimo as cf
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.schemes import SCHEMES
from cfmimo.support import names

GAINS = (SAMPLES / "gains_db.csv", "--quantity", "gain-db")
pytestmark = pytest.mark.filterwarnings("always::UserWarning")

# Mean SEs from a separate NumPy evaluation of the model over 1,500 drops.
TABLES = {
    ("letter-uplink", "csi", "full", 100): {"mmse": 1.795, "rc-mmse": 1.733, "gmr": 1.287, "mr": 1.312},
    ("letter-uplink", "uatf", "full", 100): {"mmse": 1.651, "rc-mmse": 0.657, "gmr": 0.845, "mr": 0.511},
    ("letter-downlink", "hardening", "equal", 100): {"mmse": 1.557, "rc-mmse": 0.641, "gmr": 0.801, "mr": 0.528},
    ("letter-downlink", "hardening", "gain-weighted", 100): {"rc-mmse": 0.599, "gmr": 0.784, "mr": 0.520},
    ("letter-downlink", "hardening", "per-ap", 100): {"rc-mmse": 0.461, "gmr": 0.444, "mr": 0.309},
    ("letter-scaling", "csi", "full", 100): {"mmse": 1.69, "rc-mmse": 1.65, "gmr": 1.36},
    ("letter-scaling", "csi", "full", 1000): {"mmse": 3.65, "rc-mmse": 3.53, "gmr": 2.99},
    ("letter-scaling", "csi", "full", 10_000): {"mmse": 5.44, "rc-mmse": 5.18, "gmr": 4.65},
    ("letter-scaling", "uatf", "full", 100): {"gmr": 1.03, "rc-mmse": 0.83, "mr": 0.37},
    ("letter-scaling", "uatf", "full", 1000): {"gmr": 2.54, "rc-mmse": 1.64, "mr": 0.55},
    ("letter-scaling", "uatf", "full", 10_000): {"gmr": 4.17, "rc-mmse": 2.50, "mr": 0.94},
}


@slow
def test_reproduce_agrees_with_the_reference_tables(command):
    printed = command("reproduce", "--out", "figs", "--setups", 100, "--seed", 7)
    summary = pd.read_csv("figs/summary.csv")
    assert ",".join(summary.columns) == "study,link,scheme,bound,power,aps,mean,stderr,p5,median,p95,lsfd"
    rows = summary.set_index(["study", "bound", "power", "aps", "scheme"]).to_dict("index")
    for key, means in TABLES.items():
        for scheme, mean in means.items():
            row, rounding = rows[(*key, scheme)], 0.005 if key[0] == "letter-scaling" else 0.0005
            assert abs(row["mean"] - mean) < 4 * row["stderr"] * np.sqrt(1 + 100 / 1500) + rounding, (key, scheme)
    assert f"gmr {rows['letter-uplink', 'uatf', 'full', 100, 'gmr']['mean']:.2f}" in printed.out
    assert "Proposition 2" in printed.out
    for study in summary["study"].unique():
        assert all(Path(f"figs/{study}.{suffix}").stat().st_size > 1000 for suffix in ("png", "pdf", "csv", "nc"))
    assert "--force" in command("reproduce", "--out", "figs", "--setups", 2, status=2).err


@pytest.mark.parametrize("name", EXPECTED)
def test_every_sample_gives_its_value(command, name):
    printed = command(
        "evaluate", SAMPLES / name, *EXPECTED[name]["flags"], "--scheme", "gmr", "--bound", "uatf", "--json"
    )
    (result,) = json.loads(printed.out)["results"]
    np.testing.assert_allclose(result["se"], EXPECTED[name]["se"], rtol=0, atol=1e-9)
    assert np.shape(result["stderr"]) == np.shape(result["se"])
    assert "best SNR" in printed.err
    assert ("no AP hears UE" in printed.err) == name.startswith("munich")


def test_the_default_table_compares_the_letters_schemes(command):
    rows = [line.split() for line in command("evaluate", "munich", "--seed", 3).out.splitlines()[3:]]
    assert [row[:2] for row in rows] == [
        [scheme, bound] for bound in ("csi", "uatf") for scheme in names.LETTER_SCHEMES
    ]
    with pytest.warns(UserWarning, match="no AP hears"):
        se, cost = cf.uplink(munich(), "mmse", "csi", seed=3).se, cf.cost(munich(), "mmse")
    assert [rows[0][i] for i in (5, 7, 8)] == [
        f"{value:.3f}" for value in (se.mean(), np.median(se), np.percentile(se, 5))
    ]
    assert rows[0][-1] == f"{cost.fronthaul_scalars:,}"


def test_power_control_and_lsfd_from_the_command(command):
    flags = "--link", "downlink", "--scheme", "l-mmse", "--lsfd", "none", "--power", "max-min", "--weights", "1,2,1,1"
    (result,) = json.loads(command("evaluate", *GAINS, *flags, "--pilot-length", 2, "--json").out)["results"]
    net = cf.load(GAINS[0], quantity="gain-db", pilot_length=2)
    np.testing.assert_allclose(
        result["se"], cf.downlink(net, "l-mmse", lsfd="none", power="max-min", weights=[1, 2, 1, 1]).se
    )
    assert result["optimum"]["gap"] < 1e-3
    assert max(result["ap_power_mw"]) == pytest.approx(200)
    table = command("evaluate", *GAINS, "--power", "max-min", "--power", "sum-se").out
    assert "upper bound" in table
    assert "local optimum" in table


def test_evaluate_writes_results_with_the_users_labels(command):
    Path("odd.csv").write_text(GAINS[0].read_text().replace("UE", "=Käse"), encoding="utf-8")
    for suffix in "nc", "csv", "mat", "nc":
        command("evaluate", "odd.csv", *GAINS[1:], "--scheme", "gmr", "--out", f"r.{suffix}")
    assert cf.load_result("r.nc")["ue_label"][0] == "=Käse1"
    assert pd.read_csv("r.csv")["ue_label"][0] == "'=Käse1"
    assert "another study" in command("evaluate", *GAINS, "--out", "r.nc", status=2).err
    command("evaluate", *GAINS, "--out", "r.nc", "--force")
    command("plot", "r.nc")
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


@slow
def test_init_run_and_plot(command):
    command("init", "pilot-reuse")
    assert "exists" in command("init", "pilot-reuse", status=2).err
    assert command("init", "pilot-reuse", "--out", "-").out == Path("pilot-reuse.toml").read_text()
    assert "uplink gmr uatf" in command("run", "pilot-reuse.toml", "--setups", 2, "--realizations", 16).out
    for flags in [], ["--kind", "cdf"], ["--kind", "map", "--setup", 1]:
        command("plot", "pilot-reuse.nc", "--out", "figure.pdf", *flags)
        assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
    command("plot", "book-uplink-100x4", "--kind", "map", "--ue", 3)
    assert Path("book-uplink-100x4-map.png").exists()


def test_link(command):
    table = command("link", "munich", "--blocks", 20, "--out", "points.png").out
    assert "not served" in table
    assert "nan" not in table
    assert Path("points.png").exists()
    preset = json.loads(
        command("link", "letter-uplink", "--link", "downlink", "--pilot-length", 4, "--blocks", 20, "--json").out
    )
    assert (preset["bound"], preset["samples"], np.shape(preset["bit_error_interval"])) == ("hardening", 98, (20, 2))
    h, _ = draw(cf.load(GAINS[0], quantity="gain-db"), 30, seed=0)
    np.save("h.npy", h)
    np.savez("absolute.npz", h=h[..., 0] * 1e-5)
    own = json.loads(command("link", *GAINS, "--channels", "h.npy", "--json").out)
    absolute = json.loads(
        command("link", *GAINS, "--channels", "absolute.npz", "--channel-noise-dbm", -100, "--json").out
    )
    assert own["blocks"] == 30
    np.testing.assert_allclose(own["sinr"], absolute["sinr"])


def test_list(command):
    assert {"letter-uplink", "munich", *SCHEMES, *POWER_RULES["downlink"]} <= set(command("list").out.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["evaluate", "absent.csv"], "no such file"),
        (["evaluate", "."], "is a folder"),
        (["evaluate", GAINS[0]], "--quantity gain-db"),
        (["evaluate", GAINS[0], "--quantity", "db"], "unknown quantity"),
        (["evaluate", *GAINS, "--scheme", "dpc"], "unknown scheme"),
        (["evaluate", *GAINS, "--link", "downlink", "--bound", "csi"], "belongs to the uplink"),
        (["evaluate", *GAINS, "--ue-power-mw", -1], "ue_power_mw is -1"),
        (["evaluate", *GAINS, "--noise-dbm", "nan"], "noise_dbm is nan"),
        (["evaluate", *GAINS, "--realizations", 0], "at least 2"),
        (["evaluate", *GAINS, "--power", "max-min", "--weights", "a"], "--weights"),
        (["evaluate", *GAINS, "--power", "max-min", "--weights", "1,2"], "weights has shape"),
        (["evaluate", *GAINS, "--out", "r.txt"], "must end in"),
        (["run", "letter-uplnk"], "Did you mean 'letter-uplink'"),
        (["run", GAINS[0]], "not a valid TOML"),
        (["run", "letter-uplink", "--workers", 0], "workers must be at least 1"),
        (["run", "letter-uplink", "--out", GAINS[0] / "r.nc"], "gains_db.csv"),
        (["plot", GAINS[0], "--out", "f.png"], "not a netCDF result"),
        (["plot", "x.nc", "--out", "f.doc"], "must end in"),
        (["link", "munich", "--scheme", "mmse", "--operation", "distributed"], "is centralized"),
        (["link", "munich", "--modulation", "8psk"], "unknown modulation"),
        (["init", "nothing"], "unknown preset"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, arguments, message):
    printed = command(*arguments, status=2)
    assert printed.out == ""
    assert printed.err.count("\n") == 1
    assert message in printed.err


@pytest.mark.parametrize("name", ["reproduce", "evaluate", "run", "plot", "link", "init", "list"])
def test_help(command, name):
    assert f"Usage: cfmimo {name}" in command(name, "--help").out


def test_importing_and_help_load_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cfmimo", "--help"], capture_output=True, text=True, check=True
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "cfmimo.cli" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "pandas", "xarray", "matplotlib", "pydantic", "distributed"}


def test_the_total_power_stands_beside_the_budgets(command):
    line = "radiate 200 mW in total; their budgets add up to 2,400 mW"
    assert line in repr(cf.downlink(cf.load(GAINS[0], quantity="gain-db"), "gmr"))
    assert line in command("evaluate", *GAINS, "--link", "downlink", "--scheme", "gmr").out
    assert line in command("link", *GAINS, "--link", "downlink", "--blocks", 4).out
    assert "add up to 20,000 mW" in command("run", "letter-downlink", "--setups", 1, "--realizations", 8).out
    printed = command("evaluate", *GAINS, "--link", "downlink", "--scheme", "mr", "--power", "per-ap", "--json")
    (result,) = json.loads(printed.out)["results"]
    assert (result["total_power_mw"], result["total_budget_mw"]) == pytest.approx((2400, 2400))


@slow
def test_figures_under_a_notebooks_backend(tmp_path):
    plot = [sys.executable, "-m", "cfmimo", "plot", "letter-uplink", "--kind", "map", "--out", tmp_path / "map.png"]
    subprocess.run(plot, env=os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}, check=True)
    assert (tmp_path / "map.png").exists()


@pytest.mark.parametrize("wrapped", [False, True])
def test_ctrl_c_during_the_imports_ends_quietly(command, monkeypatch, wrapped):
    def interrupted(name):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as interrupt:
            raise (ImportError(name) if wrapped else KeyboardInterrupt()) from interrupt

    monkeypatch.setattr("cfmimo.cli.app.importlib.import_module", interrupted)
    assert not command("evaluate", "munich", status=130).err


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"deployment": {"ue_noise_figure_db": 9}}, "share one noise_figure_db"),
        ({"deployment": {"model": "umi"}}, "If in doubt, give 'unknown'"),
        ({"keep": ["sinr"]}, "follows from se"),
    ],
)
def test_advice_fits_what_was_asked(changes, advice):
    with pytest.raises(ValueError, match=advice):
        cf.run({"setups": 1, "methods": ["mr"]} | changes)
