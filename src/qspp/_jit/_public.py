"""The compiler to fall back on: Numba's ``njit``, and its documented ways of being extended."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import overload

from qspp._jit._kernels import Callee, source_digest, with_names


def dispatcher(function: Callable[..., Any]) -> Any:
    copy = with_names(function)
    # Numba's cache goes by this name, and would miss an edit to a callee in another file.
    copy.__qualname__ += "_" + source_digest(function.__module__)
    try:
        return numba.njit(copy, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # No folder can be written.
        return numba.njit(copy, nogil=True, error_model="numpy")


def is_cached(made: Any) -> bool:
    return made.stats.cache_path is not None


def let_kernels_call(callee: Callee) -> None:
    copy, options = with_names(callee.function), {"error_model": "numpy"}
    overload(callee.name, options | {"forceinline": callee.inline}, strict=False)(lambda *_: copy)


def first_element(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    return cgutils.create_struct_proxy(kinds[0])(context, builder, value=values[0]).data
