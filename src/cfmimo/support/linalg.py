"""Algebra on stacks of small Hermitian matrices, with a shortcut for 1 × 1."""

import numpy as np

from cfmimo.support.checks import Array
from cfmimo.support.threads import in_parts

_TAME = 1e3  # the entries of a Gram matrix G below which I + G needs no scaling
NOISELESS = 1e40  # beside columns that are this much larger, the I of a ridge solution is lost in the rounding


def adjoint(a: Array) -> Array:
    return (a.conj() if a.dtype.kind == "c" else a).swapaxes(-1, -2)


def multiply(a: Array, b: Array) -> Array:
    """a @ b."""
    return a * b if a.shape[-1] == 1 else a @ b


def abs2(a: Array) -> Array:
    return a.real**2 + a.imag**2 if np.iscomplexobj(a) else a**2


def trace(a: Array) -> Array:
    return a[..., 0, 0].real if a.shape[-1] == 1 else np.einsum("...aa->...", a).real


def power(a: Array, exponent: float, floor: Array | float) -> Array:
    """a ** exponent, for matrices whose eigenvalues are at least `floor` but for rounding."""
    floor = np.asarray(floor)[..., None]
    if a.shape[-1] == 1:
        return np.maximum(a.real, floor[..., None]) ** exponent
    values, vectors = np.linalg.eigh(a)
    return (vectors * np.maximum(values, floor)[..., None, :] ** exponent) @ adjoint(vectors)


def eigen_root(a: Array, floor: Array | float) -> Array:
    """F = U Λ^(1/2), so that a = F Fᴴ. A strong direction of `a` is then one column of F."""
    floor = np.asarray(floor)[..., None, None]
    if a.shape[-1] == 1:
        return np.sqrt(np.maximum(a.real, floor))
    identity = np.eye(a.shape[-1], dtype=a.dtype)
    if np.array_equal(a, a[..., :1, :1] * identity):  # uncorrelated antennas
        return np.sqrt(np.maximum(a[..., :1, :1].real, floor)) * identity
    values, vectors = np.linalg.eigh(a)
    signs = np.where(vectors[..., :1, :].real < 0, -1, 1)  # so that like matrices get like roots
    return vectors * (signs * np.sqrt(np.maximum(values[..., None, :], floor)))


def inverse_of_root(root: Array) -> Array:
    """F⁻¹ = Λ⁻¹ Fᴴ, for an `eigen_root` whose floor is above 0."""
    return 1 / root if root.shape[-1] == 1 else adjoint(root / abs2(root).sum(axis=-2, keepdims=True))


def ratio(top: Array | float, bottom: Array) -> Array:
    """top / bottom, and 0 where the bottom is 0."""
    if np.count_nonzero(bottom) == np.size(bottom):
        return np.asarray(top / bottom)
    shape = np.broadcast(top, bottom).shape
    return np.divide(top, bottom, out=np.zeros(shape, np.result_type(top, bottom)), where=bottom != 0)


def regularized_inverse(gram: Array) -> Array | None:
    """(I + gram)⁻¹ for a stack of semidefinite matrices, or None if one would lose too many digits."""
    if gram.shape[-1] == 1:
        return 1 / (1 + gram)
    gram = gram + np.eye(gram.shape[-1], dtype=gram.dtype)
    root = np.einsum("...aa->...a", gram).real ** -0.5
    scale = root[..., None] * root[..., None, :]  # to a unit diagonal
    try:
        inverse = np.linalg.inv(gram * scale)
    except np.linalg.LinAlgError:
        return None
    trusted = np.abs(np.einsum("...aa->...a", inverse)).max(initial=0) < np.finfo(gram.dtype).eps ** -0.55
    return inverse * scale if trusted else None


def regularized_solve(gram: Array, right: Array) -> Array | None:
    """(I + gram)⁻¹ right, where the diagonal of `gram` alone shows that `regularized_inverse` would trust its result.
    It then changes `gram`. For a few columns that is about three times as fast."""
    diagonal = np.einsum("...aa->...a", gram)
    if not (most := diagonal.real.max(initial=0)) < np.finfo(gram.dtype).eps ** -0.55:
        return None
    diagonal += 1
    if most < _TAME:
        return np.linalg.solve(gram, right)
    root = diagonal.real[..., None] ** -0.5
    return root * np.linalg.solve(root * gram * root.swapaxes(-1, -2), root * right)


