"""A Numba value that holds one real or complex number for each of eight independent problems.

A kernel is written as scalar code on such values and runs on eight realizations at once, in vector registers of
whatever width the processor has. The same source compiles for real and for complex data.

A *lane array* is a NumPy array whose last axis has length 8. `load(a, i)` reads item i of its flat view. In a
complex lane array the 16 doubles of an item are planar (8 real parts, then 8 imaginary parts), so NumPy must go
through `pack` and `unpack` to see its numbers.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

WIDTH = 8
Array = NDArray[Any]

_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX512 = "+avx512f" in _FEATURES  # 32 registers of eight lanes, where AVX2 has 16 of four

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([VECTOR, VECTOR])
_INT = ir.IntType(32)
_ZERO = ir.Constant(VECTOR, [0.0] * WIDTH)


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An uninitialised lane array of `shape` + (8,), aligned to a cache line."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64
    return raw[start : start + size].view(dtype).reshape(*shape, WIDTH)


def pack(values: Array, out: Array) -> None:
    """Write plain `values` (8 × chunks, ...) to the lane array `out` (chunks, ..., 8)."""
    values = np.moveaxis(values.reshape(len(out), WIDTH, *values.shape[1:]), 1, -1)
    planes = out.view(np.float64)
    planes[..., :WIDTH] = values.real
    if np.iscomplexobj(out):
        planes[..., WIDTH:] = values.imag


def unpack(lanes: Array) -> Array:
    """The lane array (chunks, ..., 8) as plain values (8 × chunks, ...)."""
    planes = np.moveaxis(lanes.view(np.float64), -1, 1)
    if not np.iscomplexobj(lanes):
        return planes.reshape(-1, *lanes.shape[1:-1])
    values = np.moveaxis(np.empty(lanes.shape, complex), -1, 1)  # a copy along the lanes is the fastest
    values.real, values.imag = planes[:, :WIDTH], planes[:, WIDTH:]
    return values.reshape(-1, *lanes.shape[1:-1])


def flat(values: Any, dtype: DTypeLike = np.int64) -> Array:
    """`values` as the one kind of array that kernels take, so that each compiles once for a dtype."""
    array = np.ascontiguousarray(values, dtype)
    return (array if array.flags.behaved else array.copy()).reshape(-1)


class Lanes(types.Type):
    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__(name="ComplexLanes" if is_complex else "RealLanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _PAIR if kind.is_complex else VECTOR)


def _is_complex(*kinds: Any) -> bool:
    return any(isinstance(kind, types.Complex) or getattr(kind, "is_complex", False) for kind in kinds)


class Emitter:
    """Emits LLVM code on (real, imaginary) pairs of vectors. None stands for a part that is zero."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def call(self, name: str, result: Any, *args: Any, **options: Any) -> Any:
        signature = ir.FunctionType(result, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), args, **options)

    def spread(self, scalar: Any, width: int = WIDTH) -> Any:
        first = self.builder.insert_element(_ZERO, scalar, _INT(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, width), [0] * width))

    def split(self, kind: Any, value: Any) -> tuple[Any, Any]:
        if _is_complex(kind):
            re, im = (self.builder.extract_value(value, part) for part in (0, 1))
            return (re, im) if isinstance(kind, Lanes) else (self.spread(re), self.spread(im))
        if isinstance(kind, Lanes):
            return value, None
        return self.spread(self.context.cast(self.builder, value, kind, types.float64)), None

    def operands(self, signature: Any, args: Any) -> list[tuple[Any, Any]]:
        return [self.split(kind, value) for kind, value in zip(signature.args, args, strict=True)]

    def join(self, re: Any, im: Any) -> Any:
        if im is None:
            return re
        return self.builder.insert_value(self.builder.insert_value(ir.Constant(_PAIR, None), re, 0), im, 1)

    def negate(self, x: Any) -> Any:
        return None if x is None else self.builder.fneg(x)

    def add(self, x: Any, y: Any) -> Any:
        return y if x is None else x if y is None else self.builder.fadd(x, y)

    def fma(self, total: Any, x: Any, y: Any) -> Any:
        if x is None or y is None:
            return total
        if total is None:
            return self.builder.fmul(x, y)
        return self.call(f"llvm.fmuladd.v{x.type.count}f64", x.type, x, y, total)

    def multiply_add(self, total: Any, a: Any, b: Any) -> tuple[Any, Any]:
        re = self.fma(self.fma(total[0], a[0], b[0]), self.negate(a[1]), b[1])
        return re, self.fma(self.fma(total[1], a[0], b[1]), a[1], b[0])

    def larger(self, x: Any, y: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(">", x, y), x, y)

    def pointers(self, kind: Any, array: Any, index: Any) -> list[Any]:
        data = self.context.make_array(kind)(self.context, self.builder, array).data
        first = self.builder.bitcast(
            self.builder.gep(data, [self.builder.mul(index, index.type(WIDTH))]), VECTOR.as_pointer()
        )
        return [first, self.builder.gep(first, [_INT(1)])] if _is_complex(kind.dtype) else [first]


Rule = Callable[..., tuple[Any, Any]]


def _lowering(rule: Rule) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder)
        return emit.join(*rule(emit, *emit.operands(signature, args)))

    return lower


