"""The Gram matrices of many problems that share row blocks of one matrix H, with each block's term formed once."""

from cfmimo.kernels.compile import inline, kernel
from cfmimo.kernels.lanes import WIDTH, Array, block_size, conj, fma, item, load, store, zeros
from cfmimo.kernels.problems import SIDE, Inputs, Problems, form_column, place_in_h

PAIRS = SIDE**2 // 2  # of entries in a square. `terms` has a part for each: two items for each block and partial sum.


@kernel
def fill_h(p: Problems, x: Inputs) -> None:
    """`p.all_h` for one chunk."""
    n, size = block_size(p.n, p.all_h), len(p.slot)
    blocks = len(p.link) // size
    for l in range(blocks):
        for i in range(size):
            form_column(p, x, l, i, p.all_h, place_in_h(l, i, blocks, n), 1)


@inline
def _form_terms(h: Array, terms: Array, first_i: int, first_j: int, size: int, blocks: int, n: int) -> None:
    """Each block's term of a square of entries, two entries at a time."""
    for l in range(blocks):
        left, right, at = place_in_h(l, first_i, blocks, n), place_in_h(l, first_j, blocks, n), 2 * l
        for i in range(min(SIDE, size - first_i)):
            for j in range(0, i + 1 if first_i == first_j else SIDE, 2):
                one = two = zeros(h)
                other = min(j + 1, size - 1 - first_j)
                for a in range(n):
                    value = conj(load(h, left + i * n + a))
                    one, two = (
                        fma(one, value, load(h, right + j * n + a)),
                        fma(two, value, load(h, right + other * n + a)),
                    )
                store(terms, at, one)
                store(terms, at + 1, two)
                at += len(terms) // (WIDTH * PAIRS)


@inline
def _add_terms(p: Problems, start: Array, lists: Array, terms: Array, at: int, i: int, j: int) -> None:
    """Entries (i, j) and (i, j + 1) of all problems. Their terms fit the first-level cache."""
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
        store(p.grams, (m - partial) * entries + i * (i + 1) // 2 + j, one)
        if j < i:
            store(p.grams, (m - partial) * entries + i * (i + 1) // 2 + j + 1, two)


@kernel
def fill_grams(p: Problems, start: Array, lists: Array, terms: Array) -> None:
    """`p.grams`[c] = Σ_l H_lᴴ H_l over the blocks of problem c, from `p.all_h` of a `whitened` table.

    `start` and `lists` are those of `partial_sums`. A square of entries at a time, since H is too large for the
    second-level cache.
    """
    n, size = block_size(p.n, terms), len(p.slot)
    blocks = len(p.link) // size
    for first_j in range(0, size, SIDE):
        for first_i in range(first_j, size, SIDE):
            if n == 4:  # the commonest array, for which a constant size lets the compiler unroll
                _form_terms(p.all_h, terms, first_i, first_j, size, blocks, 4)
            else:
                _form_terms(p.all_h, terms, first_i, first_j, size, blocks, n)
            at = 0
            for i in range(first_i, min(first_i + SIDE, size)):
                for j in range(first_j, min(first_j + SIDE, i + 1), 2):
                    _add_terms(p, start, lists, terms, at, i, j)
                    at += len(terms) // (WIDTH * PAIRS)
