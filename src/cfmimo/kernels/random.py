"""Complex Gaussian numbers in lanes.

NumPy's generators make one number per call, which would be a third of a realization's time. Here each lane runs its own
SFC64, bit for bit as NumPy's, and the Box-Muller transform turns two of its numbers into a size and a phase.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cfmimo.kernels.compile import inline, kernel
from cfmimo.kernels.elementary import BITS, constant_bits, log, turn
from cfmimo.kernels.lanes import VECTOR, WIDTH, Array, Lanes, fma, imag, load, real, sqrt, store

_AT_A_TIME = 128  # items that stay in the first-level cache
_ONE = int(np.float64(1.0).view(np.int64))


def new_state(seed: np.random.SeedSequence) -> Array:
    """(4, 8): the words a, b, c and the counter of eight generators, seeded as NumPy seeds one."""
    state = np.ones((4, WIDTH), np.uint64)
    state[:3] = seed.generate_state(3 * WIDTH, np.uint64).reshape(3, WIDTH)
    _warm_up(state)
    return state


def _step(builder: Any, words: list[Any]) -> Any:
    """Step the generators at these four addresses. Returns the top 52 bits as a number strictly between 0 and 1."""
    a, b, c, counter = (builder.load(word, align=8) for word in words)
    output = builder.add(builder.add(a, b), counter)
    rotated = builder.or_(builder.shl(c, constant_bits(24)), builder.lshr(c, constant_bits(40)))
    stepped = (
        builder.xor(b, builder.lshr(b, constant_bits(11))),
        builder.add(c, builder.shl(c, constant_bits(3))),
        builder.add(rotated, output),
        builder.add(counter, constant_bits(1)),
    )
    for word, value in zip(words, stepped, strict=True):
        builder.store(value, word, align=8)
    one_to_two = builder.bitcast(builder.or_(builder.lshr(output, constant_bits(12)), constant_bits(_ONE)), VECTOR)
    return builder.fsub(one_to_two, ir.Constant(VECTOR, [1 - 2.0**-53] * WIDTH))


def _vectors(context: Any, builder: Any, kind: Any, array: Any, vector: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())


def _words(context: Any, builder: Any, kind: Any, state: Any) -> list[Any]:
    return [builder.gep(_vectors(context, builder, kind, state, BITS), [ir.IntType(32)(word)]) for word in range(4)]


@intrinsic
def _uniform(_: Any, state: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _step(builder, _words(context, builder, state, args[0]))

    return Lanes(False)(state), lower


@contextlib.contextmanager
def _held(context: Any, builder: Any, kind: Any, state: Any) -> Iterator[list[Any]]:
    """The state in registers, where it cannot stay beside a logarithm."""
    words = _words(context, builder, kind, state)
    held = [cgutils.alloca_once_value(builder, builder.load(word, align=8)) for word in words]
    yield held
    for word, value in zip(words, held, strict=True):
        builder.store(builder.load(value), word, align=8)


@intrinsic
def _fill_uniform(_: Any, state: Any, out: Any, first: Any, stop: Any, apart: Any) -> Any:
    """Every `apart`-th vector of doubles in [first, stop) of `out`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = _vectors(context, builder, out, args[1], VECTOR)
        with _held(context, builder, state, args[0]) as held, cgutils.for_range_slice(builder, *args[2:]) as (i, _):
            builder.store(_step(builder, held), builder.gep(data, [i]), align=8)
        return context.get_dummy_value()

    return types.none(state, out, types.intp, types.intp, types.intp), lower


@inline
def phase(state: Array) -> Any:
    """exp(2πj (u − ½))."""
    return turn(_uniform(state) - 0.5)


@kernel
def _warm_up(state: Array) -> None:
    for _ in range(12):
        _uniform(state)


@kernel
def fill_sizes(state: Array, out: Array, squared: bool) -> None:
    """|z| = √(−log u) for z ~ CN(0, 1), or its square."""
    for first in range(0, len(out) // WIDTH, _AT_A_TIME):
        stop = min(first + _AT_A_TIME, len(out) // WIDTH)
        _fill_uniform(state, out, first, stop, 1)
        for i in range(first, stop):
            square = log(load(out, i)) * -1.0
            store(out, i, square if squared else sqrt(square))


@kernel
def add_phases(state: Array, sizes: Array, out: Array) -> None:
    for first in range(0, len(out) // WIDTH, _AT_A_TIME):
        stop = min(first + _AT_A_TIME, len(out) // WIDTH)
        _fill_uniform(state, out, 2 * first, 2 * stop, 2)
        for i in range(first, stop):
            store(out, i, load(sizes, i) * turn(real(load(out, i)) - 0.5))


@inline
def fill_normal(state: Array, out: Array, count: int, deviation: float) -> None:
    """The first items of the complex `out`, each from two numbers in turn: one for its size and one for its phase."""
    _fill_uniform(state, out, 0, 2 * count, 1)
    for i in range(count):
        store(out, i, fma(sqrt(log(real(load(out, i))) * -1.0) * deviation, imag(load(out, i)), 1j))
    for i in range(count):
        store(out, i, real(load(out, i)) * turn(imag(load(out, i)) - 0.5))
