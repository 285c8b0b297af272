import cone
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import HEURISTICS, SCHEMES, fading_network, munich, networks, quiet, random_network, rate, slow, suited
from twin import Twin, h_

import cfmimo as cf
from cfmimo.design import max_min
from cfmimo.design.problem import PowerProblem
from cfmimo.operation import model_of
from cfmimo.schemes import resolve

SMALL = {
    "the letter's kind": {"antennas": 1, "pilots": 1, "clustered": False, "aps": 8, "ues": 4},
    "pilots": {"antennas": 1, "pilots": 2},
    "multi-antenna, clustered": {"antennas": 2, "pilots": 2, "aps": 4, "ues": 4},
    "singular": {"antennas": 2, "pilots": 1, "aps": 3, "ues": 3, "rank": 1},
}


@quiet
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", SMALL)
def test_the_joint_downlink_optimum_against_a_cone_solver(shape, weighted):
    net = random_network(1, span_db=20, **SMALL[shape])
    net = net.replace(ap_power_mw=np.linspace(50, 300, net.aps)) if weighted else net
    weights = np.linspace(1, 3, net.ues) if weighted else None
    result, optimum = cf.downlink(net, "gmr", power="max-min", weights=weights), cone.joint_downlink(net, weights)
    assert (result.sinr / (weights if weighted else 1)).min() == pytest.approx(result.optimum.value, rel=1e-9)
    assert result.optimum.value == pytest.approx(optimum, rel=1e-3)
    assert optimum <= result.optimum.upper_bound * (1 + 1e-6)


@quiet
@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize("scheme", ["mr", "rc-mmse"])
def test_fixed_combiners_against_a_geometric_program(scheme, link):
    net, weights = random_network(2, span_db=20, **SMALL["multi-antenna, clustered"]), np.array([1, 2, 1, 0.5])
    twin = Twin(net)
    w = twin.weights(scheme)
    outer = twin.each(lambda l, k: w[l, k] @ twin.psi[l, k] @ h_(w[l, k]))
    coherent = np.abs(np.einsum("lkba,libc,lkca->ki", w.conj(), twin.A, twin.psi)) ** 2 * (
        net.pilots[:, None] == net.pilots
    )
    signal, norm = coherent.diagonal(), np.einsum("lkaa->lk", outer).real
    interference = np.einsum("lkab,liba->ki", outer, net.covariance).real + coherent - np.diag(signal)
    if link == "uplink":
        optimum = cone.fixed_powers(signal, interference, norm.sum(axis=0), np.diag(1 / net.ue_power_mw), weights)
    else:
        optimum = cone.fixed_powers(signal, interference.T, np.ones(4), norm / 200, weights)
    moments = resolve(scheme)._prepare(model_of(net)).exact_moments().combine()
    problem = (
        PowerProblem.uplink(moments, net.ue_power_mw)
        if link == "uplink"
        else PowerProblem.downlink(moments, net.ap_power_mw)
    )
    found = max_min.fixed(problem, weights)
    assert [found.value, found.upper_bound] == pytest.approx([optimum, optimum], rel=1e-5)
    assert (rate(link, net, scheme, power="max-min", weights=weights).sinr / weights).min() >= found.value * (1 - 1e-9)


@quiet
@given(networks, st.sampled_from(["mr", "rc-mmse"]))
def test_no_heuristic_within_the_budgets_serves_the_worst_ue_better(net, scheme):
    for link, rules in ("uplink", ("full", "fractional")), ("downlink", HEURISTICS):
        best = rate(link, net, scheme, power="max-min")
        for other in (rate(link, net, scheme, power=power) for power in rules if best.se.any()):
            if link == "uplink" or (other.ap_power_mw <= net.ap_power_mw).all():
                assert other.sinr[best.se > 0].min() <= best.optimum.value * (1 + 1e-7)


def test_the_joint_uplink_optimum_against_a_general_solver():
    net = random_network(3, span_db=20, **SMALL["multi-antenna, clustered"])
    result = cf.uplink(net, "gmr", power="max-min")

    def margins(z):
        return np.log(Twin(net.replace(ue_power_mw=net.ue_power_mw * np.exp(z[1:]))).exact_uatf("gmr")) - z[0]

    limits, constraint = [(None, None)] + [(-20, 0)] * 4, {"type": "ineq", "fun": margins}
    found = optimize.minimize(lambda z: -z[0], np.full(5, -3.0), method="SLSQP", bounds=limits, constraints=constraint)
    assert result.sinr.min() == pytest.approx(np.exp(found.x[0]), rel=1e-5)
    np.testing.assert_allclose(cf.uplink(net.replace(ue_power_mw=result.ue_power_mw), "gmr").se, result.se)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_optimal_lsfd_is_optimized_with_the_powers(link):
    net = random_network(4, antennas=1)
    weighted, gmr = rate(link, net, "mr", lsfd="optimal", power="max-min"), rate(link, net, "gmr", power="max-min")
    assert weighted.optimum.value == pytest.approx(gmr.optimum.value, rel=1e-3)
    assert weighted.optimum.value > rate(link, net, "mr", power="max-min").optimum.upper_bound


