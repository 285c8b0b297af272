"""Metrics against their definitions, and their intervals against the truth."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import slow, thinned

import cfmimo as cf
from cfmimo.reports.intervals import interval

STUDY = {
    "setups": 6,
    "deployment": {"model": "book", "aps": [4, 9], "antennas": 2, "ues": [3, 5], "side_m": 200, "pilot_length": 2},
    "methods": [
        {"scheme": "gmr"},
        {"scheme": "gmr", "power": "max-min", "pilot_assignment": "random"},
        {"scheme": "mr", "link": "downlink", "power": "per-ap", "label": "Ours"},
    ],
}


@pytest.fixture(scope="module")
def result():
    return cf.run(STUDY, workers=1, keep=["radiated_mw"])


def coverage(statistic, population, truth, setups):
    rng = np.random.default_rng(setups)
    draws = (population[rng.integers(len(population), size=setups)] for _ in range(600))
    return np.mean([(found := interval(statistic, x, 0 * x)).low <= truth <= found.high for x in draws])


@pytest.mark.parametrize("setups", [30, 200])
@pytest.mark.parametrize("correlation", [0, 0.5, 1])
@pytest.mark.parametrize(("statistic", "p"), [("p5", 0.05), ("median", 0.5)])
@thinned
def test_percentiles_cover_the_truth_however_a_drops_ues_are_correlated(statistic, p, correlation, setups):
    normal = np.random.default_rng(1).normal(size=(100_000, 13))
    population = np.exp(0.5 * (correlation**0.5 * normal[:, :1] + (1 - correlation) ** 0.5 * normal[:, 1:]))
    assert 0.92 <= coverage(statistic, population, np.exp(0.5 * stats.norm.ppf(p)), setups) <= 0.98


@slow
def test_every_metric_covers_the_truth_on_real_drops():
    study = {"setups": 1500, "deployment": {"aps": 15, "ues": 8}, "methods": [{"scheme": "gmr"}]}
    se = cf.run(study, workers=1).se.values[0]
    truths = {"mean": se.mean(), "median": np.median(se), "p5": np.quantile(se, 0.05)}
    for statistic, truth in (truths | {"min": se.min(axis=1).mean(), "sum": se.sum(axis=1).mean()}).items():
        assert 0.92 <= coverage(statistic, se, truth, 50) <= 0.98, statistic


@pytest.mark.parametrize("statistic", ["mean", "median", "p5", "min", "sum"])
def test_one_setup_has_a_bound_on_its_monte_carlo_error(statistic):
    truth, rng = np.ones((1, 20)), np.random.default_rng(0)
    found = [interval(statistic, rng.normal(truth, 0.01), 0.01 * truth) for _ in range(300)]
    exact = interval(statistic, truth, 0 * truth)
    assert exact.low == exact.high
    assert np.mean([each.low <= exact.value <= each.high for each in found]) >= 0.95


def test_worst_sum_and_throughput(result):
    se = result.se.values[0, 1, 0, :, :3]
    row = cf.summarize(result).iloc[2]
    assert row[["aps", "ues", "min", "sum"]].tolist() == pytest.approx([9, 3, se.min(1).mean(), se.sum(1).mean()])
    row = cf.summarize(result, ["sum"], throughput=True).iloc[2]
    expected = stats.ttest_1samp(20 * se.sum(1), 0).confidence_interval()
    assert row[["sum_low", "sum_high"]].tolist() == pytest.approx(expected)
    swept = cf.run(STUDY, deployment={"aps": 4, "ues": 2, "bandwidth_mhz": [5, 40]}, workers=1)
    np.testing.assert_allclose(cf.summarize(swept, throughput=True)["p5"] / cf.summarize(swept)["p5"], [5, 40] * 3)
    with pytest.warns(UserWarning, match="another bandwidth"):
        cf.summarize(result, bandwidth_mhz=100)


@pytest.mark.parametrize(
    "model", [{}, {"amplifier_efficiency": 0.1, "antenna_w": 1, "fronthaul_w": 0, "fronthaul_w_per_gbps": 50}]
)
def test_energy_efficiency_against_its_statement(result, model):
    alpha, circuit, idle, traffic = model.values() or (0.4, 0.2, 0.825, 0.25)
    expected = []
    for setup in range(6):
        net = cf.network_of(result, setup, aps=9, ues=5)
        found = cf.downlink(net, "mr", power="per-ap")
        watts = [
            found.ap_power_mw[l] / 1e3 / alpha + 2 * circuit + idle + traffic * 0.02 * found.se[net.serving[l]].sum()
            for l in range(9)
        ]
        expected.append(20 * found.se.sum() / sum(watts))
    row = cf.summarize(cf.select(result, "Ours", aps=9, ues=5), "energy-efficiency", **model).iloc[0]
    assert row[["energy_efficiency", "energy_efficiency_stderr"]].tolist() == pytest.approx(
        [np.mean(expected), stats.sem(expected)]
    )


def test_what_a_result_cannot_give(result):
    given = cf.run({"deployment": cf.Network([[1.0]]), "methods": [{"scheme": "mr"}]})
    for data, options, message in (
        (given, {"throughput": True}, "bandwidth_mhz="),
        (given, {"metric": "energy-efficiency"}, "--keep radiated_mw"),
        (result.mean("ue"), {"metric": "energy-efficiency"}, "all UEs together"),
        (result, {"metric": "worst"}, "Choose from"),
        (result, {"amplifier_efficiency": 40}, "limit of 1"),
        (result.sel(ues=3, ue=4), {}, "no SE left"),
        (result.se, {}, "whole result"),
    ):
        with pytest.raises(ValueError, match=message):
            cf.summarize(data, **options)
    assert cf.summarize(given, bandwidth_mhz=10)["mean"][0] == pytest.approx(10 * given.se.item())


def test_select(result):
    xr.testing.assert_identical(cf.select(result, "Ours", aps=4), result.isel(method=2, aps=0))
    for method, keys, chosen in (
        ("uplink gmr uatf", {}, 0),
        ("gmr", {}, [0, 1]),
        ("gmr random", {}, 1),
        (["mr", "max-min"], {}, [2, 1]),
        (None, {"power": "full"}, 0),
    ):
        xr.testing.assert_identical(cf.select(result, method, **keys), result.isel(method=chosen))
    for keys, message in ({"method": "mmse"}, "methods are: 'uplink"), ({"aps": 5}, r"\[4, 9\]"), ({"ap": 4}, "'aps'"):
        with pytest.raises(ValueError, match=message):
            cf.select(result, **keys)
