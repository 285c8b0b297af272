"""The probability that a packet is lost in one block.

The decoder hears y = g q + z in n samples, with q ~ CN(0, 1) from a Gaussian codebook and z of the variance σ². It
takes the gain to be ĝ, and picks the nearest codeword. This is the random-coding union bound with a parameter s (RCUs)
in its saddlepoint approximation, as Lancho, Durisi and Sanguinetti applied it to cell-free networks.

A block is told by r = g / ĝ and c = σ² / |ĝ|², and the parameter by t = s |ĝ|².
"""

import numpy as np
from scipy import special

from cfmimo.support.checks import Array
from cfmimo.support.linalg import abs2

# With less information in nats, or with a rate that is so far above it, the error is 1 to all digits that count.
_LEAST_INFORMATION, _HOPELESS = 1e-12, 100


def relative(gain: Array, taken: Array, variance: Array) -> tuple[Array, Array]:
    """r and c, from g, ĝ and σ². A decoder whose ĝ is 0, or next to it, gets r = 0 and so no information."""
    known = abs2(taken) > 1e-100 * (abs2(gain) + variance)
    taken = np.where(known, taken, 1)
    return gain / taken * known, np.where(known, variance / abs2(taken), 1)


def best_parameter(r: Array, c: Array) -> Array:
    """The t that maximizes the `information`. With d = |r − 1|² + c and a = max(Re r, 0):

    W = √((2d − 1)² + 8 a d) + |2d − 1|        t = W / (2d) if d < ½, else 4a / W
    """
    d, a = np.maximum(abs2(r - 1) + c, 1e-100), np.maximum(r.real, 0)
    w = np.sqrt((2 * d - 1) ** 2 + 8 * a * d) + np.abs(2 * d - 1)
    return np.where(d < 0.5, w / (2 * d), 4 * a / np.maximum(w, 1e-100))


def _slope(r: Array, c: Array, t: Array) -> Array:
    """B = t (2 Re r − 1 − t d) / (1 + t)."""
    return t * (2 * r.real - 1 - t * (abs2(r - 1) + c)) / (1 + t)


def information(r: Array, c: Array, t: Array | None = None) -> Array:
    """I = ln(1 + t) + B, the block's generalized mutual information in nats. By default t is the best."""
    t = best_parameter(r, c) if t is None else t
    return np.log1p(t) + _slope(r, c, t)


def error(r: Array, c: Array, bits: int, samples: int, t: Array | None = None) -> Array:
    """ε for packets of so many `bits` in n = `samples`. By default t is the best for each block."""
    t, rate = best_parameter(r, c) if t is None else t, bits / samples * np.log(2)
    nats, found = information(r, c, t), np.ones(np.shape(t))
    has_a_chance = (t > _LEAST_INFORMATION) & (rate < nats + _HOPELESS)
    r, c, t = r[has_a_chance], np.maximum(c[has_a_chance], 1e-100), t[has_a_chance]
    found[has_a_chance] = _at_the_saddlepoint(_slope(r, c, t), t * t * c / (1 + t), rate - np.log1p(t), samples)
    return found


def _at_the_saddlepoint(b: Array, c: Array, u: Array, n: int) -> Array:
    """From B, C = t² c / (1 + t) and u = rate − ln(1 + t). The information density of a sample has the moment
    generating function (1 + t)^(−ζ) / f, with f = 1 + Bζ − Cζ². The saddlepoint ζ solves (B − 2Cζ) / f = u."""
    m, s = u * b + 2 * c, np.sqrt(u**2 * (b**2 + 4 * c) + 4 * c**2)
    zeta = np.minimum(1, np.where(m > 0, 2 * (b - u), m - s) / np.where(m > 0, m + s, 2 * u * c))
    # At the saddlepoint itself, e = u, and f has a form that keeps its digits next to the pole at f = 0.
    f = np.where(zeta < 1, (b**2 + 4 * c) / (2 * c + s), np.maximum(1 + b - c, 1e-100))
    e = np.where(zeta < 1, u, (b - 2 * c) / f)
    variance, mean, scale = n * (e**2 + 2 * c / f), n * (e - u), np.exp(np.minimum(n * (zeta * u - np.log(f)), 0))

    def tail(y: Array) -> Array:
        """F(y) = ½ erfcx(y √(V / 2))."""
        return special.erfcx(y * np.sqrt(variance / 2)) / 2

    near, far, root = tail(np.abs(zeta)), tail(1 - zeta), np.sqrt(variance)
    exponent = np.minimum(mean + variance / 2 + special.log_ndtr(-(variance + mean) / root), 0)
    at_one = np.exp(exponent) + special.ndtr(mean / root)
    return np.clip(np.where(zeta < 0, 1 - scale * (near - far), scale * np.where(zeta < 1, near + far, at_one)), 0, 1)
