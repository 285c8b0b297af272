"""Rates under traffic, against the reference, sums over all sets of senders, and identities."""

import itertools

import numpy as np
import pytest
from support import (
    HEURISTICS,
    MODELS,
    SCHEMES,
    assert_agree,
    fading_network,
    quiet,
    random_network,
    rate,
    reference,
    reference_results,
    slow,
    suited,
    thinned,
)

import cfmimo as cf
from cfmimo.rates.traffic.frames import Frames

pytestmark = quiet
ROWS = [(name, row) for name in ("scalar", "clustered") for row in reference_results(f"traffic/{name}")["results"]]
ACTIVITY = np.array([0.3, 0.5, 0.8, 0.4])


def over_all_sets(activity, result_of):
    """Each UE's mean of `result_of(mask of the senders)`, over the sets in which it is."""
    total = np.zeros(len(activity))
    for sends in map(np.array, itertools.product([False, True], repeat=len(activity))):
        if sends.any():
            total[sends] += np.where(sends, activity, 1 - activity).prod() * result_of(sends)
    return total / activity


@pytest.mark.parametrize(("name", "row"), ROWS)
def test_the_reference_rows(name, row):
    result = rate(row["link"], reference(f"traffic/{name}", **row["network"]), row["scheme"], power=row.get("power"))
    np.testing.assert_array_less(np.abs(result.se - row["se"]), 5 * result.stderr + 0.01 * np.array(row["se"]))


@pytest.mark.parametrize("activity", [[0.01, 0.01, 0.01], [0.02, 0.3, 1.0], [0.25, 0.26, 0.9]])
def test_the_ues_are_independent_in_a_slot_and_each_has_data_in_a_frame(activity):
    frames, rng = Frames(cf.Network(np.ones((1, 3)), activity=activity)), np.random.default_rng(0)
    has_data = np.zeros((2000, frames.length, 3))
    for frame in has_data:
        for slot, ues in frames.draw(rng):
            frame[slot, ues] = 1
    assert has_data.any(axis=1).all()
    slots = has_data.reshape(-1, 3)
    expected = np.outer(activity, activity) + np.diag(np.multiply(activity, np.subtract(1, activity)))
    np.testing.assert_array_less(abs(slots.T @ slots / len(slots) - expected), 4 * np.sqrt(expected / len(slots)))
    np.testing.assert_allclose(has_data[:, 0].mean(axis=0), activity, atol=0.04)


@thinned
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("link", "bound"), [("uplink", "csi"), ("downlink", "dmrs")])
def test_every_scheme_gives_the_sum_over_the_sets(scheme, link, bound):
    net = suited(random_network(1, aps=3, ues=3, span_db=15), scheme)
    exact = over_all_sets(ACTIVITY[:3], lambda sends: rate(link, net.with_ues(sends), scheme, bound).se)
    assert_agree(rate(link, net.replace(activity=ACTIVITY[:3]), scheme, bound, slots=100), exact, 0.02 * exact)


@thinned
@pytest.mark.parametrize(
    ("link", "options"),
    [
        *(("downlink", {"power": rule}) for rule in (*HEURISTICS, "max-min", "sum-se")),
        ("uplink", {"power": "max-min", "weights": np.array([1, 2, 3, 1])}),
        ("uplink", {"power": np.array([10, 20, 5, 15])}),
        ("uplink", {"power": lambda net: net.ue_power_mw / net.ues}),
        ("downlink", {"power": np.arange(24.0).reshape(6, 4)}),
        ("uplink", {"design": random_network(2, ues=4).replace(gain=random_network(3, ues=4).gain)}),
    ],
)
def test_powers_weights_and_designs_are_cut_to_the_senders(link, options):
    net = random_network(2, ues=4).replace(fronthaul_bits=6, doppler=0.001)

    def of_the_set(sends):
        cut = {key: value[..., sends] for key, value in options.items() if isinstance(value, np.ndarray)}
        cut |= {"design": options["design"].with_ues(sends)} if "design" in options else {}
        return rate(link, net.with_ues(sends), "gmr", **options | cut).se

    result = rate(link, net.replace(activity=ACTIVITY), "gmr", slots=4000, **options)
    assert_agree(result, over_all_sets(ACTIVITY, of_the_set))
    assert result.optimum is None and result.slots == 4000 and not result.realizations


