"""Traffic in networks, studies, metrics, maps and the command; and what is refused."""

import json
import pickle
import threading

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from support import SAMPLES, quiet, random_network

import cfmimo as cf
from cfmimo.studies.fingerprint import fingerprint
from cfmimo.studies.opening import open_study
from cfmimo.studies.study import Study
from cfmimo.support import waiting

pytestmark = quiet
BOOK = {"model": "book", "aps": 9, "antennas": 1, "ues": 12, "side_m": 300, "pilot_length": 2}
NET = random_network(0)


def test_a_network_records_its_rules_until_their_outcome_is_replaced():
    net = cf.deploy(**BOOK)
    assert net.assignment == {"pilot_assignment": "greedy", "clustering": "book"}
    sized = cf.assign(net, cluster_size=3)
    assert sized.assignment == {"pilot_assignment": "greedy", "clustering": "strongest", "cluster_size": 3}
    assert cf.assign(sized, clustering="all", pilot_assignment="random").assignment == {
        "pilot_assignment": "random",
        "clustering": "all",
    }
    assert net.replace(pilots=net.pilots).assignment == {"clustering": "book"}
    assert sized.replace(pilots=net.pilots, serving=net.serving).assignment is None


def test_the_ways_to_give_an_activity_agree():
    net = cf.deploy(**BOOK)
    given, replaced = cf.deploy(**BOOK, activity=0.25), pickle.loads(pickle.dumps(net)).replace(activity=0.25)
    np.testing.assert_array_equal(cf.uplink(given, "gmr").se, cf.uplink(replaced, "gmr").se)
    kept = cf.uplink(given.replace(serving=net.serving), "gmr")
    assert kept.se.mean() < 0.9 * cf.uplink(given, "gmr").se.mean()


@pytest.mark.parametrize(
    ("traffic", "rule", "anew"),
    [({"activity": 0.5}, "greedy", False), ({"activity": 0.5}, "random", True), ({"ues_at_once": 2}, "greedy", True)],
)
def test_the_pilots_are_assigned_anew_with_a_scheduler_or_random_access(traffic, rule, anew):
    net, seen = cf.deploy(**BOOK, **traffic, pilot_assignment=rule).replace(ue_labels=range(12)), []

    def watch(slot):
        seen.append(np.array_equal(slot.pilots, net.pilots[list(map(int, slot.ue_labels))]))
        assert slot.activity.min() == 1 and slot.ues_at_once is None
        return slot.ue_power_mw

    cf.uplink(net, "mr", power=watch)
    assert all(seen) != anew


def test_the_record_changes_no_hash_without_traffic_and_never_stops_a_pickle():
    lock = threading.Lock()
    own, locked = (
        cf.assign(NET, clustering=rule) for rule in (lambda net: net.gain > 0, lambda net: lock and net.gain > 0)
    )
    bare = own.replace(assignment=None)

    def identity(net, **method):
        return open_study({"deployment": net, "methods": [{"scheme": "mr", **method}]}).id

    assert fingerprint(own) == fingerprint(bare) and identity(own) == identity(bare)
    assert identity(own, activity=0.5) != identity(bare, activity=0.5)
    assert cf.uplink(pickle.loads(pickle.dumps(own)).replace(activity=0.5), "mr").se.all()
    with pytest.raises(ValueError, match="could not be pickled with its network"):
        cf.uplink(pickle.loads(pickle.dumps(locked)).replace(activity=0.5), "mr")


def test_sums_weight_by_the_activity_also_from_a_file(tmp_path, monkeypatch):
    activity = np.array([0.1, 0.2, 0.5, 1, 1])
    study = {"deployment": NET.replace(activity=activity), "methods": ["gmr"], "keep": ["radiated_mw"]}
    result = cf.run(study, tmp_path / "r.nc")
    se = result["se"].values.ravel()
    watts = (
        (activity @ NET.ue_power_mw) / 400 + 0.2 * 12 + 0.825 * 6 + 0.25 * (NET.serving @ (activity * se)).sum() / 50
    )
    for each in result, cf.load_result(tmp_path / "r.nc"):
        row = cf.summarize(each, ["sum", "mean", "energy-efficiency"], bandwidth_mhz=20).iloc[0]
        expected = [20 * activity @ se, 20 * se.mean(), 20 * activity @ se / watts]
        np.testing.assert_allclose([row["sum"], row["mean"], row["energy_efficiency"]], expected)
        assert cf.summarize(each)["sum"].item() == pytest.approx(activity @ se)
    single = cf.uplink(study["deployment"], "gmr")
    assert cf.summarize(single, "sum")["sum"].item() == pytest.approx(activity @ single.se)
    with pytest.raises(ValueError, match="Keep the variable 'ue_activity'"):
        cf.summarize(result[["se", "stderr"]], "sum")
    monkeypatch.delattr(Study, "compute")
    xr.testing.assert_identical(cf.run(study, tmp_path / "r.nc"), result)


def test_a_tail_from_few_slots_warns_and_its_advice_ends_that(recwarn):
    net = cf.deploy(aps=30, ues=20, ues_at_once=5)
    cf.summarize(few := cf.uplink(net, "gmr", slots=32), ["mean", "sum"])
    assert not recwarn
    with pytest.warns(UserWarning, match="draw more slots, such as") as told:
        cf.summarize(few, "p5")
    cf.summarize(cf.uplink(net, "gmr", slots=int(str(told[0].message).split()[-1].strip(".").replace(",", ""))), "p5")
    assert not recwarn


