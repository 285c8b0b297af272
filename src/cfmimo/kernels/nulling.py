"""For each row block, the pseudo-inverse Y (YᴴY)⁻¹ of some of its columns, and the others with or without Y's span."""

from typing import NamedTuple

from cfmimo.kernels.compile import kernel
from cfmimo.kernels.lanes import Array, abreast, block_size, conj, fma, item, load, store, zeros
from cfmimo.kernels.matrix import apply_matrix, apply_table, clear, factor, substitute
from cfmimo.kernels.product import add_product
from cfmimo.kernels.ridge import Space
from cfmimo.support.linalg import NOISELESS


class Nulls(NamedTuple):
    """Column i of block l is table[l, i] @ x[l, slot[i]]. The table of Y's columns is multiplied by NOISELESS."""

    nulled_start: Array  # block l's Y has the columns nulled[nulled_start[l] : nulled_start[l + 1]]
    nulled: Array
    link_start: Array  # and its outputs are the columns link_column[link_start[l] : link_start[l + 1]]
    link_column: Array
    place: Array  # for each output: its column of the pseudo-inverse, or −1 for the column itself
    project: bool  # whether those lose their part in Y's span
    table: Array
    slot: Array
    slots: int
    n: int


@kernel
def solve(p: Nulls, w: Space, x: Array, out: Array, lost: Array) -> None:
    """`out` is (chunks, links, n). `lost` marks the chunks not to trust."""
    n, size, blocks, links = block_size(p.n, out), len(p.slot), len(p.link_start) - 1, len(p.link_column)
    for l in range(blocks):
        nulled = p.nulled[p.nulled_start[l] : p.nulled_start[l + 1]]
        count, along = len(nulled), (n, 1)
        for chunk in range(len(lost)):
            first = (chunk * blocks + l) * p.slots
            apply_table(w.h, 0, n, p.table, l * size, nulled, x, first, p.slot, n)
            clear(w.gram, count * n)
            add_product(w.gram, w.rows[:count], n, w.h, 0, along, w.h, 0, along, count, n, True)
            lost[chunk] |= count > 0 and factor(w.gram, n, count, w.excess)
            for j in range(count):
                for a in range(n):
                    store(w.solution, j * n + a, conj(load(w.h, a * n + j)))
            for a in range(0, n, abreast(out)):  # (YᴴY)⁻¹ Yᴴ
                substitute(w.gram, n, count, w.solution, n, a, n - 1, 0, False)
                substitute(w.gram, n, count, w.solution, n, a, n - 1, 0, True)
            for link in range(p.link_start[l], p.link_start[l + 1]):
                i, place, at = item(p.link_column, link), item(p.place, link), (chunk * links + link) * n
                if place >= 0:
                    for a in range(n):
                        store(out, at + a, conj(load(w.solution, place * n + a)) * NOISELESS)
                    continue
                apply_matrix(out, at, 1, p.table, l * size + i, x, (first + item(p.slot, i)) * n, 1, n)
                for j in range(count if p.project else 0):
                    part = zeros(out)
                    for a in range(n):
                        part = fma(part, load(w.solution, j * n + a), load(out, at + a))
                    store(w.excess, j, part * -1.0)
                for a in range(n if p.project else 0):
                    value = load(out, at + a)
                    for j in range(count):
                        value = fma(value, load(w.h, a * n + j), load(w.excess, j))
                    store(out, at + a, value)
