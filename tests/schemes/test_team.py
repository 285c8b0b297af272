"""The two team schemes against their formulas, written densely and fitted on the same draws."""

import itertools

import numpy as np
import pytest
from support import MODELS, assert_agree, compiled, fading_network, normal, quiet, random_network, slow, thinned

import cfmimo as cf
from cfmimo.assignment.stripes import short_tour, stripe_order
from cfmimo.fast.draws import LaneDraws
from cfmimo.fast.table import find
from cfmimo.kernels import lanes
from cfmimo.kernels.space import Scratch
from cfmimo.operation import model_of
from cfmimo.sampling import training
from cfmimo.sampling.layout import Chunks
from cfmimo.sampling.sampler import Sampler
from cfmimo.schemes import resolve

pytestmark = quiet
BOTH = ("team-mmse", "stripe-mmse")
inv = np.linalg.inv


def h_(a):
    return a.conj().swapaxes(-1, -2)


def training_estimates(net, aps):
    """Ĥ_l (draws, N, K) for each AP."""
    found = {}
    for l, mean in training.Training(2, np.random.SeedSequence(0), 1).each_ap(
        model_of(net), model_of(net).estimation.estimate, aps
    ):
        parts = []
        mean(lambda g, parts=parts: parts.append(g) or np.zeros(1))
        found[l] = np.concatenate(parts).swapaxes(1, 2)
    return found


def twin(net, scheme, estimates):
    """(L, K, N) for one block."""
    p, n, eye = net.ue_power_mw, net.antennas, np.eye(net.ues)
    z = np.einsum("i,liab->lab", p, cf.error_covariance(net)) + np.eye(n)
    shared = eye if net.estimator == "perfect" else net.pilots[:, None] == net.pilots
    mask = shared + (net.los_phase == "fixed") > 0
    order = [l for l in stripe_order(net) if net.serving[l].any()]
    fit = training_estimates(net, np.array(sorted(order) if scheme == "team-mmse" else order[::-1]))
    v = np.zeros_like(estimates)

    def local(l, h):
        return inv(h * p @ h_(h) + z[l]) @ h * np.sqrt(p)

    def whiten(l, h):
        return inv(np.linalg.cholesky(z[l])) @ h * np.sqrt(p)

    for k in range(net.ues):
        aps = [l for l in order if net.serving[l, k]]
        if scheme == "team-mmse":
            rest = {l: inv(eye - (h_(fit[l] * np.sqrt(p)) @ local(l, fit[l])).mean(axis=0) * mask) for l in aps}
            r = inv(eye + sum(rest[l] - eye for l in aps))[:, k]
            for l in aps:
                v[l, k] = local(l, estimates[l].T) @ rest[l] @ r
            continue
        after, w, r = {}, eye, eye[k]
        for l in aps[::-1]:
            g = whiten(l, fit[l])
            after[l], w = w, inv(inv(w) + h_(g) @ g).mean(axis=0) * mask
        for l in aps:
            g = whiten(l, estimates[l].T)
            t = inv(g @ after[l] @ h_(g) + np.eye(n)) @ g @ after[l] @ r
            v[l, k], r = h_(inv(np.linalg.cholesky(z[l]))) @ t, r - h_(g) @ t
    return v * np.sqrt(p)[:, None]


CASES = [
    *({"model": model} for model in ("rayleigh", *MODELS)),
    {"model": "rayleigh", "clustered": False, "ues": 7, "antennas": 6, "pilots": 3},
    {"model": "fixed", "antennas": 1, "estimator": "perfect"},
    {"model": "known", "estimator": "ls"},
    {"model": "known", "estimator": "perfect", "antennas": 4},
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case.values())))
@pytest.mark.parametrize("scheme", BOTH)
@compiled
@thinned
def test_the_plain_and_the_compiled_combiners_against_the_twin(scheme, case):
    net = fading_network(aps=5, seed=3, **case).replace(stripe_order=[3, 0, 4, 1, 2])
    combiner = Sampler(2, 0, 1).combiner(resolve(scheme), model_of(net))
    block = LaneDraws(model_of(net).estimation, Chunks.one_cube(1, np.uint64(1)), Scratch())
    estimates, out = (
        lanes.unpack(block.vectors(combiner.from_actual)),
        lanes.empty((1, net.serving.sum(), net.antennas), complex),
    )
    find("combiners", combiner)(block, out)
    expected = twin(net, scheme, estimates[5])
    np.testing.assert_allclose(combiner.from_estimates(estimates)[5], expected, atol=1e-9 * np.abs(expected).max())
    np.testing.assert_allclose(lanes.unpack(out)[5], expected[net.serving], atol=1e-9 * np.abs(expected).max())


