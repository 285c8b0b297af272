"""The receiver that measures its gain: reference rows, identities, a literal simulation, and honest errors."""

import numpy as np
import pytest
from impaired_twin import impaired
from scipy import optimize
from support import (
    MODELS,
    SCHEMES,
    assert_agree,
    fading_network,
    normal,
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
from cfmimo.bounds import dmrs

pytestmark = quiet
LINKS = ["uplink", "downlink"]


@pytest.mark.parametrize("row", reference_results("dmrs/clustered")["results"], ids=lambda row: row["scheme"])
@thinned
def test_the_reference_rows(row):
    net = reference("dmrs/clustered").replace(**row["network"])
    result = rate(row["link"], net, row["scheme"], row["bound"], lsfd=row["lsfd"], realizations=4000)
    assert_agree(result, row["se"], np.array(row["stderr"]), sigmas=4.5)


def literal(g0, q0, g, q, n, rng):
    """The page's I(s) with dense matrices, from sequences that are really sent. Each argument has the draws first."""
    (draws, m, s), adjoint = g.shape, lambda a: a.conj().swapaxes(1, 2)
    sent = np.exp(2j * np.pi * np.outer(np.arange(s), np.arange(n)) / n)
    heard = g0 @ sent + np.linalg.cholesky(q0) @ normal(rng, draws, m, n)
    gain = heard @ sent.conj().T / n
    sigma = (heard - gain @ sent) @ adjoint(heard - gain @ sent) / (n - s)
    inverse, trace = np.linalg.inv(sigma), lambda a: np.einsum("baa->b", a).real

    def values(scale):
        first = np.linalg.slogdet(np.eye(s) + scale * adjoint(gain) @ inverse @ gain)[1]
        second = trace(np.linalg.solve(sigma / scale + gain @ adjoint(gain), g @ adjoint(g) + q))
        return first + second - scale * trace(inverse @ ((g - gain) @ adjoint(g - gain) + q))

    best = values(
        np.exp(optimize.minimize_scalar(lambda x: -values(np.exp(x)).mean(), bounds=(-9, 1), options={"xatol": 0.02}).x)
    )
    return best.mean(), best.std() / np.sqrt(draws)


@pytest.mark.parametrize(("m", "s", "size"), [(1, 1, 3), (1, 1, 0.4), (2, 1, 1), (2, 2, 2), (4, 3, 1)])
def test_the_two_draws_give_the_rate_of_real_sequences(m, s, size):
    rng, draws, n = np.random.default_rng(m + s), 12_000, m + s + 4
    g0, mixing = size * normal(rng, draws, m, s), normal(rng, draws, m, m)
    q0 = np.eye(m) + mixing @ mixing.conj().swapaxes(1, 2)
    g, q = g0 + 0.2 * normal(rng, draws, m, s), 1.2 * q0
    first = [np.moveaxis(a, 0, -1)[..., None] for a in (g0, q0, g, q)]
    curves = dmrs.information(first[:2], first[2:], n, rng.random((2, m, m + s, draws, 1)))
    expected, error = literal(g0, q0, g, q, n, rng)
    assert dmrs.peak(curves.mean(axis=0))[0] == pytest.approx(expected, abs=4.5 * error)


def test_an_output_that_repeats_another_is_dropped():
    rng, draws = np.random.default_rng(0), 20_000
    g, q = normal(rng, 1, 2, draws, 1), 1 + rng.random((1, 1, draws, 1)) + 0j
    copies = np.array([1, 2j])[:, None, None, None]
    twice = copies * g, copies * copies.conj().swapaxes(0, 1) * q
    one, two = (
        dmrs.information(each, each, 9, rng.random((2, len(each[0]), len(each[0]) + 2, draws, 1)))
        for each in ((g, q), twice)
    )
    assert dmrs.peak(two.mean(axis=0)) == pytest.approx(dmrs.peak(one.mean(axis=0)), rel=0.02)


@pytest.mark.parametrize("sinr", [1e-6, 0.03, 1, 40, 1e7])
@pytest.mark.parametrize("rest", [0.7, 3, 1e4])
def test_with_the_mean_gain_for_its_estimate_it_is_the_hardening_rate(sinr, rest):
    """A gain that never changes has the sharpest peak, so this is the largest error of the interpolation."""
    terms = np.array([[sinr * rest], [(1 + sinr) * rest], [rest]])
    assert dmrs.peak(dmrs.on_the_grid(terms, terms, 0.5))[0] == pytest.approx(np.log1p(sinr), rel=3e-4)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", ["rayleigh", *MODELS])
@thinned
def test_it_is_below_genie_and_tends_to_it(model, link, sample_means):
    net = fading_network(model).replace(coherence_length=10**9)
    for scheme in "mmse", "gmr", "l-mmse":
        genie, short, long = (
            rate(link, net.replace(dmrs_length=n), scheme, bound, realizations=256).se
            for bound, n in (("genie", None), ("dmrs", None), ("dmrs", 20_000))
        )
        assert (short < genie).all()
        np.testing.assert_allclose(long, genie, rtol=1e-3, atol=3e-4)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("scheme", "operation"), [("mmse", "centralized"), ("l-mmse", "distributed")])
