import numpy as np
import pytest
from support import munich, normal, quiet, random_network
from twin import draw

import cfmimo as cf


def sounding(net, blocks, seed, power=100.0):
    h, _ = draw(net, blocks, seed)
    samples = np.fft.fft(np.sqrt(power) * h.swapaxes(2, 3))
    return samples + normal(np.random.default_rng(seed + 1), *samples.shape)


def error(estimate, net):
    return np.linalg.norm(estimate.covariance - net.covariance) / np.linalg.norm(net.covariance)


@pytest.mark.parametrize("antennas", [1, 3])
def test_the_estimate_converges_to_the_network(antennas):
    net, power = random_network(0, antennas=antennas, span_db=10), np.linspace(50, 200, 5)
    samples = 1e-4 * sounding(net, 10_000, 0, power)
    estimate = cf.estimate_network(samples, sounding_power_mw=power, noise_power=1e-8, pilots=net.pilots)
    assert error(estimate, net) < 0.025
    np.testing.assert_array_equal(estimate.pilots, net.pilots)
    assert cf.estimate_network(samples[:50], ues=2, noise_power=1e-8).ues == 2
    with pytest.raises(ValueError, match="Check noise_power"):
        cf.estimate_network(samples)


@pytest.mark.parametrize("blocks", [2, 20])
def test_simulated_sounding_has_the_law_of_real_sounding(blocks):
    net = random_network(1, antennas=3, span_db=10).replace(pilot_power_mw=100)
    real = [error(cf.estimate_network(sounding(net, blocks, 2 * seed)), net) for seed in range(100)]
    simulated = [error(cf.simulate_sounding(net, blocks, seed=seed), net) for seed in range(100)]
    assert abs(np.mean(real) - np.mean(simulated)) < 4 * np.hypot(np.std(real), np.std(simulated)) / 10


def test_shrinking_beats_the_sample_covariance_on_white_channels():
    net = cf.Network(np.ones((10, 4)), antennas=4)
    samples = sounding(net, 8, 0)
    y = np.fft.ifft(samples, norm="ortho")
    plain = (np.einsum("slak,slbk->lkab", y, y.conj()) / 8 - np.eye(4)) / 400
    assert error(cf.estimate_network(samples), net) < 0.5 * np.linalg.norm(plain - net.covariance) / np.linalg.norm(
        net.covariance
    )


@quiet
def test_shrinking_keeps_the_nulls_of_singular_channels():
    net = munich()
    known, measured = (
        cf.uplink(net, "mmse", "csi", design=design, realizations=100).se.mean()
        for design in (net, cf.simulate_sounding(net, 30))
    )
    assert 0.99 * known < measured < known


def test_bad_sounding():
    samples = sounding(random_network(0), 5, 0)
    with pytest.raises(ValueError, match="a pilot of its own"):
        cf.estimate_network(samples, ues=6)
    samples[3, 2] = np.nan
    with pytest.raises(ValueError, match="block 3, at AP 2"):
        cf.estimate_network(samples)


def test_costs_counted_by_hand():
    net = cf.Network(np.ones((100, 20)), coherence_length=201)
    despreading, estimates, payload = 100, 2000, 100
    assert cf.cost(net, "gmr") == cf.Cost(despreading + estimates, 2000 * payload, 2000 * payload)
    assert cf.cost(net, "rc-mmse", "centralized").fronthaul_scalars == 100 * (1 + payload)
    gram, cholesky, solves, product, unwhitening = 100 * 210, (20**3 - 20) // 6, 20 * 20**2, 100 * 20 * 20, 2000
    assert (
        cf.cost(net, "mmse").combiner_multiplications
        == despreading + estimates + gram + cholesky + solves + product + unwhitening
    )
    assert cf.cost(net.replace(uplink_share=0.25), "gmr", link="downlink").data_multiplications == 2000 * 150
    with pytest.raises(ValueError, match="is centralized"):
        cf.cost(net, "mmse", "distributed")


def test_an_ap_that_serves_nobody_is_free_and_partial_schemes_are_cheaper():
    net = cf.deploy("book")
    serving = net.serving.copy()
    serving[0] = False
    for scheme in "gmr", "lp-mmse", "p-mmse":
        assert cf.cost(net.replace(serving=serving), scheme) == cf.cost(net.without_aps([0]), scheme)
    assert cf.cost(net, "p-rzf").multiplications < cf.cost(net, "p-mmse").multiplications
    assert cf.cost(net, "lp-mmse").multiplications < cf.cost(net, "l-mmse").multiplications
