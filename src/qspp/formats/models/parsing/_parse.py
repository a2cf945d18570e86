"""The model in a file, with a plain objective to minimise."""

import gzip
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from qspp.formats._text import FileError, PathLike, open_input, read_text, unpacking
from qspp.formats.models._model import ParsedModel, per_column, per_row, scaled, terms
from qspp.formats.models.parsing._highs import parse
from qspp.formats.models.parsing._lp_text import prepare_lp
from qspp.formats.models.parsing._mps_text import prepare_mps
from qspp.formats.models.parsing._prepared import CONDITIONS, PRODUCTS
from qspp.model._checks import MAX_COST
from qspp.model._errors import InputError, log

MAX_BYTES = 10**9
_FREEING = 1e9
_GLPK_CONSTANT = re.compile(r"\\\* constant term = (\S+) \*\\")


def model_in(path: PathLike) -> tuple[ParsedModel, bool]:
    """The model in a ``.lp`` or ``.mps`` file, gzipped or not, and whether the file maximises."""
    name = Path(path).name.lower()
    text = _unzipped(path) if name.endswith(".gz") else read_text(path, MAX_BYTES)
    is_lp = name.removesuffix(".gz").endswith(".lp")
    if is_lp and (constant := _GLPK_CONSTANT.search(text)):
        log.warning(
            f"{path}: GLPK's constant term of {constant[1]:.30} is a comment, so is not added"
        )
    model, maximised = parse(path, prepare_lp(text) if is_lp else prepare_mps(path, text))
    coefficients = np.r_[model.constant, model.cost, model.Q.data, model.A.data]
    if not (np.abs(coefficients) <= MAX_COST).all():
        raise InputError(f"a coefficient is over the limit of {MAX_COST:g}")
    model = _with_conditions_as_terms(model)
    if maximised:
        model = replace(model, constant=-model.constant, cost=-model.cost)
    if PRODUCTS in model.variables:
        return _with_row_as_objective(model, model.variables.index(PRODUCTS)), maximised
    return replace(model, Q=-model.Q) if maximised else model, maximised


def _unzipped(path: PathLike) -> str:
    with tempfile.TemporaryDirectory(prefix="qspp") as folder:
        plain = Path(folder, "model")
        with open_input(path, MAX_BYTES) as file, plain.open("wb") as copy:
            packed = gzip.GzipFile(fileobj=file)
            while copy.tell() <= MAX_BYTES:
                with unpacking("packed with gzip"):
                    piece = packed.read(1 << 20)
                if not copy.write(piece):
                    break
        try:
            return read_text(plain, MAX_BYTES)
        except FileError as error:
            raise FileError(str(error).replace(str(plain), str(path), 1)) from None


def _with_conditions_as_terms(model: ParsedModel) -> ParsedModel:
    """Each side of an indicator's row gets a term that frees it unless the condition is met."""
    marked = np.array([name.startswith(CONDITIONS) for name in model.variables])
    if not marked.any():
        return model
    marks = scaled(model.A, columns=marked).tocoo()
    numbers = {name: v for v, name in enumerate(model.variables)}
    names = [model.variables[v] for v in marks.col.tolist()]
    x = np.array([numbers.get(name[1:], -1) for name in names])
    if (unfit := (x < 0) | ~model.binary[x]).any():
        raise model.row_error(marks.row[unfit][0], "its condition is on no binary variable")
    met = np.array([CONDITIONS.index(name[0]) for name in names])
    A = scaled(model.A, columns=~marked)
    result = replace(model, A=A).with_rows(per_row(model.A, marked) == 0)
    # A row that joins two of these is left out only if all paths keep it, and so any M is safe.
    plain = model.equations & (per_row(model.A, marked) == 0)
    counters = (model.upper - model.lower == np.inf) & (per_column(model.A[plain]) == 0)
    for sign, side in [(1.0, model.high), (-1.0, -model.low)]:
        k = np.flatnonzero(side[marks.row] < np.inf)
        rows, right = scaled(A[marks.row[k]], sign), side[marks.row[k]]
        most = rows.maximum(0) @ model.upper + rows.minimum(0) @ model.lower
        if (loose := (most == np.inf) & (per_row(rows, counters) < 2)).any():
            raise model.row_error(marks.row[k][loose][0], "give its variables bounds")
        M = np.where(most < np.inf, np.maximum(most - right, 0), _FREEING)
        freeing = sparse.csr_array((M * (2 * met[k] - 1), (np.arange(len(k)), x[k])), rows.shape)
        named = [model.rows[row] for row in marks.row[k].tolist()]
        result = result.with_more_rows(named, rows + freeing, -np.inf, right + M * met[k])
    return result


def _with_row_as_objective(model: ParsedModel, products: int) -> ParsedModel:
    """SCIP has only linear objectives, so it minimises t subject to ``t >= v'Qv + a'v + b``."""
    rows = model.A[:, [products]].tocoo().row
    if len(rows) != 1:
        raise InputError("a bracket of products is out of place")
    columns, a = terms(model.A, row := int(rows[0]))
    own = (
        ~model.integer & (model.cost != 0) & (per_column(model.A) == 1) & (per_column(model.Q) == 0)
    )
    refusal = model.row_error(row, "it has products, and does not just define the objective")
    if np.count_nonzero(own[columns]) != 1:
        raise refusal
    t, weight = int(columns[own[columns]][0]), float(a[own[columns]][0])
    side = (model.high if model.cost[t] * weight < 0 else model.low)[row] / weight
    if not np.isfinite(side):
        raise refusal

    linear = np.zeros(len(model.cost))
    linear[columns] = -a / weight
    Q = scaled(model.Q, linear[products])
    linear[[t, products]] = 0
    binary = model.binary[(linear != 0) | (per_column(Q) > 0)].all()
    parts = np.concatenate([linear, Q.data if binary else [-np.inf, np.inf]])
    least, most = side + parts[parts < 0].sum(), side + parts[parts > 0].sum()
    if least < model.lower[t] or most > model.upper[t]:
        raise model.variable_error(t, "its bounds could rule paths out; make it free")

    price, cost = model.cost[t], model.cost + model.cost[t] * linear
    cost[t] = 0
    model = replace(model, constant=model.constant + price * side, cost=cost, Q=scaled(Q, price))
    return model.with_rows(np.arange(len(model.rows)) != row)
