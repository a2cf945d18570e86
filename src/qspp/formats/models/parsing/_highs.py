"""Parsing by HiGHS, which says only in its log what it has left out."""

import logging
import re
import tempfile
from collections import Counter
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from qspp.formats._text import PathLike, file_error
from qspp.formats.models._model import ParsedModel, scaled
from qspp.formats.models.parsing._prepared import SHOW, Prepared
from qspp.model._errors import InputError
from qspp.model._rounding import TOLERANCE

_log = logging.getLogger("qspp")
_SMALLEST = 1e-12  # HiGHS keeps no smaller entry of a matrix, whatever its options.
_OPTIONS = {"infinite_cost": np.inf, "large_matrix_value": np.inf, "small_matrix_value": _SMALLEST}
_MESSAGE = re.compile(
    r"(?m)^(ERROR:|WARNING:|(?=.*duplicate entries)) *(.*)(?:\n *--> .*:(\d+):\d+$)?"
)
_DROPPED = re.compile(r"contains \d+ \|values?\| in \[\S+, (\S+)\]")


def parse(path: PathLike, prepared: Prepared) -> tuple[ParsedModel, bool]:
    """The model, and whether the file maximises. `path` is for messages."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    with tempfile.TemporaryDirectory(prefix="qspp") as folder:
        file, log = Path(folder, f"model{prepared.suffix}"), Path(folder, "log")
        file.write_text(prepared.text, "utf-8")
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        status = highs.readModel(str(file))
        highs.setOptionValue("log_file", "")
        said = log.read_text("utf-8", "replace").replace(str(file), "the file")
    dropped = _check_log(path, said, prepared.text)
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS cannot read this model")
    parsed = highs.getModel()
    maximised = prepared.maximised or parsed.lp_.sense_ == highspy.ObjSense.kMaximize
    model = _model(parsed, prepared)
    if dropped:
        _check_dropped(path, model, dropped)
    return model, maximised


def _check_log(path: PathLike, log: str, text: str) -> float:
    """Refuse a file that was not read as it is written. Returns the largest entry left out."""
    dropped = 0.0
    for _, message, line in _MESSAGE.findall(log):
        if found := _DROPPED.search(message):
            dropped = max(dropped, float(found[1]))
        elif "duplicate entries" in message:
            _log.warning("%s: products that are listed twice are added up", path)
        elif "more warnings were not shown" in message:  # One of them might not be harmless.
            raise InputError("too many rows repeat a variable; write each one once in a row")
        elif "appears more than once" not in message:
            cause = message.translate(SHOW).replace("`", "'").strip()[:200]
            if line and (row := re.match(r"\s*([^\s:]+) *:", _line(text, int(line)))):
                cause = f"in {row[1].translate(SHOW)!r:.60}: {cause}"
            raise file_error(path, cause, int(line) if line else None)
    return dropped


def _line(text: str, number: int) -> str:
    return "".join(text.split("\n", number)[number - 1 : number])


def _check_dropped(path: PathLike, model: ParsedModel, dropped: float) -> None:
    """Noise beside the other costs may go. A whole row, or costs of that scale, may not."""
    costs = np.abs(np.concatenate([model.cost[model.cost != 0], model.Q.data]))
    if not (
        costs.size and dropped <= TOLERANCE * np.median(costs) and np.diff(model.A.indptr).all()
    ):
        raise InputError(f"HiGHS drops coefficients of {_SMALLEST:g} or less; scale the model up")
    _log.warning("%s: coefficients of up to %g are taken as 0", path, dropped)


def _model(parsed: highspy.HighsModel, prepared: Prepared) -> ParsedModel:
    lp, matrix, hessian = parsed.lp_, parsed.lp_.a_matrix_, parsed.hessian_
    n, variables = lp.num_col_, [name.translate(SHOW) for name in lp.col_names_]
    if not variables:
        raise InputError("the model has no variables")
    kinds = np.array([kind.value for kind in lp.integrality_] or [0] * n)
    declared = np.array([name in prepared.binaries for name in variables])
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    A = sparse.csc_array(
        (matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, n), np.float64
    )
    H = sparse.csc_array((n, n))
    if hessian.dim_:  # One triangle, for an objective of v'Hv / 2.
        H = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (n, n))
    model = ParsedModel(
        variables=variables,
        lower=np.where(declared, np.maximum(lower, 0), lower),
        upper=np.where(declared, np.minimum(upper, 1), upper),
        integer=declared | (kinds == highspy.HighsVarType.kInteger.value),
        constant=lp.offset_,
        cost=np.array(lp.col_cost_),
        Q=scaled(H + sparse.tril(H, -1).T, 0.5),
        rows=_row_names(lp),
        A=scaled(A),
        low=np.array(lp.row_lower_, np.float64),
        high=np.array(lp.row_upper_, np.float64),
    )
    if (semi := kinds > highspy.HighsVarType.kInteger.value).any():
        raise model.variable_error(int(semi.argmax()), "it is semi-continuous")
    return model


def _row_names(lp: highspy.HighsLp) -> list[str]:
    """A row with no name, or a shared one, is known by its number from 1."""
    given = lp.row_names_ or [""] * lp.num_row_
    names = ["" if name.startswith("HiGHS_R") else name.translate(SHOW) for name in given]
    uses = Counter(names)
    return [name if name and uses[name] == 1 else f"{name}#{k}" for k, name in enumerate(names, 1)]
