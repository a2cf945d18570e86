"""Numba's steps from statements to typed statements, without the work that they repeat.

After most steps Numba finds out again where each variable is live, which only reference counts and
generators need. And it applies every rule of type inference again until none changes a type.
"""

from typing import Any

from numba.core import errors, ir_utils, ssa, typed_passes, typeinfer, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.rewrites import rewrite_registry


class _Step(FunctionPass):  # type: ignore[misc]
    def __init__(self) -> None:  # Abstract in Numba.
        super().__init__()


def _define(function: Any) -> Any:
    def run_pass(_step: object, state: Any) -> bool:
        function(state)
        return True

    step = type(function.__name__, (_Step,), {"_name": function.__name__, "run_pass": run_pass})
    return register_pass(mutates_CFG=False, analysis_only=False)(step)


def _find_constant_indices(state: Any) -> None:
    blocks = state.func_ir.blocks
    for rewrite in (kind(state) for kind in rewrite_registry.rewrites["before-inference"]):
        for label, block in blocks.items():
            if rewrite.match(state.func_ir, block, None, None):
                blocks[label] = rewrite.apply()


def _assign_once(state: Any) -> None:
    ssa.reconstruct_ssa(state.func_ir)
    state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)


def _strip_phis(state: Any) -> None:
    typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
    state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)


class _Variables(typeinfer.TypeVarMap):  # type: ignore[misc]
    def __init__(self, context: Any) -> None:
        self.context, self.read = context, list[Any]()

    def __getitem__(self, name: str) -> Any:
        self.read.append(variable := super().__getitem__(name))
        return variable


class _Rules(typeinfer.ConstraintNetwork):  # type: ignore[misc]
    """A rule is applied again only if it failed, or if a type that it looked at has changed."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[Any, list[tuple[Any, Any]]] = {}

    def propagate(self, inference: Any) -> list[Exception]:
        failures = []
        for rule in self.constraints:
            if rule in self._seen and all(each.type is kind for each, kind in self._seen[rule]):
                continue
            (read := inference.typevars.read).clear()
            try:
                rule(inference)
                self._seen[rule] = [(each, each.type) for each in read]
            except errors.TypingError as failure:
                failures.append(errors.TypingError(str(failure), loc=rule.loc))
        return failures


def _infer_types(state: Any) -> None:
    inference = typeinfer.TypeInferer(state.typingctx, state.func_ir, None)
    inference.typevars, inference.constraints = _Variables(state.typingctx), _Rules()
    for index, (name, kind) in enumerate(zip(state.func_ir.arg_names, state.args, strict=True)):
        inference.seed_argument(name, index, kind)
    inference.build_constraint()
    inference.propagate()
    state.typemap, state.return_type, state.calltypes = inference.unify()


QUICKER = {
    untyped_passes.GenericRewrites: _define(_find_constant_indices),
    untyped_passes.ReconstructSSA: _define(_assign_once),
    typed_passes.NopythonTypeInference: _define(_infer_types),
    typed_passes.PreLowerStripPhis: _define(_strip_phis),
}
"""What takes the place of each of Numba's steps."""
