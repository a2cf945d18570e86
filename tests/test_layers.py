"""The rules of docs/architecture.md that a program can check."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import qspp

LAYERS = [
    ["model"],
    ["structure"],
    ["linearization"],
    ["solvers"],
    ["routing", "reductions", "generators"],
    ["formats", "plotting"],
    ["cli"],
]
HEIGHT = {package: height for height, layer in enumerate(LAYERS) for package in layer}
ROOT = Path(qspp.__file__).parent
MODULES = {
    ".".join(file.relative_to(ROOT.parent).with_suffix("").parts): ast.parse(
        file.read_text("utf-8")
    )
    for file in ROOT.rglob("*.py")
}


def nodes(module, kind):
    return [node for node in ast.walk(MODULES[module]) if isinstance(node, kind)]


def imports(module):
    """Those inside functions and under TYPE_CHECKING count too."""
    named = {alias.name for node in nodes(module, ast.Import) for alias in node.names}
    for node in nodes(module, ast.ImportFrom):
        named |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return named & MODULES.keys()


def height(module):
    return HEIGHT.get(module.split(".")[1])


def test_imports_point_down():
    layered = [module for module in MODULES if height(module) is not None]
    assert [(a, b) for a in layered for b in imports(a) if (height(b) or 0) > height(a)] == []


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: imports(module) for module in MODULES})
    assert set(order.static_order()) == MODULES.keys()


def test_private_fields_stay_in_their_module():
    """A module may use a private attribute only if it sets or defines one of that name."""
    borrowed = []
    for module in (module for module in MODULES if "._jit.lean." not in module):
        used = [node for node in nodes(module, ast.Attribute) if re.match(r"_[^_]", node.attr)]
        own = {node.attr for node in used if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes(module, ast.FunctionDef)}
        own |= {ast.unparse(node.target) for node in nodes(module, ast.AnnAssign)}
        for node in used:
            inherited = ast.unparse(node.value) in ("self", "super()")
            if not inherited and node.attr not in {*own, "_replace", "_asdict", "_exit"}:
                borrowed.append((module, node.attr))
    assert borrowed == []


def test_only_the_lean_compiler_uses_numbas_internals():
    """The rest of `_jit` keeps to what Numba's manual describes, and no other imports it."""
    documented = r"numba(\.(config|types|from_dtype|extending\.\w+|core\.(event|cgutils)))?|llvm.*"
    strays = []
    for module in (module for module in MODULES if "._jit.lean." not in module):
        named = {alias.name for node in nodes(module, ast.Import) for alias in node.names}
        named |= {f"{n.module}.{a.name}" for n in nodes(module, ast.ImportFrom) for a in n.names}
        for name in named:
            if re.match(r"numba|llvmlite|qspp\._jit\.lean", name):
                allowed = "._jit." in module and re.fullmatch(documented, name)
                strays += [] if allowed else [(module, name)]
    assert strays == []


def test_no_two_classes_share_a_name():
    names = Counter(node.name for module in MODULES for node in nodes(module, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_only_the_command_line_names_flags():
    flagged = []
    for module in (module for module in MODULES if ".cli." not in module):
        docstrings = {node.value for node in nodes(module, ast.Expr)}
        texts = [node.value for node in nodes(module, ast.Constant) if node not in docstrings]
        flagged += [text for text in texts if isinstance(text, str) and re.search("--[a-z]", text)]
    assert flagged == []
