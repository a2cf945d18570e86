"""Numba's dispatcher, with our compiler and our cache."""

import gc
from collections.abc import Callable
from typing import Any

from numba.core import event
from numba.core.dispatcher import Dispatcher

from qspp._clock import note_compiling
from qspp._jit._cache import KernelCache, say_once
from qspp._jit._compiler import EntryCompiler, let_kernels_call
from qspp._jit._kernels import callees
from qspp._jit._target import target


class KernelDispatcher(Dispatcher):  # type: ignore[misc]
    targetdescr = target

    def __init__(self, function: Callable[..., Any]) -> None:
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
        super().__init__(function, {}, options, EntryCompiler)
        self._cache = KernelCache(function)


class _Listener(event.Listener):  # type: ignore[misc]
    """Stops the clocks, and the garbage collector, while Numba compiles one of our kernels."""

    def on_start(self, happening: Any) -> None:
        if isinstance(happening.data["dispatcher"], KernelDispatcher):
            note_compiling(True)
            say_once("compiling for this machine; later runs start at once")
            self._collecting = gc.isenabled()
            gc.disable()
            while callees:
                let_kernels_call(callees.pop())

    def on_end(self, happening: Any) -> None:
        if isinstance(happening.data["dispatcher"], KernelDispatcher):
            if self._collecting:
                gc.enable()
            note_compiling(False)


event.register("numba:compile", _Listener())
