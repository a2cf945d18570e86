"""The files that hold c, Q or the pairs of a graph that is in another file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qspp.formats._text import PathLike, naming
from qspp.formats.instances._parts import pair_matrix
from qspp.formats.tables._columns import COST, FROM_LINK, TO_LINK
from qspp.formats.tables._matrix import read_numbers, read_square
from qspp.formats.tables._table import read_table
from qspp.model._errors import InputError
from qspp.model._types import Label


def read_costs(path: PathLike) -> Any:
    """The vector c, from a CSV or MATLAB file."""
    return _from_matlab(path, "c") if _is_matlab(path) else read_numbers(path, ban=True)


def read_interactions(ids: Sequence[Label], pairs: PathLike | None, matrix: PathLike | None) -> Any:
    """Q from a table of pairs, or from a CSV or MATLAB matrix. None if neither is given."""
    if pairs is not None and matrix is not None:
        raise InputError(f"both {pairs} and {matrix} hold interactions; use only one")
    if matrix is not None:
        if _is_matlab(matrix):
            return _from_matlab(matrix, "Q")
        return read_square(matrix, ids, "arc", ban=True)
    if pairs is None:
        return None
    table = read_table(pairs, FROM_LINK, TO_LINK, COST)
    listed = zip(table.texts(FROM_LINK), table.texts(TO_LINK), strict=True)
    costs = table.numbers(COST, ban=True)
    table.report_unused()
    with naming(pairs):
        return pair_matrix(ids, listed, costs, lambda row: f"line {table.lines[row]}")


def _is_matlab(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".mat"


def _from_matlab(path: PathLike, name: str) -> Any:
    from qspp.formats.instances._matlab import read_variables

    with naming(path):
        variables = read_variables(path)
        if name not in variables and len(variables) != 1:
            raise InputError(f"there is no variable {name!r}")
    return variables[name] if name in variables else variables.popitem()[1]
