"""The parts of the LP format that other solvers write and HiGHS does not read."""

import re

from qspp.formats.models.parsing._prepared import (
    CONDITIONS,
    HIDE,
    PRODUCTS,
    SHOW,
    Prepared,
    logical_rows,
    unknown_function,
)
from qspp.model._errors import InputError

_COMMENT = re.compile(r"\\.*")
# As in Gurobi's x[0,1]. The first part is a name, not the coefficient of a bracket of products.
_INDEXED = re.compile(
    r"(?<![^-\s+*^:<>=\[])[\d.]*+[^-\s+*^:<>=\[\]]++(?:\[[^\s\[\]*^]*+\][\w.]*+)+"
)
_MORE_ROWS = re.compile(
    r"(?im)^[ \t]*+(?:lazy constraints(?:[ \t]++[123])?|user cuts|general constraints)[ \t]*$"
)
_SEVERAL_OBJECTIVES = re.compile(r"(?im)^[ \t]*+(m\w++ multi-objectives)[ \t]*$")
_ROWS = re.compile(r"(?im)^[ \t]*+(?:subject to|such that|s\.t\.|st\.?)(?!\S)")
_LABEL = r"(?m)^[ \t]*+(?:(?P<row>[^\s:]++)[ \t]*+:\s*+)?"
_FUNCTION = re.compile(
    _LABEL + r"(?P<y>[^\s=]++)\s*+=\s*+(?P<kind>[A-Za-z]\w*+)\s*+"
    r"\((?P<of>(?:[^()]|\([^\s()]*+\))*+)\)"
)
_INDICATOR = re.compile(
    _LABEL + r"(?P<x>[^\s=]++)\s*+=\s*+(?P<value>[01])\s*+->\s*+(?P<sign>[-+])?"
)


def prepare_lp(text: str) -> Prepared:
    """Lines keep their numbers, for HiGHS's messages."""
    text, binaries = _COMMENT.sub("", text), set[str]()
    if section := _SEVERAL_OBJECTIVES.search(text):
        raise InputError(f"the section {section[1]!r:.40} does not fit a path")
    if re.search(r"[^-\s+:]\[", text):
        text = _INDEXED.sub(lambda name: name[0].translate(HIDE), text)
    if "(" in text:
        text = _FUNCTION.sub(lambda found: _as_rows(found, binaries), text)
    if "->" in text:
        text = _INDICATOR.sub(_with_condition, text)
    text = _with_products_moved(_MORE_ROWS.sub("Subject To", text))
    return Prepared(text, ".lp", binaries={name.translate(SHOW) for name in binaries})


def _as_rows(function: re.Match[str], binaries: set[str]) -> str:
    """One of Gurobi's general constraints, which come last. It makes its variables binary."""
    result, kind, words = function["y"], function["kind"].upper(), function["of"].split()
    if kind not in ("AND", "OR") or set(words[1::2]) - {","}:
        raise unknown_function((function["row"] or result).translate(SHOW))
    binaries.update([result, *words[::2]])
    return "\n".join(
        f" {_label(function)} {' '.join(f'{a:+} {name}' for name, a in terms.items())} <= {right}"
        for terms, right in logical_rows(kind, result, words[::2])
    )


def _with_condition(found: re.Match[str]) -> str:
    condition, lines = CONDITIONS[int(found["value"])] + found["x"], "\n" * found[0].count("\n")
    return f" {_label(found)} {condition} {lines}{found['sign'] or '+'} "


def _label(found: re.Match[str]) -> str:
    return f"{found['row']}:" if found["row"] else ""


def _with_products_moved(text: str) -> str:
    """Only if one row has products and the objective has none. HiGHS refuses any other."""
    rows, start, end = _ROWS.search(text), text.find("["), text.find("]") + 1
    if rows is None or text.count("[") != 1 or not rows.end() < start < end:
        return text
    objective, products = text[: rows.start()].rstrip(), text[start:end]
    moved = " + " + products.replace("\n", " ")
    stand_in = f" {PRODUCTS} " + "\n" * products.count("\n")
    return objective + moved + text[len(objective) : start] + stand_in + text[end:]
