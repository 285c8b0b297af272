"""A weighted sum of log(1 + ratio), where each ratio mixes the same few sums of inner products in its own way."""

from typing import Any, NamedTuple

from cfmimo.kernels.compile import inline, kernel
from cfmimo.kernels.elementary import log1p
from cfmimo.kernels.inner_products import Pattern, Space, Stream, add_run, add_squares
from cfmimo.kernels.lanes import (
    WIDTH,
    Array,
    abs2,
    block_size,
    conj,
    fma,
    imag,
    item,
    load,
    maximum,
    real,
    store,
    zeros,
)
from cfmimo.kernels.matrix import clear


class Mixtures(NamedTuple):
    """For each of D mixtures, column k has the ratio

    whole_dk |g_kk|² / (Σ_{i≠k} whole_di |g_ki|² + Σ_i apart_di Σ_l |g_lki|² + Σ_m mix_dm Σ_l v_lkᴴ B_lm v_lk)
    """

    weight: Array
    whole: Array
    apart: Array  # may be empty
    mix: Array
    forms: Array  # (L, M, n²) the Hermitian B, packed and doubled


def room(m: Mixtures, size: int, n: int) -> int:
    """The items of `Space.sums`: Σ_l |g_lki|², then the forms, and then one v vᴴ or one row of |g|²."""
    return size * size + size * len(m.mix) // len(m.weight) + max(n * n, size)


@inline
def _add_forms(
    m: Mixtures, v: Array, at: int, stride: int, n: int, l: int, outer: Array, out: Array, count: int
) -> None:
    for a in range(n):
        for b in range(a + 1):
            entry = load(v, at + a * stride) * conj(load(v, at + b * stride))
            store(outer, b * n + a, imag(entry))
            store(outer, a * n + b, real(entry))
    for form in range(count):
        store(out, form, load(out, form) + _dot(m.forms, (l * count + form) * n * n, outer, n * n))


@inline
def _dot(table: Array, at: int, values: Array, count: int) -> Any:
    one = two = zeros(values)
    for i in range(0, count - 1, 2):
        one = fma(one, item(table, at + i), load(values, i))
        two = fma(two, item(table, at + i + 1), load(values, i + 1))
    return fma(one + two, item(table, at + count - 1) * (count % 2), load(values, count - 1))


@kernel
def mean_logs(p: Pattern, s: Stream, w: Space, m: Mixtures, out: Array) -> None:
    """out[chunk, k] = Σ_d weight[d] log(1 + ratio)."""
    n, size, stride, count = block_size(p.n, s.x), len(p.slot), len(p.slot) | 1, len(m.mix) // len(m.weight)
    forms, work = w.sums[size * size * WIDTH :], w.sums[size * (size + count) * WIDTH :]
    for chunk in range(len(s.group)):
        clear(w.g, size * size)
        clear(w.sums, size * (size + count))
        for run in range(len(p.run_start) - 1):
            first, stop, columns = add_run(p, s, w, chunk, run)
            for l in range(first, stop):
                at = (l - first) * n * stride
                for j in range(len(columns)):
                    k = item(columns, j)
                    if n == 4:  # the commonest array, for which a constant size lets the compiler unroll
                        _add_forms(m, w.v, at + j, stride, 4, l, work, forms[k * count * WIDTH :], count)
                        add_squares(w, at + j, at, at + size * (len(m.apart) > 0), stride, 4, 1.0, k * size - at)
                    else:
                        _add_forms(m, w.v, at + j, stride, n, l, work, forms[k * count * WIDTH :], count)
                        add_squares(w, at + j, at, at + size * (len(m.apart) > 0), stride, n, 1.0, k * size - at)
        for k in range(size):
            for i in range(size):
                store(work, i, abs2(load(w.g, k * size + i)))
            own, logs = load(work, k), zeros(out)
            store(work, k, 0.0)
            for d in range(len(m.weight)):
                rest = maximum(_dot(m.mix, d * count, forms[k * count * WIDTH :], count), 1e-300)
                rest = rest + _dot(m.whole, d * size, work, size)
                if len(m.apart):
                    rest = rest + _dot(m.apart, d * size, w.sums[k * size * WIDTH :], size)
                logs = fma(logs, item(m.weight, d), log1p(own * item(m.whole, d * size + k) / rest))
            store(out, chunk * size + k, logs)
