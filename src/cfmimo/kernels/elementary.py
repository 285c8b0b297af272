"""The logarithm and the unit circle in lanes. NumPy has vector forms of them only with AVX-512."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from cfmimo.kernels.compile import inline
from cfmimo.kernels.lanes import VECTOR, WIDTH, Emitter, Lanes, fma, imag, real

_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))


def _economized(taylor: list[float], reach: float) -> tuple[float, ...]:
    """Seven coefficients, highest first, that match a longer series to 2e-16 from 0 to `reach`: each higher term goes,
    with the multiple of a Chebyshev polynomial that cancels it."""
    series = np.array(taylor)
    while len(series) > 7:
        chebyshev = Chebyshev.basis(len(series) - 1, [0, reach]).convert(kind=Polynomial).coef
        series = (series - series[-1] / chebyshev[-1] * chebyshev)[:-1]
    return tuple(series[::-1].tolist())


# In the square of the argument: 2 atanh(s) / s, cos a and sin(a) / a.
_ATANH = _economized([2 / (2 * i + 1) for i in range(12)], (3 - 2 * 2**0.5) ** 2)
_COS = _economized([(-1) ** i / math.factorial(2 * i) for i in range(10)], (math.pi / 4) ** 2)
_SIN = _economized([(-1) ** i / math.factorial(2 * i + 1) for i in range(10)], (math.pi / 4) ** 2)


def _constant_bits(value: int) -> Any:
    return ir.Constant(_BITS, [value] * WIDTH)


@intrinsic
def _binary_parts(_: Any, x: Any) -> Any:
    """m + j e, where x = m 2^e and √½ ≤ m < √2."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], _BITS)
        exponent = builder.ashr(builder.sub(bits, _constant_bits(_ROOT_HALF)), _constant_bits(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _constant_bits(52))), VECTOR)
        narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), WIDTH))
        return Emitter(context, builder).join(mantissa, builder.sitofp(narrow, VECTOR))

    return Lanes(True)(x), lower


@inline
def _polynomial(coefficients: Any, x: Any) -> Any:
    """Horner's rule on the even and the odd powers apart, which halves its latency. It needs an odd count."""
    square = x * x
    even, odd = square * coefficients[0] + coefficients[2], square * coefficients[1] + coefficients[3]
    for i in range(4, len(coefficients) - 1, 2):
        even, odd = fma(coefficients[i], even, square), fma(coefficients[i + 1], odd, square)
    return fma(fma(coefficients[-1], even, square), odd, x)


@inline
def log(x: Any) -> Any:
    """For a positive, normal x."""
    parts = _binary_parts(x)
    s = (real(parts) - 1.0) / (real(parts) + 1.0)
    return imag(parts) * math.log(2.0) + s * _polynomial(_ATANH, s * s)


@inline
def log1p(x: Any) -> Any:
    """The last term is what the rounding of 1 + x lost."""
    return log(x + 1.0) + (x - ((x + 1.0) - 1.0)) / (x + 1.0)


@inline
def turn(share: Any) -> Any:
    """exp(2πj share) for a share from −½ to ½, as the fourth power of a quarter of the turn."""
    angle = share * (math.pi / 2)
    value = fma(_polynomial(_COS, angle * angle), angle * _polynomial(_SIN, angle * angle), 1j)
    value = value * value
    return value * value
