"""Reading and writing an instance in the format that the file's name says."""

import importlib
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from qspp._atomic import check_output
from qspp.formats._text import PathLike, file_error, naming
from qspp.formats.instances._reading import Reading
from qspp.formats.roads.osm._kinds import is_extract
from qspp.model._errors import InputError
from qspp.model._instance import Instance
from qspp.model._types import Label


class _Format(NamedTuple):
    """A module with ``read(path, source, target, **options)`` or ``write(instance, path)``."""

    name: str
    module: str
    options: tuple[str, ...] = ()

    def load(self) -> Any:
        return importlib.import_module(f"qspp.formats.{self.module}")


_SPEDAC_SIZES = re.compile(rb"(?im)(?:^|\r)[\t \x80-\xff]*p[\t ]+spec[\t ]")
_NETWORKS = (".tntp", ".graphml")
_MATRICES = ("pairs", "matrix", "costs", "arc_order", "tail_sign")
_CSV = _Format("CSV", "instances._csv", ("weight", "budgets", *_MATRICES))
_BOTH_WAYS = {
    ".npz": _Format(".npz", "instances._npz"),
    ".json": _Format(".json", "instances._json"),
    ".csv": _CSV,
    ".mat": _Format(".mat", "instances._mat", _MATRICES),
}
_QAPLIB = _Format("QAPLIB", "instances._qaplib")
_SPEDAC = _Format("SP-EDAC", "instances._spedac")
_MODEL = _Format("LP or MPS", "models.recognition._read")
_EXTRACT = _Format("OpenStreetMap", "roads.osm._write")
_READERS = _BOTH_WAYS | {".dat": _QAPLIB, ".tsv": _CSV, ".txt": _CSV, ".parquet": _CSV}
_READERS |= dict.fromkeys([".lp", ".mps", ".lp.gz", ".mps.gz"], _MODEL)
_WRITERS = _BOTH_WAYS | {
    ".lp": _Format(".lp", "models._write", ("linear",)),
    ".mps": _Format(".mps", "models._write", ("linear",)),
}


def read(
    path: PathLike,
    *,
    source: Label | None = None,
    target: Label | None = None,
    weight: str | None = None,
    budgets: Mapping[str, float] | None = None,
    pairs: PathLike | None = None,
    matrix: PathLike | None = None,
    costs: PathLike | None = None,
    arc_order: Literal["rows", "columns"] | None = None,
    tail_sign: Literal[1, -1] | None = None,
) -> Instance:
    """Read an instance from NumPy, JSON, CSV, MATLAB, QAPLIB, SP-EDAC, LP or MPS format.

    Parameters
    ----------
    path
        The file. Its suffix names the format: ``.npz``, ``.json``, ``.csv``, ``.mat``, ``.dat``,
        ``.lp`` or ``.mps``. An SP-EDAC file is known by its content. A model's variables become
        the `arc_names`, and if it maximises, a path costs minus its objective.
    source, target
        The ends of the path, in place of the file's own.
    weight
        The column of a CSV arc table that holds the costs.
    budgets
        For columns of a CSV arc table, the most that they may sum to on a path.
    pairs, matrix
        For CSV and MATLAB, a file with the interactions: a table of pairs, or the matrix Q.
        For ``NAME.csv`` the default is ``NAME.pairs.csv`` or ``NAME.Q.csv``, if it exists.
    costs
        A file with the vector c. A CSV `path` is then an adjacency or incidence matrix.
    arc_order
        Whether the arcs of an adjacency matrix are numbered row by row (the default) or column by
        column, as MATLAB's ``find`` does.
    tail_sign
        The entry of an incidence matrix at an arc's tail: 1 (the default), or -1 as in MATLAB's
        ``incidence``.

    Raises
    ------
    InputError
        If a file is missing, damaged, ambiguous or over a limit.

    Examples
    --------
    >>> import pathlib, tempfile, qspp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "arcs.csv")
    ...     _ = path.write_text("from,to,cost\\ns,a,1\\na,t,2\\n")
    ...     qspp.read(path, source="s", target="t")
    <Instance: 3 vertices, 2 arcs, from 's' to 't'>
    """
    return load(
        path,
        source=source,
        target=target,
        weight=weight,
        budgets=budgets,
        pairs=pairs,
        matrix=matrix,
        costs=costs,
        arc_order=arc_order,
        tail_sign=tail_sign,
    ).instance


