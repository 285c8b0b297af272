"""The clustering baselines, and optimized pilots against the receiver that they are scored by."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from support import networks, quiet, slow

import cfmimo as cf
from cfmimo.assignment import colouring, optimized, tabu

NET = cf.Network([[50.0, 1, 0], [30, 2, 0], [15, 97, 0], [5, 0, 0]])


@pytest.mark.parametrize(
    ("parameter", "expected"),
    [
        ({"gain_share": 0.75}, [[0, 1], [2], []]),
        ({"gain_share": 0.98}, [[0, 1, 2, 3], [1, 2], []]),
        ({"gain_share": 1}, [[0, 1, 2, 3], [0, 1, 2], []]),
        ({"threshold_db": 6}, [[0, 1, 2], [2], []]),
        ({"ues_per_ap": 1}, [[0, 1, 3], [2], []]),
    ],
)
def test_clusters(parameter, expected):
    assert [np.flatnonzero(cluster).tolist() for cluster in cf.assign(NET, **parameter).serving.T] == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gain_share": 95}, "give 0.95"),
        ({"threshold_db": -20}, "give 20"),
        ({"clustering": "threshold"}, "go together"),
    ],
)
def test_wrong_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        cf.assign(NET, **options)


def test_the_distributed_score_is_gmrs_rate():
    net = cf.deploy(aps=12, ues=6, antennas=2, pilot_length=2)
    expected = np.log(np.log1p(cf.uplink(net, "gmr").sinr)).sum()
    assert optimized.score(net, net.pilots, centralized=False) == pytest.approx(expected, rel=1e-8)


@quiet
@given(networks)
def test_the_search_never_ends_below_its_start(net):
    for rule, centralized in ("optimized", True), ("optimized-distributed", False):
        start, end = (cf.assign(net, pilot_assignment=name).pilots for name in ("greedy", rule))
        assert optimized.score(net, end, centralized) >= optimized.score(net, start, centralized)


def test_on_a_small_network_it_finds_the_best_of_all():
    net = cf.deploy("book", aps=12, antennas=1, ues=6, side_m=350, pilot_length=2, pilot_assignment="optimized")
    best = max(optimized.score(net, np.array(pilots), True) for pilots in itertools.product(range(2), repeat=6))
    assert optimized.score(net, net.pilots, True) == pytest.approx(best)


@slow
def test_it_beats_greedy_on_the_books_area():
    methods = [{"scheme": "mmse", "bound": "csi", "pilot_assignment": rule} for rule in ("greedy", "optimized")]
    result = cf.run("pilot-rules", realizations=64, setups=10, methods=methods)
    greedy, ours = cf.summarize(result)[["mean", "p5"]].to_numpy()
    assert (ours >= greedy * [1.03, 1.08]).all()


def test_ngos_greedy_against_its_statement():
    for seed in range(6):
        net = cf.deploy(aps=10, ues=7, pilot_length=3, pilot_assignment="random", seed=seed)
        found = cf.deploy(aps=10, ues=7, pilot_length=3, pilot_assignment="ngo-greedy", seed=seed).pilots
        for _ in range(net.ues):
            estimated = net.gain - cf.error_covariance(net)[..., 0, 0]
            k = cf.downlink(net, "mr", power=199.999999 * estimated / estimated.sum(axis=1, keepdims=True)).se.argmin()
            pilots, others = net.pilots.copy(), np.arange(7) != k
            pilots[k] = np.argmin([net.gain[:, others & (net.pilots == t)].sum() for t in range(3)])
            net = net.replace(pilots=pilots)
        np.testing.assert_array_equal(found, net.pilots)


def test_colouring_parts_the_ues_of_each_ap_and_reuses_pilots_between_them():
    gain = np.kron(np.eye(3), np.ones(3)) + 1e-3
    pilots = cf.assign(cf.Network(gain), pilot_length=3, pilot_assignment="graph-colouring").pilots
    assert np.sort(pilots.reshape(3, 3)).tolist() == [[0, 1, 2]] * 3


def test_colouring_takes_the_densest_graph_that_it_can_colour():
    net = cf.deploy("book", antennas=1, pilot_assignment="graph-colouring")
    shared = (net.pilots[:, None] == net.pilots) & ~np.eye(40, dtype=bool)
    proper = [share for share in np.arange(0.01, 1, 0.01) if not (colouring.neighbours(net, share) & shared).any()]
    assert max(proper) > 0.8
    assert colouring.colour(colouring.neighbours(net, max(proper) + 0.01), 10).min() < 0
    assert np.bincount(net.pilots).max() <= 5


def test_colouring_spreads_ues_that_no_colouring_can_part():
    pilots = cf.assign(cf.Network(np.ones((1, 9))), pilot_length=3, pilot_assignment="graph-colouring").pilots
    assert np.bincount(pilots).tolist() == [3, 3, 3]


def test_tabu_search_against_its_statement():
    for seed in range(3):
        net = cf.deploy(aps=8, ues=6, antennas=2, pilot_length=3, pilot_assignment="random", seed=seed)

        def rate(pilots, net=net):
            return np.log1p(cf.uplink(net.replace(pilots=list(pilots), pilot_length=3), "mr").sinr).sum()

        way = [tuple(net.pilots)]
        for _ in range(20):
            now = way[-1]
            target = np.bincount(now, minlength=3).argmin()
            moves = [(*now[:k], target, *now[k + 1 :]) for k in range(6)]
            way.append(max((move for move in moves if move not in way[-5:]), key=rate))
        assert rate(tabu.tabu_search(net, net.pilots)) == pytest.approx(max(map(rate, way)), rel=1e-9)


@quiet
@given(networks)
def test_the_baselines_give_pilots_on_any_network(net):
    for rule in "ngo-greedy", "graph-colouring", "tabu":
        assert set(cf.assign(net, pilot_length=3, pilot_assignment=rule).pilots) <= {0, 1, 2}
