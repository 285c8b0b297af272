"""The inner products of a ridge solution V = A (I + AᴴA)⁻¹ with a matrix B, without forming V.

A and B have L row blocks of n rows, and block l of A is zero but for some columns. The first stage sums G = AᴴA,
C = AᴴB and Q = Aᴴ diag(λ) A block by block. The second gives Vᴴ B = S C and v_kᴴ diag(λ) v_k = [S Q S]_kk, with
S = (I + G)⁻¹.
"""

from typing import NamedTuple

from cfmimo.kernels.compile import inline, inner, kernel
from cfmimo.kernels.lanes import (
    WIDTH,
    Array,
    abreast,
    abs2,
    conj,
    fma,
    imag,
    item,
    load,
    maximum,
    prefetch,
    real,
    store,
    total,
    zeros,
)
from cfmimo.kernels.matrix import PIVOT_LOSS, add_offsets, apply_matrix, apply_table, clear, substitute
from cfmimo.kernels.problems import Inputs, of_chunk
from cfmimo.kernels.product import add_product
from cfmimo.kernels.ridge import Space, invert
from cfmimo.kernels.temper import temper
from cfmimo.kernels.weighted_gram import add_grams

TILE_ROWS = 16  # two tiles and three sums must share the cache
_PANEL = 8  # rows of a triangular matrix that are taken as a rectangle


class Side(NamedTuple):
    """Column i of block l is table[l, i] @ x[l, slot[i]] + turn[l, i] offset[l, i]."""

    table: Array
    offset: Array
    slot: Array
    slots: int


class Stages(NamedTuple):
    link_start: Array  # block l of A has the columns link_column[link_start[l] : link_start[l + 1]]
    link_column: Array
    run_start: Array  # runs of neighbouring blocks that have the same columns
    a: Side
    b: Side
    whitener: Array  # (L, n, n): where B is given as values h, it is whitener[l] h_l
    back: Array  # its adjoint
    rows: Array  # (L, n): for each run, where its rows start in a tile, in the order of falling λ
    steps: Array  # and how far λ falls after each
    power: Array
    distrust: float  # only for `solve`: each block of A is tempered
    n: int


class Sums(NamedTuple):
    """Scratch lane arrays: two tiles, and two K × K matrices beside those of `Space`."""

    a: Array
    b: Array
    cross: Array
    noise: Array
    factors: Array  # for `temper`; or empty


@inline
def _form(side: Side, x: Inputs, out: Array, at: int, stride: int, l: int, columns: Array, n: int) -> None:
    apply_table(out, at, stride, side.table, l * len(side.slot), columns, x[0], l * side.slots, side.slot, n)
    if len(side.offset):
        add_offsets(out, at, stride, side.offset, l * len(side.slot), columns, x[1], n)


