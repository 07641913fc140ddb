"""Eight neighbouring entries of a matrix row as one value, which kernels keep in vector registers.

The compiler vectorises a loop of unknown length only behind checks that cost more than a short row does.
So matrices are padded with zeros to a multiple of `WIDTH` columns, and worked on in lanes. Lanes add,
subtract, multiply and divide with each other and with floats. No sum is reordered.

From Python, lanes are NumPy arrays. In a kernel nothing checks their bounds, but a matrix that they would misread,
such as one in Fortran order, is refused.

This file is frozen. It uses internals of numba and llvmlite, so pyproject.toml caps both at the versions tested. Raise
a cap only once tests/estimation/core/test_lanes.py passes, which holds each compiled operation to its Python twin.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import lower_builtin, models, register_model, type_callable

from estimation.core.arrays import Floats
from estimation.core.compile import inlined

WIDTH = 8
CACHE_LINE, MOST_PREFETCHED = 64, 1024  # bytes
MISREAD = "Lanes need a matrix of float64 whose rows are contiguous, as in C order."

Lanes = Floats
Summand = TypeVar("Summand", Lanes, float)


def padded(size: int) -> int:
    """The least multiple of `WIDTH` that holds `size` entries."""
    return -(-size // WIDTH) * WIDTH


def zeros(*shape: int) -> Floats:
    """An array with its last axis padded. It is aligned, since lanes that straddle cache lines are slow."""
    shape = (*shape[:-1], padded(shape[-1]))
    if 0 in shape:
        return np.zeros(shape)
    room = (ctypes.c_double * (math.prod(shape) + WIDTH))()
    return np.ndarray(shape, np.float64, memoryview(room), -ctypes.addressof(room) % (8 * WIDTH))


def load(matrix: Floats, row: int, start: int) -> Lanes:
    return matrix[row, start : start + WIDTH].copy()


def store(matrix: Floats, row: int, start: int, lanes: Lanes) -> None:
    matrix[row, start : start + WIDTH] = lanes


def splat(value: float) -> Lanes:
    return np.full(WIDTH, value)


def multiply_add(factor: float, lanes: Summand, total: Summand) -> Summand:
    """total + factor · lanes, with one rounding where the processor can. Floats get the same digits as lanes."""
    return total + factor * lanes


def from_lane(lanes: Lanes, first: int) -> Lanes:
    """Zeros in place of the lanes before `first`."""
    return np.where(np.arange(WIDTH) >= first, lanes, 0.0)


def with_lane(lanes: Lanes, lane: int, value: float) -> Lanes:
    return np.where(np.arange(WIDTH) == lane, value, lanes)


def short_loops() -> None:
    """Tell the compiler not to unroll or vectorise the calling function's loops. `load` and `store` imply it."""


def _prefetch_line(array: np.ndarray, row: int, offset: int) -> None:
    """A hint, which no address can make fail."""


@inlined
def prefetch(array: np.ndarray, row: int) -> None:
    """Start to bring a row's beginning into the cache. The processor does not foresee a walk backwards over rows."""
    short_loops()
    for offset in range(0, min(array.strides[0], MOST_PREFETCHED) if len(array) else 0, CACHE_LINE):
        _prefetch_line(array, row, offset)


@inlined
def multiply(rows: int, inner: int, left: Floats, right: Floats, target: Floats, add: bool) -> None:
    """Write left · right into the first `rows` of `target`, or add it. `left` needs no padding."""
    for row in range(rows):
        for start in range(0, target.shape[1], WIDTH):
            total = load(target, row, start) if add else splat(0.0)
            for k in range(inner):
                total = multiply_add(left[row, k], load(right, k, start), total)
            store(target, row, start, total)


@inlined
def add_row(factor: float, source: Floats, source_row: int, target: Floats, row: int) -> None:
    for start in range(0, target.shape[1], WIDTH):
        store(target, row, start, multiply_add(factor, load(source, source_row, start), load(target, row, start)))


@inlined
def clear_row(target: Floats, row: int) -> None:
    for start in range(0, target.shape[1], WIDTH):
        store(target, row, start, splat(0.0))


# The rest teaches numba the type and its operations.

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_LanesType = type("LanesType", (types.Type,), {"__module__": __name__})
_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _repeated(builder: Any, value: Any, vector: Any = _VECTOR) -> Any:
    if value.type == vector:
        return value
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))


