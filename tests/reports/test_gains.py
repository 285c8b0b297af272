"""Gains over a baseline, from pairs on the same drops."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats
from support import slow

import cfmimo as cf
from cfmimo.reports.gains import gain
from cfmimo.reports.intervals import interval

RULES = [{"scheme": scheme, "pilot_assignment": rule} for scheme in ("gmr", "mr") for rule in ("random", "greedy")]
pytestmark = pytest.mark.filterwarnings("ignore:the gain in p5 has no interval")
STUDY = {"setups": 30, "deployment": {"aps": [10, 20], "ues": 6, "pilot_length": 2}}


@pytest.fixture(scope="module")
def result():
    return cf.run(STUDY, methods=RULES, workers=1)


@pytest.mark.parametrize("statistic", ["mean", "median", "p5", "min"])
@slow
def test_the_interval_covers_the_true_gain(statistic):
    """The second method is 5% better in distribution, and both share most of their spread."""
    rng, found, apart = np.random.default_rng(0), [], []
    for _ in range(300):
        common = 0.3 * rng.standard_normal((40, 1)) + 0.4 * rng.standard_normal((40, 10))
        base, own = (factor * np.exp(common + 0.1 * rng.standard_normal((40, 10))) for factor in (1, 1.05))
        found.append(gain(statistic, (own, 0 * own), (base, 0 * base)))
        alone = interval(statistic, base, 0 * base)
        apart.append(alone.stderr / alone.value)
    value, stderr, low, high = np.array(found).T
    assert np.mean((low <= 0.05) & (high >= 0.05)) >= 0.92
    # The bootstrap of a percentile errs on the wide side.
    assert stderr.mean() / value.std() < (1.3 if statistic in ("median", "p5") else 1.1)
    assert stderr.mean() < np.mean(apart)


@pytest.fixture(scope="module")
def pool():
    study = {"setups": 1500, "deployment": {"aps": 20, "ues": 6, "pilot_length": 2}, "methods": ["gmr", "mr"]}
    return cf.run(study, workers=1)["se"].to_numpy()


@pytest.mark.parametrize(("statistic", "setups"), [("p5", 34), ("median", 4), ("min", 4), ("min", 20)])
@slow
def test_the_fewest_setups_that_get_an_interval_cover_the_true_gain(pool, statistic, setups):
    """MR's worst rates are near 0, so the ratio is very skewed."""
    rng, true = np.random.default_rng(0), gain(statistic, *((values, 0 * values) for values in pool)).value
    drawn = [pool[:, rng.choice(1500, setups)] for _ in range(300)]
    _, _, low, high = np.array([gain(statistic, (own, 0 * own), (base, 0 * base)) for own, base in drawn]).T
    assert np.mean((low <= true) & (true <= high)) >= 0.9


def test_too_few_setups_get_no_interval(result):
    few = result.sel(aps=10)
    with pytest.warns(UserWarning, match="gain in p5 has no interval, which needs at least 34 setups"):
        text = cf.table(few, metric="p5", against="mr random") + repr(cf.summarize(few, "p5", against="mr random"))
    assert "% (no interval)" in text
    assert "nan" not in text.lower()


def test_summarize_pairs_each_sweep_point(result):
    frame = cf.summarize(result, against="mr random").set_index(["method", "aps"])
    own, base = (cf.select(result, words, aps=20)["se"].mean("ue").values for words in ("gmr greedy", "mr random"))
    row = frame.loc["uplink gmr uatf pilot_assignment=greedy", 20]
    assert row["mean_gain"] == pytest.approx(own.mean() / base.mean() - 1)
    assert row["mean_gain_stderr"] == pytest.approx(stats.sem(own - base * own.mean() / base.mean()) / base.mean())
    assert row["p5_gain"] == pytest.approx(
        row["p5"] / frame.loc["uplink mr uatf pilot_assignment=random", 20]["p5"] - 1
    )
    assert not frame.loc["uplink mr uatf pilot_assignment=random"].filter(like="gain").to_numpy().any()
    assert list(cf.summarize(result, "min", against="mr random"))[-2:] == ["min_gain_low", "min_gain_high"]


def test_a_setting_names_a_baseline_for_each_scheme(result):
    frame = cf.summarize(result.sel(aps=10), "mean", against="greedy")
    assert frame["mean_gain"].tolist() == pytest.approx([frame["mean"][m] / frame["mean"][m | 1] - 1 for m in range(4)])
    for against, message in ("mr", "fits several methods"), ("zf", "no method fits"), (3, "label"):
        with pytest.raises(ValueError, match=message):
            cf.summarize(result, against=against)


def test_a_baseline_of_zero_has_no_gain(result):
    silent = result.copy(deep=True)
    silent["se"][3] = 0
    with pytest.warns(UserWarning, match="no gain over it"):
        text = cf.table(silent, metric="mean", against="mr greedy") + repr(cf.summarize(silent, against="mr greedy"))
    assert "n/a" in text
    assert "nan" not in text.lower()


def test_the_command_prints_what_python_gives(result, command):
    cf.save_result(result, "r.nc")
    for form in "text", "markdown", "latex":
        printed = command("table", "r.nc", "--format", form, "--against", "greedy", "--metric", "mean").out
        assert printed == cf.table(result, format=form, against="greedy", metric="mean") + "\n"
    assert r"\% $\pm$ " in printed.replace("{$\\pm$}", "$\\pm$")
    assert "baseline" in command("run", "ngo-2017", "--setups", 2, "--against", "mr").out
    assert "no method fits" in command("run", "ngo-2017", "--against", "zf", status=2).err


def test_bars_and_costs(result):
    ax = cf.plot_bars(result.sel(aps=10), metric="p5")
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], cf.summarize(result.sel(aps=10))["p5"])
    own = pyplot.subplots()[1]
    assert cf.plot_bars({"a": cf.uplink(cf.deploy(), "mr"), "b": cf.uplink(cf.deploy(), "gmr")}, own) is own
    assert len(cf.plot_costs(cf.run({"setups": 2, "methods": ["gmr", "pzf"]})).axes) == 4
    pyplot.close("all")