def test_a_sweep_over_the_activity_with_a_methods_own_knowledge():
    methods = ["gmr", {"scheme": "gmr", "activity_known": False}]
    result = cf.run({"setups": 2, "deployment": BOOK | {"activity": [0.25, 1]}, "methods": methods}, workers=1)
    assert result["drawn_slots"].sel(activity=0.25).all() and not result["drawn_slots"].sel(activity=1).any()
    np.testing.assert_array_equal(*result["se"].sel(activity=1))
    assert "GMR, unknown activity, 25% active" in cf.table(result, metric="mean")


def test_the_command(command):
    file = [SAMPLES / "gains_db.csv", "--quantity", "gain-db", "--activity", 0.5]
    printed = json.loads(command("evaluate", *file, "--no-activity-known", "--slots", 20, "--json").out)
    assert {(each["slots"], each["bound"]) for each in printed["results"]} == {(20, "uatf")}
    out = command(
        "evaluate", *file, "--ues-at-once", 2, "--scheduling", "equal-rate", "--scheme", "mr", "--out", "r.csv"
    ).out
    assert "exact" not in out and "costs are not counted" in out
    command("run", "scheduling", "--setups", 1, "--slots", 8, "--workers", 1)
    assert "Wrote" in command("plot", "scheduling.nc", "--kind", "map", "--method", "gmr scheduling=equal-rate").err


def test_a_map_colours_many_ues_by_any_values():
    net = cf.deploy(aps=50, ues=400)
    ax = cf.plot_map(net, values=net.gain.max(axis=0), label="gain")
    assert sorted(ax.collections[-1].get_array()) == sorted(net.gain.max(axis=0)) and not ax.texts
    assert ax.child_axes[0].get_ylabel() == "gain" and not cf.plot_map(net).texts
    with pytest.raises(ValueError, match="one number for each UE"):
        cf.plot_map(net, values=[1, 2])
    pyplot.close("all")


def test_a_long_call_shows_its_slots(capsys, monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    cf.uplink(NET.replace(activity=0.5), "mmse", slots=16)
    shown = capsys.readouterr().err
    assert "slots" in shown and "realizations" not in shown


def scheduled(rule):
    return cf.uplink(NET.replace(activity=0.7, ues_at_once=2, scheduling=rule), "mr")


UNKNOWN = NET.replace(activity=0.5, activity_known=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NET.replace(activity=0), "must be above 0"),
        (lambda: NET.replace(activity=5), "For 5%, give 0.05"),
        (lambda: cf.deploy(activity=5), "For 5%, give 0.05"),
        (lambda: NET.replace(activity=[0.1, 0.2]), r"one for each UE, \(5,\)"),
        (lambda: NET.replace(activity_known="no"), "True or False"),
        (lambda: NET.replace(ues_at_once=2.5), "whole number"),
        (lambda: NET.replace(ues_at_once=0), "at least 1"),
        (lambda: NET.replace(scheduling="round-robin"), "Give ues_at_once too"),
        (lambda: cf.deploy(scheduling="equal-rate"), "Give ues_at_once too"),
        (lambda: NET.replace(ues_at_once=2, scheduling="fair"), "round-robin"),
        (lambda: NET.replace(assignment={"clusters": "book"}), "clustering"),
        (lambda: scheduled(lambda net, waiting, received, rng: waiting), "ues_at_once is 2"),
        (lambda: scheduled(lambda net, waiting, received, rng: [0, 1]), "has no data"),
        (lambda: scheduled(lambda net, waiting, received, rng: waiting < 2), "a mask"),
        (lambda: scheduled(lambda net: [0]), r"must take \(net, waiting"),
        (lambda: cf.uplink(NET.replace(activity=0.5), "mr", slots=10**9), "limit of 100,000,000"),
        (lambda: cf.uplink(NET.replace(activity=1e-300), "mr"), "limit of 100,000,000"),
        (lambda: cf.downlink(UNKNOWN, "mr"), "Use the uplink"),
        (lambda: cf.uplink(UNKNOWN, "mr", "csi"), "'uatf' or 'dmrs'"),
        (lambda: cf.uplink(UNKNOWN.replace(estimator="perfect"), "mr"), "estimator 'mmse'"),
        (lambda: cf.uplink(UNKNOWN, "mr", power="max-min"), "'full' or 'fractional'"),
        (lambda: cf.uplink(UNKNOWN.replace(ues_at_once=2), "mr"), "no ues_at_once"),
        (lambda: cf.cost(NET.replace(ues_at_once=2, scheduling="equal-rate"), "mr"), "round-robin"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("make", [cf.Receiver, cf.Transmitter, cf.simulate_link, cf.rate_function])
def test_what_works_on_samples_says_how_to_get_one_slot(make):
    net = NET.replace(activity=0.5, ues_at_once=2, scheduling="equal-rate")
    with pytest.raises(ValueError, match="has traffic") as refusal:
        make(net, "mr")
    advice = str(refusal.value).partition("use ")[2].partition(", with the")[0]
    assert make(eval(advice, {"net": net, "senders": [0, 1, 3]}), "mr")
