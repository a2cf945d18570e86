"""From Numba's typed statements to LLVM code, with fewer instructions for LLVM to remove.

Numba keeps nearly every variable in memory, so each use of a tuple of arrays loads all of it.
"""

from collections import Counter
from typing import Any

from llvmlite import ir
from numba.core import analysis, cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.ir import Assign
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Builder(ir.IRBuilder):  # type: ignore[misc]
    def extract_value(self, whole: Any, index: Any, name: str = "") -> Any:
        """A member that was just put in need not be taken out."""
        part = whole
        while isinstance(part, ir.InsertValue) and len(part.indices) == 1:
            if part.indices[0] == index:
                return part.value
            part = part.aggregate
        return super().extract_value(whole, index, name)


def _fixed_variables(blocks: dict[int, Any]) -> set[str]:
    """Those that are assigned once, in a block that comes before each use, on every path."""
    assignments = [(at, s.target.name) for at in blocks for s in blocks[at].find_insts(Assign)]
    counts = Counter(name for _, name in assignments)
    home = {name: at for at, name in assignments if counts[name] == 1}
    dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
    for at, inherited in analysis.compute_use_defs(blocks).usemap.items():
        for name in inherited & home.keys():
            if home[name] >= at or home[name] not in dominators.get(at, ()):
                del home[name]
    return set(home)


class _Lower(Lower):  # type: ignore[misc]
    def init(self) -> None:
        self._values: dict[str, Any] = dict.fromkeys(_fixed_variables(self.blocks))
        self._slots: dict[str, Any] = {}

    def pre_lower(self) -> None:
        self.builder: Any = _Builder(self.builder.block)
        super().pre_lower()

    def lower_block(self, block: Any) -> None:
        for statement in block.body:
            self.loc = statement.loc
            self.lower_inst(statement)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else self.builder.load(self.getvar(name))

    def storevar(self, value: Any, name: str, argidx: object = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def getvar(self, name: str) -> Any:
        if name not in self._slots:
            kind = self.context.get_value_type(self.typeof(name))
            self._slots[name] = cgutils.alloca_once(self.builder, kind)
        return self._slots[name]


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(NativeLowering):  # type: ignore[misc]
    _name = "qspp_lowering"
    lowering_class = _Lower
