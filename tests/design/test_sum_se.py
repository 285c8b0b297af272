import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import HEURISTICS, SCHEMES, networks, quiet, random_network, rate, slow, suited

import cfmimo as cf
from cfmimo.design import sum_se
from cfmimo.design.problem import PowerProblem
from cfmimo.operation import model_of
from cfmimo.schemes import resolve


@quiet
@given(networks, st.sampled_from(SCHEMES), st.booleans())
@slow
def test_it_is_never_below_a_heuristic_that_keeps_the_budgets(net, scheme, weighted):
    net = suited(net, scheme)
    weights = np.linspace(1, 4, net.ues) if weighted else np.ones(net.ues)
    for link, rules in ("uplink", ("full", "fractional")), ("downlink", HEURISTICS):
        best = rate(link, net, scheme, power="sum-se", weights=weights, realizations=48)
        assert "local optimum" in str(best.optimum)
        for power in rules:
            other = rate(link, net, scheme, power=power, realizations=48)
            if link == "uplink" or (other.ap_power_mw <= net.ap_power_mw * (1 + 1e-9)).all():
                assert weights @ other.se <= weights @ best.se * (1 + 1e-9)


@pytest.mark.parametrize("scheme", ["gmr", "mr"])
def test_no_nearby_uplink_powers_are_better(scheme):
    net, rng = cf.deploy("letter", aps=30, ues=8, seed=2), np.random.default_rng(0)
    result = cf.uplink(net, scheme, power="sum-se")
    assert result.optimum.value == pytest.approx(result.se.sum())
    assert result.se.sum() > cf.uplink(net, scheme).se.sum() * 1.005
    for _ in range(100):
        powers = np.clip(result.ue_power_mw * np.exp(0.05 * rng.standard_normal(8)) + 1e-4 * rng.random(8), 0, 100)
        assert cf.uplink(net.replace(ue_power_mw=powers, pilot_power_mw=100), scheme).se.sum() <= result.se.sum() * (
            1 + 1e-7
        )


def test_two_downlink_ues_against_a_grid():
    net = random_network(3, ues=2, aps=3)
    problem = PowerProblem.downlink(resolve("mr")._prepare(model_of(net)).exact_moments().combine(), net.ap_power_mw)
    weights = np.array([1.0, 1.5])
    grid = [
        weights @ np.log1p(problem.sinr(problem.fit(np.array([1, ratio])))) for ratio in np.geomspace(1e-6, 1e6, 5000)
    ]
    _, value, converged = sum_se.maximize(problem, weights, np.ones(2))
    assert converged
    assert value == pytest.approx(max(grid), rel=1e-5)


def test_a_weight_moves_rate_to_its_ue():
    net = cf.deploy("letter", aps=30, ues=8, seed=3)
    plain = cf.downlink(net, "gmr", power="sum-se").se
    weakest = plain.argmin()
    weights = 1 + 9 * (np.arange(8) == weakest)
    weighted = cf.downlink(net, "gmr", power="sum-se", weights=weights).se
    assert weighted[weakest] > plain[weakest]
    assert weights @ weighted > weights @ plain
    assert weighted.sum() < plain.sum()


def test_an_iteration_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(sum_se, "WMMSE_STEPS", 0)
    monkeypatch.setattr(sum_se, "MAX_ITERATIONS", 0)
    with pytest.warns(UserWarning, match="did not converge"):
        result = cf.downlink(cf.deploy("letter"), "mr", power="sum-se")
    assert result.ap_power_mw.max() <= 200 * (1 + 1e-9)
