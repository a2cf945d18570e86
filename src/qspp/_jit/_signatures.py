"""The argument types with which Python calls each kernel, so that all can be compiled ahead.

``signatures.jsonl`` has a line for each. The tests fail if they meet a call that it lacks, and
``make signatures`` writes it anew from the calls that they make.
"""

import inspect
import json
import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import from_dtype, types

from qspp._jit._kernels import dispatcher_of, dispatchers, load_compiler


def calls_made() -> set[str]:
    """A line for each kernel and signature that this process has compiled or loaded."""
    return {
        json.dumps([_name(function), *map(_spelled, arguments)], separators=(",", ":"))
        for function, dispatcher in list(dispatchers.items())
        for arguments in dispatcher.signatures
    }


def compile_call(line: str) -> bool:
    """Compile or load what a line names. Returns whether it is in the cache now."""
    name, *arguments = json.loads(line)
    function = inspect.unwrap(pkgutil.resolve_name(name))
    dispatcher = dispatcher_of(function)
    dispatcher.compile(tuple(map(_parsed, arguments)))
    return load_compiler().is_cached(dispatcher)


def _name(thing: Callable[..., Any]) -> str:
    return f"{thing.__module__}:{thing.__qualname__}"


def _spelled(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        if isinstance(kind.dtype, types.Record):
            return {"records": kind.dtype.dtype.descr}
        element = np.dtype(str(kind.dtype))
        return f"{element} {kind.ndim} {kind.layout}{'' if kind.mutable else ' read-only'}"
    if isinstance(kind, types.BaseNamedTuple):
        return {_name(kind.instance_class): list(map(_spelled, kind))}
    return list(map(_spelled, kind)) if isinstance(kind, types.BaseTuple) else str(kind)


def _parsed(spelled: Any) -> Any:
    if isinstance(spelled, list):
        return types.BaseTuple.from_types(list(map(_parsed, spelled)))
    if isinstance(spelled, dict):
        ((name, members),) = spelled.items()
        if name == "records":
            return types.Array(from_dtype(np.dtype(list(map(tuple, members)))), 1, "C")
        return types.BaseTuple.from_types(list(map(_parsed, members)), pkgutil.resolve_name(name))
    element, *array = spelled.split()
    if not array:
        return from_dtype(np.dtype(element))
    return types.Array(from_dtype(np.dtype(element)), int(array[0]), array[1], len(array) > 2)