@thinned
@pytest.mark.parametrize("model", ["rayleigh", *MODELS, "phones"])
@pytest.mark.parametrize(("scheme", "lsfd"), [("gmr", None), ("mr", "optimal")])
def test_unknown_activity_is_one_design_on_each_slots_channels(model, scheme, lsfd):
    phones = {"ue_antennas": 2, "streams": 2, "ue_correlation": [[1, 0.5], [0.5, 1]], "pilot_length": 4}
    net = fading_network("rayleigh").replace(**phones) if model == "phones" else fading_network(model)
    net = net.replace(adc_bits=3, phase_drift_deg=1)
    design = net.replace(gain=net.gain * ACTIVITY)

    def of_the_set(sends):
        return cf.uplink(net.replace(gain=net.gain * sends), scheme, lsfd=lsfd, design=design).se[sends]

    result = cf.uplink(net.replace(activity=ACTIVITY, activity_known=False), scheme, lsfd=lsfd, slots=4000)
    assert_agree(result, over_all_sets(ACTIVITY, of_the_set), 1e-9)


@pytest.mark.parametrize(("scheme", "bound"), [("gmr", "uatf"), ("l-mmse", "uatf"), ("gmr", "dmrs"), ("mmse", "genie")])
def test_unknown_activity_shares_the_fronthaul_among_all_that_are_served(scheme, bound):
    net = random_network(4, aps=3, ues=3, span_db=10).replace(fronthaul_bits=4)
    design, activity = net.replace(gain=net.gain * ACTIVITY[:3]), ACTIVITY[:3]

    def of_the_set(sends):
        return cf.uplink(net.replace(gain=net.gain * (sends + 1e-20)), scheme, bound, design=design).se[sends]

    result = cf.uplink(net.replace(activity=activity, activity_known=False), scheme, bound, slots=200)
    exact = over_all_sets(activity, of_the_set)
    assert_agree(result, exact, 0.01 * exact)


def test_unknown_activity_never_gives_gmr_more():
    net = cf.deploy(aps=30, ues=40, pilot_length=2, activity=0.2)
    assert (cf.uplink(net.replace(activity_known=False), "gmr").se <= cf.uplink(net, "gmr").se).all()


@pytest.mark.parametrize(("link", "power"), [("uplink", "full"), ("downlink", "per-ap")])
def test_ues_that_no_ap_shares_keep_their_rates_and_take_turns(link, power):
    net = cf.Network(np.diag([1.0, 2, 3, 4, 5, 6]), serving=np.eye(6))
    alone, sporadic, scheduled = (
        rate(link, net.replace(**traffic), "gmr", power=power)
        for traffic in ({}, {"activity": 0.25}, {"ues_at_once": 2})
    )
    for result, share in (sporadic, 1), (scheduled, 1 / 3):
        np.testing.assert_allclose(result.se, share * alone.se)
        np.testing.assert_allclose(0.4975 * np.log2(1 + result.sinr), result.se)
    name = "ue_power_mw" if link == "uplink" else "link_power_mw"
    np.testing.assert_allclose(getattr(sporadic, name), getattr(alone, name) / 4)
    np.testing.assert_allclose(getattr(scheduled, name), getattr(alone, name) / 3)


def test_a_scheduler_that_always_picks_the_same_ues_gives_their_result():
    net = random_network(0)
    result = cf.uplink(net.replace(ues_at_once=2, scheduling=lambda net, waiting, received, rng: [3, 1]), "gmr")
    np.testing.assert_allclose(result.se[[1, 3]], cf.uplink(net.with_ues([1, 3]), "gmr").se)
    assert not result.se[[0, 2, 4]].any()
    nobody = cf.uplink(net.replace(ues_at_once=2, scheduling=lambda *_: []), "gmr")
    assert not nobody.se.any() and not nobody.ue_power_mw.any()


