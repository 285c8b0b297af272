"""Sums of the inner products g[k, i] = v_kᴴ h_i, for a stream of block-sparse V and dense H.

Both have L row blocks of n rows. Block l of V is zero but for its *links*. Each of V and H is either given as values
or is linear in random vectors: table[l, i] @ x[l, slot[i]].
"""

from typing import Any, NamedTuple

from numpy import uintp

from cfmimo.kernels.compile import inline, inner, kernel
from cfmimo.kernels.elementary import log1p
from cfmimo.kernels.lanes import Array, abs2, block_size, conj, fma, imag, item, load, real, store, total
from cfmimo.kernels.matrix import apply_matrix, apply_table, clear
from cfmimo.kernels.product import add_product


class Pattern(NamedTuple):
    """What stays the same from chunk to chunk."""

    link_start: Array  # block l has the links [link_start[l], link_start[l + 1])
    link_column: Array
    run_start: Array  # runs of neighbouring blocks that have the same columns
    everyone: Array  # 0, 1, … K − 1
    slot: Array
    v_table: Array
    h_table: Array
    scale: Array  # (1 or groups, links) factors on V, or empty
    n: int
    slots: int


class Stream(NamedTuple):
    """Lane arrays with a leading axis of chunks. An empty `v` or `h` says that the table gives it."""

    x: Array
    v: Array  # (chunks, links, n)
    h: Array  # (chunks, L, n, K)
    weight: Array  # (chunks,) real: 1 in the lanes that count, else 0
    group: Array  # (chunks,) plain integers, ascending: the sums that each chunk adds to


class Space(NamedTuple):
    v: Array
    h: Array
    g: Array
    sums: Array  # real lanes
    outer: Array  # plain reals


@inner
def _fill(p: Pattern, s: Stream, w: Space, chunk: int, first: int, stop: int) -> None:
    """Put the row blocks [first, stop) of V and H in the tiles."""
    n, size, blocks, links = block_size(p.n, s.x), len(p.slot), len(p.link_start) - 1, len(p.link_column)
    columns, stride = p.link_column[p.link_start[first] : p.link_start[first + 1]], len(p.slot) | 1
    for l in range(first, stop):
        at, x_at, link = (l - first) * n * stride, (chunk * blocks + l) * p.slots, p.link_start[l]
        if len(s.h):
            for a in range(n):
                for i in range(size):
                    store(w.h, at + a * stride + i, load(s.h, ((chunk * blocks + l) * n + a) * size + i))
        else:
            apply_table(w.h, at, stride, p.h_table, l * size, p.everyone, s.x, x_at, p.slot, n)
        if len(s.v):
            for a in range(n):
                for j in range(len(columns)):
                    store(w.v, at + a * stride + j, load(s.v, (chunk * links + link + j) * n + a))
        else:
            apply_table(w.v, at, stride, p.v_table, l * size, columns, s.x, x_at, p.slot, n)
        if len(p.scale):
            factors = link + (s.group[chunk] * links if len(p.scale) > links else 0)
            for a in range(n):
                for j in range(len(columns)):
                    store(w.v, at + a * stride + j, load(w.v, at + a * stride + j) * item(p.scale, factors + j))


@inline
def add_run(p: Pattern, s: Stream, w: Space, chunk: int, run: int) -> tuple[int, int, Array]:
    """g += Vᴴ H over one run of row blocks, which stay in the tiles. Returns their range and V's columns."""
    first, stop = p.run_start[run], p.run_start[run + 1]
    columns = p.link_column[p.link_start[first] : p.link_start[first + 1]]
    if len(columns):
        size, along, depth = len(p.slot), (len(p.slot) | 1, 1), (stop - first) * block_size(p.n, s.x)
        _fill(p, s, w, chunk, first, stop)
        add_product(w.g, columns, size, w.v, 0, along, w.h, 0, along, size, depth, False)
    return first, stop, columns


