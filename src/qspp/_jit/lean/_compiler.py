"""Numba's compiler, without the steps that kernels do not need.

Numba would give each function a wrapper for Python, optimise it, make machine code of it, and then
do the last two again in every caller. Here a function only becomes LLVM code, and all the code
under a call from Python is optimised once, together.

Should Numba rename one of the steps that are left out, it takes that step, and is merely slower.
"""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.typed_passes import NativeLowering

from qspp._jit._kernels import Callee
from qspp._jit.lean._builtins import define, with_builtins
from qspp._jit.lean._lowering import Lowering
from qspp._jit.lean._passes import QUICKER
from qspp._jit.lean._target import target
from qspp._jit.lean._views import viewed_type

IDLE_PASSES = {
    *("ir_processing", "with_lifting", "inline_closure_likes", "inline_inlinables"),
    *("make_function_op_code_to_jit_function", "Rewrite dynamic raises", "dead_branch_prune"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads"),
    *("nopython_rewrites", "nopython_supported_feature_validation"),
    *("ir_legalization", "annotate_types"),
}
_MANY_BLOCKS = 25


def let_kernels_call(callee: Callee) -> None:
    name, function, inline = callee

    @functools.cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.forceinline = "numpy", inline
        copy = with_builtins(function)
        contexts = target.typing_context, target.target_context
        library = _Part(contexts[1].codegen(), function.__name__)
        return compiler.compile_extra(*contexts, copy, arguments, None, flags, {}, library, _Lean)

    def returns(*arguments: Any) -> Any:
        return translated(tuple(map(viewed_type, arguments))).signature.return_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = translated(tuple(map(viewed_type, signature.args)))
        kinds = zip(values, signature.args, part.signature.args, strict=True)
        given = [context.cast(builder, *each) for each in kinds]
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, part.signature, given)

    define(name, returns, lower)


class _Lean(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (Lowering if step is NativeLowering else QUICKER.get(step, step), description)
            for step, description in pipeline.passes
            if step.name() not in IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class EntryCompiler(_Lean):
    """For the function that Python calls. It is chosen by its arrays' types, and given views."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        given, self.state.args = self.state.args, tuple(map(viewed_type, self.state.args))
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        result = super().compile_extra(with_builtins(function))
        return result._replace(signature=result.signature.return_type(*given))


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
        tuning.loop_unrolling = tuning.loop_interleaving = False  # Our loops are short.
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        pruning = llvm.create_new_module_pass_manager()  # Most members of a tuple go unused.
        pruning.add_dead_code_elimination_pass()
        pruning.add_dead_arg_elimination_pass()
        pruning.run(self._final_module, builder)
        builder.getModulePassManager().run(self._final_module, builder)
