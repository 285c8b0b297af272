"""The matrix product on flat lane arrays, where nearly all of the time goes.

Its innermost block is emitted as LLVM code, so that the block's shape can follow the processor's registers.
"""

import itertools
from typing import Any

from llvmlite import binding
from numba.core import cgutils, config, types
from numba.extending import intrinsic

from cfmimo.kernels.compile import inline, inner
from cfmimo.kernels.lanes import Array, Emitter

# The rows and columns of sums that stay in registers, for real and for complex data. They change no result.
_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
_SHAPES = ((4, 4), (4, 2)) if "+avx512f" in _FEATURES else ((2, 2), (2, 1))
PANEL = 4


def _shape_of(array: Any) -> tuple[int, int]:
    return _SHAPES[isinstance(array.dtype, types.Complex)]


@intrinsic
def _shape(_: Any, array: Any) -> Any:
    result = types.UniTuple(types.intp, 2)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, result, [context.get_constant(types.intp, n) for n in _shape_of(array)])

    return result(array), lower


@intrinsic
def _add_block(_: Any, c: Any, rows: Any, a: Any, b: Any, numbers: Any) -> Any:
    return _block(c, rows, a, b, *_shape_of(c), False)


@intrinsic
def _add_triangle(_: Any, c: Any, rows: Any, a: Any, b: Any, numbers: Any) -> Any:
    return _block(c, rows, a, b, _shape_of(c)[0], _shape_of(c)[0], True)


@intrinsic
def _add_plain_block(_: Any, c: Any, rows: Any, a: Any, b: Any, numbers: Any) -> Any:
    return _block(c, rows, a, b, *_shape_of(c), False, plain=True)


def _block(c: Any, rows: Any, a: Any, b: Any, height: int, width: int, triangle: bool, plain: bool = False) -> Any:
    """One block of `add_product`. At a ragged edge the last row or column is repeated.

    With `plain`, b holds one real number for all lanes in each place.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder)
        i0, last_i, j0, last_j, stride, a_at, a_down, a_along, b_at, b_down, b_along, depth = cgutils.unpack_tuple(
            builder, args[4]
        )

        def clamped(first: Any, count: int, last: Any) -> list[Any]:
            indices = [builder.add(first, first.type(step)) for step in range(count)]
            return [builder.select(builder.icmp_signed("<", index, last), index, last) for index in indices]

        def place(at: Any, index: Any, step: Any) -> Any:
            return builder.add(at, builder.mul(index, step))

        def read(kind: Any, array: Any, index: Any) -> list[Any]:
            return [*(builder.load(pointer, align=8) for pointer in emit.pointers(kind, array, index)), None][:2]

        def constant(kind: Any, array: Any, index: Any) -> list[Any]:
            data = context.make_array(kind)(context, builder, array).data
            return [emit.spread(builder.load(builder.gep(data, [index]))), None]

        i_all, j_all = clamped(i0, height, last_i), clamped(j0, width, last_j)
        row_data = context.make_array(rows)(context, builder, args[1]).data
        cells = [(i, j) for i in range(height) for j in range(i + 1 if triangle else width)]
        targets = [
            emit.pointers(c, args[0], place(j_all[j], builder.load(builder.gep(row_data, [i_all[i]])), stride))
            for i, j in cells
        ]
        sums = [[cgutils.alloca_once_value(builder, builder.load(part, align=8)) for part in cell] for cell in targets]
        with cgutils.for_range(builder, depth) as loop:
            a_row, b_row = place(a_at, loop.index, a_down), place(b_at, loop.index, b_down)
            right = [(constant if plain else read)(b, args[3], place(b_row, j, b_along)) for j in j_all]
            for row, i in enumerate(i_all):
                re, im = read(a, args[2], place(a_row, i, a_along))
                for cell, y in zip(
                    sums[cells.index((row, 0)) :], right[: row + 1] if triangle else right, strict=False
                ):
                    before = [*(builder.load(part) for part in cell), None]
                    for part, value in zip(cell, emit.multiply_add(before, (re, emit.negate(im)), y), strict=False):
                        builder.store(value, part)
        for part, target in zip(itertools.chain(*sums), itertools.chain(*targets), strict=True):
            builder.store(builder.load(part), target, align=8)
        return context.get_dummy_value()

    return types.none(c, rows, a, b, types.UniTuple(types.intp, 12)), lower


@inner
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

    With `lower`, c is square and only its lower triangle is summed.
    """
    height, width = _shape(c)
    rest = (columns - 1, stride, a_at, *a_step, b_at, *b_step, depth)
    for i in range(0, len(rows), height):
        for j in range(0, i if lower else columns, width):
            _add_block(c, rows, a, b, (i, len(rows) - 1, j, *rest))
        if lower:
            _add_triangle(c, rows, a, b, (i, len(rows) - 1, i, *rest))


@inline
def add_panel(c: Array, rows: Array, stride: int, a: Array, a_down: int, panel: Array, depth: int) -> None:
    """c[rows[i], j] += Σ_r a[r, i] panel[r, j], for a plain real `panel` of PANEL columns that starts at that row."""
    height, width = _shape(c)
    for i in range(0, len(rows), height):
        for j in range(0, PANEL, width):
            _add_plain_block(
                c, rows, a, panel, (i, len(rows) - 1, j, PANEL - 1, stride, 0, a_down, 1, 0, PANEL, 1, depth)
            )
