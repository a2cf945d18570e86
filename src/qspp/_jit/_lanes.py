"""Vectors that live in registers, with a lane for each of many small problems.

Each operation is a NumPy function, which runs when the JIT is off, followed by the LLVM code that
replaces it in kernels. Left to itself, LLVM keeps short arrays in memory and never emits a shuffle.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from qspp._jit._kernels import load_compiler

Lanes: TypeAlias = NDArray[Any]
"""Of float32 or float64, or *narrow*: of int16, whose sums stop at the ends of their range."""

NARROW = np.dtype(np.int16)
LOWEST, HIGHEST = -(2**15), 2**15 - 1


def _processor_features() -> str:
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        return str(binding.get_host_cpu_features().flatten()) if config.ENABLE_AVX else ""
    except RuntimeError:
        return ""


_AVX512, _AVX2 = (name in _processor_features() for name in ("+avx512bw", "+avx2"))
_INDEX = ir.IntType(32)


def lane_count(dtype: np.dtype[Any]) -> int:
    return (16 if _AVX512 else 8) * (2 if dtype == NARROW else 1)


def aligned_rows(count: int, dtype: np.dtype[Any]) -> Lanes:
    """Rows that straddle no cache line. They are not cleared: most are never touched."""
    size = count * lane_count(dtype) * dtype.itemsize
    memory = np.empty(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(count, -1)


def load(rows: Lanes, i: Any) -> Lanes:
    return np.array(rows[i])


def load_beside(rows: Lanes, i: Any, like: Lanes) -> Lanes:
    """From rows of another type that have as many lanes as `like`."""
    return np.array(rows[i])


def load_from(numbers: Lanes, i: Any) -> Lanes:
    """The entries of a vector from i on."""
    return np.array(numbers[int(i) : int(i) + lane_count(numbers.dtype)])


def store(rows: Lanes, i: Any, value: Lanes) -> None:
    rows[i] = value


def prefetch(rows: Lanes, i: Any) -> None:
    """Ask for a row, or an entry of a vector, to be brought into the second-level cache."""


def spread(number: Any, like: Lanes) -> Lanes:
    return np.full_like(like, number)


def widen(a: Lanes, unit: float) -> Lanes:
    """The lanes times `unit`, in float64."""
    with np.errstate(invalid="ignore"):  # In lanes that are not in use.
        return a.astype(np.float64) * unit


def plus(a: Lanes, b: Lanes) -> Lanes:
    if a.dtype == NARROW:
        return np.asarray((a.astype(np.int32) + b).clip(LOWEST, HIGHEST), NARROW)
    with np.errstate(invalid="ignore"):
        return np.asarray(a + b)


def least(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def below(a: Lanes, b: Lanes) -> int:
    """Bit i is set if ``a[i] < b[i]``."""
    return sum(1 << int(i) for i in np.flatnonzero(a < b))


def sunk(a: Lanes) -> int:
    """Bit i is set if a narrow lane is at the low end of its range, and so may be too high."""
    return below(a, np.full(len(a), LOWEST + 1)) if a.dtype == NARROW else 0


def first_bit(bits: int) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


def floor(number: Any) -> Any:
    """Of the number's own type, unlike Python's."""
    return np.floor(number)


def zip_low(a: Lanes, b: Lanes) -> Lanes:
    """The lower halves of both, taking a lane from each in turn."""
    return np.column_stack([a, b]).ravel()[: len(a)]


def zip_high(a: Lanes, b: Lanes) -> Lanes:
    return np.column_stack([a, b]).ravel()[len(a) :]


def merge(old: Lanes, new: Lanes, order: Lanes) -> Lanes:
    """Lane i takes ``new[order[i]]``, or keeps ``old[i]`` where ``order[i]`` is negative."""
    return np.where(order < 0, old, new[order])


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"{count} lanes of {element}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


register_model(_LanesType)(_LanesModel)

_Emit: TypeAlias = Callable[[Any, Any, Any, Any], Any]


def _lowers(operation: Callable[..., Any], typer: Callable[..., Any]) -> Callable[[_Emit], _Emit]:
    """Register the type that an operation returns, and the decorated function as its code."""
    type_callable(operation)(lambda _context: typer)
    register: Callable[[_Emit], _Emit] = lower_builtin(operation, types.VarArg(types.Any))
    return register


def _row_of(rows: Any) -> _LanesType:
    return _LanesType(rows.dtype, lane_count(np.dtype(str(rows.dtype))))


def _address(context: Any, builder: Any, signature: Any, args: Any, lanes: Any = None) -> Any:
    """Of an entry, or of a row of these lanes. A row is one vector, which spares a product."""
    first = load_compiler().first_element(context, builder, signature.args, args)
    if lanes is not None:
        first = builder.bitcast(first, context.get_value_type(lanes).as_pointer())
    return builder.gep(first, [context.cast(builder, args[1], signature.args[1], types.intp)])


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    prototype = ir.FunctionType(result, [arg.type for arg in args])
    known = builder.module.globals.get(name)
    return builder.call(known or ir.Function(builder.module, prototype, name), args)


def _pick(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(places))(places))


def _repeated(builder: Any, number: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(number.type, count)(None), number, _INDEX(0))
    return _pick(builder, one, [0] * count)


def _less(builder: Any, a: Any, b: Any) -> Any:
    narrow = isinstance(a.type.element, ir.IntType)
    return (builder.icmp_signed if narrow else builder.fcmp_ordered)("<", a, b)


def _bits(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(truths.type.count)), ir.IntType(64))


@_lowers(load, lambda rows, i: _row_of(rows))
@_lowers(load_beside, lambda rows, i, like: _LanesType(rows.dtype, like.count))
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = _address(context, builder, signature, args, signature.return_type)
    return builder.load(pointer, align=2)


@_lowers(load_from, lambda numbers, i: _row_of(numbers))
def _load_from(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = _address(context, builder, signature, args)
    vector = context.get_value_type(signature.return_type)
    return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=2)


@_lowers(store, lambda rows, i, value: types.none if value.element == rows.dtype else None)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = _address(context, builder, signature, args, signature.args[2])
    builder.store(args[2], pointer, align=2)
    return context.get_dummy_value()


@_lowers(prefetch, lambda rows, i: types.none)
def _prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes = None if signature.args[0].ndim == 1 else _row_of(signature.args[0])
    row = _address(context, builder, signature, args, lanes)
    reading, second_level, data = _INDEX(0), _INDEX(2), _INDEX(1)
    pointer = builder.bitcast(row, ir.IntType(8).as_pointer())
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, reading, second_level, data)
    return context.get_dummy_value()


@_lowers(spread, lambda number, like: like)
def _spread(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    number, like = signature.args
    return _repeated(builder, context.cast(builder, args[0], number, like.element), like.count)


@_lowers(widen, lambda a, unit: _LanesType(types.float64, a.count))
def _widen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    (a, unit), wide = args, context.get_value_type(signature.return_type)
    if a.type != wide:
        a = (builder.sitofp if signature.args[0].element == types.int16 else builder.fpext)(a, wide)
    return builder.fmul(a, _repeated(builder, unit, wide.count))


@_lowers(plus, lambda a, b: a if a == b else None)
def _plus(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    if signature.return_type.element != types.int16:
        return builder.fadd(*args)
    return _call(builder, f"llvm.sadd.sat.v{args[0].type.count}i16", args[0].type, *args)


@_lowers(least, lambda a, b: a if a == b else None)
def _least(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.select(_less(builder, *args), *args)


@_lowers(below, lambda a, b: types.int64 if a == b else None)
def _below(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _bits(builder, _less(builder, *args))


@_lowers(sunk, lambda a: types.int64)
def _sunk(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    if signature.args[0].element != types.int16:
        return ir.IntType(64)(0)
    return _bits(builder, builder.icmp_signed("==", args[0], args[0].type(LOWEST)))


@_lowers(first_bit, lambda bits: types.int64)
def _first_bit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.cttz(args[0], ir.IntType(1)(1))


def _zip(half: int) -> _Emit:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = signature.return_type.count
        places = [half * count // 2 + i // 2 + i % 2 * count for i in range(count)]
        return builder.shuffle_vector(*args, ir.VectorType(_INDEX, count)(places))

    return emit


_lowers(zip_low, lambda a, b: a)(_zip(0))
_lowers(zip_high, lambda a, b: a)(_zip(1))


@_lowers(merge, lambda old, new, order: old if old == new else None)
def _merge(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    old, new, order = args
    element, count = signature.return_type.element, order.type.count
    if element == types.float32 and _AVX2:
        name = "llvm.x86.avx512.permvar.sf.512" if _AVX512 else "llvm.x86.avx2.permps"
        moved = _call(
            builder, name, new.type, new, builder.sext(order, ir.VectorType(_INDEX, count))
        )
    elif element == types.int16 and _AVX512:
        moved = _call(builder, "llvm.x86.avx512.permvar.hi.512", new.type, new, order)
    elif element == types.int16 and _AVX2:
        moved = _shuffled_by_halves(builder, new, order)
    else:
        moved = new
        for i in map(_INDEX, range(count)):
            source = builder.and_(builder.extract_element(order, i), ir.IntType(16)(count - 1))
            moved = builder.insert_element(moved, builder.extract_element(new, source), i)
    return builder.select(_less(builder, order, order.type(None)), old, moved)


def _shuffled_by_halves(builder: Any, new: Any, order: Any) -> Any:
    """AVX2 shuffles bytes, and only within each half of a register. So take each half in turn."""
    words, octets = order.type, ir.VectorType(ir.IntType(8), 32)
    places = builder.add(builder.mul(builder.and_(order, words(7)), words(0x202)), words(0x100))
    from_upper, moved = builder.icmp_signed(">", order, words(7)), words(None)
    for upper in (0, 1):
        half = _pick(builder, new, [8 * upper + i % 8 for i in range(16)])
        wanted = from_upper if upper else builder.not_(from_upper)
        control = builder.select(wanted, places, words(-1))  # A set top bit gives 0.
        operands = (builder.bitcast(vector, octets) for vector in (half, control))
        part = _call(builder, "llvm.x86.avx2.pshuf.b", octets, *operands)
        moved = builder.or_(moved, builder.bitcast(part, words))
    return moved


@_lowers(floor, lambda number: number)
def _floor(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.call(builder.module.declare_intrinsic("llvm.floor", [args[0].type]), args)
