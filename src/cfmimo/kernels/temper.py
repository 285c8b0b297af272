"""A row block G (n, columns) replaced by F⁻¹ G, where F Fᴴ = I + distrust × G Gᴴ. `factors` keeps each block's F."""

from cfmimo.kernels.compile import inline, inner
from cfmimo.kernels.lanes import WIDTH, Array, abreast, conj, load, store
from cfmimo.kernels.matrix import clear, factor, substitute
from cfmimo.kernels.product import add_product


def room(blocks: int, n: int, columns: int) -> int:
    """The items of `factors`: each F, then room for one block, and then the pivots."""
    return blocks * n * n + n * (columns | 1) + n


@inner
def temper(g: Array, stride: int, columns: int, rows: Array, distrust: float, factors: Array, block: int) -> bool:
    """`rows` are 0, 1, … n − 1. Says if digits were lost."""
    n, along = len(rows), (1, stride)
    f = factors[block * n * n * WIDTH :]
    clear(f, n * n)
    add_product(f, rows, n, g, 0, along, g, 0, along, n, columns, True)
    for i in range(n * n):
        store(f, i, conj(load(f, i)) * distrust)
    lost = factor(f, n, n, factors[len(factors) - n * WIDTH :])
    for j in range(0, columns, abreast(g)):
        substitute(f, n, n, g, stride, j, columns - 1, 0, False)
    return lost


@inline
def divide(x: Array, factors: Array, block: int, n: int, adjoint: bool) -> None:
    """The vector x becomes F⁻¹ x, or F⁻ᴴ x."""
    substitute(factors[block * n * n * WIDTH :], n, n, x, 1, 0, 0, 0, adjoint)
