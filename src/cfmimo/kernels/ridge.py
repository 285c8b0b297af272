"""Ridge solutions (I + H Hᴴ)⁻¹ H for a stream of matrices H that are linear in random vectors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from cfmimo.kernels import gram
from cfmimo.kernels.compile import inline, inner, kernel
from cfmimo.kernels.lanes import (
    WIDTH,
    Array,
    abreast,
    abs2,
    block_size,
    conj,
    fma,
    imag,
    item,
    load,
    maximum,
    prefetch,
    real,
    store,
    zeros,
)
from cfmimo.kernels.matrix import apply_matrix, clear, factor, substitute
from cfmimo.kernels.problems import Inputs, Problems, form_column, of_chunk, place_in_h
from cfmimo.kernels.product import add_product
from cfmimo.kernels.shared_gram import Sharing, share
from cfmimo.kernels.space import Scratch
from cfmimo.kernels.temper import divide, temper

TILE_ROWS = 32


class Space(NamedTuple):
    """Scratch lane arrays, and 0, 1, 2, … to name rows with."""

    h: Array
    gram: Array
    solution: Array
    tile: Array
    excess: Array
    rows: Array


def make_space(scratch: Scratch, dtype: DTypeLike, rows: int, **items: int) -> Space:
    """With room for so many items in each of its arrays that is named."""
    arrays = (scratch.flat(f"ridge {name}", items.get(name, 0), dtype) for name in Space._fields[:-1])
    return Space._make([*arrays, np.arange(rows)])


def to_invert(size: int) -> dict[str, int]:
    """The items of a `Space` that `invert` and `store_odds` need."""
    return {"gram": size * (size | 1), "solution": size * max(size | 1, 4), "excess": size}


@inner
def fill_blocks(p: Problems, w: Space, x: Inputs, first: int, stop: int, at: int, columns: Array, added: bool) -> bool:
    """Put these row blocks at item `at` of `w.h`, and say if digits were lost. With `added`, put their Re H + Im H in
    `w.tile`, as real items."""
    n, stride, blocks = block_size(p.n, w.h), len(columns) | 1, len(p.link) // len(p.slot)
    plain_tile, lost = w.tile.view(np.float64), False
    for b in range(first, stop):
        l, following, row = p.blocks[b], p.blocks[min(b + 1, len(p.blocks) - 1)], (b - first) * n * stride
        for j in range(len(columns)):
            i, own = item(columns, j), at + row + j
            if len(p.all_h):
                for a in range(n):
                    prefetch(p.all_h, place_in_h(following, i, blocks, n) + a)
                apply_matrix(w.h, own, stride, p.whitener, b, p.all_h, place_in_h(l, i, blocks, n), 1, n)
            elif p.whitened:
                prefetch(x[0], following * p.slots * n + j)
                form_column(p, x, l, i, w.h, own, stride)
            else:
                form_column(p, x, l, i, w.excess, 0, 1)
                apply_matrix(w.h, own, stride, p.whitener, b, w.excess, 0, 1, n)
        if len(p.factors):
            lost |= temper(w.h[(at + row) * WIDTH :], stride, len(columns), w.rows[:n], p.distrust, p.factors, l)
        for first_item in range(row, row + (n * stride if added else 0), stride):
            for j in range(first_item, first_item + len(columns)):
                value = load(w.h, at + j)
                store(plain_tile, j, real(value) + imag(value))
    return lost


@inline
def _emit(
    p: Problems, w: Space, block: int, columns: Array, wanted: Array, source: Array, at: int, step: int, out: Array
) -> None:
    """Store one row block of the solution, from its whitened conjugate."""
    n, row = block_size(p.n, out), p.blocks[block] * len(p.slot)
    for m in range(len(wanted)):
        column = item(columns, item(wanted, m))
        for a in range(n):
            store(w.excess, a, conj(load(source, at + a * step + m)) * item(p.factor, column))
        if len(p.factors):
            divide(w.excess, p.factors, p.blocks[block], n, True)
        apply_matrix(out, item(p.link, row + column) * n, 1, p.whitener, block, w.excess, 0, 1, n)


@inner
def _form_gram(p: Problems, w: Space, x: Inputs, c: int, keep: bool) -> bool:
    """HᴴH of problem c in `w.gram`. With `keep`, all of H stays in `w.h`. Says if digits were lost."""
    columns = p.columns[p.column_start[c] : p.column_start[c + 1]]
    size, stride = len(columns), len(columns) | 1
    start, stop, step = p.block_start[c], p.block_start[c + 1], max(1, TILE_ROWS // p.n)
    if len(p.grams):
        for i in range(size):
            row = c * len(p.slot) * (len(p.slot) + 1) // 2 + columns[i] * (columns[i] + 1) // 2
            for j in range(i + 1):
                prefetch(p.grams, row + j + 100)
                store(w.gram, i * stride + j, load(p.grams, row + item(columns, j)))
        return False
    by_parts, along, lost = gram.pays(w.h, (stop - start) * p.n, size), (stride, 1), False
    clear(w.solution if by_parts else w.gram, size * stride)
    for first in range(start, stop, step):
        end, at = min(first + step, stop), (first - start) * p.n * stride if keep else 0
        lost |= fill_blocks(p, w, x, first, end, at, columns, by_parts)
        if by_parts:
            gram.add_tile(w.solution, w.rows[:size], w.h, at, w.tile, (end - first) * p.n)
        else:
            add_product(w.gram, w.rows[:size], stride, w.h, at, along, w.h, at, along, size, (end - first) * p.n, True)
    if by_parts:
        gram.store_gram(w.solution, size, w.gram)
    return lost


@inner
def invert(w: Space, size: int, wanted: Array) -> bool:
    """Factor I + `w.gram` = F Fᴴ, leave the wanted columns of F⁻¹ in `w.solution`, and say if digits were lost."""
    stride, width = size | 1, len(wanted) | 1
    lost = factor(w.gram, stride, size, w.excess)
    clear(w.solution, size * width)
    for m in range(len(wanted)):
        store(w.solution, wanted[m] * width + m, 1.0)
    for m in range(0, len(wanted), abreast(w.gram)):
        substitute(w.gram, stride, size, w.solution, width, m, len(wanted) - 1, wanted[m], False)
    return lost


@inner
def store_odds(w: Space, columns: Array, wanted: Array, out: Array) -> bool:
    """1 / [(I + G)⁻¹]_ii − 1 for G in `w.gram`, from the pivots' excess so that a tiny value keeps its digits. Says if
    digits were lost.

    With I + G = F Fᴴ, that entry is the squared norm of column i of F⁻¹. Only a few columns are held at a time, so that
    they stay in the first-level cache beside F.
    """
    size, width = len(columns), abreast(w.gram)
    lost = factor(w.gram, size | 1, size, w.excess)
    for m in range(0, len(wanted), width):
        count, first = min(width, len(wanted) - m), item(wanted, m)
        for i in range(first * width, size * width):
            store(w.solution, i, 0.0)
        for c in range(count):
            store(w.solution, item(wanted, m + c) * width + c, 1.0)
        substitute(w.gram, size | 1, size, w.solution, width, 0, width - 1, first, False)
        for c in range(count):
            own, tail = item(wanted, m + c), real(zeros(out))
            for j in range(own + 1, size):
                tail = tail + abs2(load(w.solution, j * width + c))
            head = abs2(load(w.solution, own * width + c))
            store(out, item(columns, own), maximum((real(load(w.excess, own)) * head - tail) / (head + tail), 0.0))
    return lost


@kernel
def leverage_odds(p: Problems, w: Space, x: Inputs, out: Array, lost: Array, sharing: Sharing | None) -> None:
    """out[chunk, i] = 1 / [(I + HᴴH)⁻¹]_ii − 1 for each wanted column i. `lost` marks the chunks not to trust."""
    chunks = len(lost)
    out_size = len(out) // chunks
    for chunk in range(chunks):
        draws, odds = of_chunk(x, chunk, chunks), out[chunk * out_size :]
        if sharing is not None:
            share(p, sharing, draws, w.rows)
        for c in range(len(p.block_start) - 1):
            _form_gram(p, w, draws, c, False)
            columns = p.columns[p.column_start[c] : p.column_start[c + 1]]
            lost[chunk] |= store_odds(w, columns, p.wanted[p.wanted_start[c] : p.wanted_start[c + 1]], odds)


@inner
def _emit_shared(p: Problems, w: Space, c: int, columns: Array, wanted: Array, out: Array) -> None:
    """Problem c's rows of `p.all_h` times `w.solution`."""
    n, width, blocks = block_size(p.n, out), len(wanted) | 1, len(p.link) // len(p.slot)
    for b in range(p.block_start[c], p.block_start[c + 1]):
        l = p.blocks[b]
        for m in range(len(wanted)):
            i = item(columns, item(wanted, m))
            for a in range(0, n, 2):
                other, one, two = min(a + 1, n - 1), zeros(out), zeros(out)
                for j in range(len(columns)):
                    at, entry = place_in_h(l, item(columns, j), blocks, n), load(w.solution, j * width + m)
                    one, two = fma(one, load(p.all_h, at + a), entry), fma(two, load(p.all_h, at + other), entry)
                store(w.tile, a, one * item(p.factor, i))
                store(w.tile, other, two * item(p.factor, i))
            if not p.whitened:
                apply_matrix(w.excess, 0, 1, p.whitener, b, w.tile, 0, 1, n)
            source = w.tile if p.whitened else w.excess
            if len(p.factors) and not p.whitened:
                divide(source, p.factors, l, n, False)
            if len(p.factors):
                divide(source, p.factors, l, n, True)
            apply_matrix(out, item(p.link, l * len(p.slot) + i) * n, 1, p.whitener, b, source, 0, 1, n)


