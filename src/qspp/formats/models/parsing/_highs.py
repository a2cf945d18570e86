"""Parsing by HiGHS, which says only in its log what it has left out."""

import os
import re
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from qspp.formats._text import PathLike, file_error
from qspp.formats.models._model import ParsedModel, scaled
from qspp.formats.models.parsing._prepared import SHOW, Prepared
from qspp.formats.tables._numbers import plain_number
from qspp.model._errors import InputError, log

_SMALLEST = 1e-12  # HiGHS keeps no smaller entry of a matrix, whatever its options.
_MAGNIFIED = 2.0**1000
_NO_BOUND = 1e20  # Solvers write this, or more, for a variable that has no bound.
_OPTIONS: dict[str, float] = {
    "log_to_console": False,
    **dict.fromkeys(["infinite_cost", "infinite_bound", "large_matrix_value"], np.inf),
    "small_matrix_value": _SMALLEST,
}
_MESSAGE = re.compile(
    r"(?m)^(ERROR:|WARNING:|(?=.*duplicate entries)) *(.*)(?:\n *--> .*:(\d+):\d+$)?"
)
_DROPPED = re.compile(r"contains \d+ \|values?\| in \[")
_FRACTION = re.compile(r"(?<![^-\s+*:<>=\[])(?:[\d.]++[eE]-\d++|0*+\.0{11}\d*+)")


def parse(path: PathLike, prepared: Prepared) -> tuple[ParsedModel, bool]:
    """The model, and whether the file maximises. `path` is for messages."""
    parsed, said = _read(prepared.text, prepared.suffix)
    _check_log(path, said, prepared.text)
    if parsed is None:
        raise InputError("HiGHS cannot read this model")
    model = _model(parsed, prepared)
    if _DROPPED.search(said):
        model = _with_small_entries(model, prepared)
    return model, prepared.maximised or parsed.lp_.sense_ == highspy.ObjSense.kMaximize


def _read(text: str, suffix: str) -> tuple[highspy.HighsModel | None, str]:
    """What HiGHS makes of a text, and its log."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    with tempfile.TemporaryDirectory(prefix="qspp", dir=_plain_folder()) as folder:
        file, log_file = Path(folder, f"model{suffix}"), Path(folder, "log")
        file.write_text(text, "utf-8")
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("log_file", str(log_file))
        failed = highs.readModel(str(file)) == highspy.HighsStatus.kError
        highs.setOptionValue("log_file", "")
        said = log_file.read_text("utf-8", "replace").replace(str(file), "the file")
    return None if failed else highs.getModel(), said


def _plain_folder() -> str | None:
    """A place for temporary files with an ASCII name, since HiGHS on Windows opens no other.

    The usual one is in the user's folder, which has the user's name.
    """
    folders = [tempfile.gettempdir(), *map(os.getenv, ["PUBLIC", "PROGRAMDATA"])]
    return next((f for f in folders if f and f.isascii() and os.access(f, os.W_OK)), None)


def _with_small_entries(model: ParsedModel, prepared: Prepared) -> ParsedModel:
    """Add what HiGHS dropped, from a second reading in which the small numbers are magnified."""

    def magnified(number: re.Match[str]) -> str:
        value = plain_number(number[0])
        return repr(value * _MAGNIFIED) if value and value <= 4 * _SMALLEST else number[0]

    parsed, _ = _read(_FRACTION.sub(magnified, prepared.text), prepared.suffix)
    second = model if parsed is None else _model(parsed, prepared)
    if second is model or second.variables != model.variables:
        raise InputError(f"HiGHS drops coefficients of {_SMALLEST:g} or less; scale the model up")
    A, Q = (
        scaled(first + (more - more.multiply(abs(first) > 0)) / _MAGNIFIED)
        for first, more in [(model.A, second.A), (model.Q, second.Q)]
    )
    return replace(model, A=A, Q=Q)


def _check_log(path: PathLike, said: str, text: str) -> None:
    """Refuse a file that was not read as it is written."""
    for _, message, line in _MESSAGE.findall(said):
        if "duplicate entries" in message:
            log.warning("%s: products that are listed twice are added up", path)
        elif "more warnings were not shown" in message:  # One of them might not be harmless.
            raise InputError("too many rows repeat a variable; write each one once in a row")
        elif "appears more than once" not in message and not _DROPPED.search(message):
            cause = message.translate(SHOW).replace("`", "'").strip()[:200]
            if line and (row := re.match(r"\s*([^\s:]+) *:", _line(text, int(line)))):
                cause = f"in {row[1].translate(SHOW)!r:.60}: {cause}"
            raise file_error(path, cause, int(line) if line else None)


def _line(text: str, number: int) -> str:
    return "".join(text.split("\n", number)[number - 1 : number])


def _model(parsed: highspy.HighsModel, prepared: Prepared) -> ParsedModel:
    lp, matrix, hessian = parsed.lp_, parsed.lp_.a_matrix_, parsed.hessian_
    n, variables = lp.num_col_, [name.translate(SHOW) for name in lp.col_names_]
    if not variables:
        raise InputError("the model has no variables")
    kinds = np.array([kind.value for kind in lp.integrality_] or [0] * n)
    declared = np.array([name in prepared.binaries for name in variables])
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    lower[lower <= -_NO_BOUND], upper[upper >= _NO_BOUND] = -np.inf, np.inf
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
