import mpmath
import numpy as np
import pytest
from support import assert_agree, random_network, slow

import cfmimo as cf
from cfmimo.schemes.local import LocalCombiner, exponential_moments


@pytest.mark.parametrize("r", [1e-12, 1e-3, 0.7, 40, 1e8, 1e20])
def test_one_pilot_gives_the_exponential_integrals(r):
    with mpmath.workdps(80):
        c = 1 / mpmath.mpf(r)
        j = mpmath.exp(c) * mpmath.e1(c)
        expected = [float(x) for x in (c * (1 - c * j), c**3 * (1 - c * j * (1 + j)), c**2 * ((1 + c) * j - 1))]
    np.testing.assert_allclose([x.item() for x in exponential_moments(np.array([[r]]))], expected, rtol=1e-11)


def test_the_quadrature_does_not_mind_pilots_that_an_ap_does_not_hear():
    mean, second, norm = exponential_moments(np.zeros((1, 2)))
    np.testing.assert_allclose([*mean[0], *second.ravel(), *norm[0]], 1, rtol=1e-13)


@pytest.mark.parametrize("pilots", [1, 3])
@pytest.mark.parametrize("scheme", ["l-mmse", pytest.param("lp-mmse", marks=slow)])
def test_one_antenna_is_exact_and_agrees_with_sampling(scheme, pilots, monkeypatch):
    net = random_network(1, antennas=1, pilots=pilots, span_db=20)
    exact = cf.uplink(net, scheme), cf.downlink(net, scheme, power="per-ap")
    assert not any(result.stderr.any() or result.realizations for result in exact)
    monkeypatch.setattr(LocalCombiner, "exact_moments", lambda self: None)
    assert_agree(cf.uplink(net, scheme, realizations=200_000), exact[0].se)
    assert_agree(cf.downlink(net, scheme, power="per-ap", realizations=200_000), exact[1].se)


def test_the_letters_setup_has_a_mean_near_1_46():
    means = [cf.uplink(cf.deploy("letter", seed=seed), "l-mmse").se.mean() for seed in range(200)]
    assert abs(np.mean(means) - 1.46) < 4 * np.hypot(np.std(means) / np.sqrt(200), np.std(means) / np.sqrt(60))