@quiet
@given(networks, st.sampled_from(SCHEMES), st.sampled_from(["max-min", "sum-se"]))
def test_no_budget_is_exceeded_and_the_certificate_is_tight(net, scheme, power):
    net = suited(net, scheme).replace(ap_power_mw=np.linspace(10, 300, net.aps))
    up, down = (rate(link, net, scheme, power=power, realizations=64) for link in ("uplink", "downlink"))
    assert ((up.ue_power_mw >= 0) & (up.ue_power_mw <= net.ue_power_mw)).all()
    assert (down.ap_power_mw <= net.ap_power_mw * (1 + 1e-9)).all()
    for optimum in up.optimum, down.optimum:
        assert optimum.converged
        assert optimum.upper_bound is None if power == "sum-se" else 0 <= optimum.gap <= 1e-3


@quiet
@given(networks, st.sampled_from(["gmr", "mr", "rc-mmse"]), st.sampled_from(HEURISTICS))
def test_no_heuristic_within_the_budgets_passes_the_joint_upper_bound(net, scheme, power):
    best, other = cf.downlink(net, "gmr", power="max-min"), cf.downlink(net, scheme, power=power)
    if (other.ap_power_mw <= net.ap_power_mw * (1 + 1e-9)).all() and best.se.any():
        assert other.sinr[best.se > 0].min() <= best.optimum.upper_bound * (1 + 1e-9)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_munich_converges_without_the_ue_that_nobody_hears(link):
    with pytest.warns(UserWarning, match="UE 6 .*left out of the power control"):
        result = rate(link, munich(), "gmr", power="max-min")
    assert result.optimum.gap <= 1e-3
    np.testing.assert_allclose(np.delete(result.sinr, 6), result.optimum.value, rtol=1e-6)


@quiet
@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_it_converges_over_200_db(link):
    for seed in range(30):
        net = random_network(seed, span_db=200, antennas=1 + seed % 2, blocked=0.3)
        assert rate(link, net, "gmr", power="max-min").optimum.gap <= 1e-3


@slow
def test_the_worst_ue_on_the_letters_setup():
    drops = [cf.deploy("letter", seed=seed) for seed in range(200)]
    for power, expected in ("max-min", 0.60), ("gain-weighted", 0.22):
        worst = [cf.downlink(net, "gmr", power=power).se.min() for net in drops]
        assert abs(np.mean(worst) - expected) < 3 * np.std(worst) * np.sqrt(1 / 200 + 1 / 40)


def test_an_iteration_that_is_cut_short_says_so_and_stays_feasible(monkeypatch):
    net = cf.deploy("letter", seed=1)
    best = cf.downlink(net, "gmr", power="max-min").optimum
    monkeypatch.setattr(max_min, "MAX_ITERATIONS", 1)
    with pytest.warns(UserWarning, match=r"did not converge.*gap of \d"):
        result = cf.downlink(net, "gmr", power="max-min")
    assert result.sinr.min() == pytest.approx(result.optimum.value)
    assert result.optimum.value < best.value < result.optimum.upper_bound
    assert result.ap_power_mw.max() <= 200 * (1 + 1e-9)


@pytest.mark.parametrize("link", ["uplink", "downlink"])
def test_tuned_powers_are_evaluated_on_fresh_draws(link):
    """On the draws that they were tuned on, all UEs would be level and the worst one flattered."""
    runs = [rate(link, random_network(5), "mmse", power="max-min", realizations=50, seed=seed) for seed in range(20)]
    assert all(np.ptp(run.sinr) > 1e-3 * run.optimum.value for run in runs)
    assert np.mean([run.sinr.min() / run.optimum.value for run in runs]) < 0.95


@slow
def test_on_a_recording_lsfd_does_not_hide_the_starts_by_link():
    rng = np.random.default_rng(3)
    h = (rng.standard_normal((200, 4, 3, 2)) * 10 ** rng.uniform(-1.7, -0.5, (4, 3, 1))).view(complex)
    net = cf.Network(channels=h, pilots=[0, 1, 2])
    default, none = (
        cf.downlink(net, "l-mmse", power="max-min", lsfd=lsfd, realizations=200_000) for lsfd in (None, "none")
    )
    assert default.se.min() >= none.se.min() > 0.222


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize(("power", "score"), [("max-min", np.min), ("sum-se", np.sum)])
@pytest.mark.parametrize(
    ("scheme", "model", "ues"),
    [
        ("l-mmse", "recording", 4),
        ("lp-mmse", "rayleigh", 4),
        ("gmr", "recording", 4),
        ("gmr", "fixed", 1),
        ("mmse", "rayleigh", 1),
    ],
)
def test_an_optimizer_is_never_below_a_candidate(scheme, model, ues, power, score, link):
    net = fading_network(model, ues=ues, blocks=60)
    reached = score(rate(link, net, scheme, power=power, realizations=100).se)
    rules = HEURISTICS if link == "downlink" else ("full", "fractional")
    for options in *({"power": rule} for rule in rules), {"power": power, "lsfd": "none"}:
        other = rate(link, net, scheme, realizations=100, **options)
        if link == "uplink" or (other.ap_power_mw <= net.ap_power_mw * (1 + 1e-9)).all():
            assert reached >= score(other.se) * (1 - 1e-9)
