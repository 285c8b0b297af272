import numpy as np
import pytest
from scipy import special, stats

import cfmimo as cf
from cfmimo.reports.gains import gain
from cfmimo.reports.intervals import Interval, interval
from cfmimo.reports.tables import percent


@pytest.fixture(scope="module")
def result():
    deployment = {"aps": [10, 30], "ues": 6, "bandwidth_mhz": 10}
    return cf.run({"setups": 40, "deployment": deployment, "methods": ["gmr", "mr"]}, workers=1)


def rates(rng, setups, ues, correlation):
    """Unit Gaussians, with that correlation within a setup."""
    return np.sqrt(correlation) * rng.normal(size=(setups, 1)) + np.sqrt(1 - correlation) * rng.normal(
        size=(setups, ues)
    )


def test_the_coverage_and_any_percentile_are_those_of_the_rates(result):
    se = result["se"].transpose("method", "aps", "setup", "ue").to_numpy().reshape(4, -1)
    found = cf.summarize(result, ["coverage", "p10", "p2.5"], target_mbps=3, against="mr")
    share = (10 * se >= 3).mean(axis=1)
    np.testing.assert_allclose(found["coverage"], share)
    np.testing.assert_allclose(found["coverage_gain"][:2], share[:2] / share[2:] - 1)
    np.testing.assert_allclose(found[["p10", "p2.5"]].T, np.percentile(se, [10, 2.5], axis=1))
    np.testing.assert_allclose(cf.summarize(result, target_se=0.3)["coverage"], share)
    np.testing.assert_allclose(cf.plot_sweep(result, metric="coverage", target_se=0.3).lines[0].get_ydata(), share[:2])


def test_they_are_named_in_tables_figures_and_commands(result, command, tmp_path):
    assert "Sum [bit/s/Hz] | Coverage at 3 Mbit/s [share of UEs] |" in cf.table(result, "markdown", target_mbps=3)
    assert "| 1.000 (0.98" in cf.table(cf.select(result, "gmr"), "markdown", metric="coverage", target_se=1e-9)
    assert cf.plot_bars(result, metric="p1").get_xlabel() == "99%-likely SE [bit/s/Hz]"
    assert cf.plot_cdf(result, metric="coverage", target_se=1).get_xlabel() == "Coverage at 1 bit/s/Hz [share of UEs]"
    result.to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    out = command("table", tmp_path / "r.nc", "--metric", "coverage", "--metric", "p10", "--target-mbps", 3).out
    assert "Coverage at 3 Mbit/s" in out and "90%-likely" in out
    assert "Wrote" in command("plot", tmp_path / "r.nc", "--metric", "coverage", "--target-se", 0.3).err


@pytest.mark.parametrize("correlation", [0, 0.5, 0.98])
@pytest.mark.parametrize(("setups", "truth"), [(4, 0.5), (10, 0.95), (20, 0.99), (50, 0.997), (20, 0.01)])
def test_the_interval_covers_the_true_share_also_when_every_ue_is_covered(setups, truth, correlation):
    rng = np.random.default_rng(setups)
    margins = (rates(rng, setups, 12, correlation) + special.ndtri(truth) for _ in range(300))
    found = [interval("coverage", each, 0 * each) for each in margins]
    assert np.mean([each.low <= truth <= each.high for each in found]) > 0.92
    assert all(0 <= each.low < each.high <= 1 for each in found)


def test_the_interval_at_100_percent_counts_only_what_is_independent():
    apart = 10 + rates(np.random.default_rng(0), 50, 20, 0)
    assert 0.99 < interval("coverage", apart, 0 * apart).low <= 0.025 ** (1 / 1000)
    by_setup = apart[:, :1] + 1e-9 * apart
    assert interval("coverage", by_setup, 0 * apart).low == pytest.approx(0.025 ** (1 / 50), abs=0.005)