def _short_loops(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    _short_loops(context, builder, signature, arguments)
    matrix = context.make_array(signature.args[0])(context, builder, arguments[0])
    stride, entry_stride = cgutils.unpack_tuple(builder, matrix.strides)
    if signature.args[0].layout == "C":  # the same stride, but a constant where the width is known
        stride = builder.mul(builder.extract_value(matrix.shape, 1), stride.type(8))
    else:  # a view, whose type does not say how it lies
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", entry_stride, stride.type(8))):
            context.call_conv.return_user_exc(builder, ValueError, (MISREAD,))
    row_bytes = builder.mul(arguments[1], stride)
    row = builder.gep(builder.bitcast(matrix.data, cgutils.voidptr_t), [row_bytes])
    entry = builder.gep(builder.bitcast(row, matrix.data.type), [arguments[2]])
    return builder.bitcast(entry, _VECTOR.as_pointer())


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def _multiply_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = arguments[2].type
    name = f"llvm.fmuladd.v{WIDTH}f64" if kind == _VECTOR else "llvm.fmuladd.f64"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
    return builder.call(function, [_repeated(builder, argument, kind) for argument in arguments])


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.add(builder.mul(arguments[1], builder.extract_value(array.strides, 0)), arguments[2])
    address = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, into every cache, as data
    return context.get_dummy_value()


def _lanes_where(builder: Any, comparison: str, lane: Any) -> Any:
    limit = _repeated(builder, builder.sitofp(lane, ir.DoubleType()))
    return builder.fcmp_ordered(comparison, _VECTOR([float(each) for each in range(WIDTH)]), limit)


def _from_lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.select(_lanes_where(builder, ">=", arguments[1]), arguments[0], _VECTOR([0.0] * WIDTH))


def _with_lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.select(_lanes_where(builder, "==", arguments[1]), _repeated(builder, arguments[2]), arguments[0])


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: getattr(builder, instruction)(
        *(_repeated(builder, argument) for argument in arguments)
    )


def _is_arithmetic(left: Any, right: Any) -> Any:
    return _LANES if _LANES in (left, right) and {left, right} <= {_LANES, types.float64} else None


def _if_readable(matrix: Any, kind: Any) -> Any:
    if not isinstance(matrix, types.Array) or (matrix.dtype, matrix.ndim) != (types.float64, 2) or matrix.layout == "F":
        raise TypingError(f"{MISREAD} This is {matrix}.")
    return kind


def _register() -> None:
    place = (types.Array, types.Integer, types.Integer)
    type_callable(short_loops)(lambda _: lambda: types.none)
    lower_builtin(short_loops)(_short_loops)
    type_callable(load)(lambda _: lambda matrix, row, start: _if_readable(matrix, _LANES))
    lower_builtin(load, *place)(_load)
    type_callable(store)(lambda _: lambda matrix, row, start, lanes: _if_readable(matrix, types.none))
    lower_builtin(store, *place, _LanesType)(_store)
    type_callable(_prefetch_line)(lambda _: lambda array, row, offset: types.none)
    lower_builtin(_prefetch_line, *place)(_prefetch)
    type_callable(splat)(lambda _: lambda value: _LANES)
    lower_builtin(splat, types.float64)(lambda context, builder, signature, values: _repeated(builder, values[0]))
    type_callable(multiply_add)(lambda _: lambda factor, lanes, total: total)
    lower_builtin(multiply_add, types.float64, types.float64, types.float64)(_multiply_add)
    lower_builtin(multiply_add, types.float64, _LanesType, _LanesType)(_multiply_add)
    type_callable(from_lane)(lambda _: lambda lanes, first: _LANES)
    lower_builtin(from_lane, _LanesType, types.Integer)(_from_lane)
    type_callable(with_lane)(lambda _: lambda lanes, lane, value: _LANES)
    lower_builtin(with_lane, _LanesType, types.Integer, types.float64)(_with_lane)
    instructions = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}
    for operation, instruction in instructions.items():
        type_callable(operation)(lambda _: _is_arithmetic)
        for operands in ((_LanesType, _LanesType), (_LanesType, types.float64), (types.float64, _LanesType)):
            lower_builtin(operation, *operands)(_arithmetic(instruction))


_register()
