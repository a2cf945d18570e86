"""The decorators. Kernels run without the GIL, allocate nothing, and divide by 0 as NumPy does."""

import functools
import gc
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from qspp._clock import note_compiling
from qspp._jit._cache import KernelCache, say_once
from qspp._jit._compiler import EntryCompiler, let_kernels_call
from qspp.model._rounding import error

_F = TypeVar("_F", bound=Callable[..., Any])

dispatchers: dict[Callable[..., Any], Any] = {}
"""Numba's object for each kernel that Python has called."""


def kernel(function: _F) -> _F:
    """Compile when Python first calls it, or as a part of each kernel that calls it."""
    if numba.config.DISABLE_JIT:
        return function

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher_of(call)(*arguments)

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


def dispatcher_of(function: Callable[..., Any]) -> Any:
    return dispatchers.get(function) or dispatchers.setdefault(function, _dispatcher(function))


def _dispatcher(function: Callable[..., Any]) -> Any:
    def entry(*arguments: Any) -> Any:
        return function(*arguments)

    entry.__module__, entry.__qualname__ = function.__module__, function.__qualname__
    options = {"nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher = numba.njit(pipeline_class=EntryCompiler, **options)(entry)
    dispatcher._cache = KernelCache(inspect.unwrap(function))
    return dispatcher


class _Compiler(event.Listener):  # type: ignore[misc]
    """Stops the clocks, and the garbage collector, while Numba compiles one of our kernels."""

    def on_start(self, happening: Any) -> None:
        if isinstance(happening.data["dispatcher"]._cache, KernelCache):
            note_compiling(True)
            say_once("compiling for this machine; later runs start at once")
            self._collecting = gc.isenabled()
            gc.disable()

    def on_end(self, happening: Any) -> None:
        if isinstance(happening.data["dispatcher"]._cache, KernelCache):
            if self._collecting:
                gc.enable()
            note_compiling(False)


event.register("numba:compile", _Compiler())
inline(error)  # Its module must load without Numba.