@kernel
def solve_tall(p: Problems, w: Space, x: Inputs, out: Array, lost: Array, sharing: Sharing | None) -> None:
    """The ridge solution as H (I + HᴴH)⁻¹, for problems with many rows."""
    chunks, n = len(lost), block_size(p.n, w.h)
    out_size, step = len(out) // chunks, max(1, TILE_ROWS // n)
    for chunk in range(chunks):
        draws, links = of_chunk(x, chunk, chunks), out[chunk * out_size :]
        if sharing is not None:
            lost[chunk] |= share(p, sharing, draws, w.rows)
        for c in range(len(p.block_start) - 1):
            columns = p.columns[p.column_start[c] : p.column_start[c + 1]]
            wanted = p.wanted[p.wanted_start[c] : p.wanted_start[c + 1]]
            size, stride, count, width = len(columns), len(columns) | 1, len(wanted), len(wanted) | 1
            start, stop = p.block_start[c], p.block_start[c + 1]
            keep = (stop - start) * n * stride * 8 <= len(w.h)  # else H is formed again, tile by tile
            lost[chunk] |= _form_gram(p, w, draws, c, keep and not len(p.all_h))
            lost[chunk] |= invert(w, size, wanted)
            for m in range(0, count, abreast(w.gram)):
                substitute(w.gram, stride, size, w.solution, width, m, count - 1, 0, True)
            if len(p.all_h):
                _emit_shared(p, w, c, columns, wanted, links)
                continue
            for i in range(size * width):
                store(w.solution, i, conj(load(w.solution, i)))
            for first in range(start, stop, step):
                end, at = min(first + step, stop), (first - start) * n * stride if keep else 0
                if not keep:
                    fill_blocks(p, w, draws, first, end, at, columns, False)
                rows = w.rows[: (end - first) * n]
                clear(w.tile, len(rows) * width)
                add_product(w.tile, rows, width, w.h, at, (1, stride), w.solution, 0, (width, 1), count, size, False)
                for b in range(first, end):
                    _emit(p, w, b, columns, wanted, w.tile, (b - first) * n * width, width, links)


