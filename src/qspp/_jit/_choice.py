"""Which compiler this process uses: the lean one where it is known to work, or else ``njit``."""

import gc
import importlib
import logging
import os
from typing import Any, cast

import numba
import numpy as np
from numba.core import event

from qspp._clock import note_compiling
from qspp._jit._kernels import Callee, Compiler, callees, dispatchers, say_once

TESTED = (0, 62), (0, 68)
"""The first and the last version of Numba whose internals the lean compiler was tested with."""


def _larger(a: Any, b: Any) -> Any:
    return max(a, b)


def _probe(arrays: Any, start: int) -> Any:
    rows, peaks = arrays
    for k, row in enumerate(rows[start:]):
        peaks[k] = _larger(row[0], row[-1])
    return len(rows), peaks[0] / 0


class _Listener(event.Listener):  # type: ignore[misc]
    """Stops the clocks, and the garbage collector, while Numba compiles one of our kernels."""

    def on_start(self, happening: Any) -> None:
        if (made := happening.data["dispatcher"]) in list(dispatchers.values()):
            note_compiling(True)
            self._collecting = gc.isenabled()
            gc.disable()
            if made is dispatchers.get(_probe):
                return
            say_once("compiling for this machine; later runs start at once")
            if objection:
                say_once(f"{objection}, so first runs are slower", logging.WARNING)
            while callees:
                compiler.let_kernels_call(callees.pop())

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in list(dispatchers.values()):
            if not gc.get_freeze_count():
                gc.freeze()  # These two age Numba's new objects, which spares a pass over them.
                gc.unfreeze()
            if self._collecting:
                gc.enable()
            note_compiling(False)


def _load(module: str) -> Compiler:
    return cast("Compiler", importlib.import_module(module))


def _objection() -> str | None:
    """Why the lean compiler cannot be used, if it cannot."""
    if os.environ.get("QSPP_COMPILER") == "njit":
        return "QSPP_COMPILER asks for Numba's own compiler"
    if not TESTED[0] <= tuple(numba.version_info.short) <= TESTED[1]:
        return f"qspp's quick compiler was not tested with Numba {numba.__version__}"
    try:
        lean, peaks = _load("qspp._jit.lean._dispatch"), np.zeros(2)
        lean.let_kernels_call(Callee(_larger, _larger, inline=False))
        probe = dispatchers[_probe] = lean.dispatcher(_probe)
        answer = probe((np.array([[9.0, 9.0], [1.0, 2.0], [4.0, 3.0]]), peaks), 1)
        works = (*answer, *peaks) == (3, np.inf, 2, 4)
    except Exception:  # Whatever a changed internal may raise.
        works = False
    finally:
        dispatchers.pop(_probe, None)
    return None if works else f"qspp's quick compiler fails with Numba {numba.__version__}"


event.register("numba:compile", _Listener())
objection = _objection()
compiler = _load("qspp._jit._public" if objection else "qspp._jit.lean._dispatch")
