"""The matrix product on flat lane arrays, where nearly all of the time goes.

Its innermost block is emitted as LLVM code, so that the block's shape can follow the processor's registers.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cfmimo.kernels.compile import inline, inner
from cfmimo.kernels.lanes import HAS_AVX512, WIDTH, Array, Emitter

# The rows, columns and lanes of the sums that stay in registers. They change no result. AVX2 needs more than eight
# sums to hide a multiply-add's latency, so it takes the lanes in two halves.
if HAS_AVX512:
    _REAL, _COMPLEX, _PLAIN, PANEL = (4, 4, 8), (4, 2, 8), (4, 4, 8), 4
else:
    _REAL, _COMPLEX, _PLAIN, PANEL = (5, 2, 4), (5, 1, 4), (1, 6, 8), 6
_PLAIN_ROWS, _PLAIN_COLUMNS = _PLAIN[:2]


def _shape_of(array: Any) -> tuple[int, int, int]:
    return _COMPLEX if isinstance(array.dtype, types.Complex) else _REAL


@intrinsic
def _shape(_: Any, array: Any) -> Any:
    result = types.UniTuple(types.intp, 2)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, result, [context.get_constant(types.intp, n) for n in _shape_of(array)[:2]])

    return result(array), lower


@intrinsic
def _add_block(_: Any, c: Any, rows: Any, a: Any, b: Any, numbers: Any) -> Any:
    height, width, lanes = _shape_of(c)
    return _block(c, rows, a, b, [list(itertools.product(range(height), range(width)))], lanes)


@intrinsic
def _add_row(_: Any, c: Any, rows: Any, a: Any, b: Any, numbers: Any) -> Any:
    height, _, lanes = _shape_of(c)
    return _block(c, rows, a, b, [[(0, j) for j in range(height)]], lanes)


@intrinsic
def _add_triangle(_: Any, c: Any, rows: Any, a: Any, b: Any, numbers: Any) -> Any:
    height, width, lanes = _shape_of(c)
    cells = [(i, j) for j in range(height) for i in range(j, height)]
    return _block(c, rows, a, b, [cells[n : n + height * width] for n in range(0, len(cells), height * width)], lanes)


@intrinsic
def _add_plain_block(_: Any, c: Any, rows: Any, a: Any, b: Any, numbers: Any) -> Any:
    return _block(
        c, rows, a, b, [list(itertools.product(range(_PLAIN_ROWS), range(_PLAIN_COLUMNS)))], _PLAIN[2], plain=True
    )


@contextlib.contextmanager
def _walk(builder: Any, count: Any, *steps: Any) -> Iterator[list[Any]]:
    """A loop that gives each step times its index. The compiler does not see how they grow, or it would keep a
    pointer for each load, and run out of registers."""
    offsets = [cgutils.alloca_once_value(builder, count.type(0)) for _ in steps]
    hidden = ir.FunctionType(count.type, [count.type])
    with cgutils.for_range(builder, count):
        values = [builder.load(offset) for offset in offsets]
        yield values
        for offset, value, step in zip(offsets, values, steps, strict=True):
            builder.store(builder.asm(hidden, "", "=r,0", [builder.add(value, step)], False), offset)


def _block(
    c: Any, rows: Any, a: Any, b: Any, passes: list[list[tuple[int, int]]], lanes: int, plain: bool = False
) -> Any:
    """Cells (i, j) of one block of `add_product`, in passes over the depth that each fit the registers.

    With `plain`, b holds one real number for all lanes in each place.
    """
    vector = ir.VectorType(ir.DoubleType(), lanes)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder)
        i0, j0, last_j, stride, a_at, a_down, a_along, b_at, b_down, b_along, depth = cgutils.unpack_tuple(
            builder, args[4]
        )
        row_data = context.make_array(rows)(context, builder, args[1]).data

        def row(i: int) -> Any:
            return builder.add(i0, i0.type(i))

        def column(j: int) -> Any:  # at a ragged edge the last one is repeated
            index = builder.add(j0, j0.type(j))
            return builder.select(builder.icmp_signed("<", index, last_j), index, last_j)

        def place(at: Any, index: Any, step: Any) -> Any:
            return builder.add(at, builder.mul(index, step))

        def pointers(kind: Any, array: Any, index: Any) -> list[Any]:
            whole = emit.pointers(kind, array, index)
            return [builder.gep(builder.bitcast(pointer, vector.as_pointer()), [part.index]) for pointer in whole]

        def address(kind: Any, array: Any, index: Any) -> list[Any]:
            return [builder.gep(context.make_array(kind)(context, builder, array).data, [index])]

        def in_bytes(kind: Any, step: Any, numbers: int) -> Any:
            return builder.mul(step, step.type(numbers * kind.dtype.bitwidth // 8))

        def read(halves: list[Any], offset: Any) -> list[Any]:
            moved = (builder.gep(builder.bitcast(half, cgutils.voidptr_t), [offset]) for half in halves)
            values = [builder.load(builder.bitcast(pointer, halves[0].type), align=8) for pointer in moved]
            return [*(value if value.type == vector else emit.spread(value) for value in values), None][:2]

        in_b = address if plain else pointers
        steps = in_bytes(a, a_down, WIDTH), in_bytes(b, b_down, 1 if plain else WIDTH)
        with cgutils.for_range(builder, i0.type(WIDTH // lanes)) as part:
            for cells in passes:
                starts = {i: builder.load(builder.gep(row_data, [row(i)])) for i, _ in cells}
                targets = [pointers(c, args[0], place(column(j), starts[i], stride)) for i, j in cells]
                sums = [
                    [cgutils.alloca_once_value(builder, builder.load(p, align=8)) for p in cell] for cell in targets
                ]
                lefts = {i: pointers(a, args[2], place(a_at, row(i), a_along)) for i, _ in cells}
                rights = {j: in_b(b, args[3], place(b_at, column(j), b_along)) for _, j in cells}
                with _walk(builder, depth, *steps) as (a_row, b_row):
                    left, right = {}, {}
                    for (i, j), cell in zip(cells, sums, strict=True):
                        if j not in right:
                            right[j] = read(rights[j], b_row)
                        if i not in left:
                            left[i] = read(lefts[i], a_row)
                        before = [*(builder.load(half) for half in cell), None]
                        after = emit.multiply_add(before, (left[i][0], emit.negate(left[i][1])), right[j])
                        for half, value in zip(cell, after, strict=False):
                            builder.store(value, half)
                for half, target in zip(itertools.chain(*sums), itertools.chain(*targets), strict=True):
                    builder.store(builder.load(half), target, align=8)
        return context.get_dummy_value()

    return types.none(c, rows, a, b, types.UniTuple(types.intp, 11)), lower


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
    rest, whole = (stride, a_at, *a_step, b_at, *b_step, depth), len(rows) // height * height
    for i in range(0, whole, height):
        for j in range(0, i if lower else columns, width):
            _add_block(c, rows, a, b, (i, j, (i if lower else columns) - 1, *rest))
        if lower:
            _add_triangle(c, rows, a, b, (i, i, columns - 1, *rest))
    for j in range(0, columns, height):  # the rows that are left over
        for i in range(max(whole, j) if lower else whole, len(rows)):
            _add_row(c, rows, a, b, (i, j, i if lower else columns - 1, *rest))


@inline
def add_panel(c: Array, rows: Array, stride: int, a: Array, a_down: int, panel: Array, depth: int) -> None:
    """c[rows[i], j] += Σ_r a[r, i] panel[r, j], for a plain real `panel` of PANEL columns that starts at that row.

    The rows are rounded up to a whole block, for which `c`, `rows` and `a` must have room.
    """
    for i in range(0, len(rows), _PLAIN_ROWS):
        for j in range(0, PANEL, _PLAIN_COLUMNS):
            _add_plain_block(c, rows, a, panel, (i, j, PANEL - 1, stride, 0, a_down, 1, 0, PANEL, 1, depth))
