"""The packet error of one block."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import normal, reference_results

from cfmimo.rates.packets.saddlepoint import best_parameter, error, information, relative


@pytest.mark.parametrize("case", reference_results("packets/saddlepoint")["cases"])
def test_the_reference_blocks(case):
    g, taken = (np.array([complex(*case[key])]) * case["power"] ** 0.5 for key in ("g", "g_hat"))
    found = error(*relative(g, taken, np.array([case["noise"]])), case["bits"], case["n"], case["s"] * abs(taken) ** 2)
    np.testing.assert_allclose(found, case["error"], rtol=1e-12)


def test_no_other_parameter_gives_more_information_and_a_known_gain_gives_shannons():
    rng = np.random.default_rng(0)
    r, c = 1 + normal(rng, 200), 10 ** rng.uniform(-4, 2, 200)
    others = information(r, c, np.geomspace(1e-6, 1e6, 500)[:, None])
    assert (information(r, c) >= others.max(axis=0) - 1e-12).all()
    np.testing.assert_allclose(best_parameter(np.ones(200), c), 1 / c)
    np.testing.assert_allclose(information(np.ones(200), c), np.log1p(1 / c))


size = st.one_of(st.just(0.0), st.floats(-60, 30).map(lambda exponent: 10**exponent))


@given(size, size, size, st.floats(0, 7), st.sampled_from([1, 32, 10**4, 10**30]), st.sampled_from([1, 90, 10**7]))
def test_it_is_a_probability_for_any_block(gain, taken, variance, angle, bits, samples):
    block = relative(np.array([gain * np.exp(1j * angle)]), np.array([taken + 0j]), np.array([variance]))
    fewer, more = (error(*block, count, samples).item() for count in (bits, 2 * bits))
    assert 0 <= fewer <= more * (1 + 1e-9) + 1e-300 and more <= 1
    assert fewer == 1 or (gain and taken)


@pytest.mark.parametrize(("bits", "samples"), [(1, 1), (32, 90), (10**4, 90)])
def test_a_deep_fade_at_a_high_snr_gives_no_nan(bits, samples):
    rng = np.random.default_rng(0)
    r, c = 10 ** rng.uniform(-12, 1, 20_000) * normal(rng, 20_000), 10 ** rng.uniform(-30, 3, 20_000)
    found = error(r, c, bits, samples)
    assert ((found >= 0) & (found <= 1)).all()
    assert (found[information(r, c) * samples < 0.01 * bits] > 0.9).all()


@pytest.mark.parametrize("taken", [1, 0.8 + 0.3j])
def test_real_codewords_fail_no_more_often_than_the_bound_says(taken):
    rng, bits, samples, variance, packets = np.random.default_rng(1), 8, 16, 1.2, 3000
    lost = 0
    for _ in range(packets):
        book = normal(rng, 2**bits, samples)
        heard = book[0] + variance**0.5 * normal(rng, samples)
        lost += (abs(heard - taken * book) ** 2).sum(axis=1).argmin() != 0
    bound = error(*relative(np.ones(1, complex), np.array([taken + 0j]), np.array([variance])), bits, samples).item()
    assert bound / 10 < lost / packets < bound
    assert lost > 50
