"""Vectors in lanes, one for each block l and column i: drawn, gathered, observed, or affine in other vectors."""

from cfmimo.kernels.compile import kernel
from cfmimo.kernels.lanes import WIDTH, Array, fma, imag, item, load, load_apart, real, store
from cfmimo.kernels.matrix import add_offsets, apply_matrix
from cfmimo.kernels.random import Cubes, cube_of, fill_normal, phase


@kernel
def draw(
    cubes: Cubes,
    kinds: tuple[int, int],
    root: Array,
    terms: Array,
    start: Array,
    which: Array,
    columns: int,
    w: Array,
    h: Array,
) -> None:
    """h (chunks, L, n, K) = root[l, i] × white + Σ_p exp(jθ_p) terms[p], over p in [start[e], start[e + 1]) for
    e = l K + i, with uniform θ, of which term p has number which[p]. `root` may be empty, and `w` has n items."""
    blocks, n = (len(start) - 1) // columns, len(w) // WIDTH
    for row in range(len(cubes.key) * blocks):
        white, turns = cube_of(cubes, row // blocks, kinds[0]), cube_of(cubes, row // blocks, kinds[1])
        for i in range(columns):
            entry, at = row % blocks * columns + i, row * n * columns + i
            if len(root):
                fill_normal(white, entry * n, w, n)
                apply_matrix(h, at, columns, root, entry, w, 0, 1, n)
            else:
                for a in range(n):
                    store(h, at + a * columns, 0.0)
            for p in range(item(start, entry), item(start, entry + 1)):
                turn = phase(turns, item(which, p))
                for a in range(n):
                    store(h, at + a * columns, fma(load(h, at + a * columns), turn, item(terms, p * n + a)))


@kernel
def gather(values: Array, starts: Array, n: int, columns: int, h: Array) -> None:
    """Lane j of chunk c of h (chunks, L, n, K) takes the plain (L, K, n) `values` from starts[8 c + j] on."""
    each = len(h) // len(starts)
    for chunk in range(len(starts) // WIDTH):
        own = starts[chunk * WIDTH :]
        for row in range(0, each, n * columns):
            for i in range(columns):
                for a in range(n):
                    store(h, chunk * each + row + a * columns + i, load_apart(values, own, row + i * n + a))


@kernel
def observe(h: Array, mix: Array, slot: Array, whitener: Array, n: int, w: Array, x: Array) -> None:
    """x (chunks, L, slots, n) holds noise, and becomes whitener[l, t] (Σ_{slot[i] = t} mix_i h_li + noise)."""
    columns, slots = len(slot), len(w) // (WIDTH * n)
    blocks = len(whitener) // (slots * n * n)
    for row in range(len(x) // len(w)):
        for at in range(slots * n):
            store(w, at, load(x, row * slots * n + at))
        for a in range(n):
            for i in range(columns):
                at = item(slot, i) * n + a
                store(w, at, fma(load(w, at), item(mix, i), load(h, (row * n + a) * columns + i)))
        for t in range(slots):
            apply_matrix(x, (row * slots + t) * n, 1, whitener, row % blocks * slots + t, w, t * n, 1, n)


@kernel
def blend(h: Array, other: Array, shares: Array, turns: Array, columns: int, out: Array) -> None:
    """out = turns[l] (Re shares[i] h + Im shares[i] other), for (chunks, L, n, K). An empty `other` is 0."""
    chunks = len(shares) // (WIDTH * columns)
    blocks, n = len(turns) // (WIDTH * chunks), len(h) // (len(turns) * columns)
    for row in range(chunks * blocks * n):
        turn, first = load(turns, row // n), row // (blocks * n) * columns
        for i in range(columns):
            share = load(shares, first + i)
            value = real(share) * load(h, row * columns + i)
            if len(other):
                value = fma(value, imag(share), load(other, row * columns + i))
            store(out, row * columns + i, turn * value)


@kernel
def shift(offset: Array, turns: Array, n: int, everyone: Array, h: Array) -> None:
    """h (chunks, L, n, K) += turns (chunks, L, K) × offset (L, K, n). Empty `turns` are 1."""
    columns = len(everyone)
    blocks = len(offset) // (n * columns)
    for row in range(len(h) // (WIDTH * n * columns)):
        own = turns[row // blocks * blocks * columns * WIDTH :]
        add_offsets(h, row * n * columns, columns, offset, row % blocks * columns, everyone, own, n)


@kernel
def affine(
    table: Array,
    slots: Array,
    offset: Array,
    sources: Array,
    place: Array,
    sizes: tuple[int, int, int, int],
    x: Array,
    turns: Array,
    w: Array,
    out: Array,
) -> None:
    """out[chunk, place[l, i]] = Σ_s table[l, i, s] x[chunk, l, slots[i, s]] + Σ_m turns[chunk, l, sources[i, m]]
    offset[l, i, m], where place[l, i] ≥ 0. Empty `turns` are 1. `sizes` are the chunks, L, K and n."""
    chunks, blocks, columns, n = sizes
    span, width = len(slots) // columns, len(offset) // (blocks * columns * n)
    x_size, out_size = len(x) // (chunks * blocks * WIDTH), len(out) // (chunks * WIDTH)
    for chunk in range(chunks):
        for l in range(blocks):
            row = chunk * blocks + l
            for i in range(columns):
                entry = l * columns + i
                if item(place, entry) < 0:
                    continue
                at = chunk * out_size + item(place, entry) * n
                apply_matrix(out, at, 1, table, entry * span, x, row * x_size + item(slots, i * span) * n, 1, n)
                for s in range(1, span):
                    apply_matrix(
                        w, 0, 1, table, entry * span + s, x, row * x_size + item(slots, i * span + s) * n, 1, n
                    )
                    for a in range(n):
                        store(out, at + a, load(out, at + a) + load(w, a))
                for m in range(width):
                    first = (entry * width + m) * n
                    if len(turns):
                        turn = load(turns, row * columns + max(item(sources, i * width + m), 0))
                        for a in range(n):
                            store(out, at + a, fma(load(out, at + a), turn, item(offset, first + a)))
                    else:
                        for a in range(n):
                            store(out, at + a, load(out, at + a) + item(offset, first + a))