def test_ties_at_a_modems_cap_do_not_widen_the_interval():
    capped, with_a_miss = np.ones((20, 20)), np.minimum(3 + rates(np.random.default_rng(0), 20, 20, 0), 5)
    with_a_miss[0, 0] = -1
    best, other = (interval("coverage", each, 0 * each) for each in (capped, with_a_miss))
    assert other.low < best.low == pytest.approx(0.025 ** (1 / 400))


def test_the_error_of_one_setup_is_not_called_a_confidence_interval():
    study = {"setups": 1, "realizations": 32, "deployment": {"aps": 6, "ues": 3}, "methods": ["mmse"]}
    text = cf.table(cf.run(study, workers=1))
    assert "confidence" not in text and "nothing of other drops" in text


def test_the_interval_of_the_worst_ue_is_willinks():
    each = np.array([0.5, 0.6, 0.65, 0.7, 1.9]) + 5
    a, t = stats.kstat(each, 3) / (6 * np.sqrt(5) * each.std(ddof=1) ** 3), stats.t.ppf([0.975, 0.025], 4)
    ends = each.mean() - (np.cbrt(1 + 6 * a * (t - a)) - 1) / (2 * a) * stats.sem(each)
    np.testing.assert_allclose(interval("min", each[:, None], np.zeros((5, 1)))[2:], ends)


@pytest.mark.parametrize(
    ("setups", "shares"), [(5, (0.8, 0.6)), (30, (0.9, 0.88)), (20, (0.999, 0.99)), (20, (0.02, 0.5))]
)
def test_the_paired_gain_covers_the_true_one(setups, shares):
    rng, hits = np.random.default_rng(setups), []
    for _ in range(300):
        common = rates(rng, setups, 12, 0.3)
        own, base = (0.96 * common + 0.28 * rng.normal(size=common.shape) + special.ndtri(share) for share in shares)
        found = gain("coverage", (own, 0 * own), (base, 0 * base))
        hits.append(found.low <= shares[0] / shares[1] - 1 <= found.high)
    assert np.mean(hits) > 0.92


@pytest.mark.parametrize("p", [1, 10, 90])
def test_the_interval_of_any_percentile_covers_it(p):
    rng, truth = np.random.default_rng(p), 10 + special.ndtri(p / 100)
    found = [interval(f"p{p}", 10 + rates(rng, 30, 12, 0.3), np.zeros((30, 12))) for _ in range(300)]
    assert np.mean([each.low <= truth <= each.high for each in found]) > 0.9


@pytest.mark.parametrize(
    ("metric", "options", "message"),
    [
        ("coverage", {}, "either target_mbps"),
        ("coverage", {"target_se": 1, "target_mbps": 20}, "either target_mbps"),
        ("coverage", {"target_mbps": -1}, "greater than 0"),
        ("coverage", {"target_mbps": 20e6}, "past the limit"),
        ("mean", {"target_se": 1}, "Ask for the metric 'coverage'"),
        ("p100", {}, "between 0 and 100"),
        ("covrage", {}, "Did you mean 'coverage'"),
        (5, {}, "valid string"),
        (np.mean, {}, "a name, not a function"),
    ],
)
def test_refusals(result, metric, options, message):
    for call in cf.summarize, cf.table, cf.plot_sweep:
        with pytest.raises(ValueError, match=message):
            call(result, metric=metric, **options)


def test_a_lopsided_gain_is_shown_with_its_ends():
    assert percent(Interval(7.25, 200, 0.7, 800)) == "+725% (+70% to +80000%)"


def test_one_call_has_a_coverage_and_says_which_bandwidth_it_assumes(recwarn):
    found = cf.uplink(cf.deploy(), "gmr")
    share = cf.summarize(found, "coverage", target_mbps=8, bandwidth_mhz=10)["coverage"].item()
    assert share == (found.se >= 0.8).mean() and not recwarn
    with pytest.warns(UserWarning, match="20 MHz is assumed"):
        assert cf.summarize(found, "coverage", target_mbps=16)["coverage"].item() == share
