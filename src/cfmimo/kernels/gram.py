"""The complex Gram matrix G = HᴴH from three quarters of the real multiplications.

With H = A + jB, the full matrix X = AᵀB and the triangle of S = (A + B)ᵀ(A + B) give

    Re G = S − X − Xᵀ,    Im G = X − Xᵀ.

The rounding of G_ik is still in proportion to ‖h_i‖ ‖h_k‖. Row i of the complex K × K `scratch` holds that of X and
then that of S, as real items.
"""

import numpy as np

from cfmimo.kernels.compile import inline
from cfmimo.kernels.lanes import WIDTH, Array, is_complex, load, store
from cfmimo.kernels.product import add_product

FEWEST_ROWS, FEWEST_COLUMNS = 48, 16  # in a smaller H, the passes over X and S cost more than the products save


@inline
def pays(h: Array, rows: int, columns: int) -> bool:
    return is_complex(h) and rows >= FEWEST_ROWS and columns >= FEWEST_COLUMNS


@inline
def add_tile(scratch: Array, columns: Array, h: Array, at: int, added: Array, rows: int) -> None:
    """Add some rows of H, from item `at` of `h`. `added` holds their A + B, as real items."""
    size, stride = len(columns), len(columns) | 1
    sums, parts, both = scratch.view(np.float64), h.view(np.float64), added.view(np.float64)
    apart, along = (2 * stride, 2), (stride, 1)
    add_product(sums, columns, 2 * stride, parts, 2 * at, apart, parts, 2 * at + 1, apart, size, rows, False)
    add_product(sums[WIDTH * stride :], columns, 2 * stride, both, 0, along, both, 0, along, size, rows, True)


@inline
def store_gram(scratch: Array, size: int, gram: Array) -> None:
    """The lower triangle of G."""
    sums, parts, stride = scratch.view(np.float64), gram.view(np.float64), size | 1
    for i in range(size):
        for k in range(i + 1):
            x, transposed = load(sums, 2 * i * stride + k), load(sums, 2 * k * stride + i)
            store(parts, 2 * (i * stride + k), load(sums, (2 * i + 1) * stride + k) - x - transposed)
            store(parts, 2 * (i * stride + k) + 1, x - transposed)