def load(
    path: PathLike,
    *,
    source: Label | None = None,
    target: Label | None = None,
    for_export: bool = False,
    **options: Any,
) -> Reading:
    """`read`, with what else the file says. `for_export` applies the limit of LP and MPS early."""
    kind = _reader(path)
    given = _given(path, kind, **options)
    if for_export and kind is _QAPLIB:
        from qspp.formats.models._program import check_pairs

        given["check_pairs"] = check_pairs
    with naming(path):
        reading: Reading = kind.load().read(path, source, target, **given)
    return reading


def write(instance: Instance, path: PathLike, *, linear: bool = False) -> None:
    """Write an instance as ``.npz``, ``.json``, ``.csv`` or ``.mat``, or export it for a solver.

    The file is written whole or not at all.

    Parameters
    ----------
    instance
        What to write.
    path
        The file. Its suffix names the format. ``NAME.csv`` gets ``NAME.pairs.csv`` or
        ``NAME.Q.csv`` beside it, and takes no constraints. ``.lp`` and ``.mps`` hold an integer
        program with the same optimum.
    linear
        Give the integer program a linear objective, as HiGHS needs.

    Examples
    --------
    >>> import pathlib, tempfile, qspp
    >>> instance = qspp.Instance([0, 1], [1, 2], [1, 2], [[0, 5], [5, 0]], source=0, target=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.json")
    ...     qspp.write(instance, path)
    ...     qspp.read(path).cost([0, 1])
    13.0
    """
    if not isinstance(instance, Instance):
        raise InputError(f"write takes an Instance first, not {type(instance).__name__}")
    kind = _format(path, _WRITERS, "write")
    options = _given(path, kind, linear=linear or None)
    check_output(path)
    with naming(path):
        kind.load().write(instance, path, **options)


def convert(
    path: PathLike,
    output: PathLike,
    *,
    linear: bool = False,
    mode: str | None = None,
    **options: Any,
) -> None:
    """`read`, then `write`, but never over any of the files that are read.

    An OpenStreetMap extract is no instance, and becomes a folder of tables.
    """
    if is_extract(path):
        _given(path, _EXTRACT, linear=linear or None, **options)
        if Path(output).suffix.lower() in _WRITERS and not Path(output).is_dir():
            raise file_error(output, "an extract becomes several tables, so name a folder")
        _EXTRACT.load().convert_extract(path, output, mode)
        return
    if mode is not None:
        raise file_error(path, "the option `mode` applies only to an OpenStreetMap extract")
    kind = _format(output, _WRITERS, "write")
    _given(output, kind, linear=linear or None)
    for file in files_of(output):
        check_output(file, *inputs_of(path, **options))
    reading = load(path, for_export="linear" in kind.options, **options)
    write(reading.instance, output, linear=linear)


def inputs_of(path: PathLike, **options: Any) -> list[PathLike | None]:
    """The files that `read` may open with these options."""
    return [*files_of(path), *(options.get(name) for name in ["pairs", "matrix", "costs"])]


def files_of(path: PathLike) -> list[PathLike]:
    """The files that may together hold the instance of this name."""
    if _READERS.get(Path(path).suffix.lower()) is _CSV:
        return [path, *_CSV.load().companions(path)]
    return [path]


def _reader(path: PathLike) -> _Format:
    if isinstance(path, str | os.PathLike) and _is_spedac(Path(path)):
        return _SPEDAC
    return _format(path, _READERS, "read")


def _is_spedac(path: Path) -> bool:
    """Whether its line of sizes is near the top. A pipe can be read only once, so is not tried."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:  # Without its zero bytes, UTF-16 looks like ASCII.
                return bool(_SPEDAC_SIZES.search(file.read(1 << 16).replace(b"\0", b"")))
    return False


def _format(path: PathLike, formats: dict[str, _Format], verb: str) -> _Format:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the file to {verb} must be a name or a path, not {type(path).__name__}")
    suffix = Path(path).suffix.lower()
    if suffix == ".gz":
        suffix = "".join(Path(path).suffixes[-2:]).lower()
    if suffix in formats:
        return formats[suffix]
    cause = f"cannot {verb} this kind of file; the name must end in one of {', '.join(formats)}"
    if verb == "read" and (suffix in _NETWORKS or Path(path).is_dir() or is_extract(path)):
        cause += "; for a road network use 'qspp route' or qspp.read_network"
    raise file_error(path, cause)


def _given(path: PathLike, kind: _Format, **options: object) -> dict[str, object]:
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in kind.options:
            raise file_error(path, f"the option `{name}` does not apply to {kind.name} files")
    return given
