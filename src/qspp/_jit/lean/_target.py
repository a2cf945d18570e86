"""Numba's contexts, with only what kernels use: numbers, tuples, ranges, slices and records.

Numba's own import all that it can compile, even to load a cached function, and try every rule for
arrays and strings on each operator. A program's own use of Numba is not affected.
"""

import functools
import importlib
from typing import Any

from numba import types
from numba.core import cgutils, cpu, typing
from numba.core.pythonapi import NativeValue, PythonAPI
from numba.core.registry import CPUTarget
from numba.core.typing import templates

from qspp._jit.lean._views import View

_IMPLEMENTATIONS = ("builtins", "iterators", "numbers", "rangeobj", "slicing", "tupleobj")


def _is_direct(template: Any) -> bool:
    return not hasattr(template, "_overload_func")


class _Typing(typing.BaseContext):  # type: ignore[misc]
    def init(self) -> None:
        self._calls: dict[Any, Any] = {}
        self._loaders: dict[Any, Any] = {}

    def install_registry(self, registry: Any) -> None:
        """Without the rules that are written in Python, which Numba's own contexts compile."""
        loader = self._loaders.setdefault(registry, templates.RegistryLoader(registry))
        new = templates.Registry()
        new.functions = list(filter(_is_direct, loader.new_registrations("functions")))
        new.attributes = list(filter(_is_direct, loader.new_registrations("attributes")))
        new.globals = [
            (name, kind)
            for name, kind in loader.new_registrations("globals")
            if all(map(_is_direct, getattr(kind, "templates", ())))
        ]
        if new.functions or new.attributes or new.globals:
            super().install_registry(new)

    def load_additional_registries(self) -> None:
        self.install_registry(importlib.import_module("numba.core.typing.mathdecl").registry)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if (call := (function, tuple(arguments), *dict(keywords).items())) not in self._calls:
            self._calls[call] = super().resolve_function_type(function, arguments, keywords)
        return self._calls[call]


class _Python(PythonAPI):  # type: ignore[misc]
    def to_native_value(self, kind: Any, given: Any) -> Any:
        """Without checks of sizes and types, since the kernel was chosen by them."""
        context, builder = self.context, self.builder
        if isinstance(kind, View):
            array = context.make_array(types.Array(kind.dtype, kind.ndim, "C"))(context, builder)
            self.numba_array_adaptor(given, builder.bitcast(array._getpointer(), self.voidptr))
            fields = [array.data, *cgutils.unpack_tuple(builder, array.shape)]
            return NativeValue(cgutils.make_anonymous_struct(builder, fields))
        if isinstance(kind, types.BaseTuple):
            members = [
                self.to_native_value(member, self.tuple_getitem(given, k)).value
                for k, member in enumerate(kind)
            ]
            return NativeValue(context.make_tuple(builder, kind, members), self.c_api_error())
        return super().to_native_value(kind, given)


class _Code(cpu.CPUContext):  # type: ignore[misc]
    def load_additional_registries(self) -> None:
        for name in _IMPLEMENTATIONS:
            importlib.import_module(f"numba.cpython.{name}")
        importlib.import_module("numba.np.arrayobj")
        self.install_registry(importlib.import_module("numba.cpython.mathimpl").registry)

    def post_lowering(self, module: Any, library: Any) -> None:
        """Kernels allocate nothing, so they link no runtime."""

    def get_python_api(self, builder: Any) -> Any:
        return _Python(self, builder)


class _Target(CPUTarget):  # type: ignore[misc]
    @functools.cached_property
    def typing_context(self) -> Any:
        return _Typing()

    @functools.cached_property
    def target_context(self) -> Any:
        return _Code(self.typing_context, "cpu")


target = _Target("cpu")
