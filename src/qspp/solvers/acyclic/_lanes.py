"""Vectors that live in registers, one lane for each path prefix.

Each operation is a NumPy function, which runs when the JIT is off, followed by the LLVM code that
replaces it in kernels. Left to itself, LLVM keeps short arrays in memory and never emits a shuffle.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Lanes: TypeAlias = NDArray[Any]

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8
_SHUFFLE = (
    "llvm.x86.avx512.permvar.sf.512"
    if LANES == 16
    else "llvm.x86.avx2.permps"
    if "+avx2" in _FEATURES
    else None
)
_INDEX = ir.IntType(32)


def aligned_rows(count: int, dtype: np.dtype[Any]) -> Lanes:
    """Uninitialised rows of lanes, none of which straddles a cache line."""
    size = count * LANES * dtype.itemsize
    memory = np.empty(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(count, LANES)


def load(rows: Lanes, i: Any) -> Lanes:
    return np.array(rows[i])


def store(rows: Lanes, i: Any, value: Lanes) -> None:
    rows[i] = value


def prefetch(rows: Lanes, i: Any) -> None:
    """Ask for a row to be brought into the second-level cache."""


def spread(number: Any) -> Lanes:
    return np.full(LANES, number)


def plus(a: Lanes, b: Lanes) -> Lanes:
    return np.asarray(a + b)


def least(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def below(a: Lanes, b: Lanes) -> int:
    """Bit i is set if ``a[i] < b[i]``."""
    return sum(1 << int(i) for i in np.flatnonzero(a < b))


def merge(old: Lanes, new: Lanes, order: Lanes) -> Lanes:
    """Lane i takes ``new[order[i]]``, or keeps ``old[i]`` where ``order[i]`` is negative."""
    return np.where(order < 0, old, new[order])


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"{LANES} lanes of {element}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


register_model(_LanesType)(_LanesModel)

_Emit: TypeAlias = Callable[[Any, Any, Any, Any], Any]


def _lowers(operation: Callable[..., Any], typer: Callable[..., Any]) -> Callable[[_Emit], _Emit]:
    """Register the type that an operation returns, and the decorated function as its code."""
    type_callable(operation)(lambda _context: typer)
    register: Callable[[_Emit], _Emit] = lower_builtin(operation, types.VarArg(types.Any))
    return register


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    rows_type, index_type = signature.args[:2]
    rows = context.make_array(rows_type)(context, builder, args[0])
    index = context.cast(builder, args[1], index_type, types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, builder.extract_value(rows.shape, 0), 0)
    vector = context.get_value_type(_LanesType(rows_type.dtype))
    return builder.gep(builder.bitcast(rows.data, vector.as_pointer()), [index])


@_lowers(load, lambda rows, i: _LanesType(rows.dtype))
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature, args), align=4)


@_lowers(store, lambda rows, i, value: types.none if value.element == rows.dtype else None)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _row_pointer(context, builder, signature, args), align=4)
    return context.get_dummy_value()


@_lowers(prefetch, lambda rows, i: types.none)
def _prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = builder.bitcast(_row_pointer(context, builder, signature, args), cgutils.voidptr_t)
    prototype = ir.FunctionType(ir.VoidType(), [pointer.type, _INDEX, _INDEX, _INDEX])
    hint = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    reading, second_level, data = _INDEX(0), _INDEX(2), _INDEX(1)
    builder.call(hint, [pointer, reading, second_level, data])
    return context.get_dummy_value()


@_lowers(spread, lambda number: _LanesType(number))
def _spread(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    empty = ir.Constant(context.get_value_type(signature.return_type), None)
    one = builder.insert_element(empty, args[0], _INDEX(0))
    return builder.shuffle_vector(one, empty, ir.Constant(ir.VectorType(_INDEX, LANES), None))


@_lowers(plus, lambda a, b: a if a == b else None)
def _plus(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.fadd(*args)


@_lowers(least, lambda a, b: a if a == b else None)
def _least(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", *args), *args)


@_lowers(below, lambda a, b: types.int64 if a == b else None)
def _below(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


@_lowers(merge, lambda old, new, order: old if old == new else None)
def _merge(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    old, new, order = args
    if _SHUFFLE and signature.return_type.element == types.float32:
        prototype = ir.FunctionType(new.type, [new.type, order.type])
        shuffle = cgutils.get_or_insert_function(builder.module, prototype, _SHUFFLE)
        moved = builder.call(shuffle, [new, order])
    else:
        moved = new
        for i in map(_INDEX, range(LANES)):
            source = builder.and_(builder.extract_element(order, i), _INDEX(LANES - 1))
            moved = builder.insert_element(moved, builder.extract_element(new, source), i)
    return builder.select(builder.icmp_signed("<", order, order.type(None)), old, moved)