@kernel
def terms(p: Pattern, s: Stream, w: Space, power: Array, root: Array, by_column: bool, out: Array) -> None:
    """out[chunk] = the real and imaginary parts of √power_k g_kk, and Σ_{i≠k} power_i |g_ki|² + Σ_l ‖root_l v_lk‖².

    With `by_column` the last is Σ_{i≠k} power_i |g_ik|² + 1.
    """
    n, size, stride = block_size(p.n, s.x), len(p.slot), len(p.slot) | 1
    for chunk in range(len(s.group)):
        clear(w.g, size * size)
        clear(w.sums, size)
        for run in range(len(p.run_start) - 1):
            first, stop, columns = add_run(p, s, w, chunk, run)
            for j in range(0 if by_column else len(columns)):
                floor = load(w.sums, columns[j])
                if n == 1:
                    for l in range(first, stop):
                        floor = floor + abs2(item(root, l) * load(w.v, (l - first) * stride + j))
                else:
                    for l in range(first, stop):
                        apply_matrix(w.h, 0, 1, root, l, w.v, (l - first) * n * stride + j, stride, n)
                        for a in range(n):
                            floor = floor + abs2(load(w.h, a))
                store(w.sums, columns[j], floor)
        for k in range(size):
            rest = load(w.sums, k) + (1.0 if by_column else 0.0)
            for i in range(size):
                if i != k:
                    rest = fma(rest, item(power, i), abs2(load(w.g, i * size + k if by_column else k * size + i)))
            signal = load(w.g, k * size + k) * power[k] ** 0.5
            store(out, 3 * chunk * size + k, real(signal))
            store(out, (3 * chunk + 1) * size + k, imag(signal))
            store(out, (3 * chunk + 2) * size + k, rest)


@kernel
def matrices(p: Pattern, s: Stream, w: Space, out: Array) -> None:
    """out[chunk] = g."""
    size = len(p.slot)
    for chunk in range(len(s.group)):
        clear(w.g, size * size)
        for run in range(len(p.run_start) - 1):
            add_run(p, s, w, chunk, run)
        for i in range(size * size):
            store(out, chunk * size * size + i, load(w.g, i))


@inline
def _squared_norm(v: Array, at: int, stride: int, n: int) -> Any:
    size = abs2(load(v, at))
    for a in range(1, n):
        size = size + abs2(load(v, at + a * stride))
    return size


@inline
def add_squares(w: Space, j: int, first: int, stop: int, stride: int, n: int, weight: Any, at: int) -> None:
    """sums[at + i] += |v_jᴴ h_i|² × weight for i in [first, stop). The products never leave the registers."""
    for i in range(first, stop):
        store(w.sums, at + i, fma(load(w.sums, at + i), abs2(_product(w, j, i, stride, n)), weight))


@inline
def _product(w: Space, j: int, i: int, stride: int, n: int) -> Any:
    value = conj(load(w.v, j)) * load(w.h, i)
    for a in range(1, n):
        value = fma(value, conj(load(w.v, a * stride + j)), load(w.h, a * stride + i))
    return value


@inline
def _add_outer(w: Space, at: int, stride: int, n: int, weight: object, target: int) -> None:
    """Add v vᴴ over the lanes to `w.outer`: real parts on and below the diagonal, imaginary parts above it."""
    for a in range(n):
        value = load(w.v, at + a * stride) * weight
        for b in range(a + 1):
            entry = total(value * conj(load(w.v, at + b * stride)))
            w.outer[uintp(target + b * n + a)] += entry.imag
            w.outer[uintp(target + a * n + b)] += entry.real


@inline
def _flush_outer(w: Space, at: int, n: int, spread: Array, second: Array, outer: Array) -> float:
    """second[i] += tr(Σ v vᴴ · S_i), where `spread` (n², K) packs the S_i, and `outer` += Σ v vᴴ. Either may be empty.
    Clears Σ v vᴴ and returns its trace."""
    trace = 0.0
    for a in range(n):
        trace += w.outer[at + a * n + a]
    for entry in range(n * n):
        value, row = w.outer[at + entry], spread[entry * len(second) :]
        w.outer[at + entry] = 0.0
        if len(outer):
            outer[entry] += value
        for i in range(len(second) if len(spread) else 0):
            second[i] += value * row[i]
    return trace