def test_a_stripe_in_real_arithmetic_is_the_same():
    net = random_network(2, antennas=1, pilots=1)
    fitted = Sampler(50, 0).combiner(resolve("stripe-mmse"), model_of(net))

    class Plain(cf.Scheme):
        def combiners(self, net, estimates):
            return fitted.from_estimates(estimates)

    ours, plain = (cf.uplink(net, scheme, realizations=50).se for scheme in ("stripe-mmse", Plain()))
    np.testing.assert_allclose(ours, plain, rtol=1e-9)


@pytest.mark.parametrize("pilots", [1, 3])
def test_with_one_antenna_in_rayleigh_fading_team_mmse_is_exactly_lsfd(pilots):
    net = random_network(4, antennas=1, pilots=pilots, span_db=60)
    team = cf.uplink(net, "team-mmse")
    np.testing.assert_allclose(team.sinr, cf.uplink(net, "l-mmse", lsfd="optimal").sinr, rtol=1e-8)
    assert not team.stderr.any()


@pytest.mark.parametrize("model", ["rayleigh", "fixed", "known"])
@thinned
def test_more_information_gives_more(model):
    net = fading_network(model, 5, aps=6, clustered=False)
    results = [cf.uplink(net, scheme, realizations=20_000) for scheme in ("l-mmse", *BOTH, "mmse")]
    for less, more in itertools.pairwise(results):
        assert (less.se <= more.se + 3 * np.hypot(less.stderr, more.stderr)).all()
    assert results[0].se.mean() + 0.05 < results[2].se.mean() < results[3].se.mean() - 0.02


