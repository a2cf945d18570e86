"""Instances as CSV: a table of arcs, and beside it a table of pairs or the matrix Q."""

import csv
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy import sparse

from qspp._atomic import check_output
from qspp.formats._text import PathLike, text_output
from qspp.formats.instances._companions import read_costs, read_interactions
from qspp.formats.instances._graph_matrix import arcs_of, refuse_options
from qspp.formats.instances._parts import (
    arc_ids,
    distinct_texts,
    names_or_none,
    pair_list,
    with_ends,
)
from qspp.formats.instances._reading import Reading
from qspp.formats.tables._cells import safe_cell
from qspp.formats.tables._columns import COST, FROM, ID, TO, Column
from qspp.formats.tables._matrix import read_numbers
from qspp.formats.tables._table import Table, read_table, report_lookalikes
from qspp.model._checks import as_floats, check_dense_size
from qspp.model._errors import InputError, log
from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats, Label

_ENDS = [Column("path_source"), Column("path_target")]
_CONSTANT = Column("path_constant")


def companions(path: PathLike) -> tuple[Path, Path]:
    """Where the pairs and the matrix of an arc table are looked for."""
    table = Path(path)
    return table.with_suffix(f".pairs{table.suffix}"), table.with_suffix(f".Q{table.suffix}")


def read(
    path: PathLike,
    source: Label | None,
    target: Label | None,
    *,
    weight: str | None = None,
    budgets: Mapping[str, float] | None = None,
    pairs: PathLike | None = None,
    matrix: PathLike | None = None,
    costs: PathLike | None = None,
    arc_order: str | None = None,
    tail_sign: int | None = None,
) -> Reading:
    if pairs is None and matrix is None:
        pairs, matrix = (file if file.exists() else None for file in companions(path))
    if costs is None:
        refuse_options("an arc table", arc_order=arc_order, tail_sign=tail_sign)
        table = read_table(path, FROM, TO)
        reading = _from_table(table, (source, target), weight, budgets, pairs, matrix)
    else:
        refuse_options("a graph's matrix", weight=weight, budgets=budgets)
        arcs = arcs_of(path, read_numbers(path), None, arc_order, tail_sign)
        ids = range(1, len(arcs.tail) + 1)
        instance = Instance(
            arcs.tail,
            arcs.head,
            arcs.costs(read_costs(costs)),
            read_interactions(ids, pairs, matrix),
            **with_ends((None, None), (source, target)),
            vertices=range(1, arcs.n + 1),
        )
        reading = Reading(instance, ids)
    if pairs is None and matrix is None:
        beside = " or ".join(file.name for file in companions(path))
        log.warning("%s: there is no %s beside it, so arcs do not interact", path, beside)
    else:
        log.info("%s: interactions are from %s", path, pairs or matrix)
    return reading


def write(instance: Instance, path: PathLike) -> None:
    data = data_of(instance)
    if data.constraints is not None:
        raise InputError("a table cannot hold constraints; use .json, .npz or .mat")
    as_pairs = isinstance(data.Q.matrix, sparse.csr_array)
    companion, stale = companions(path)[:: 1 if as_pairs else -1]
    if stale.exists():
        raise InputError(f"{stale} would be read with it; remove that file or choose another name")
    check_output(companion)
    ids = arc_ids(instance)
    for what, names in [("vertices", instance.vertices), ("arcs", ids)]:
        if any(not text or "\0" in text for text in distinct_texts(what, names, _as_read)):
            raise InputError(f"one of the {what} has a blank name or a zero byte; use .json")
    costs = data.linear if as_pairs else instance.c
    once: dict[Column, object] = dict(zip(_ENDS, [instance.source, instance.target], strict=True))
    if instance.constant:
        once[_CONSTANT] = instance.constant
    arcs: list[list[object]] = [
        [*arc, *[None] * len(once)]
        for arc in zip(ids, instance.tail, instance.head, costs.tolist(), strict=True)
    ]
    if not arcs:
        raise InputError("a table cannot hold an instance with no arcs; use .json")
    arcs[0][-len(once) :] = once.values()
    tables: dict[PathLike, Iterable[Iterable[object]]] = {
        path: [["id", "from", "to", "cost", *(column.name for column in once)], *arcs],
        companion: [("arc1", "arc2", "cost"), *pair_list(instance)]
        if as_pairs
        else _matrix_rows(instance, ids),
    }
    with ExitStack() as stack:  # Neither file is replaced before both are complete.
        for name, rows in tables.items():
            file = stack.enter_context(text_output(name))
            csv.writer(file).writerows(map(safe_cell, row) for row in rows)
            file.flush()
    log.info("%s: interactions are in %s", path, companion)


def _from_table(
    table: Table,
    ends: tuple[Label | None, Label | None],
    weight: str | None,
    budgets: Mapping[str, float] | None,
    pairs: PathLike | None,
    matrix: PathLike | None,
) -> Reading:
    if not len(table):
        raise InputError("the table has no arcs")
    report_lookalikes(table)
    tail, head = table.texts(FROM), table.texts(TO)
    named = table.find(ID) is not None
    ids = table.ids(ID) if named else [str(row + 1) for row in range(len(table))]
    own = _single(table, _ENDS[0]), _single(table, _ENDS[1])
    constant, constraints = _constant(table), _budgets(table, {} if budgets is None else budgets)
    c = table.numbers(_cost_column(table) if weight is None else weight, ban=True)
    table.report_unused(only_near=weight is not None)
    instance = Instance(
        tail,
        head,
        c,
        read_interactions(ids, pairs, matrix),
        **with_ends(own, ends),
        constant=constant,
        constraints=constraints,
        vertices=[end for end in own if end is not None],
        arc_names=names_or_none(ids) if named else None,
    )
    return Reading(instance, None if named else range(1, len(ids) + 1))


def _single(table: Table, column: Column) -> str | None:
    """The one text in a column that speaks of the whole path."""
    name = None
    if table.find(column) is not None:
        for row, cell in enumerate(table.texts(column, blank=True)):
            if cell and cell != (name := name or cell):
                raise table.error(row, f"{column.name} is both {name!r:.40} and {cell!r:.40}")
    return name


def _constant(table: Table) -> float:
    if _single(table, _CONSTANT) is None:
        return 0.0
    return float(max(table.numbers(_CONSTANT, blank=0.0), key=abs))


def _budgets(table: Table, budgets: Mapping[str, float]) -> tuple[Floats, None, Floats] | None:
    if not isinstance(budgets, Mapping) or not all(isinstance(name, str) for name in budgets):
        raise InputError("`budgets` must map names of columns to limits")
    limits = as_floats("`budgets`", list(budgets.values()))
    return (np.array([table.numbers(name) for name in budgets]), None, limits) if budgets else None


def _cost_column(table: Table) -> int:
    if (found := table.find(COST)) is not None:
        return found
    numeric = [at for at in table.unused() if table.is_numeric(at)]
    if len(numeric) != 1:
        names = ", ".join(repr(table.header[at]) for at in numeric[:12])
        raise InputError(
            f"there is no column 'cost'{f'; choose one of {names} with `weight`' * bool(names)}"
        )
    log.info("%s: costs are from column %r", table.path, table.header[numeric[0]])
    return numeric[0]


def _as_read(name: Label) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def _matrix_rows(instance: Instance, ids: list[Label]) -> Iterator[list[object]]:
    check_dense_size(len(ids))
    every = np.arange(len(ids))
    yield ["id", *ids]
    for e, name in enumerate(ids):
        yield [name, *data_of(instance).Q.rows(every[e : e + 1], every)[0].tolist()]