def _define_operator(symbol: Any, rule: Rule) -> None:
    @type_callable(symbol)
    def infer(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            mixed = isinstance(a, Lanes | types.Number) and isinstance(b, Lanes | types.Number)
            if not mixed or not (isinstance(a, Lanes) or isinstance(b, Lanes)):
                return None
            return None if symbol is operator.truediv and _is_complex(a, b) else Lanes(_is_complex(a, b))

        return typer

    for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(symbol, *kinds)(_lowering(rule))


_define_operator(operator.add, lambda e, a, b: (e.add(a[0], b[0]), e.add(a[1], b[1])))
_define_operator(operator.sub, lambda e, a, b: (e.add(a[0], e.negate(b[0])), e.add(a[1], e.negate(b[1]))))
_define_operator(operator.mul, lambda e, a, b: e.multiply_add((None, None), a, b))
_define_operator(operator.truediv, lambda e, a, b: (e.builder.fdiv(a[0], b[0]), None))


@intrinsic
def fma(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a b"""
    return Lanes(_is_complex(total, a, b))(total, a, b), _lowering(Emitter.multiply_add)


@intrinsic
def conj(_: Any, a: Any) -> Any:
    return Lanes(_is_complex(a))(a), _lowering(lambda e, a: (a[0], e.negate(a[1])))


@intrinsic
def real(_: Any, a: Any) -> Any:
    return Lanes(False)(a), _lowering(lambda e, a: (a[0], None))


@intrinsic
def imag(_: Any, a: Any) -> Any:
    return Lanes(False)(a), _lowering(lambda e, a: (_ZERO if a[1] is None else a[1], None))


@intrinsic
def abs2(_: Any, a: Any) -> Any:
    return Lanes(False)(a), _lowering(lambda e, a: (e.fma(e.fma(None, a[0], a[0]), a[1], a[1]), None))


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return Lanes(False)(a), _lowering(lambda e, a: (e.call(f"llvm.sqrt.v{WIDTH}f64", VECTOR, a[0]), None))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger real part; b where a is NaN."""
    return Lanes(False)(a, b), _lowering(lambda e, a, b: (e.larger(a[0], b[0]), None))


@intrinsic
def zeros(_: Any, array: Any) -> Any:
    """Zeros that are complex if `array` is."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Emitter(context, builder).join(_ZERO, _ZERO if _is_complex(array.dtype) else None)

    return Lanes(_is_complex(array.dtype))(array), lower


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum over the eight lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit, name = Emitter(context, builder), f"llvm.vector.reduce.fadd.v{WIDTH}f64"
        parts = [part for part in emit.split(a, args[0]) if part is not None]
        sums = [emit.call(name, ir.DoubleType(), ir.DoubleType()(-0.0), part, fastmath=("reassoc",)) for part in parts]
        return cgutils.make_anonymous_struct(builder, sums) if a.is_complex else sums[0]

    return (types.complex128 if a.is_complex else types.float64)(a), lower


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array[index] of a plain flat array, without the test for a negative index that would slow an inner loop."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return array.dtype(array, types.intp), lower


@intrinsic
def block_size(_: Any, n: Any, array: Any) -> Any:
    """n, or the constant 1 if `array` is real. Real problems have 1 × 1 blocks, so they compile without block loops."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0] if _is_complex(array.dtype) else args[0].type(1)

    return types.intp(types.intp, array), lower


@intrinsic
def is_complex(_: Any, array: Any) -> Any:
    """A constant, so that the other case is not compiled into the kernel."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.boolean, _is_complex(array.dtype))

    return types.boolean(array), lower


@intrinsic
def abreast(_: Any, array: Any) -> Any:
    """How many sums of this array's type a loop can keep in registers beside its operands: the constant 4 or 2."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, 2 if _is_complex(array.dtype) and not HAS_AVX512 else 4)

    return types.intp(array), lower


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder)
        parts = [builder.load(pointer, align=8) for pointer in emit.pointers(array, *args)]
        return emit.join(parts[0], parts[1] if len(parts) > 1 else None)

    return Lanes(_is_complex(array.dtype))(array, types.intp), lower


@intrinsic
def load_apart(_: Any, values: Any, starts: Any, index: Any) -> Any:
    """Lane j is values[starts[j] + index], of a plain complex array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, first = (context.make_array(signature.args[n])(context, builder, args[n]).data for n in (0, 1))
        parts = [_ZERO, _ZERO]
        for lane in map(_INT, range(WIDTH)):
            number = builder.load(builder.gep(data, [builder.add(builder.load(builder.gep(first, [lane])), args[2])]))
            parts = [builder.insert_element(parts[n], builder.extract_value(number, n), lane) for n in (0, 1)]
        return Emitter(context, builder).join(*parts)

    return Lanes(True)(values, starts, types.intp), lower


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    if _is_complex(value) and not _is_complex(array.dtype):
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder)
        for pointer, part in zip(emit.pointers(array, *args[:2]), emit.split(value, args[2]), strict=False):
            builder.store(_ZERO if part is None else part, pointer, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), lower


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an item to be brought to the first-level cache. An index past the array's end does no harm."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(context, builder)
        for pointer in emit.pointers(array, *args):
            emit.call("llvm.prefetch.p0", ir.VoidType(), pointer, _INT(0), _INT(3), _INT(1))
        return context.get_dummy_value()

    return types.none(array, types.intp), lower
