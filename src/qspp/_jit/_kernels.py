"""The decorators. Kernels run without the GIL, allocate nothing, and divide by 0 as NumPy does.

Numba is imported only when a kernel is about to be called.
"""

import functools
import importlib
import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from qspp.model._rounding import error

_F = TypeVar("_F", bound=Callable[..., Any])

DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
COMPILER = "qspp._jit._dispatch"


class Callee(NamedTuple):
    """Where a kernel calls the object `name`, with positional arguments, it runs `function`."""

    name: object
    function: Callable[..., Any]
    inline: bool


callees = [Callee(error, error, inline=True)]
"""Those that the compiler has not yet been told of."""

dispatchers: dict[Callable[..., Any], Any] = {}
"""Numba's object for each kernel that Python has called."""


def kernel(function: _F) -> _F:
    """Compile when Python first calls it, or as a part of each kernel that calls it."""
    if DISABLED:
        return function

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher_of(function)(*arguments)

    callees.append(Callee(call, function, inline=False))
    return cast("_F", call)


def inline(function: _F) -> _F:
    """A small helper, which is copied into the kernels that call it. Python runs it as it is."""
    callees.append(Callee(function, function, inline=True))
    return function


def plain(function: _F) -> _F:
    """Leave a function as it is for Python, and let kernels call it too."""
    callees.append(Callee(function, function, inline=False))
    return function


def load_compiler() -> Any:
    """This takes a third of a second, so a caller may want it done before a clock starts."""
    return importlib.import_module(COMPILER)


def dispatcher_of(function: Callable[..., Any]) -> Any:
    """For a function as it was before it was decorated."""
    return dispatchers.get(function) or dispatchers.setdefault(
        function, load_compiler().KernelDispatcher(function)
    )