@inline
def _right_sides(p: Problems, w: Space, l: int, rows: int, wanted: Array, stride: int) -> None:
    """The conjugates of the wanted columns of H, or of their mixtures."""
    size, count = len(p.slot), len(wanted)
    width = len(p.peers) // size
    for a in range(rows):
        for m in range(count):
            i = item(wanted, m)
            value = zeros(w.h) if width else load(w.h, a * stride + i)
            for j in range(width):
                peer = max(item(p.peers, i * width + j), 0)
                value = fma(value, item(p.mixing, (l * size + i) * width + j), load(w.h, a * stride + peer))
            store(w.solution, a * count + m, conj(value))


@kernel
def solve_wide(p: Problems, w: Space, x: Inputs, out: Array, lost: Array) -> None:
    """The ridge solution as (I + H Hᴴ)⁻¹ H, for problems with few rows."""
    chunks, n = len(lost), block_size(p.n, w.h)
    out_size = len(out) // chunks
    for c in range(len(p.block_start) - 1):
        columns = p.columns[p.column_start[c] : p.column_start[c + 1]]
        wanted = p.wanted[p.wanted_start[c] : p.wanted_start[c + 1]]
        stride, count, start, stop = len(columns) | 1, len(wanted), p.block_start[c], p.block_start[c + 1]
        along, size = (1, stride), (stop - start) * n
        for chunk in range(chunks):
            lost[chunk] |= fill_blocks(p, w, of_chunk(x, chunk, chunks), start, stop, 0, columns, False)
            clear(w.gram, size * size)
            add_product(w.gram, w.rows[:size], size, w.h, 0, along, w.h, 0, along, size, len(columns), True)
            lost[chunk] |= factor(w.gram, size, size, w.excess)
            _right_sides(p, w, p.blocks[start], size, wanted, stride)
            for m in range(0, count, abreast(w.gram)):
                substitute(w.gram, size, size, w.solution, count, m, count - 1, 0, False)
                substitute(w.gram, size, size, w.solution, count, m, count - 1, 0, True)
            for b in range(start, stop):
                _emit(p, w, b, columns, wanted, w.solution, (b - start) * n * count, count, out[chunk * out_size :])
