"""The model in a file, with a plain objective to minimise."""

import gzip
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from qspp.formats._text import FileError, PathLike, open_input, read_text, unpacking
from qspp.formats.models._model import ParsedModel, per_column, scaled
from qspp.formats.models.parsing._highs import parse
from qspp.formats.models.parsing._lp_text import prepare_lp
from qspp.formats.models.parsing._mps_text import prepare_mps
from qspp.formats.models.parsing._prepared import PRODUCTS
from qspp.model._checks import MAX_COST
from qspp.model._errors import InputError

MAX_BYTES = 10**9


def model_in(path: PathLike) -> tuple[ParsedModel, bool]:
    """The model in a ``.lp`` or ``.mps`` file, gzipped or not, and whether the file maximises."""
    name = Path(path).name.lower()
    text = _unzipped(path) if name.endswith(".gz") else read_text(path, MAX_BYTES)
    is_lp = name.removesuffix(".gz").endswith(".lp")
    model, maximised = parse(path, prepare_lp(text) if is_lp else prepare_mps(path, text))
    if not (
        np.abs(np.r_[model.constant, model.cost, model.Q.data, model.A.data]) <= MAX_COST
    ).all():
        raise InputError(f"a coefficient is over the limit of {MAX_COST:g}")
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


def _with_row_as_objective(model: ParsedModel, products: int) -> ParsedModel:
    """SCIP has only linear objectives, so it minimises t subject to ``t >= v'Qv + a'v + b``."""
    rows = model.A[:, [products]].tocoo().row
    if len(rows) != 1:
        raise InputError("a bracket of products is out of place")
    columns, a = model.terms(row := int(rows[0]))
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
    terms = np.concatenate([linear, Q.data if binary else [-np.inf, np.inf]])
    least, most = side + terms[terms < 0].sum(), side + terms[terms > 0].sum()
    if least < model.lower[t] or most > model.upper[t]:
        raise model.variable_error(t, "its bounds could rule paths out; make it free")

    price, cost = model.cost[t], model.cost + model.cost[t] * linear
    cost[t] = 0
    model = replace(model, constant=model.constant + price * side, cost=cost, Q=scaled(Q, price))
    return model.with_rows(np.arange(len(model.rows)) != row)
