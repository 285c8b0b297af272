"""What must hold between results with impairments, on any network."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from impaired_twin import can_move, impaired
from support import (
    HEURISTICS,
    MODELS,
    SCHEMES,
    assert_agree,
    fading_network,
    normal,
    quiet,
    random_network,
    rate,
    slow,
    suited,
    thinned,
)

import cfmimo as cf
from cfmimo.bounds.csi import has_csi
from cfmimo.channels.timeline import Timeline
from cfmimo.operation import model_of
from cfmimo.schemes.impaired import impaired as impaired_moments
from cfmimo.schemes.statistical import GMR, LinearCombiner

pytestmark = quiet
LINKS = ["uplink", "downlink"]
BOUNDS = [("uplink", "uatf"), ("uplink", "csi"), ("uplink", "genie"), ("downlink", "hardening"), ("downlink", "genie")]


def wired(net, scheme):
    return net.replace(fronthaul_bits=None) if scheme == "stripe-mmse" else net


def constant(net, link="uplink", **changes):
    """With one sample of payload, so that the design is for the very sample that counts."""
    net = impaired(net, can_move(net), coherence_length=net.pilot_length + 1, phase_drift_deg=25)
    return net.replace(uplink_share=float(link == "uplink"), **changes)


class OwnMmse(cf.Scheme):
    """The textbook's formula, as a user would write it."""

    local = True

    def combiners(self, net, estimates):
        p, h = net.ue_power_mw, estimates.swapaxes(2, 3)
        z = np.einsum("i,liab->lab", p, cf.error_covariance(net)) + np.eye(net.antennas)
        return np.linalg.solve((h * p) @ estimates.conj() + z, h * p).swapaxes(2, 3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_impairments_that_are_too_small_to_matter_give_the_ideal_results(scheme):
    net = suited(random_network(3), scheme)
    off = net.replace(ageing=1, adc_bits=np.inf, fronthaul_bits=np.inf, phase_drift_deg=0)
    tiny = wired(net.replace(doppler=1e-9, adc_bits=40, fronthaul_bits=400, phase_drift_deg=1e-6), scheme)
    for link, bound in BOUNDS:
        ideal, same, near = (rate(link, each, scheme, bound, realizations=40) for each in (net, off, tiny))
        np.testing.assert_array_equal(same.se, ideal.se)
        np.testing.assert_allclose(near.se, ideal.se, rtol=1e-4 if bound == "genie" else 1e-7)
        assert near.realizations == ideal.realizations


@pytest.mark.parametrize("model", ["rayleigh", *MODELS[:4]])
@pytest.mark.parametrize("operation", ["distributed", "centralized"])
def test_no_statistical_weights_beat_gmr(operation, model):
    net = model_of(constant(fading_network(model, 5)), "uplink", operation)
    best, rng = GMR._prepare(net).linear, np.random.default_rng(0)

    def sinr(linear):
        moments = LinearCombiner(net, linear.times(net.serving)).exact_moments()
        return impaired_moments(moments, net).combine().uplink_sinr(net.power)

    def moved(part, size):
        step = None if part is None else normal(rng, *part.shape) * np.abs(part).mean()
        return None if part is None else part + size * step

    for size in [1e-4, 1e-2, 1] * 4:
        other = replace(best, table=moved(best.table, size), offset=moved(best.offset, size))
        assert (sinr(other) <= sinr(best) * (1 + 1e-12)).all()


@pytest.mark.parametrize("model", ["rayleigh", "fixed", "known"])
def test_no_combiner_beats_mmse_under_csi(model):
    net = constant(fading_network(model, 6, clustered=False))
    best = cf.uplink(net, "mmse", "csi", realizations=64).se
    for scheme in set(SCHEMES) - {"stripe-mmse"}:
        mmse, other = (cf.uplink(suited(net, scheme), each, "csi", realizations=64).se for each in ("mmse", scheme))
        assert (other <= mmse * (1 + 1e-9)).all()
    assert (cf.uplink(net, "mmse", "csi", design=net.ideal(), realizations=64).se < best).all()


@pytest.mark.parametrize("link", LINKS)
def test_a_users_textbook_formula_becomes_the_aware_scheme(link):
    net = impaired(random_network(2))
    own, ours = (
        rate(link, net, s, lsfd="optimal", operation="centralized", realizations=4000) for s in (OwnMmse, "l-mmse")
    )
    assert_agree(own, ours.se, ours.stderr)
    own, ours = (cf.uplink(net, scheme, "csi", lsfd="none", realizations=64) for scheme in (OwnMmse, "l-mmse"))
    np.testing.assert_allclose(own.se, ours.se, rtol=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("lost", [{"ageing": 0}, {"ageing": 1e-7}, {"phase_drift_deg": 1e4}])
@thinned
def test_without_a_channel_only_the_genie_has_a_rate(scheme, lost):
    net = suited(random_network(1), scheme).replace(**lost)
    for link, bound in BOUNDS:
        se = rate(link, net, scheme, bound, realizations=32).se
        assert (se > 1e-4).all() if bound == "genie" else ((se >= 0) & (se < 1e-9)).all()


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("power", [None, "max-min", "sum-se"])
def test_a_ue_with_no_correlation_gets_nothing_and_holds_nobody_back(link, power):
    net = random_network(1).replace(ageing=[[0.9], [0], [0.8], [-0.9], [1]])
    result = rate(link, net, "gmr", **{"power": power} if power else {})
    assert result.se[1] == 0
    others, default = np.delete(result.se, 1), np.delete(rate(link, net, "gmr").se, 1)
    assert others.sum() >= default.sum() if power == "sum-se" else others.min() >= default.min() > 0
    assert "ρ = 0" in result.notes[0]


@pytest.mark.parametrize(("scheme", "lsfd"), [("gmr", None), ("mr", "optimal")])
def test_weights_leave_out_an_ap_whose_cable_fails(scheme, lsfd):
    net = random_network(7, clustered=False)
    for bits in 1e-9, 0:
        narrow = cf.uplink(net.replace(fronthaul_bits=[bits, *[np.inf] * 5]), scheme, lsfd=lsfd)
        np.testing.assert_allclose(narrow.se, cf.uplink(net.without_aps([0]), scheme, lsfd=lsfd).se, rtol=1e-6)
        assert not narrow.notes


@pytest.mark.parametrize("link", LINKS)
def test_without_such_weights_the_result_names_the_ap(link):
    net = random_network(7, clustered=False).replace(fronthaul_bits=[20, 20, 1e-9, 20, 20, 20])
    result = rate(link, net, "mr")
    assert result.se.max() < 1e-3
    assert "fronthaul of AP 2 " in result.notes[0]
    mended = rate(link, net.replace(fronthaul_bits=[20, 20, 0, 20, 20, 20]), "mr")
    assert mended.se.min() > 0.01
    assert not mended.notes


def test_a_phase_error_keeps_a_null_that_ageing_fills():
    net = cf.Network([[1e-1, 1e3]], antennas=8, pilots=[0, 1], coherence_length=3, uplink_share=1)
    turned, aged = net.replace(phase_drift_deg=np.degrees(np.log(1 / 0.9) ** 0.5)), net.replace(ageing=0.9**0.5)
    assert cf.uplink(turned, "mmse").sinr[0] > 100 * cf.uplink(aged, "mmse").sinr[0]


@pytest.mark.parametrize("scheme", ["mr", "gmr", "l-mmse", "p-mmse"])
@pytest.mark.parametrize("power", [*HEURISTICS, "max-min", "sum-se"])
@slow
def test_the_textbooks_precoders_radiate_what_they_plan(scheme, power):
    net = random_network(2).replace(adc_bits=1, fronthaul_bits=3)
    options = {"power": power, "realizations": 64, "operation": "centralized"}
    planned, real = cf.downlink(net.ideal(), scheme, **options), cf.downlink(net, scheme, design=net.ideal(), **options)
    if power in ("equal", "duality", "per-ap"):
        np.testing.assert_allclose(real.link_power_mw.sum(axis=0), planned.link_power_mw.sum(axis=0), rtol=1e-9)
    assert power == "duality" or real.ap_power_mw.max() <= 200 * (1 + 1e-9)


@pytest.mark.parametrize("model", ["rayleigh", "known", "unknown"])
@pytest.mark.parametrize("link", LINKS)
def test_max_min_is_certified_for_the_mean_sample(link, model):
    net, options = constant(fading_network(model, 2, aps=5), link), {"power": "max-min", "operation": "centralized"}
    best = rate(link, net, "gmr", **options)
    assert best.optimum.converged
    np.testing.assert_allclose(best.sinr, best.optimum.value, rtol=1e-6)
    assert rate(link, net, "rc-mmse", lsfd="optimal", **options).sinr.min() <= best.optimum.upper_bound * (1 + 1e-9)


def test_duality_gives_the_sinrs_of_the_virtual_uplink():
    net = constant(random_network(2), adc_bits=None, calibration_error_deg=0)
    up = cf.uplink(net, "gmr", operation="centralized")
    down = cf.downlink(net.replace(uplink_share=0), "gmr", power="duality", operation="centralized")
    np.testing.assert_allclose(down.se, up.se, rtol=1e-9)


@pytest.mark.parametrize("model", ["rayleigh", *MODELS])
@pytest.mark.parametrize("estimator", ["ls", "perfect"])
def test_relabelling_and_estimators(estimator, model):
    net = fading_network(model, estimator=estimator)
    net, order = impaired(net, can_move(net)), [2, 0, 3, 1]
    np.testing.assert_allclose(cf.uplink(net.with_ues(order), "mr").se, cf.uplink(net, "mr").se[order], rtol=1e-9)
    if has_csi(net):
        uatf, csi = (cf.uplink(net, "mmse", bound) for bound in ("uatf", "csi"))
        assert (uatf.se < csi.se + 4 * uatf.stderr).all()
    again = pickle.loads(pickle.dumps(net))
    np.testing.assert_array_equal(cf.downlink(again, "mr").se, cf.downlink(net, "mr").se)


@pytest.mark.parametrize(
    "timeline",
    [
        Timeline(0, 95, 3, doppler=np.full(3, 2e-3)),
        Timeline(95.5, 190, 3, doppler=np.array([1e-5, 2e-3, 2e-2]), drift=1e-3),
        Timeline(0, 30_000, 3, doppler=np.full(3, 1e-3)),
        Timeline(0, 3000, 3, doppler=np.array([0, 1e-5, 1e-4]), drift=1e-5),
        Timeline(0, 50, 3, ageing=np.random.default_rng(0).uniform(-1, 1, (3, 50))),
    ],
)
@thinned
def test_a_few_nodes_cost_less_than_their_allowance(timeline):
    rng = np.random.default_rng(1)
    coherent, turned, stale = 10 ** rng.uniform(-5, 1, (3, 3, 500))

    def mean(weight, rho2, c2):
        rest = noise + rho2 * c2 @ coherent + rho2 * (1 - c2) @ turned + (1 - rho2) @ stale
        return weight @ np.log1p(rho2[:, 1:2] * c2 / rest)

    noise = 10 ** rng.uniform(-7, 2, 500)
    np.testing.assert_allclose(mean(*timeline.nodes), sum(mean(*piece) for piece in timeline.pieces()), rtol=1e-4)
    assert len(timeline.nodes.weight) <= (25 if timeline.start == 0 and timeline.stop == 95 else 100)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("operation", ["distributed", "centralized"])
def test_the_rate_function_counts_them(link, operation):
    nets = [impaired(random_network(1), fronthaul_bits=2), random_network(2), random_network(3).replace(doppler=1e-3)]
    f = cf.rate_function(nets, "mr", link, operation=operation)
    powers = np.random.default_rng(0).uniform(1, 40, (3, 5) if link == "uplink" else (3, 6, 5))
    expected = [rate(link, net, "mr", power=own, operation=operation).se for net, own in zip(nets, powers, strict=True)]
    np.testing.assert_allclose(f(powers), expected, rtol=1e-9)
    np.testing.assert_allclose(f(powers[None, [2]], setups=[2])[0, 0], expected[2], rtol=1e-9)
