"""What kernels find under the names of Python's built-in functions."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from qspp._jit._kernels import with_names
from qspp._jit.lean._target import target


def define(name: object, returns: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give the object `name` a meaning in kernels: a type for its arguments' types, and code."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = name

        def generic(self, arguments: tuple[Any, ...], _keywords: object) -> Any:
            return returns(*arguments)(*arguments)

    infer_global(name, types.Function(Typing))
    lower_builtin(name, types.VarArg(types.Any))(emit)


def _extreme(relation: str) -> Any:
    """Python's min or max of numbers. Numba compiles its own anew for each pair of types."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, given = signature.return_type, zip(values, signature.args, strict=True)
        best, *others = (context.cast(builder, x, own, kind) for x, own in given)
        compare = builder.fcmp_ordered
        if isinstance(kind, types.Integer):
            compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
        for other in others:
            best = builder.select(compare(relation, other, best), other, best)
        return best

    def common(*numbers: Any) -> Any:
        return target.typing_context.unify_types(*map(types.unliteral, numbers))

    define(emit, common, emit)
    return emit


_EXTREMES = {"min": _extreme("<"), "max": _extreme(">")}


def with_builtins(function: Callable[..., Any]) -> Callable[..., Any]:
    return with_names(function, **_EXTREMES)