@kernel
def column_sums(
    p: Pattern, s: Stream, w: Space, spread: Array, shift: Array, sums: tuple[Array, Array, Array, Array]
) -> None:
    """For each group, with d = g − diag(shift): first[k] += d_kk, second[k, i] += |d_ki|² + Σ_l v_lkᴴ S_li v_lk,
    norm[link] += ‖v_lk‖², and unless it is empty, outers[link] += v_lk v_lkᴴ. An empty `spread` stands for S = 0."""
    first, second, norm, outers = sums
    by_entry = len(spread) > 0 or len(outers) > 0
    n, size, stride = block_size(p.n, s.x), len(p.slot), len(p.slot) | 1
    links, chunks = len(p.link_column), len(s.group)
    w.outer[: links * n * n if by_entry else 0] = 0.0
    for chunk in range(chunks):
        group, weight = s.group[chunk], load(s.weight, chunk)
        clear(w.g, size * size)
        for run in range(len(p.run_start) - 1):
            start, stop, columns = add_run(p, s, w, chunk, run)
            for l in range(start, stop):
                at, link = (l - start) * n * stride, p.link_start[l]
                outer = w.outer[link:]
                for j in range(len(columns)):
                    if not by_entry:
                        norm[group * links + link + j] += total(_squared_norm(w.v, at + j, stride, n) * weight)
                    elif n == 1:
                        outer[j] += total(abs2(load(w.v, at + j)) * weight)
                    else:
                        _add_outer(w, at + j, stride, n, weight, (link + j) * n * n)
        for k in range(size):
            store(w.g, k * size + k, load(w.g, k * size + k) - shift[k])
            first[group * size + k] += total(load(w.g, k * size + k) * weight)
        row = second[group * size * size :]
        for i in range(size * size):
            row[i] += total(abs2(load(w.g, i)) * weight)
        if by_entry and (chunk + 1 == chunks or s.group[chunk + 1] != group):
            for l in range(len(p.link_start) - 1):
                for link in range(p.link_start[l], p.link_start[l + 1]):
                    at = (group * size + p.link_column[link]) * size
                    row, outer = second[at : at + size], outers[(group * links + link) * n * n :]
                    own = spread[l * n * n * size :]
                    norm[group * links + link] += _flush_outer(w, link * n * n, n, own, row, outer)


@kernel
def link_sums(
    p: Pattern,
    s: Stream,
    w: Space,
    spread: Array,
    peers: Array,
    shift: Array,
    rows: Array,
    height: int,
    sums: tuple[Array, Array, Array, Array],
) -> None:
    """The sums of `column_sums` for each link alone, where g[link, i] = v_lkᴴ h_li.

    Row k of `peers` lists, ascending, the columns whose `first` sums and `shift` are kept, padded with −1. A link adds
    to its own one of the `rows` of `second`, which has `height` of them for each group.
    """
    n, size, stride = block_size(p.n, s.x), len(p.slot), len(p.slot) | 1
    links, chunks = len(p.link_column), len(s.group)
    (first, second, norm, outers), width = sums, len(peers) // size
    by_entry = len(spread) > 0 or len(outers) > 0
    w.outer[: size * n * n] = 0.0
    for l in range(len(p.link_start) - 1):
        link, count = p.link_start[l], p.link_start[l + 1] - p.link_start[l]
        clear(w.sums, count * size)
        for chunk in range(chunks if count else 0):
            group, weight = s.group[chunk], load(s.weight, chunk)
            columns = p.link_column[p.link_start[l] : p.link_start[l + 1]]
            _fill(p, s, w, chunk, l, l + 1)
            for j in range(count):
                if by_entry:
                    _add_outer(w, j, stride, n, weight, j * n * n)
                else:
                    norm[group * links + link + j] += total(_squared_norm(w.v, j, stride, n) * weight)
                done = 0
                for m in range(width + 1):  # the columns up to each peer, and then the peer
                    i = item(peers, item(columns, j) * width + m) if m < width else -1
                    if n == 4:  # the commonest array, for which a constant size lets the compiler unroll
                        add_squares(w, j, done, size if i < 0 else i, stride, 4, weight, j * size)
                    else:
                        add_squares(w, j, done, size if i < 0 else i, stride, n, weight, j * size)
                    if i < 0:
                        break
                    value, done = _product(w, j, i, stride, n) - item(shift, (link + j) * width + m), i + 1
                    store(w.sums, j * size + i, fma(load(w.sums, j * size + i), abs2(value), weight))
                    first[uintp((group * links + link + j) * width + m)] += total(value * weight)
            if chunk + 1 == chunks or s.group[chunk + 1] != group:
                for j in range(count):
                    at = group * links + link + j
                    own = group * height + item(rows, link + j)
                    row = second[own * size : (own + 1) * size]
                    for i in range(size):
                        row[i] += total(load(w.sums, j * size + i))
                    if by_entry:
                        norm[at] += _flush_outer(w, j * n * n, n, spread[l * n * n * size :], row, outers[at * n * n :])
                clear(w.sums, count * size)


@kernel
def add_powers(values: Array, weight: Array, group: Array, logs: bool, sums: Array) -> None:
    """Add the weighted lanes of `values` (chunks, K), or of their log1p, to sums[group, 0], and the squares to
    sums[group, 1]."""
    size = sums.shape[2]
    for chunk in range(len(group)):
        for k in range(size):
            value = load(values, chunk * size + k)
            value = (log1p(value) if logs else value) * load(weight, chunk)
            sums[group[chunk], 0, k] += total(value)
            sums[group[chunk], 1, k] += total(abs2(value))
