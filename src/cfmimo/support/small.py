"""Algebra on very many tiny matrices. The two matrix axes come first, so that NumPy's loops run along the many."""

import numpy as np

from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2, ratio

_DEPENDENT = 1e-12  # the share of a variable's power that those before it leave, below which it depends on them


def product(a: Array, b: Array) -> Array:
    return np.einsum("ab...,bc...->ac...", a, b)


def adjoint(a: Array) -> Array:
    return a.conj().swapaxes(0, 1)


def whitener(covariance: Array) -> tuple[Array, Array]:
    """The inverse of its Cholesky factor, and which variables count. One that is 0, or depends on those before it, gets
    a row of zeros."""
    size = len(covariance)
    factor, inverse = np.zeros_like(covariance), np.zeros_like(covariance)
    kept = np.zeros(covariance.shape[1:], bool)
    for i in range(size):
        column = covariance[:, i] - (factor[:, :i] * factor[i, :i].conj()).sum(axis=1)
        kept[i] = column[i].real > _DEPENDENT * covariance[i, i].real
        scale = ratio(1.0, np.sqrt(np.where(kept[i], column[i].real, 0)))
        inverse[i] = -(factor[i, :i, None] * inverse[:i]).sum(axis=0) * scale
        factor[:, i], inverse[i, i] = column * scale, scale
    return inverse, kept


def directions(g: Array) -> tuple[Array, Array]:
    """Its left singular vectors (M, S, ...) and squared singular values (S, ...). Both are 0 beyond its rank."""
    if g.shape[1] == 2:  # one rotation of Jacobi's makes the columns orthogonal
        cross, gap = (g[:, 0].conj() * g[:, 1]).sum(axis=0), (abs2(g[:, 0]) - abs2(g[:, 1])).sum(axis=0) / 2
        tangent = ratio(cross, gap + np.copysign(np.hypot(gap, np.abs(cross)), gap))
        g = np.stack([g[:, 0] + g[:, 1] * tangent.conj(), g[:, 1] - g[:, 0] * tangent], axis=1)
        g = g / np.sqrt(1 + abs2(tangent))
    elif g.shape[1] > 2:
        vectors = np.linalg.eigh(np.moveaxis(product(adjoint(g), g), (0, 1), (-2, -1)))[1]
        g = product(g, np.moveaxis(vectors, (-2, -1), (0, 1)))
    values = abs2(g).sum(axis=0)
    values *= values > 1e-24 * values.max(axis=0)
    return g * ratio(1.0, np.sqrt(values)), values
