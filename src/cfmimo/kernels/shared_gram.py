"""The Gram matrices of many problems that share row blocks of one matrix H, with each block's term formed once."""

from typing import NamedTuple

from cfmimo.kernels.compile import inline, inner
from cfmimo.kernels.lanes import WIDTH, Array, block_size, conj, fma, item, load, prefetch, store, zeros
from cfmimo.kernels.problems import SIDE, Inputs, Problems, form_column, place_in_h
from cfmimo.kernels.space import Scratch
from cfmimo.kernels.temper import temper

_PAIRS = SIDE**2 // 2  # of entries in a square. `terms` has a part for each: two items for each block and partial sum.
_AHEAD = 5  # blocks


class Sharing(NamedTuple):
    terms: Array  # scratch lanes
    start: Array  # the lists that add up each problem's blocks: see `fast.partial_sums`
    lists: Array


def with_room(p: Problems, scratch: Scratch, start: Array, lists: Array) -> tuple[Problems, Sharing]:
    """The problems with room to share H and, unless `lists` is empty, their Gram matrices."""
    size, count = len(p.slot), len(p.block_start) - 1 if len(lists) else 0
    blocks, dtype = len(p.link) // size, p.table.dtype
    all_h = scratch.flat("shared h", blocks * (size + SIDE) * p.n, dtype)
    grams = scratch.flat("shared grams", count * size * (size + 1) // 2, dtype)
    terms = scratch.flat("shared terms", _PAIRS * (2 * (blocks + count) + 1) if count else 0, dtype)
    return p._replace(all_h=all_h, grams=grams), Sharing(terms, start, lists)


@inline
def _fill_h(p: Problems, x: Inputs, rows: Array) -> bool:
    n, size = block_size(p.n, p.all_h), len(p.slot)
    blocks, tempered, lost = len(p.link) // size, len(p.factors) > 0 and p.whitened, False
    block = p.factors[blocks * n * n * WIDTH :]
    for l in range(blocks):
        for i in range(size):
            for a in range(n):
                prefetch(p.all_h, place_in_h(l + 1, i, blocks, n) + a)
            prefetch(x[0], (l + 1) * p.slots * n + i)
            if tempered:
                form_column(p, x, l, i, block, i, size | 1)
            else:
                form_column(p, x, l, i, p.all_h, place_in_h(l, i, blocks, n), 1)
        if tempered:
            lost |= temper(block, size | 1, size, rows[:n], p.distrust, p.factors, l)
            for i in range(size):
                for a in range(n):
                    store(p.all_h, place_in_h(l, i, blocks, n) + a, load(block, a * (size | 1) + i))
    return lost


@inline
def _form_terms(h: Array, terms: Array, first_i: int, first_j: int, size: int, blocks: int, n: int) -> None:
    """Each block's term of a square of entries, two entries at a time."""
    for l in range(blocks):
        left, right, at = place_in_h(l, first_i, blocks, n), place_in_h(l, first_j, blocks, n), 2 * l
        for i in range(min(SIDE, size - first_i)):
            for a in range(n):
                prefetch(h, left + (_AHEAD * SIDE + i) * n + a)
                prefetch(h, right + (_AHEAD * SIDE + i) * n + a)
            for j in range(0, i + 1 if first_i == first_j else SIDE, 2):
                one = two = zeros(h)
                own, other = right + j * n, right + min(j + 1, size - 1 - first_j) * n
                for a in range(n):
                    value = conj(load(h, left + i * n + a))
                    one, two = fma(one, value, load(h, own + a)), fma(two, value, load(h, other + a))
                store(terms, at, one)
                store(terms, at + 1, two)
                at += len(terms) // (WIDTH * _PAIRS)


@inline
def _add_terms(p: Problems, sharing: Sharing, at: int, i: int, j: int) -> None:
    """Entries (i, j) and (i, j + 1) of all problems. Their terms fit the first-level cache."""
    terms, start, lists = sharing
    entries, partial = len(p.slot) * (len(p.slot) + 1) // 2, len(start) - len(p.block_start)
    blocks = len(p.link) // len(p.slot)
    for m in range(len(start) - 1):
        one = two = zeros(terms)
        for b in range(item(start, m), item(start, m + 1)):
            place = at + 2 * item(lists, b)
            one, two = one + load(terms, place), two + load(terms, place + 1)
        if m < partial:
            store(terms, at + 2 * (blocks + m), one)
            store(terms, at + 2 * (blocks + m) + 1, two)
            continue
        entry = (m - partial) * entries + i * (i + 1) // 2 + j
        store(p.grams, entry, one)
        if j < i:
            store(p.grams, entry + 1, two)
        prefetch(p.grams, entry + SIDE)  # for the next square
        prefetch(p.grams, entry + SIDE + 1)


@inner
def share(p: Problems, sharing: Sharing, x: Inputs, rows: Array) -> bool:
    """Fill `p.all_h` for one chunk, and any `p.grams` Σ_l H_lᴴ H_l, which need a `whitened` table.

    They are formed a square of entries at a time, since H is too large for the second-level cache. Says if digits
    were lost.
    """
    terms, size = sharing.terms, len(p.slot)
    n, blocks = block_size(p.n, terms), len(p.link) // size
    lost = _fill_h(p, x, rows)
    for first_i in range(0, size if len(p.grams) else 0, SIDE):
        for first_j in range(0, first_i + 1, SIDE):
            if n == 4:  # the commonest array, for which a constant size lets the compiler unroll
                _form_terms(p.all_h, terms, first_i, first_j, size, blocks, 4)
            else:
                _form_terms(p.all_h, terms, first_i, first_j, size, blocks, n)
            at = 0
            for i in range(first_i, min(first_i + SIDE, size)):
                for j in range(first_j, min(first_j + SIDE, i + 1), 2):
                    _add_terms(p, sharing, at, i, j)
                    at += len(terms) // (WIDTH * _PAIRS)
    return lost