@pytest.mark.parametrize("scheme", BOTH)
@slow
def test_the_fit_depends_on_no_thread_and_needs_no_realizations(scheme, monkeypatch):
    net = fading_network("paths", aps=6, ues=18).replace(stripe_order=[5, 1, 0, 3, 2, 4])
    one, two = (cf.uplink(net, scheme, realizations=4000, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.se, two.se)
    pilots = normal(np.random.default_rng(0), 1, 6, 2, 2)
    few, enough = (cf.Receiver(net, scheme, "centralized", realizations=n).combiners(pilots) for n in (2, 1000))
    np.testing.assert_array_equal(few, enough)
    monkeypatch.setattr(training, "_BATCH_BYTES", 0)
    assert_agree(cf.uplink(net, scheme, realizations=4000), one.se, one.stderr, sigmas=3)


@pytest.mark.parametrize("model", ["rayleigh", "known", "paths"])
def test_aps_of_different_sizes_are_fitted_one_by_one(model, monkeypatch):
    net, present = fading_network(model, antennas=3), np.arange(3) < np.array([[1], [3], [2]])
    parts = {"known": {"los": net.los}, "paths": {"paths": net.paths}}.get(model, {})
    parts = {name: np.nan_to_num(a) * np.expand_dims(present, tuple(range(1, a.ndim - 1))) for name, a in parts.items()}
    covariance = net.covariance * present[:, None, None] * present[:, None, :, None]
    net = net.replace(covariance=covariance, ap_antennas=[1, 3, 2], **parts)
    together = cf.uplink(net, "stripe-mmse")
    monkeypatch.setattr(training, "_BATCH_BYTES", 0)
    assert_agree(cf.uplink(net, "stripe-mmse"), together.se, together.stderr, sigmas=1)


@pytest.mark.parametrize("scheme", BOTH)
def test_an_snr_beyond_the_fits_digits_is_told(scheme):
    net = cf.Network([[1e15, 1.0], [1.0, 1e15]], antennas=3, pilots=[0, 1])
    assert any("loses its digits" in note for note in cf.uplink(net, scheme).notes)
    assert not any("digits" in note for note in cf.uplink(net.replace(gain=[[1e8, 1.0], [1.0, 1e8]]), scheme).notes)


def test_an_ap_on_a_stripe_hears_only_of_those_before_it():
    net = random_network(0, aps=4, clustered=False).replace(stripe_order=[2, 0, 3, 1])
    rx, pilots = cf.Receiver(net, "stripe-mmse", realizations=100), normal(np.random.default_rng(0), 2, 4, 2, 2)
    pilots[1, [2, 0, 1]] = pilots[0, [2, 0, 1]]
    first, second = rx.combiners(pilots)
    assert (first == second).all(axis=(1, 2)).tolist() == [True, False, True, False]
    assert rx.operation == "distributed"
    assert rx.without_aps([0]).net.stripe_order.tolist() == [1, 2, 0]
    with pytest.raises(ValueError, match="no part that runs alone"):
        _ = rx.access_points


def test_a_tour_is_short():
    line = np.random.default_rng(0).permutation(20)
    assert (np.abs(np.diff(line[short_tour(np.column_stack([line, 0 * line]))])) == 1).all()
    net = cf.deploy(aps=200, side_m=1000, stripe_order="tour")
    order = stripe_order(net)
    assert sorted(order) == list(range(200))
    # The best tour through n random points is about 0.76 √(n × area) at this size.
    assert np.linalg.norm(np.diff(net.ap_xy_m[order], axis=0), axis=1).sum() < 0.85 * 1000 * 200**0.5
    assert short_tour(np.zeros((1, 2))).tolist() == [0]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([1, 2, 3], "from 0 to 2"),
        ([0, 1, 1], "AP 1 2 times"),
        ([0, 1], "AP 2 0 times"),
        ("tour", "positions"),
        ("x", "index"),
    ],
)
def test_a_wrong_order(order, message):
    with pytest.raises(ValueError, match=message):
        cf.uplink(cf.Network(np.ones((3, 2)), stripe_order=order), "stripe-mmse")


def test_the_order_reaches_a_study_a_file_and_the_command(command, tmp_path):
    study = {"setups": 1, "realizations": 20, "methods": [{"scheme": "stripe-mmse"}]}
    given, swept = (
        cf.run(study | {"deployment": {"aps": 3, "ues": 2, "stripe_order": order}}).se
        for order in ([0, 1, 2], ["index", "tour"])
    )
    np.testing.assert_array_equal(given, swept.sel(stripe_order="index"))
    gain = random_network(0, aps=3).gain
    np.savez(tmp_path / "plain.npz", gain=gain)
    np.savez(tmp_path / "ordered.npz", gain=gain, stripe_order=[2, 0, 1])
    plain, flagged, ordered = (
        command("evaluate", *words.split(), "--scheme", "stripe-mmse").out
        for words in ("plain.npz", "plain.npz --stripe-order 2,0,1", "ordered.npz")
    )
    assert plain != flagged == ordered


def test_costs():
    net = cf.Network(np.ones((3, 2)), antennas=2, pilots=[0, 1], serving=[[1, 1], [1, 0], [1, 0]])
    local, team, stripe = (cf.cost(net, scheme) for scheme in ("l-mmse", *BOTH))
    assert team.combiner_multiplications == local.combiner_multiplications + 4 * 2
    assert team.fronthaul_scalars == local.fronthaul_scalars == stripe.fronthaul_scalars - 2 * 2
    assert stripe.combiner_multiplications == 24 + 24 + 4 * (4 + 6 + 1) + 4 * 16  # despreading, G, the stops, the links
