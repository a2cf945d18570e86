"""The decorators. Kernels run without the GIL, allocate nothing, and divide by 0 as NumPy does.

Numba is imported only when a kernel is about to be called.
"""

import functools
import hashlib
import importlib
import logging
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from qspp.model._rounding import error

_F = TypeVar("_F", bound=Callable[..., Any])

DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


class Callee(NamedTuple):
    """Where a kernel calls the object `name`, with positional arguments, it runs `function`."""

    name: object
    function: Callable[..., Any]
    inline: bool


class Compiler(Protocol):
    """What `lean` makes of Numba's internals, and `_public` of its documented functions."""

    def dispatcher(self, function: Callable[..., Any]) -> Any:
        """Numba's object that compiles, caches and calls a kernel."""

    def is_cached(self, made: Any) -> bool:
        """Whether a dispatcher's code is kept on disk."""

    def let_kernels_call(self, callee: Callee) -> None: ...

    def first_element(self, context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        """LLVM's pointer to an array's start. `values` are the array, and an index to check."""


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


def load_compiler() -> Compiler:
    """This takes a third of a second, so a caller may want it done before a clock starts."""
    return cast("Compiler", importlib.import_module("qspp._jit._choice").compiler)


def dispatcher_of(function: Callable[..., Any]) -> Any:
    """For a function as it was before it was decorated."""
    return dispatchers.get(function) or dispatchers.setdefault(
        function, load_compiler().dispatcher(function)
    )


def with_names(function: Callable[..., Any], **names: object) -> FunctionType:
    """A copy that sees these globals too, and for which ``int`` of an unsigned number is signed."""
    numbers = {"int": np.int64, "float": np.float64}
    return FunctionType(function.__code__, function.__globals__ | numbers | names)


@functools.cache
def source_digest(name: str) -> str:
    """Covers a module, and those of its package that it imports from."""
    source = Path(str(sys.modules[name].__file__)).read_bytes()
    imported = {match.decode() for match in re.findall(rb"(?m)^from ([\w.]+) import", source)}
    ours = sorted(other for other in imported if other.split(".")[0] == name.split(".")[0])
    return hashlib.sha256(source + "".join(map(source_digest, ours)).encode()).hexdigest()[:12]


@functools.cache
def say_once(message: str, level: int = logging.INFO) -> None:
    logging.getLogger("qspp").log(level, message)
