"""Numba's dispatcher, with our compiler and our cache. This is all that the package offers."""

from collections.abc import Callable
from typing import Any

from numba.core.dispatcher import Dispatcher

from qspp._jit.lean._cache import KernelCache
from qspp._jit.lean._compiler import EntryCompiler, let_kernels_call
from qspp._jit.lean._target import target
from qspp._jit.lean._views import locate

__all__ = ["dispatcher", "first_element", "is_cached", "let_kernels_call"]


class _Dispatcher(Dispatcher):  # type: ignore[misc]
    targetdescr = target


def dispatcher(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    made = _Dispatcher(function, {}, options, EntryCompiler)
    made._cache = KernelCache(function, __name__)
    return made


def is_cached(made: Any) -> bool:
    return not made._cache.unsaved


def first_element(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    if context.enable_boundscheck:
        locate(context, builder, values[0], kinds[1], values[1])
    return builder.extract_value(values[0], 0)
