"""A stream of matrices H that are linear in random vectors, and sub-matrices of them.

H is made of L row blocks of n rows. Column i of block l is table[l, i] @ x[l, slot[i]], plus perhaps
turn[l, i] offset[l, i]. Results are stored by *link*: link[l, i] is the place of block l of column i in the output,
which is (chunks, links, n) in lanes.
"""

from typing import NamedTuple

from cfmimo.kernels.compile import inline
from cfmimo.kernels.lanes import WIDTH, Array, block_size, fma, item, load, prefetch, store, zeros
from cfmimo.kernels.matrix import apply_matrix

SIDE = 4  # columns of `Problems.all_h` that lie together
_AHEAD = 20  # entries of the table
Inputs = tuple[Array, Array]  # x (chunks, L, slots, n), and the offsets' turns (chunks, L, K), which are 1 if empty


class Problems(NamedTuple):
    """Sub-matrices of H, as ragged lists. Problem c owns the range [start[c], start[c + 1]) of each list."""

    block_start: Array
    blocks: Array  # its row blocks
    column_start: Array
    columns: Array  # its columns
    wanted_start: Array
    wanted: Array  # ascending positions, among its columns, of those to solve for
    whitener: Array  # an n × n Hermitian matrix for each entry of `blocks`, applied to H and again to the solution
    whitened: bool  # `table` already includes the whitener
    table: Array
    offset: Array  # (L, K, n) added to each column, like `table` whitened or not; or empty
    slot: Array
    link: Array
    factor: Array  # a last factor for each column
    peers: Array  # (K, width) padded with −1; or empty. Only for `solve_wide` on all columns, whose column i of block l
    mixing: Array  # is then the sum of the solution's columns peers[i], times mixing[l, i]
    all_h: Array  # lanes: one chunk's `table` times x, with the offsets, as `place_in_h` orders it; or empty
    grams: Array  # lanes: each problem's HᴴH over all K columns, a lower triangle by rows, for that chunk; or empty
    distrust: float  # each whitened block is tempered, which becomes part of its whitener: see `temper`
    factors: Array  # lanes for that; or empty
    n: int
    slots: int


@inline
def place_in_h(l: int, i: int, blocks: int, n: int) -> int:
    """Where block l of column i starts in `Problems.all_h`."""
    return ((i // SIDE * blocks + l) * SIDE + i % SIDE) * n


@inline
def form_column(p: Problems, x: Inputs, l: int, i: int, out: Array, at: int, step: int) -> None:
    """Block l of column i."""
    n, entry = block_size(p.n, out), l * len(p.slot) + i
    if n == 4:  # the table does not fit the second-level cache beside H
        prefetch(p.table, (entry + _AHEAD) * 16 // WIDTH)
        prefetch(p.table, (entry + _AHEAD) * 16 // WIDTH + 1)
    apply_matrix(out, at, step, p.table, entry, x[0], (l * p.slots + item(p.slot, i)) * n, 1, n)
    if len(p.offset):
        turn = load(x[1], entry) if len(x[1]) else zeros(out) + 1.0
        for a in range(n):
            store(out, at + a * step, fma(load(out, at + a * step), turn, item(p.offset, entry * n + a)))


@inline
def of_chunk(x: Inputs, chunk: int, chunks: int) -> Inputs:
    return x[0][chunk * (len(x[0]) // chunks) :], x[1][chunk * (len(x[1]) // chunks) :]
