"""Numba's compiler, without the steps that kernels do not need.

Numba would give each function a wrapper for Python, optimise it, make machine code of it, and then
do the last two again in every caller. Here a function only becomes LLVM code, and all the code
under a call from Python is optimised once, together.

Should Numba rename one of the steps that are left out, it takes that step, and is merely slower.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from qspp._jit._views import viewed, viewed_type

_IDLE_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("rewrite_dynamic_raises", "inline_inlinables", "dead_branch_prune", "find_literally"),
    *("literal_unroll", "LiteralPropagation", "inline_overloads", "nopython_rewrites"),
}
_MANY_BLOCKS = 25


def let_kernels_call(name: object, function: Callable[..., Any], *, inline: bool) -> None:
    """Where a kernel calls the object `name`, with positional arguments, it runs `function`."""

    @functools.cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.forceinline = "numpy", inline
        copy = FunctionType(function.__code__, function.__globals__ | _BUILTINS)
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _Part(contexts[1].codegen(), function.__name__)
        return compiler.compile_extra(*contexts, copy, arguments, None, flags, {}, library, _Lean)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = name

        def generic(self, arguments: tuple[Any, ...], _keywords: object) -> Any:
            callee = translated(tuple(map(viewed_type, arguments)))
            return callee.signature.return_type(*arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translated(tuple(map(viewed_type, signature.args)))
        given = [
            viewed(context, builder, *pair) for pair in zip(signature.args, values, strict=True)
        ]
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, callee.signature, given)

    infer_global(name, types.Function(Typing))
    lower_builtin(name, types.VarArg(types.Any))(lower)


class _Lean(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class EntryCompiler(_Lean):
    """For the function that Python calls."""

    def define_pipelines(self) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), self.state.func_id.func_name)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if len(function.blocks) > _MANY_BLOCKS and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")  # Or it is optimised twice.
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True


class _Whole(_Unoptimised):
    def add_linking_library(self, library: Any) -> None:
        """Each part is linked once, after all that call it."""
        if library in self._linking_libraries:
            self._linking_libraries.remove(library)
        super().add_linking_library(library)
        for callee in dict.fromkeys(
            library._linking_libraries if isinstance(library, _Part) else ()
        ):
            self.add_linking_library(callee)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _extreme(relation: str) -> Any:
    """Python's min or max of numbers. Numba compiles its own anew for each pair of types."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, (given,) = signature.return_type, signature.args
        numbers = (builder.extract_value(values[0], k) for k in range(len(given)))
        best, *others = (
            context.cast(builder, x, own, kind) for x, own in zip(numbers, given, strict=True)
        )
        compare = builder.fcmp_ordered
        if isinstance(kind, types.Integer):
            compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
        for other in others:
            best = builder.select(compare(relation, other, best), other, best)
        return best

    def extreme(context: Any, *numbers: Any) -> Any:
        kind = context.unify_types(*map(types.unliteral, numbers))
        return kind(types.StarArgTuple.from_types(numbers)), emit

    return intrinsic(extreme)


_BUILTINS = {"min": _extreme("<"), "max": _extreme(">"), "int": np.int64, "float": np.float64}
"""What kernels find under these names. So ``int`` of an unsigned number is a signed one."""
