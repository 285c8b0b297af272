"""The numbers of `support.hypercubes`, in lanes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from cfmimo.kernels.compile import inline, kernel
from cfmimo.kernels.elementary import log, turn
from cfmimo.kernels.lanes import VECTOR, WIDTH, Array, Emitter, Lanes, item, load, real, sqrt, store
from cfmimo.support.hypercubes import FIRST, GOLDEN, SECOND, START_BITS, Cubes

_AT_A_TIME = 128  # items that stay in the first-level cache


@intrinsic
def _in_strata(_: Any, table: Any, index: Any, shift: Any) -> Any:
    """|table[index + lane] + shift|."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder)
        first = builder.gep(context.make_array(table)(context, builder, args[0]).data, [args[1]])
        strata = builder.load(builder.bitcast(first, ir.VectorType(ir.IntType(16), WIDTH).as_pointer()), align=2)
        moved = builder.fadd(builder.sitofp(strata, VECTOR), emit.spread(args[2]))
        return emit.call(f"llvm.fabs.v{WIDTH}f64", VECTOR, moved)

    return Lanes(False)(table, types.intp, types.float64), lower


@inline
def _hash(key: Any, number: int) -> Any:
    z = key + np.uint64(number) * GOLDEN
    z = (z ^ (z >> np.uint64(30))) * FIRST
    z = (z ^ (z >> np.uint64(27))) * SECOND
    return z ^ (z >> np.uint64(31))


@inline
def cube_of(cubes: Cubes, chunk: int, kind: int) -> Any:
    """What `uniform` takes. Each `kind` has dimensions of its own."""
    size = item(cubes.size, chunk)
    key = _hash(_hash(item(cubes.key, chunk), 0), kind)
    return key, size, item(cubes.place, chunk), item(cubes.start, chunk), 1 / size, cubes.table


@inline
def uniform(cube: Any, dimension: int) -> Any:
    """Strictly between 0 and 1."""
    key, size, place, start, width, table = cube
    bits = _hash(key, dimension)
    high, shift = np.int64(bits >> np.uint64(32)), (np.int64(np.uint32(bits)) + 0.5) * 2.0**-32
    order, turned = high >> START_BITS, place + ((high & (2**START_BITS - 1)) * size >> START_BITS)
    return _in_strata(table, start + order * (size + WIDTH) + turned - size * (turned >= size), shift) * width


@inline
def phase(cube: Any, dimension: int) -> Any:
    """exp(2πj (u − ½))."""
    return turn(uniform(cube, dimension) - 0.5)


@inline
def fill_normal(cube: Any, first: int, out: Array, count: int) -> None:
    """The first items of the complex `out` are CN(0, 1) (Box and Muller). Item i takes its size from the dimension
    2 (first + i) and its phase from the next. Short loops keep their polynomials in the registers."""
    for i in range(count):
        store(out, i, uniform(cube, 2 * (first + i)))
    for i in range(count):
        store(out, i, sqrt(log(real(load(out, i))) * -1.0))
    for i in range(count):
        store(out, i, real(load(out, i)) * phase(cube, 2 * (first + i) + 1))


@kernel
def normals(cubes: Cubes, kind: int, out: Array) -> None:
    """`out` is (chunks, ...), as in the next three."""
    count = len(out) // (WIDTH * len(cubes.key))
    for chunk in range(len(cubes.key)):
        cube = cube_of(cubes, chunk, kind)
        for first in range(0, count, _AT_A_TIME):
            fill_normal(cube, first, out[(chunk * count + first) * WIDTH :], min(_AT_A_TIME, count - first))


@kernel
def sizes(cubes: Cubes, kind: int, squared: bool, out: Array) -> None:
    """The |z| = √(−log u) of those `normals`, or their squares."""
    count = len(out) // (WIDTH * len(cubes.key))
    for chunk in range(len(cubes.key)):
        cube = cube_of(cubes, chunk, kind)
        for first in range(0, count, _AT_A_TIME):
            stop, own = min(first + _AT_A_TIME, count), out[chunk * count * WIDTH :]
            for i in range(first, stop):
                store(own, i, uniform(cube, 2 * i))
            for i in range(first, stop):
                square = log(load(own, i)) * -1.0
                store(own, i, square if squared else sqrt(square))


@kernel
def phases(cubes: Cubes, kind: int, out: Array) -> None:
    count = len(out) // (WIDTH * len(cubes.key))
    for chunk in range(len(cubes.key)):
        cube = cube_of(cubes, chunk, kind)
        for i in range(count):
            store(out, chunk * count + i, phase(cube, i))


@kernel
def uniforms(cubes: Cubes, kind: int, out: Array) -> None:
    count = len(out) // (WIDTH * len(cubes.key))
    for chunk in range(len(cubes.key)):
        cube = cube_of(cubes, chunk, kind)
        for i in range(count):
            store(out, chunk * count + i, uniform(cube, i))