@inline
def _prefetch_block(p: Stages, x: Inputs, l: int) -> None:
    """Block l of A reads a few scattered entries of its table, which the processor does not foresee."""
    for link in range(p.link_start[l], p.link_start[l + 1]):
        i = item(p.link_column, link)
        for a in range(p.n):
            prefetch(x[0], (l * p.a.slots + item(p.a.slot, i)) * p.n + a)
        for at in range(0, p.n * p.n, WIDTH):
            prefetch(p.a.table, ((l * len(p.power) + i) * p.n * p.n + at) // WIDTH)


@inner
def _first_stage(p: Stages, w: Space, t: Sums, xa: Inputs, xb: Inputs, h: Array, with_b: bool) -> bool:
    size, n, lost = len(p.power), p.n, False
    stride, everyone = size | 1, w.rows[:size]
    clear(w.gram, size * stride)
    clear(t.cross, size * stride)
    clear(t.noise, size * stride)
    for run in range(len(p.run_start) - 1):
        first, stop = p.run_start[run], p.run_start[run + 1]
        columns = p.link_column[p.link_start[first] : p.link_start[first + 1]]
        for l in range(first, stop):
            _form(p.a, xa, t.a, (l - first) * n * stride, stride, l, columns, n)
            if len(t.factors):
                block = t.a[(l - first) * n * stride * WIDTH :]
                lost |= temper(block, stride, len(columns), w.rows[:n], p.distrust, t.factors, l)
        if stop + 1 < len(p.link_start) and len(columns) < size:
            _prefetch_block(p, xa, stop)
        add_grams(w.gram, t.noise, columns, stride, t.a, p.rows[first * n : stop * n], p.steps[first * n : stop * n])
        if not (with_b and len(columns)):
            continue
        for l in range(first, stop):
            at = (l - first) * n * stride
            if len(h):
                for i in range(size):
                    apply_matrix(t.b, at + i, stride, p.whitener, l, h, l * n * size + i, size, n)
            else:
                _form(p.b, xb, t.b, at, stride, l, everyone, n)
        add_product(t.cross, columns, stride, t.a, 0, (stride, 1), t.b, 0, (stride, 1), size, (stop - first) * n, False)
    return lost


@inner
def _inverse(w: Space, size: int) -> bool:
    """Replace G in `w.gram` by S."""
    stride = size | 1
    along = (stride, 1)
    lost = invert(w, size, w.rows[:size])
    clear(w.gram, size * stride)  # S = F⁻ᴴ F⁻¹, where F⁻¹ is lower triangular
    for first in range(0, size, _PANEL):
        stop, at = min(first + _PANEL, size), first * stride
        add_product(
            w.gram, w.rows[:stop], stride, w.solution, at, along, w.solution, at, along, stop, stop - first, True
        )
    for i in range(size):
        for j in range(i):
            store(w.gram, j * stride + i, conj(load(w.gram, i * stride + j)))
    return lost


@inner
def _second_stage(p: Stages, w: Space, t: Sums, out: Array) -> bool:
    size = len(p.power)
    stride, everyone = size | 1, w.rows[:size]
    along = (stride, 1)
    lost = _inverse(w, size)
    for i in range(size):  # Q = T + Tᴴ with a lower triangular T, so [S Q S]_kk = 2 Re [S T S]_kk
        store(t.noise, i * stride + i, load(t.noise, i * stride + i) * 0.5)
        clear(t.noise[(i * stride + i + 1) * WIDTH :], size - 1 - i)
    clear(w.solution, size * stride)
    for first in range(0, size, TILE_ROWS):  # S C
        depth, at = min(TILE_ROWS, size - first), first * stride
        add_product(w.solution, everyone, stride, w.gram, at, along, t.cross, at, along, size, depth, False)
    clear(t.cross, size * stride)
    for first in range(0, size, _PANEL):  # S T
        stop, at = min(first + _PANEL, size), first * stride
        add_product(t.cross, everyone, stride, w.gram, at, along, t.noise, at, along, stop, stop - first, False)
    for k in range(size):
        rest, largest, row = real(zeros(out)), real(zeros(out)), k * stride
        for i in range(size):
            rest = rest + real(load(t.cross, row + i) * conj(load(w.gram, row + i)))
            largest = fma(largest, abs2(load(w.gram, row + i)), real(load(t.noise, i * stride + i)))
        rest, largest = maximum(rest * 2.0, 0.0), largest * 2.0
        for i in range(size):
            if i != k:
                rest = fma(rest, item(p.power, i), abs2(load(w.solution, row + i)))
        lost |= total(maximum(largest * PIVOT_LOSS - rest, 0.0)) > 0  # the terms of [S Q S]_kk cancel
        signal = load(w.solution, row + k) * item(p.power, k) ** 0.5
        store(out, k, real(signal))
        store(out, size + k, imag(signal))
        store(out, 2 * size + k, rest)
    return lost


@kernel
def terms(p: Stages, w: Space, t: Sums, xa: Inputs, xb: Inputs, h: Array, out: Array, lost: Array) -> None:
    """out[chunk] = Re and Im of √power_k v_kᴴ b_k, and Σ_{i≠k} power_i |v_kᴴ b_i|² + v_kᴴ diag(λ) v_k.

    B is from `h` (chunks, L, n, K) unless that is empty. `lost` marks the chunks not to trust.
    """
    chunks = len(lost)
    for chunk in range(chunks):
        own = h[chunk * (len(h) // chunks) :]
        _first_stage(p, w, t, of_chunk(xa, chunk, chunks), of_chunk(xb, chunk, chunks), own, True)
        lost[chunk] = _second_stage(p, w, t, out[chunk * 3 * len(p.power) * WIDTH :])


@kernel
def solve(p: Stages, w: Space, t: Sums, xa: Inputs, place: Array, out: Array, lost: Array) -> None:
    """out[chunk, place[l, k]] = √power_k back[l] [A S]_lk, where place[l, k] ≥ 0."""
    chunks, size, n, blocks = len(lost), len(p.power), p.n, len(p.link_start) - 1
    stride = size | 1
    for chunk in range(chunks):
        x, links = of_chunk(xa, chunk, chunks), out[chunk * (len(out) // chunks) :]
        lost[chunk] = _first_stage(p, w, t, x, x, x[0][:0], False)
        lost[chunk] |= _inverse(w, size)
        for l in range(blocks):
            columns = p.link_column[p.link_start[l] : p.link_start[l + 1]]
            _form(p.a, x, t.a, 0, stride, l, columns, n)
            for j in range(0, len(columns) if len(t.factors) else 0, abreast(t.a)):
                substitute(t.factors[l * n * n * WIDTH :], n, n, t.a, stride, j, len(columns) - 1, 0, False)
                substitute(t.factors[l * n * n * WIDTH :], n, n, t.a, stride, j, len(columns) - 1, 0, True)
            for j in range(len(columns)):
                apply_matrix(t.b, j, stride, p.back, l, t.a, j, stride, n)
            for k in range(size):
                if item(place, l * size + k) >= 0:
                    for a in range(0, n, 2):
                        other, first, second = min(a + 1, n - 1), zeros(out), zeros(out)
                        for j in range(len(columns)):
                            entry = conj(load(w.gram, k * stride + item(columns, j)))
                            first = fma(first, entry, load(t.b, a * stride + j))
                            second = fma(second, entry, load(t.b, other * stride + j))
                        at, root = item(place, l * size + k) * n, item(p.power, k) ** 0.5
                        store(links, at + a, first * root)
                        store(links, at + other, second * root)