def ridge(h: Array, select: Array | None = None) -> Array:
    """(I + H Hᴴ)⁻¹ H = H (I + HᴴH)⁻¹ for a stack of matrices H (..., rows, columns), times `select` if given.

    The Gram matrix of the shorter side is fast, but squares the condition number. Where it loses too many digits, QR
    of H stacked on I gives the answer.
    """

    def selected(a: Array) -> Array:
        return a if select is None else a @ select.astype(a.dtype)

    # For a matrix times its own transpose, NumPy takes a routine that is slow on small ones. A copy avoids that.
    wide, other = h.shape[-2] < h.shape[-1], adjoint(h.copy() if h.dtype.kind == "f" and h.shape[-2] < 64 else h)
    tall, size, short = other if wide else h, min(h.shape[-2:]), h @ other if wide else other @ h
    if size > 1 and (select is not None or not wide):
        right = selected(h) if wide else np.eye(size) if select is None else select
        if (solved := regularized_solve(short, right.astype(h.dtype, copy=False))) is not None:
            return solved if wide else h @ solved
    if (inverse := regularized_inverse(short)) is not None:
        return multiply(inverse, selected(h)) if wide else multiply(h, selected(inverse))
    identity = np.broadcast_to(np.eye(size), (*h.shape[:-2], size, size))
    q, r = np.linalg.qr(np.concatenate([tall, identity], axis=-2))
    solution = q[..., :-size, :] @ adjoint(np.linalg.inv(r))
    return selected(adjoint(solution) if wide else solution).astype(h.dtype)


def null(h: Array, count: int, protective: bool) -> Array:
    """H with its first `count` columns Y replaced by Y (Yᴴ Y)⁻¹. If `protective`, the others lose their part in Y's
    span."""
    y, rest = h[..., :count], h[..., count:]
    inverse = (ridge(y.astype(np.result_type(y, float)) * NOISELESS) * NOISELESS).astype(h.dtype)
    return np.concatenate([inverse, rest - y @ (adjoint(inverse) @ rest) if protective else rest], axis=-1)


def selector(size: int, columns: Array) -> Array | None:
    """The `select` of `ridge` that picks these distinct, ascending columns."""
    return None if len(columns) == size else np.eye(size)[:, columns]


def apply_table(table: Array, vectors: Array) -> Array:
    """table (..., N, N) times vectors (B, ..., N)."""
    if table.shape[-1] == 1:
        return table[..., 0] * vectors
    return np.moveaxis(table @ np.moveaxis(vectors, 0, -1), -1, 0)


def outer(vectors: Array) -> Array:
    """v vᴴ for vectors (..., N). It is real for N = 1, as all 1 × 1 Hermitian matrices are here."""
    return abs2(vectors)[..., None] if vectors.shape[-1] == 1 else vectors[..., :, None] * vectors[..., None, :].conj()


def weighted_sum(matrices: Array, weights: Array) -> Array:
    """(L, N, N) Σ_i weights_i matrices[l, i], for `weights` (K,) or (L, K)."""
    aps, ues, n, _ = matrices.shape
    if n == weights.ndim == 1:
        return (matrices[..., 0, 0] @ weights)[:, None, None]
    return (weights[..., None, :] @ matrices.reshape(aps, ues, n * n)).reshape(aps, n, n)


def weighted_sums(matrices: Array, weights: Array) -> Array:
    """(L, T, N, N) Σ_i weights[t, i] matrices[l, i], for real `weights` (T, K)."""
    aps, ues, n, _ = matrices.shape
    if n == 1:
        return (matrices[..., 0, 0] @ weights.T)[..., None, None]
    return (weights @ as_reals(matrices.reshape(aps, ues, -1))).view(matrices.dtype).reshape(aps, -1, n, n)