@pytest.mark.parametrize("off", [{}, {"doppler": None, "phase_drift_deg": 0, "calibration_error_deg": 0}])
@thinned
def test_real_symbols_through_quantizers_and_motion_carry_that_rate(link, scheme, operation, off):
    net = impaired(random_network(4, aps=4, ues=4, span_db=14), **off).replace(coherence_length=80, dmrs_bursts=2)
    found = cf.simulate_link(net, scheme, operation, link=link, bound="dmrs", blocks=3000, samples=6, realizations=3000)
    low, high = np.log1p(found.sinr_interval).T
    assert found.bound.bound == "dmrs"
    np.testing.assert_array_less(np.abs(np.log1p(found.sinr) - np.log1p(found.bound.sinr)), 1.2 * (high - low) + 0.01)


def test_equalizing_by_the_bursts_cures_the_errors_of_rc_mmse():
    plain, measuring = (
        cf.simulate_link(cf.deploy(), "rc-mmse", bound=bound, modulation="16qam", blocks=100, realizations=64)
        for bound in (None, "dmrs")
    )
    assert np.median(measuring.bit_error_rate) < np.median(plain.bit_error_rate) / 1.3
    with pytest.raises(ValueError, match="simulated under 'uatf' or 'dmrs'"):
        cf.simulate_link(cf.deploy(), "gmr", bound="genie")


@slow
@pytest.mark.parametrize("length", [4, 8])
@pytest.mark.parametrize(
    ("link", "scheme", "motion"),
    [("uplink", "l-mmse", {}), ("downlink", "mmse", {"doppler": 1e-3, "phase_drift_deg": 1})],
)
def test_the_standard_error_covers_also_for_a_weak_ue(link, scheme, motion, length):
    net = random_network(11, ues=4, span_db=20).replace(dmrs_length=length, **motion)
    net = net.replace(gain=net.gain * [1, 30, 0.1, 0.01])
    truth = rate(link, net, scheme, "dmrs", realizations=200_000, seed=1000).se
    runs = [rate(link, net, scheme, "dmrs", realizations=400, seed=seed) for seed in range(300)]
    covered = np.mean([np.abs(run.se - truth) < 1.96 * run.stderr for run in runs], axis=0)
    assert covered.min() >= 0.9, (covered, truth)
    assert covered.max() <= 0.98, covered


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_ue_that_is_not_heard_gets_zero(scheme, link):
    net = suited(random_network(1), scheme)
    se = rate(link, net.replace(gain=net.gain * [1, 0, 1, 1e-14, 1]), scheme, "dmrs", realizations=16).se
    assert se[1] == 0
    assert 0 <= se[3] < 1e-6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dmrs_length": 3}, "too short .* at least 4"),
        ({"dmrs_bursts": 13}, "fill the uplink's 99 samples"),
        ({"dmrs_length": 2.5}, "whole number"),
        ({"dmrs_bursts": 0}, "at least 1"),
        ({"ageing": 0.9}, "Give doppler"),
    ],
)
def test_bad_bursts(settings, message):
    with pytest.raises(ValueError, match=message):
        cf.uplink(random_network(0).replace(**settings), "mr", "dmrs")


def test_only_this_bound_looks_at_the_bursts():
    net = random_network(0)
    np.testing.assert_array_equal(cf.uplink(net.replace(dmrs_length=1), "gmr").se, cf.uplink(net, "gmr").se)
    assert not cf.downlink(net.replace(uplink_share=1, doppler=1e-3), "gmr", "dmrs", realizations=8).se.any()


def test_a_study_sweeps_the_bursts_and_the_command_takes_them(command):
    deployment = {"aps": 6, "ues": 3, "dmrs_length": [4, 60]}
    result = cf.run(
        {"setups": 2, "realizations": 64, "deployment": deployment, "methods": [{"scheme": "gmr", "bound": "dmrs"}]}
    )
    assert "60-sample bursts" in cf.table(result)
    assert result["se"].sel(dmrs_length=60).mean() < result["se"].sel(dmrs_length=4).mean()
    assert "fill" in command("evaluate", "munich", "--bound", "dmrs", "--dmrs-bursts", 50, status=2).err
    assert "dmrs [dB]" in command("link", "munich", "--bound", "dmrs", "--blocks", 4, "--realizations", 8).out
