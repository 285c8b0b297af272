"""The stratified draws: each hypercube fills its strata, and each realization alone is an independent draw."""

import numpy as np
import pytest
from scipy import stats

import cfmimo as cf
from cfmimo.kernels import lanes, random
from cfmimo.kernels.inner_products import add_powers
from cfmimo.operation import model_of
from cfmimo.sampling.layout import Layout


def drawn(kernel, realizations, dimensions, dtype=float, kind=0, key=1):
    """(realizations, dimensions), and the hypercube of each."""
    layout = Layout(model_of(cf.Network([[1.0]])), realizations)
    _, weight, cubes = layout.describe(0, layout.chunks, np.uint64(key))
    out = lanes.empty((layout.chunks, dimensions), dtype)
    kernel(cubes, kind, out.reshape(-1))
    used = weight.ravel() > 0
    return lanes.unpack(out)[used], cubes.key.repeat(lanes.WIDTH)[used]


@pytest.mark.parametrize("realizations", [2, 43, 64, 200, 1001, 40_003])
def test_each_hypercube_has_one_value_in_each_stratum(realizations):
    values, cube = drawn(random.uniforms, realizations, 5)
    assert len(values) == realizations
    for key in np.unique(cube):
        own = values[cube == key]
        assert (np.sort((own * len(own)).astype(int), axis=0) == np.arange(len(own))[:, None]).all()


def test_one_realization_is_an_independent_draw():
    values = np.array([drawn(random.uniforms, 64, 3, key=1000 * key)[0][[1, 6]] for key in range(3000)]).reshape(-1, 6)
    cells = (values * 3).astype(int) @ 3 ** np.arange(6)  # of two realizations in different hypercubes
    assert stats.chisquare(np.bincount(cells, minlength=3**6)).pvalue > 1e-3
    assert stats.kstest(values.ravel(), "uniform").pvalue > 1e-3


def test_normals_are_box_muller_of_the_uniforms():
    u, z = drawn(random.uniforms, 1000, 600)[0], drawn(random.normals, 1000, 300, complex)[0]
    np.testing.assert_allclose(z, np.sqrt(-np.log(u[:, ::2])) * np.exp(2j * np.pi * (u[:, 1::2] - 0.5)), rtol=4e-15)
    sizes = drawn(lambda cubes, kind, out: random.sizes(cubes, kind, False, out), 1000, 300)[0]
    np.testing.assert_allclose(sizes, np.abs(z), rtol=4e-15)


def test_kinds_and_dimensions_are_uncorrelated():
    both = np.hstack([drawn(random.uniforms, 20_000, 30, kind=kind)[0] for kind in (0, 1)])
    assert np.abs(np.corrcoef(both.T) - np.eye(60)).max() < 6 / np.sqrt(20_000)


def test_pack_and_unpack_are_inverses():
    values = np.random.default_rng(0).standard_normal((16, 3, 4)).view(complex)
    packed = lanes.empty((2, 3, 2), complex)
    lanes.pack(values, packed)
    np.testing.assert_array_equal(lanes.unpack(packed), values)


def test_log1p_keeps_its_digits_from_tiny_to_huge():
    values, sums = np.append(0, np.geomspace(1e-300, 1e300, 1999)), np.zeros((1, 2, 2000))
    add_powers(np.repeat(values, 8), np.eye(8)[0].copy(), np.zeros(1, int), True, sums)
    np.testing.assert_allclose(sums[0, 0], np.log1p(values), rtol=1e-15)


def test_two_dimensions_hardly_ever_have_the_same_order():
    """With 32 permutations, 53 of these pairs would."""
    values, cube = drawn(random.uniforms, 32 * 296, 1000)
    strata = (values[cube == cube[0]] * 296).astype(int)
    assert 1000 - np.unique(strata, axis=1).shape[1] <= 5
