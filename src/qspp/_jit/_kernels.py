"""The decorators. Kernels run without the GIL, allocate nothing, and divide by 0 as NumPy does."""

import functools
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from qspp._clock import compiling
from qspp._jit._cache import KernelCache, say_once
from qspp._jit._callees import let_kernels_call
from qspp.model._rounding import error

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile when Python first calls it, or as a part of each kernel that calls it."""
    if numba.config.DISABLE_JIT:
        return function

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher_of(function)(*arguments)

    let_kernels_call(call, function, inline=False)
    return cast("_F", call)


def inline(function: _F) -> _F:
    """A small helper, which is copied into the kernels that call it. Python runs it as it is."""
    let_kernels_call(function, function, inline=True)
    return function


def plain(function: _F) -> _F:
    """Leave a function as it is for Python, and let kernels call it too."""
    let_kernels_call(function, function, inline=False)
    return function


@functools.cache
def dispatcher_of(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


class _Compiler(event.Listener):  # type: ignore[misc]
    """Stops the clocks, and the garbage collector, while Numba compiles one of our kernels."""

    def on_start(self, happening: Any) -> None:
        if isinstance(happening.data["dispatcher"]._cache, KernelCache):
            compiling.__enter__()
            say_once("compiling for this machine; later runs start at once")
            self._collecting = gc.isenabled()
            gc.disable()

    def on_end(self, happening: Any) -> None:
        if isinstance(happening.data["dispatcher"]._cache, KernelCache):
            if self._collecting:
                gc.enable()
            compiling.__exit__()


event.register("numba:compile", _Compiler())
inline(error)  # Its module must load without Numba.
