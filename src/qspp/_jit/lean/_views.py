"""Arrays as kernels see them: a pointer and a shape.

Numba's own arrays take seven words to pass and some forty instructions to index, and compiling
those is most of a first run. A view can be indexed, sliced along its first axis, measured
and iterated. An array that is not contiguous stays one of Numba's.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.cpython import slicing
from numba.extending import infer_getattr, lower_builtin, lower_getattr, models, register_model

_WORD = ir.IntType(64)


class View(types.IterableType):  # type: ignore[misc]
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"view({dtype}, {ndim}d)")

    def inner(self, axes: int) -> Any:
        """What is left after indexing this many axes."""
        return self.dtype if axes == self.ndim else View(self.dtype, self.ndim - axes)

    @property
    def iterator_type(self) -> Any:
        return _Cursor(self)


class _Cursor(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, view: View) -> None:
        self.view = view
        super().__init__(f"cursor({view})", view.inner(1))


class _ViewModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, view: View) -> None:
        pointer = manager.lookup(view.dtype).get_data_type().as_pointer()
        super().__init__(manager, view, ir.LiteralStructType([pointer, *[_WORD] * view.ndim]))

    def get_argument_type(self) -> Any:
        return tuple(self.be_type.elements)  # One by one, so that unused ones are not passed.

    def as_argument(self, builder: Any, value: Any) -> Any:
        return tuple(_fields(builder, value))

    def from_argument(self, builder: Any, value: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, value)


class _CursorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, cursor: _Cursor) -> None:
        members = [("view", cursor.view), ("place", types.EphemeralPointer(types.intp))]
        super().__init__(manager, cursor, members)


register_model(View)(_ViewModel)
register_model(_Cursor)(_CursorModel)


def viewed_type(given: Any) -> Any:
    """The same type with views for its arrays, and with no constant in it."""
    if isinstance(given, types.Array) and given.layout == "C":
        return View(given.dtype, given.ndim)
    if isinstance(given, types.BaseTuple) and len(given):
        members = [viewed_type(member) for member in given]
        return types.BaseTuple.from_types(members, getattr(given, "instance_class", None))
    return types.unliteral(given)


def _fields(builder: Any, view: Any) -> list[Any]:
    return [builder.extract_value(view, k) for k in range(len(view.type.elements))]


def locate(context: Any, builder: Any, view: Any, kind: Any, index: Any) -> list[Any]:
    """The pointer to what an integer or a tuple of them selects, and then that thing's shape."""
    pointer, *shape = _fields(builder, view)
    indices = [(kind, index)]
    if isinstance(kind, types.BaseTuple):
        indices = list(zip(kind, cgutils.unpack_tuple(builder, index, len(kind)), strict=True))
    offset = None
    for axis, size in enumerate(shape):
        offset = None if offset is None else builder.mul(offset, size)
        if axis < len(indices):
            own, value = indices[axis]
            place = context.cast(builder, value, own, types.intp if own.signed else types.uintp)
            if own.signed:
                negative = builder.icmp_signed("<", place, _WORD(0))
                place = builder.select(negative, builder.add(place, size), place)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, place, size, axis)
            offset = place if offset is None else builder.add(offset, place)
    return [builder.gep(pointer, [offset], inbounds=True), *shape[len(indices) :]]


def _selected(view: Any, index: Any) -> Any:
    if not isinstance(view, View):
        return None
    if index == types.slice2_type:
        return view
    axes = list(index) if isinstance(index, types.BaseTuple) else [index]
    whole = len(axes) <= view.ndim and all(isinstance(axis, types.Integer) for axis in axes)
    return view.inner(len(axes)) if whole else None


class _Get(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: object) -> Any:
        found = _selected(*arguments)
        return None if found is None else found(*arguments)


class _Set(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: object) -> Any:
        found = _selected(*arguments[:2])
        if found is None or isinstance(found, View):
            return None
        return types.none(*arguments[:2], found)


class _Length(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: object) -> Any:
        return types.intp(*arguments) if isinstance(arguments[0], View) else None


class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = View

    def resolve_shape(self, view: View) -> Any:
        return types.UniTuple(types.intp, view.ndim)

    def resolve_dtype(self, view: View) -> Any:
        return types.DType(view.dtype)


infer_global(operator.getitem)(_Get)
infer_global(operator.setitem)(_Set)
infer_global(len)(_Length)
infer_getattr(_Attributes)


def _item(context: Any, builder: Any, view: View, located: list[Any]) -> Any:
    if len(located) > 1:
        return cgutils.make_anonymous_struct(builder, located)
    return context.unpack_value(builder, view.dtype, located[0])


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, index = signature.args
    return _item(context, builder, view, locate(context, builder, values[0], index, values[1]))


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (pointer,) = locate(context, builder, values[0], signature.args[1], values[1])
    context.pack_value(builder, signature.args[0].dtype, values[2], pointer)
    return context.get_dummy_value()


def _slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, length, *rest = _fields(builder, values[0])
    limits = context.make_helper(builder, signature.args[1], values[1])
    slicing.fix_slice(builder, limits, length)
    offset = limits.start
    for size in rest:
        offset = builder.mul(offset, size)
    parts = [builder.gep(pointer, [offset]), slicing.get_slice_length(builder, limits), *rest]
    return cgutils.make_anonymous_struct(builder, parts)


def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


def _shape(context: Any, builder: Any, view: View, value: Any) -> Any:
    return cgutils.pack_array(builder, _fields(builder, value)[1:])


def _begin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = cgutils.alloca_once_value(builder, _WORD(0))
    return cgutils.make_anonymous_struct(builder, [values[0], place])


def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    view, counter = _fields(builder, values[0])
    place = builder.load(counter)
    more = builder.icmp_signed("<", place, builder.extract_value(view, 1))
    result.set_valid(more)
    with builder.if_then(more):
        located = locate(context, builder, view, types.uintp, place)
        result.yield_(_item(context, builder, signature.args[0].view, located))
        builder.store(builder.add(place, _WORD(1)), counter)


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, View, _index)(_get)
    lower_builtin(operator.setitem, View, _index, types.Any)(_set)
lower_builtin(operator.getitem, View, types.SliceType)(_slice)
lower_builtin(len, View)(_length)
lower_builtin("getiter", View)(_begin)
lower_builtin("iternext", _Cursor)(iternext_impl(RefType.UNTRACKED)(_next))
lower_getattr(View, "shape")(_shape)
lower_getattr(View, "dtype")(lambda context, builder, view, value: context.get_dummy_value())
