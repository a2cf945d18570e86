"""How kernels are compiled: without the GIL, and cached on the sources they depend on."""

import functools
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from qspp.model._rounding import error

_F = TypeVar("_F", bound=Callable[..., Any])
_compiled_modules: set[str] = set()


def kernel(function: _F) -> _F:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    return _compile(function)


def inline(function: _F) -> _F:
    """Compile a small helper into the kernels that call it."""
    return _compile(function, forceinline=True)


def bare(function: _F) -> _F:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def plain(function: _F) -> _F:
    """Leave a function as it is for Python, and let kernels call it too."""
    compiled_in(function.__module__)
    return cast("_F", register_jitable(error_model="numpy")(function))


def compiled_in(module: str) -> None:
    """Record that editing this module outdates the kernels of every module that imports it."""
    _compiled_modules.add(module)


def _compile(function: _F, **options: bool) -> _F:
    compiled_in(function.__module__)
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    if dispatcher is not function:  # It is the same function when the JIT is off.
        try:
            dispatcher._cache = _SourceCache(function)
        except RuntimeError:
            _say_once("no writable cache folder: set NUMBA_CACHE_DIR to compile only once")
    return cast("_F", dispatcher)


class _SourceCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache looks at one file, so it misses an edit to a callee in another."""

    def _index_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        return (*super()._index_key(signature, codegen), _digest(self._py_func.__module__))

    def load_overload(self, signature: object, context: object) -> object:
        loaded = super().load_overload(signature, context)
        if loaded is None:
            _say_once("compiling for this machine; later runs start at once")
        return loaded

    def save_overload(self, signature: object, data: object) -> None:
        try:
            super().save_overload(signature, data)
        except OSError as failure:
            _say_once(f"compiled code could not be cached: {failure.strerror}")


@functools.cache
def _digest(name: str) -> str:
    module = sys.modules[name]
    origins = {getattr(value, "__module__", None) for value in vars(module).values()}
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for origin in sorted((_compiled_modules & origins) - {name}):
        digest.update(_digest(origin).encode())
    return digest.hexdigest()


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("qspp").info(message)


plain(error)  # Its module must load without Numba.
