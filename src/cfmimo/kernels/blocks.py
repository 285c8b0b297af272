"""Kernels for an n × K matrix G in lanes, and K × K matrices of constants that are block-diagonal."""

from typing import NamedTuple

from cfmimo.kernels.compile import inline, inner, kernel
from cfmimo.kernels.lanes import WIDTH, Array, abreast, block_size, conj, fma, item, load, store, total, zeros
from cfmimo.kernels.matrix import add_offsets, apply_matrix, apply_table, clear, factor, substitute
from cfmimo.kernels.problems import Inputs, of_chunk
from cfmimo.kernels.product import add_product
from cfmimo.kernels.ridge import Space


class Blocks(NamedTuple):
    """Block b has the columns order[start[b] : start[b + 1]]. A matrix is stored as (blocks, width, width)."""

    order: Array
    start: Array
    width: int


class Chains(NamedTuple):
    """Sequences of row blocks. A *stop* is one chain's visit to one block."""

    visits: Array  # the row blocks, in the order in which every chain meets them
    stop_start: Array  # visit v has the stops [stop_start[v], stop_start[v + 1])
    chain: Array  # of each stop
    weights: Array  # W of each stop
    wanted_start: Array  # chain c solves for the columns wanted[wanted_start[c] : wanted_start[c + 1]]
    wanted: Array
    table: Array  # these seven are as in `problems.Problems`, with a `whitener` for every row block
    offset: Array
    slot: Array
    slots: int
    whitener: Array
    link: Array
    factor: Array
    n: int


@inner
def _times_blocks(out: Array, g: Array, n: int, blocks: Blocks, matrices: Array, entry: int) -> None:
    """out = g × matrix `entry`, where both have their columns in the blocks' order."""
    stride, count, width = len(blocks.order) | 1, len(blocks.start) - 1, blocks.width
    for b in range(count):
        first, size = item(blocks.start, b), item(blocks.start, b + 1) - item(blocks.start, b)
        at = (entry * count + b) * width * width
        for row in range(first, n * stride, stride):
            for j in range(0, size, 2):
                other, one, two = min(j + 1, size - 1), zeros(out), zeros(out)
                for i in range(size):
                    value = load(g, row + i)
                    one = fma(one, item(matrices, at + i * width + j), value)
                    two = fma(two, item(matrices, at + i * width + other), value)
                store(out, row + j, one)
                store(out, row + other, two)


@inline
def _factor_product(w: Space, a: Array, b: Array, n: int, size: int) -> bool:
    """Factor I + conj(a bᴴ), for n × size matrices whose product is Hermitian."""
    along = (1, size | 1)
    clear(w.gram, n * n)
    add_product(w.gram, w.rows[:n], n, a, 0, along, b, 0, along, n, size, True)
    return factor(w.gram, n, n, w.excess)


@kernel
def sum_leverages(g: Array, chunks: int, at: int, n: int, blocks: Blocks, roots: Array, w: Space, out: Array) -> None:
    """out[m] = the blocks' lower triangles of Σ Hᴴ (I + H Hᴴ)⁻¹ H over all lanes, where H = G roots[m], or G if
    `roots` is empty. In each chunk of `g`, Gᵀ starts at item `at`."""
    size, count, width = len(blocks.order), len(blocks.start) - 1, blocks.width
    stride, each = size | 1, count * width * width
    clear(w.solution, len(out))
    for chunk in range(chunks):
        first = chunk * (len(g) // (chunks * WIDTH)) + at
        source = w.h if len(roots) else w.tile
        for j in range(size):
            for a in range(n):
                store(source, a * stride + j, load(g, first + item(blocks.order, j) * n + a))
        for m in range(len(out) // each):
            if len(roots):
                _times_blocks(w.tile, w.h, n, blocks, roots, m)
            _factor_product(w, w.tile, w.tile, n, size)
            for a in range(n):  # F⁻¹ H, where I + H Hᴴ = F Fᴴ
                for j in range(size):
                    value = load(w.tile, a * stride + j)
                    for s in range(a):
                        value = value - conj(load(w.gram, a * n + s)) * load(w.tile, s * stride + j)
                    store(w.tile, a * stride + j, value * load(w.gram, a * n + a))
            for b in range(count):
                start = item(blocks.start, b)
                for i in range(item(blocks.start, b + 1) - start):
                    row = m * each + (b * width + i) * width
                    for j in range(i + 1):
                        value = load(w.solution, row + j)
                        for a in range(start, n * stride, stride):
                            value = fma(value, conj(load(w.tile, a + i)), load(w.tile, a + j))
                        store(w.solution, row + j, value)
    for i in range(len(out)):
        out[i] = total(load(w.solution, i))


@inner
def _stop(p: Chains, blocks: Blocks, w: Space, rest: Array, l: int, stop: int, out: Array) -> bool:
    """t = (I + G W Gᴴ)⁻¹ G W r and r −= Gᴴ t, for each wanted column. G is in `w.h`, and each rᴴ is a row of `rest`."""
    n, size = block_size(p.n, out), len(blocks.order)
    first, last = p.wanted_start[p.chain[stop]], p.wanted_start[p.chain[stop] + 1]
    stride, count = size | 1, last - first
    own, rows, t = rest[first * stride * WIDTH :], w.rows[:count], w.solution[count * n * WIDTH :]
    _times_blocks(w.tile, w.h, n, blocks, p.weights, stop)
    lost = _factor_product(w, w.tile, w.h, n, size)
    clear(w.solution, count * n)
    add_product(w.solution, rows, n, own, 0, (1, stride), w.tile, 0, (1, stride), n, size, False)
    for m in range(count):
        for a in range(n):
            store(t, a * count + m, conj(load(w.solution, m * n + a)))
    for m in range(0, count, abreast(w.gram)):
        substitute(w.gram, n, n, t, count, m, count - 1, 0, False)
        substitute(w.gram, n, n, t, count, m, count - 1, 0, True)
    for m in range(count):
        column = p.wanted[first + m]
        for a in range(n):
            value = conj(load(t, a * count + m))
            store(t, a * count + m, value * -1.0)
            store(w.excess, a, value * item(p.factor, column))
        apply_matrix(out, item(p.link, l * size + column) * n, 1, p.whitener, l, w.excess, 0, 1, n)
    add_product(own, rows, stride, t, 0, (count, 1), w.h, 0, (stride, 1), size, n, False)
    return lost


@kernel
def solve_chains(p: Chains, blocks: Blocks, w: Space, rest: Array, x: Inputs, out: Array, lost: Array) -> None:
    """Walk every chain from r = e_k, and store whitener × t by link. `lost` marks the chunks not to trust."""
    chunks, n, size = len(lost), block_size(p.n, out), len(blocks.order)
    stride = size | 1
    for chunk in range(chunks):
        draws, links = of_chunk(x, chunk, chunks), out[chunk * (len(out) // chunks) :]
        for m in range(len(p.wanted)):
            for j in range(size):
                store(rest, m * stride + j, 1.0 if item(blocks.order, j) == item(p.wanted, m) else 0.0)
        for visit in range(len(p.visits)):
            l = p.visits[visit]
            apply_table(w.h, 0, stride, p.table, l * size, blocks.order, draws[0], l * p.slots, p.slot, n)
            if len(p.offset):
                add_offsets(w.h, 0, stride, p.offset, l * size, blocks.order, draws[1], n)
            for stop in range(p.stop_start[visit], p.stop_start[visit + 1]):
                lost[chunk] |= _stop(p, blocks, w, rest, l, stop, links)
