"""The fast path for 1 × 1 blocks with one slot, where every inner product is a *form* Σ_l table[l, m] x_l.

For a few chunks at a time, all forms are then one product of a table of constants with the squares x.
No matrix H is formed. With several slots, the forms are in the products conj(u_ls) u_lt of each pair of slots.
"""

from typing import NamedTuple

import numpy as np

from cfmimo.kernels import ridge
from cfmimo.kernels.compile import inner, kernel
from cfmimo.kernels.lanes import WIDTH, Array, abs2, conj, fma, imag, item, load, maximum, real, store
from cfmimo.kernels.matrix import clear
from cfmimo.kernels.product import PANEL, add_panel
from cfmimo.kernels.ridge import Space, store_odds
from cfmimo.kernels.space import Scratch

CHUNKS = 4
DEPTH = 128  # squares of this many blocks stay in the first-level cache


class Pairs(NamedTuple):
    """Pair p is the slots (left[p], right[p]), and has the panels [start[p], start[p + 1]) of `table`."""

    table: Array
    start: Array
    left: Array
    right: Array
    place: Array  # for each entry of the lower triangle of HᴴH, row by row: its form
    sign: Array  # −1 where the entry is the form's conjugate


def panels(table: Array) -> Array:
    """(L, M) as (panels, L, PANEL), so that the product reads it in order."""
    if missing := -table.shape[1] % PANEL:
        table = np.concatenate([table, np.zeros((len(table), missing))], axis=1)
    return np.ascontiguousarray(table.reshape(len(table), -1, PANEL).swapaxes(0, 1))


def make_space(scratch: Scratch, ues: int, panels: int) -> Space:
    sizes = {"h": CHUNKS * DEPTH, "tile": CHUNKS * panels * PANEL} | ridge.to_invert(ues)
    return ridge.make_space(scratch, float, max(ues, CHUNKS), **sizes)


@inner
def _evaluate(table: Array, w: Space, x: Array, first: int, count: int) -> int:
    """Put the forms of `count` chunks in `w.tile`, and return how far apart the chunks are there."""
    blocks, size = table.shape[1], len(table) * PANEL
    clear(w.tile, CHUNKS * size)
    for start in range(0, blocks, DEPTH):
        depth = min(DEPTH, blocks - start)
        for c in range(CHUNKS):
            for l in range(depth):
                store(w.h, l * CHUNKS + c, load(x, (first + min(c, count - 1)) * blocks + start + l))
        for panel in range(len(table)):
            add_panel(w.tile[panel * PANEL * WIDTH :], w.rows[:count], size, w.h, CHUNKS, table[panel, start], depth)
    return size


@kernel
def leverage_odds(table: Array, w: Space, x: Array, out: Array, lost: Array) -> None:
    """As `ridge.leverage_odds`, for forms that are the lower triangle of HᴴH, row by row."""
    size = len(out) // (len(lost) * WIDTH)
    everyone = w.rows[:size]
    for first in range(0, len(lost), CHUNKS):
        count = min(CHUNKS, len(lost) - first)
        apart = _evaluate(table, w, x, first, count)
        for c in range(count):
            for i in range(size):
                for j in range(i + 1):
                    store(w.gram, i * (size | 1) + j, load(w.tile, c * apart + i * (i + 1) // 2 + j))
            lost[first + c] = store_odds(w, everyone, everyone, out[(first + c) * size * WIDTH :])


@inner
def _evaluate_pairs(p: Pairs, rows: Array, products: Array, sums: Array, x: Array, slots: int, count: int) -> None:
    """As `_evaluate`, with the real and imaginary parts of `count` chunks in place of the chunks."""
    blocks, size = p.table.shape[1], len(p.table) * PANEL
    clear(sums, CHUNKS * size)
    for start in range(0, blocks, DEPTH // 2):
        depth = min(DEPTH // 2, blocks - start)
        for pair in range(len(p.left)):
            for c in range(CHUNKS // 2):
                for l in range(depth):
                    at = (min(c, count - 1) * blocks + start + l) * slots
                    value = conj(load(x, at + item(p.left, pair))) * load(x, at + item(p.right, pair))
                    store(products, l * CHUNKS + 2 * c, real(value))
                    store(products, l * CHUNKS + 2 * c + 1, imag(value))
            for panel in range(p.start[pair], p.start[pair + 1]):
                target = sums[panel * PANEL * WIDTH :]
                add_panel(target, rows[: 2 * count], size, products, CHUNKS, p.table[panel, start], depth)


@kernel
def pair_odds(p: Pairs, w: Space, products: Array, sums: Array, x: Array, out: Array, lost: Array) -> None:
    """As `ridge.leverage_odds`, for complex x (chunks, L, slots)."""
    size, each, apart = len(out) // (len(lost) * WIDTH), len(x) // len(lost), len(p.table) * PANEL
    everyone = w.rows[:size]
    for first in range(0, len(lost), CHUNKS // 2):
        count = min(CHUNKS // 2, len(lost) - first)
        _evaluate_pairs(p, w.rows, products, sums, x[first * each :], each // (WIDTH * p.table.shape[1]), count)
        for c in range(count):
            for i in range(size):
                for j in range(i + 1):
                    entry = i * (i + 1) // 2 + j
                    at = 2 * c * apart + item(p.place, entry)
                    value = fma(load(sums, at), load(sums, at + apart), item(p.sign, entry) * 1j)
                    store(w.gram, i * (size | 1) + j, value)
            lost[first + c] = store_odds(w, everyone, everyone, out[(first + c) * size * WIDTH :])


@kernel
def ratios(table: Array, w: Space, x: Array, out: Array, lost: Array) -> None:
    """out[chunk, k] = f_kk² / (Σ_{i≠k} f_ki² + f_kK), for forms f (K, K + 1). No digits are lost here."""
    size = len(out) // (len(lost) * WIDTH)
    for first in range(0, len(lost), CHUNKS):
        count = min(CHUNKS, len(lost) - first)
        apart = _evaluate(table, w, x, first, count)
        for c in range(count):
            for k in range(size):
                row = c * apart + k * (size + 1)
                rest = load(w.tile, row + size)
                for i in range(size):
                    if i != k:
                        rest = fma(rest, load(w.tile, row + i), load(w.tile, row + i))
                store(out, (first + c) * size + k, abs2(load(w.tile, row + k)) / maximum(rest, 1e-300))
