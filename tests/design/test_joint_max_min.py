"""Max-min over the precoders and the powers together."""

import cvxpy as cp
import numpy as np
import pytest
from cone import bisect
from impaired_twin import impaired
from support import MODELS, fading_network, quiet, random_network, rate, slow, thinned

import cfmimo as cf
from cfmimo.design import max_min
from cfmimo.operation import model_of
from cfmimo.sampling.draws import Draws
from cfmimo.sampling.layout import Layout, key_of
from cfmimo.sampling.sampler import TUNING, Sampler
from cfmimo.support import waiting

pytestmark = quiet
JOINT, LINKS = "joint-max-min", ["uplink", "downlink"]
TUNED = ["mmse", "p-mmse", "sparse-mmse", "l-mmse", "lp-mmse", "team-mmse", "stripe-mmse", "rc-mmse"]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=slow)])
def test_a_cone_solver_finds_the_same_optimum_on_the_tuning_draws(seed):
    """Its variables are the precoders of each draw, and it knows nothing of duality."""
    net = random_network(seed, aps=3, ues=3, antennas=2, span_db=20).replace(ap_power_mw=[50, 200, 400])
    model, count, weights = model_of(net), 4, np.array([1, 2, 0.5])
    chunks = Layout(model, count).describe(0, count, key_of(np.random.SeedSequence(0), TUNING, count))
    h = Draws(model.estimation, chunks).estimates()[chunks.weight.ravel() > 0].swapaxes(1, 2).reshape(count, 3, 6)
    values, vectors = np.linalg.eigh(cf.error_covariance(net))
    roots = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    w, scale = [cp.Variable((6, 3), complex=True) for _ in range(count)], cp.Parameter(nonneg=True)
    rules = [cp.multiply(each, np.repeat(~net.serving, 2, axis=0)) == 0 for each in w if not net.serving.all()]
    for l in range(3):
        rules.append(
            cp.norm(cp.vstack([each[2 * l : 2 * l + 2] for each in w]), "fro") <= np.sqrt(count * net.ap_power_mw[l])
        )
    for k in range(3):
        heard = [h[b, k].conj() @ w[b] for b in range(count)]
        mean = sum(row[k] for row in heard) / count
        parts = [row - mean * np.eye(3)[k] for row in heard]
        parts += [cp.vec(roots[l, k].conj().T @ each[2 * l : 2 * l + 2], order="F") for l in range(3) for each in w]
        rest = cp.norm(cp.hstack([*parts, np.array([np.sqrt(count)])])) / np.sqrt(count)
        rules.append(np.sqrt(weights[k]) * rest <= scale * cp.real(mean))
    problem = cp.Problem(cp.Minimize(0), rules)

    def feasible(level):
        scale.value = level**-0.5
        try:
            problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return False
        return problem.status == cp.OPTIMAL

    found = cf.downlink(net, "mmse", power=JOINT, weights=weights, realizations=count).optimum
    best = bisect(feasible, found.value / 1.2, found.value * 1.2, 3e-4)
    assert found.value * (1 - 5e-4) <= best <= found.upper_bound
    assert found.gap <= 0.005


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("scheme", "model"), list(zip(TUNED, ["rayleigh", *MODELS, "known", "paths"], strict=True)))
@thinned
def test_it_keeps_the_budgets_and_is_not_below_max_min(scheme, model, link):
    net = fading_network(model, 2, aps=4, blocks=100)
    joint, plain = (rate(link, net, scheme, power=power, realizations=512) for power in (JOINT, "max-min"))
    assert joint.se.min() >= plain.se.min() - 3 * plain.stderr.max()
    assert joint.optimum.converged
    assert (joint.optimum.upper_bound is not None) == (scheme == "mmse")
    assert (
        joint.ue_power_mw / net.ue_power_mw if link == "uplink" else joint.ap_power_mw / net.ap_power_mw
    ).max() <= 1 + 1e-9
    assert "only, and 'joint-max-min'" in str(plain.optimum)
    assert str(joint.optimum).startswith("joint-max-min over powers and")


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("scheme", ["mmse", "l-mmse"])
@pytest.mark.parametrize("off", [{}, {"doppler": None, "phase_drift_deg": 0, "calibration_error_deg": 0}])
@thinned
def test_with_impairments(scheme, link, off):
    net = impaired(random_network(3, aps=4, ues=4, span_db=20), **off)
    joint, plain = (rate(link, net, scheme, power=power, realizations=256) for power in (JOINT, "max-min"))
    assert joint.se.min() >= plain.se.min() - 3 * plain.stderr.max()
    assert joint.optimum.converged


def test_the_downlinks_optimum_does_not_depend_on_the_uplinks_data_powers():
    net = random_network(5)
    one, other = (
        cf.downlink(each, "mmse", power=JOINT, realizations=64)
        for each in (net, net.replace(ue_power_mw=[1, 900, 0, 3, 50]))
    )
    np.testing.assert_array_equal(one.se, other.se)


@pytest.mark.parametrize("link", LINKS)
def test_for_gmr_it_is_max_min(link):
    joint, plain = (rate(link, random_network(1), "gmr", power=power) for power in (JOINT, "max-min"))
    np.testing.assert_array_equal(joint.se, plain.se)
    assert not plain.optimum.caveats


@slow
def test_it_gains_much_where_the_aps_are_strong_and_reaches_the_transmitter():
    net = cf.deploy("book", side_m=500, aps=16, antennas=2, ues=12, ap_layout="grid", cluster_size=4, pilot_length=12)
    net = net.replace(ap_power_mw=1000, ue_power_mw=20, pilot_power_mw=1000)
    joint, plain = (cf.downlink(net, "mmse", power=power, realizations=256) for power in (JOINT, "max-min"))
    assert joint.se.min() > 1.2 * plain.se.min()
    sent = cf.simulate_link(net, "mmse", link="downlink", power=JOINT, realizations=256, blocks=1000, samples=8)
    np.testing.assert_allclose(sent.sinr.mean(), joint.sinr.mean(), rtol=0.15)


def test_nothing_of_a_step_stays_with_the_sampler(monkeypatch):
    sizes, new = [], Sampler.new_combiner
    monkeypatch.setattr(Sampler, "new_combiner", lambda self, *more: sizes.append(len(self._known)) or new(self, *more))
    cf.downlink(random_network(5), "mmse", power=JOINT, realizations=16)
    assert len(sizes) > 4
    assert len(set(sizes)) == 1


def test_a_long_iteration_shows_progress_and_one_that_is_cut_short_warns(monkeypatch, capsys):
    stop = max_min.Stop
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", -1)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setattr(max_min, "Stop", lambda gap, _, *more: stop(gap, 2, *more))
    result = cf.downlink(random_network(5), "mmse", power=JOINT, realizations=16)
    assert "did not converge: this is its best feasible point" in " ".join(result.notes)
    assert result.ap_power_mw.max() <= 200 * (1 + 1e-9)
    assert "steps of joint-max-min" in capsys.readouterr().err


@pytest.mark.parametrize("scheme", ["mr", "zf", "pzf", "p-rzf"])
def test_a_scheme_that_it_cannot_tune_is_refused(scheme):
    with pytest.raises(ValueError, match="Use power 'max-min', or one of the schemes mmse"):
        cf.downlink(random_network(0), scheme, power=JOINT)