def as_reals(a: Array) -> Array:
    """With the real and the imaginary parts side by side on the last axis, so that Re(aᴴ b) is a real dot product."""
    return np.ascontiguousarray(a).view(a.real.dtype)


def gram(a: Array) -> Array:
    """a aᴴ for a stack of matrices (L, ..., N, N), of which many may be 0."""
    if a.shape[-1] == 1:
        return abs2(a)

    def of(some: Array) -> Array:
        used, out = (as_reals(some) != 0).reshape(*some.shape[:-2], -1).any(axis=-1), np.zeros(some.shape, some.dtype)
        out[used] = (chosen := some[used]) @ adjoint(chosen)
        return out

    return in_parts(of, a)


def packed(a: Array, doubled: bool = False) -> Array:
    """Hermitian matrices as N² real numbers each, so that tr(A B) = packed(A) · packed(B, doubled=True)."""
    n = a.shape[-1]
    parts = np.where(np.tri(n, dtype=bool), a.real, -a.imag) if n > 1 else a.real
    return (parts * (2 - np.eye(n)) if doubled else parts).reshape(*a.shape[:-2], n * n)


def sum_of_others(terms: Array) -> Array:
    """Along axis 1, the sum of all terms but each. It subtracts nothing, so a dominant term costs no digits."""
    if (count := terms.shape[1]) <= 64:  # few terms: a product is the faster
        if terms.size == len(terms) * count:
            return (terms.reshape(-1, count) @ (1 - np.eye(count))).reshape(terms.shape)
        sums = (1 - np.eye(count)) @ as_reals(terms.reshape(len(terms), count, -1))
        return sums.view(terms.dtype).reshape(terms.shape)
    others = np.zeros_like(terms)
    others[:, 1:] += np.cumsum(terms[:, :-1], axis=1)
    others[:, :-1] += np.cumsum(terms[:, :0:-1], axis=1)[:, ::-1]
    return others


def in_precision(table: Array, samples: Array) -> Array:
    """`table` in the precision of `samples`, so that single-precision samples stay so."""
    precision = samples.real.dtype
    return table.astype(np.result_type(precision, np.complex64) if np.iscomplexobj(table) else precision, copy=False)


def few_rows(a: Array) -> tuple[Array, Array]:
    """A ≥ 0 as a product of two such matrices, with a row in the second for each set of proportional columns of A. If
    those are more than A has rows, the product is I A."""
    size = a.max(axis=0)
    curves = ratio(a, size)
    _, first, kind = np.unique(curves.round(13), axis=1, return_index=True, return_inverse=True)
    if len(first) > len(a):
        return np.eye(len(a)), a
    return curves[:, first], size * (kind.ravel() == np.arange(len(first))[:, None])


def laid_out_by_ue(values: Array) -> Array:
    """The same (L, K, ...) values with each UE's side by side in memory, so that `of_ues` reads no others."""
    return np.ascontiguousarray(values.swapaxes(0, 1)).swapaxes(0, 1)


def of_ues(values: Array, ues: Array | list[int]) -> Array:
    """(L, K, ...) values for these UEs."""
    if values.flags.c_contiguous:
        return values.take(ues, axis=1)
    return np.ascontiguousarray(values.swapaxes(0, 1)[ues].swapaxes(0, 1))


def of_links(values: Array, aps: Array, ues: Array) -> Array:
    """(L, K, ...) values for these APs and UEs. All APs, if they are all there, are in their order."""
    some = of_ues(values, ues)
    return some if len(aps) == len(values) else some[aps]


def starts(counts: Array) -> Array:
    """Where each of the lists of these lengths starts when they are put end to end, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def padded(mask: Array) -> Array:
    """For each row of `mask`, the indices of its true entries, padded with −1."""
    places = mask.ravel().nonzero()[0]
    rows = places // mask.shape[1]
    columns, counts = places - rows * mask.shape[1], np.bincount(rows, minlength=len(mask))
    if len(places) == len(mask) * (most := max(1, counts.max())):
        return columns.reshape(-1, most)
    out = np.full((len(mask), most), -1)
    out[np.arange(most) < counts[:, None]] = columns
    return out
