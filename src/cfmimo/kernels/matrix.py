"""Small dense matrix algebra on flat lane arrays. Offsets and strides count items, not doubles.

Loops work on four rows or columns at once to fill the multiply-add pipeline. At a ragged edge the last one is
repeated, which needs no remainder loop.
"""

from cfmimo.kernels.compile import kernel
from cfmimo.kernels.lanes import Array, abs2, conj, fma, load, maximum, real, sqrt, store, total, zeros

# A pivot this much smaller than its diagonal entry has lost nine of its sixteen digits.
PIVOT_LOSS = 1e-9


@kernel
def clear(a: Array, count: int) -> None:
    for i in range(count):
        store(a, i, 0.0)


@kernel
def apply_table(
    out: Array, at: int, stride: int, table: Array, entry: int, columns: Array, x: Array, x_at: int, slot: Array, n: int
) -> None:
    """Column j of the n rows at `at` = (n × n matrix `entry` + i of `table`) × (vector `x_at` + slot[i] of `x`),
    where i = columns[j]."""
    if n == 1:
        for j in range(len(columns)):
            i = columns[j]
            store(out, at + j, table[entry + i] * load(x, x_at + slot[i]))
        return
    for j in range(len(columns)):
        i = columns[j]
        source, matrix = (x_at + slot[i]) * n, (entry + i) * n * n
        for a in range(0, n, 2):
            a1 = min(a + 1, n - 1)
            s0 = s1 = zeros(out)
            for b in range(n):
                value = load(x, source + b)
                s0 = fma(s0, table[matrix + a * n + b], value)
                s1 = fma(s1, table[matrix + a1 * n + b], value)
            store(out, at + a * stride + j, s0)
            store(out, at + a1 * stride + j, s1)


@kernel
def apply_matrix(
    out: Array, at: int, step: int, matrices: Array, entry: int, x: Array, x_at: int, x_step: int, n: int
) -> None:
    """One vector: out = (n × n matrix `entry` of `matrices`) × x. `out` and `x` must not overlap."""
    for a in range(n):
        s = zeros(out)
        for b in range(n):
            s = fma(s, matrices[(entry * n + a) * n + b], load(x, x_at + b * x_step))
        store(out, at + a * step, s)


@kernel
def add_product(
    c: Array,
    rows: Array,
    stride: int,
    a: Array,
    a_at: int,
    a_step: tuple[int, int],
    b: Array,
    b_at: int,
    b_step: tuple[int, int],
    columns: int,
    depth: int,
    lower: bool,
) -> None:
    """c[rows[i], j] += Σ_r conj(a[r, i]) b[r, j]. A step is (along r, along i or j).

    With `lower`, entries above the diagonal may be skipped.
    """
    last = len(rows) - 1
    for i0 in range(0, last + 1, 4):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        a0, a1, a2, a3 = i0 * a_step[1], i1 * a_step[1], i2 * a_step[1], i3 * a_step[1]
        c0, c1, c2, c3 = rows[i0] * stride, rows[i1] * stride, rows[i2] * stride, rows[i3] * stride
        for j0 in range(0, i3 + 1 if lower else columns, 2):
            j1 = min(j0 + 1, columns - 1)
            s00, s10, s20, s30 = load(c, c0 + j0), load(c, c1 + j0), load(c, c2 + j0), load(c, c3 + j0)
            s01, s11, s21, s31 = load(c, c0 + j1), load(c, c1 + j1), load(c, c2 + j1), load(c, c3 + j1)
            b0, b1 = b_at + j0 * b_step[1], b_at + j1 * b_step[1]
            for r in range(depth):
                y0, y1, at = load(b, b0 + r * b_step[0]), load(b, b1 + r * b_step[0]), a_at + r * a_step[0]
                x = conj(load(a, at + a0))
                s00, s01 = fma(s00, x, y0), fma(s01, x, y1)
                x = conj(load(a, at + a1))
                s10, s11 = fma(s10, x, y0), fma(s11, x, y1)
                x = conj(load(a, at + a2))
                s20, s21 = fma(s20, x, y0), fma(s21, x, y1)
                x = conj(load(a, at + a3))
                s30, s31 = fma(s30, x, y0), fma(s31, x, y1)
            store(c, c0 + j0, s00)
            store(c, c1 + j0, s10)
            store(c, c2 + j0, s20)
            store(c, c3 + j0, s30)
            store(c, c0 + j1, s01)
            store(c, c1 + j1, s11)
            store(c, c2 + j1, s21)
            store(c, c3 + j1, s31)


@kernel
def factor(g: Array, stride: int, n: int, excess: Array) -> bool:
    """Cholesky-factor I + G in place, from G's lower triangle. The diagonal is left as its reciprocal.

    excess[j] is pivot j less one, formed without the one so that it keeps its digits when tiny.
    Returns whether any pivot lost too many digits to be trusted.
    """
    lost = real(zeros(g))
    for j in range(n):
        row = j * stride
        diagonal, used = real(load(g, row + j)), real(zeros(g))
        for s in range(j):
            used = used + abs2(load(g, row + s))
        rest = maximum(diagonal - used, 0.0)
        lost = maximum(diagonal * PIVOT_LOSS - rest - 1.0, lost)
        inverse = 1.0 / sqrt(rest + 1.0)
        store(excess, j, rest)
        store(g, row + j, inverse)
        for i in range(j + 1, n, 4):
            r0, r1, r2, r3 = i * stride, min(i + 1, n - 1) * stride, min(i + 2, n - 1) * stride, min(i + 3, n - 1) * stride
            s0, s1, s2, s3 = load(g, r0 + j), load(g, r1 + j), load(g, r2 + j), load(g, r3 + j)
            for s in range(j):
                x = conj(load(g, row + s)) * -1.0
                s0, s1 = fma(s0, x, load(g, r0 + s)), fma(s1, x, load(g, r1 + s))
                s2, s3 = fma(s2, x, load(g, r2 + s)), fma(s3, x, load(g, r3 + s))
            store(g, r0 + j, s0 * inverse)
            store(g, r1 + j, s1 * inverse)
            store(g, r2 + j, s2 * inverse)
            store(g, r3 + j, s3 * inverse)
    return total(lost) > 0


@kernel
def substitute(g: Array, stride: int, n: int, y: Array, y_stride: int, column: int, last: int, first: int, back: bool) -> None:
    """Solve in place for columns `column` … min(`column` + 3, `last`) of y, with the factor F from `factor`.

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
        store(y, row + c2, s2 * inverse)
        store(y, row + c3, s3 * inverse)
