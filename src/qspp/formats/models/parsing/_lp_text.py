"""The parts of the LP format that other solvers write and HiGHS does not read."""

import re

from qspp.formats.models.parsing._prepared import HIDE, PRODUCTS, Prepared
from qspp.model._errors import InputError

_COMMENT = re.compile(r"\\.*")
# As in Gurobi's x[0,1]. The first part is a name, not the coefficient of a bracket of products.
_INDEXED = re.compile(
    r"(?<![^-\s+*^:<>=\[])[\d.]*+[^-\s+*^:<>=\[\]]++(?:\[[^\s\[\]*^]*+\][\w.]*+)+"
)
_MORE_ROWS = re.compile(r"(?im)^[ \t]*+(?:lazy constraints|user cuts)[ \t]*$")
_GUROBI_ONLY = re.compile(r"(?im)^[ \t]*+(general constraints|m\w++ multi-objectives)[ \t]*$")
_ROWS = re.compile(r"(?im)^[ \t]*+(?:subject to|such that|s\.t\.|st\.?)(?!\S)")


def prepare_lp(text: str) -> Prepared:
    """Lines keep their numbers, for HiGHS's messages."""
    text = _MORE_ROWS.sub("Subject To", _COMMENT.sub("", text))
    if section := _GUROBI_ONLY.search(text):
        raise InputError(f"the section {section[1]!r:.40} does not fit a path")
    if re.search(r"[^-\s+:]\[", text):
        text = _INDEXED.sub(lambda name: name[0].translate(HIDE), text)
    return Prepared(_with_products_moved(text), ".lp")


def _with_products_moved(text: str) -> str:
    """Only if one row has products and the objective has none. HiGHS refuses any other."""
    rows, start, end = _ROWS.search(text), text.find("["), text.find("]") + 1
    if rows is None or text.count("[") != 1 or not rows.end() < start < end:
        return text
    objective, products = text[: rows.start()].rstrip(), text[start:end]
    moved = " + " + products.replace("\n", " ")
    stand_in = f" {PRODUCTS} " + "\n" * products.count("\n")
    return objective + moved + text[len(objective) : start] + stand_in + text[end:]
