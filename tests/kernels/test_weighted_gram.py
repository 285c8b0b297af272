import numpy as np
import pytest

from cfmimo.fast.two_stage import _falling
from cfmimo.kernels import lanes
from cfmimo.kernels.compile import kernel
from cfmimo.kernels.weighted_gram import add_grams


@pytest.fixture(scope="module")
def from_python():
    return kernel(add_grams.py_func)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 8])
def test_both_matrices_against_products_for_weights_over_30_decades(count, from_python):
    rng, size, depth = np.random.default_rng(count), 9, 6
    columns, weights = np.sort(rng.permutation(size)[:count]), 10 ** rng.uniform(-30, 0, depth)
    a = rng.standard_normal((8, depth, 2 * size)).view(complex) / np.sqrt(weights)[:, None]
    tile, (g, q) = lanes.empty((1, depth, size), complex), np.zeros((2, 1, size, size, 8), complex)
    lanes.pack(a, tile)
    rows, steps = _falling(weights, np.array([0, depth]))
    for _ in range(2):
        from_python(g.reshape(-1), q.reshape(-1), columns, size, tile.reshape(-1), rows * size, steps)
    for found, factors in (g, np.ones(depth)), (q, weights):
        expected = np.zeros((8, size, size), complex)
        expected[:, columns[:, None], columns] = (
            2 * np.einsum("bri,r,brj->bij", a.conj(), factors, a)[:, :count, :count]
        )
        np.testing.assert_allclose(np.tril(lanes.unpack(found)), np.tril(expected), atol=1e-13 * abs(expected).max())