def test_equal_rate_levels_the_rates_and_passes_over_a_ue_without_one():
    gain = random_network(0, ues=8).gain * (np.arange(8) != 5)
    result = cf.uplink(cf.Network(gain, ues_at_once=2, scheduling="equal-rate"), "gmr", slots=2000)
    heard = np.delete(result.se, 5)
    assert result.se[5] == 0 and np.ptp(heard) < 0.02 * heard.mean()
    assert "UE 5" in result.notes[-1] and "passed over" in result.notes[-1]


def test_all_ues_all_the_time_is_no_traffic():
    net = random_network(0)
    plain, same = (cf.uplink(each, "mmse", slots=9) for each in (net, net.replace(activity=1, ues_at_once=5)))
    np.testing.assert_array_equal(plain.se, same.se)
    assert plain.slots == same.slots == 0


def test_neither_the_threads_nor_the_other_methods_change_a_result():
    deployment = {"aps": 8, "ues": 9, "pilot_length": 2, "activity": 0.5, "ues_at_once": 3}
    one, three = (cf.uplink(cf.deploy(**deployment), "mmse", slots=24, threads=count) for count in (1, 3))
    np.testing.assert_array_equal(one.se, three.se)
    alone, beside = (
        cf.run({"setups": 1, "slots": 24, "deployment": deployment, "methods": methods}, workers=1)["se"][0]
        for methods in (["mmse"], ["mmse", "l-mmse"])
    )
    np.testing.assert_array_equal(alone, beside)


def test_the_slots_are_whole_frames_and_a_tolerance_draws_more():
    net = random_network(0).replace(activity=0.25)
    assert [cf.uplink(net, "mr", slots=slots).slots for slots in (None, 1, 33)] == [4 * 64, 4 * 8, 4 * 9]
    assert "Give slots=256" in cf.uplink(net, "mr", slots=40).notes[0]
    sure = cf.uplink(net, "gmr", tolerance=0.01)
    assert sure.stderr.max() <= 0.01 and sure.slots > 256 and not sure.notes
    np.testing.assert_array_equal(sure.se, cf.uplink(net, "gmr", slots=sure.slots).se)
    assert "not reached: after 400 slots" in cf.uplink(net, "gmr", tolerance=1e-4, slots=400).notes[0]


@slow
@pytest.mark.parametrize("traffic", [{"activity": 0.01}, {"activity": 0.3}, {"ues_at_once": 2}])
def test_the_error_bars_cover_the_true_rates(traffic):
    net = random_network(5, ues=6, antennas=1, pilots=1, span_db=15)
    if "activity" in traffic:
        exact = over_all_sets(np.full(6, traffic["activity"]), lambda sends: cf.uplink(net.with_ues(sends), "gmr").se)
    else:
        exact = np.zeros(6)
        for pair in map(list, itertools.combinations(range(6), 2)):
            exact[pair] += cf.uplink(net.with_ues(pair), "gmr").se / 15
    results = [cf.uplink(net.replace(**traffic), "gmr", seed=seed) for seed in range(60)]
    assert 0.88 <= np.mean([np.abs(each.se - exact) <= 1.96 * each.stderr for each in results]) <= 0.99


def test_a_slots_warning_is_told_once_and_names_the_ue_in_the_whole_network():
    net = cf.Network(np.ones((2, 4)) * [1, 1, 1, 0], activity=0.5)
    (note,) = cf.uplink(net, "mr").notes
    assert note.startswith("in 60 of 120 slots") and "no AP hears UE 3 " in note


def test_the_cost_is_that_of_a_mean_slot():
    net = cf.deploy(aps=10, ues=12, pilot_length=3, cluster_size=4)
    assert cf.cost(net.replace(ues_at_once=3), "mr").fronthaul_scalars == cf.cost(net, "mr").fronthaul_scalars / 4
    assert cf.cost(net.replace(activity=0.1), "mr").fronthaul_scalars == round(
        cf.cost(net, "mr").fronthaul_scalars / 10
    )
    assert cf.cost(net.replace(activity=0.1, activity_known=False), "gmr") == cf.cost(net, "gmr")
