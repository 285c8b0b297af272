"""Small dense matrix algebra on flat lane arrays. Offsets and strides count items, not doubles.

Loops work on four rows or columns at once to fill the multiply-add pipeline. Where only two fit `abreast` in the
registers, the other two are not stored, and the compiler drops them. At a ragged edge the last one is repeated, which
needs no remainder loop.
"""

from cfmimo.kernels.compile import inline, inner
from cfmimo.kernels.lanes import (
    Array,
    abreast,
    abs2,
    block_size,
    conj,
    fma,
    item,
    load,
    maximum,
    real,
    sqrt,
    store,
    total,
    zeros,
)

# A pivot this much smaller than its diagonal entry has lost nine of its sixteen digits.
PIVOT_LOSS = 1e-9


@inline
def clear(a: Array, count: int) -> None:
    for i in range(count):
        store(a, i, 0.0)


@inline
def apply_table(
    out: Array, at: int, stride: int, table: Array, entry: int, columns: Array, x: Array, x_at: int, slot: Array, n: int
) -> None:
    """Column j of the n rows at `at` = (n × n matrix `entry` + i of `table`) × (vector `x_at` + slot[i] of `x`),
    where i = columns[j]."""
    if block_size(n, out) == 1:
        for j in range(len(columns)):
            i = item(columns, j)
            store(out, at + j, item(table, entry + i) * load(x, x_at + item(slot, i)))
        return
    for j in range(len(columns)):
        i = item(columns, j)
        apply_matrix(out, at + j, stride, table, entry + i, x, (x_at + item(slot, i)) * n, 1, n)


@inline
def add_offsets(
    out: Array, at: int, stride: int, offset: Array, entry: int, columns: Array, turns: Array, n: int
) -> None:
    """Column j of the n rows at `at` += turns[entry + i] × (vector `entry` + i of `offset`). Empty `turns` are 1."""
    for j in range(len(columns)):
        i = entry + item(columns, j)
        turn = load(turns, i) if len(turns) else zeros(out) + 1.0
        for a in range(n):
            store(out, at + a * stride + j, fma(load(out, at + a * stride + j), turn, item(offset, i * n + a)))


@inline
def apply_matrix(
    out: Array, at: int, step: int, matrices: Array, entry: int, x: Array, x_at: int, x_step: int, n: int
) -> None:
    """One vector: out = (n × n matrix `entry` of `matrices`) × x. `out` and `x` must not overlap."""
    if block_size(n, out) == 1:
        store(out, at, item(matrices, entry) * load(x, x_at))
    elif n == 4:  # the commonest array, for which a constant size lets the compiler unroll
        _multiply(out, at, step, matrices, entry, x, x_at, x_step, 4)
    else:
        _multiply(out, at, step, matrices, entry, x, x_at, x_step, n)


@inline
def _multiply(out: Array, at: int, step: int, m: Array, entry: int, x: Array, x_at: int, x_step: int, n: int) -> None:
    for a in range(0, n, abreast(out)):
        a1, a2, a3 = min(a + 1, n - 1), min(a + 2, n - 1), min(a + 3, n - 1)
        s0 = s1 = s2 = s3 = zeros(out)
        for b in range(n):
            value, first = load(x, x_at + b * x_step), entry * n * n + b
            s0, s1 = fma(s0, item(m, first + a * n), value), fma(s1, item(m, first + a1 * n), value)
            s2, s3 = fma(s2, item(m, first + a2 * n), value), fma(s3, item(m, first + a3 * n), value)
        store(out, at + a * step, s0)
        store(out, at + a1 * step, s1)
        if abreast(out) == 4:
            store(out, at + a2 * step, s2)
            store(out, at + a3 * step, s3)


@inner
def factor(g: Array, stride: int, n: int, excess: Array) -> bool:
    """Cholesky-factor I + G in place, from G's lower triangle. The diagonal is left as its reciprocal.

    excess[j] is pivot j less one, formed without the one so that it keeps its digits when tiny.
    Returns whether any pivot lost too many digits to be trusted.

    A few rows are finished at a time: they stay in the first-level cache while the rows above them pass by.
    """
    lost = real(zeros(g))
    for last in range((n - 1) % abreast(g), n, abreast(g)):
        first = last + 1 - abreast(g)
        for j in range(last + 1):
            row = j * stride
            if j >= first:
                diagonal, used = real(load(g, row + j)), real(zeros(g))
                for s in range(j):
                    used = used + abs2(load(g, row + s))
                rest = maximum(diagonal - used, 0.0)
                lost = maximum(diagonal * PIVOT_LOSS - rest - 1.0, lost)
                store(excess, j, rest)
                store(g, row + j, 1.0 / sqrt(rest + 1.0))
            if j == last:
                break
            i, inverse = max(first, j + 1), real(load(g, row + j))
            r0, r1, r2, r3 = i * stride, min(i + 1, last) * stride, min(i + 2, last) * stride, last * stride
            s0, s1, s2, s3 = load(g, r0 + j), load(g, r1 + j), load(g, r2 + j), load(g, r3 + j)
            for s in range(j):
                x = conj(load(g, row + s)) * -1.0
                s0, s1 = fma(s0, x, load(g, r0 + s)), fma(s1, x, load(g, r1 + s))
                s2, s3 = fma(s2, x, load(g, r2 + s)), fma(s3, x, load(g, r3 + s))
            store(g, r0 + j, s0 * inverse)
            store(g, r1 + j, s1 * inverse)
            if abreast(g) == 4:
                store(g, r2 + j, s2 * inverse)
                store(g, r3 + j, s3 * inverse)
    return total(lost) > 0


@inner
def substitute(
    g: Array, stride: int, n: int, y: Array, y_stride: int, column: int, last: int, first: int, back: bool
) -> None:
    """Solve in place for `abreast` columns of y from `column`, up to `last`, with the factor F from `factor`.

    Forward: F⁻¹ y, where y is zero above row `first`. Back: F⁻ᴴ y.
    """
    c0, c1, c2, c3 = column, min(column + 1, last), min(column + 2, last), min(column + 3, last)
    for step in range(first, n):
        j = n - 1 - step if back else step
        row = j * y_stride
        s0, s1, s2, s3 = load(y, row + c0), load(y, row + c1), load(y, row + c2), load(y, row + c3)
        for s in range(j + 1 if back else first, n if back else j):
            x = (conj(load(g, s * stride + j)) if back else load(g, j * stride + s)) * -1.0
            at = s * y_stride
            s0, s1 = fma(s0, x, load(y, at + c0)), fma(s1, x, load(y, at + c1))
            s2, s3 = fma(s2, x, load(y, at + c2)), fma(s3, x, load(y, at + c3))
        inverse = real(load(g, j * stride + j))
        store(y, row + c0, s0 * inverse)
        store(y, row + c1, s1 * inverse)
        if abreast(g) == 4:
            store(y, row + c2, s2 * inverse)
            store(y, row + c3, s3 * inverse)
