"""A covariance: a square table, a table of pairs, a sparse matrix, or a column of the links."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspp.formats._text import file_error, naming
from qspp.formats.tables._columns import FROM_LINK, TO_LINK, Column
from qspp.formats.tables._matrix import read_square
from qspp.formats.tables._numbering import Numbering
from qspp.formats.tables._sources import TableLike, as_table, name_of, open_table, search_body
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError, log
from qspp.model._types import Floats, Ints
from qspp.routing.network._covariance import SparseCovariance, check_covariance_size
from qspp.routing.network._data import NetworkData
from qspp.routing.network._ids import Ids
from qspp.routing.network._times import MAX_TIME
from qspp.routing.network._weights import named_weight, refuse_values

_FIRST = Column("link1", f"{FROM_LINK.name} {FROM_LINK.synonyms} id1 link_i i row")
_SECOND = Column("link2", f"{TO_LINK.name} {TO_LINK.synonyms} id2 link_j j col column")
_VALUE = Column("covariance", "cov covar", "value")
_SAME = 1e-6  # The share by which two values for one pair may differ, as rounding may cause.


def add_covariance(
    network: NetworkData, given: Any, sd: str | None, variance: str | None
) -> NetworkData:
    """`sd` or `variance` names the column of the links that gives the diagonal."""
    if sd is not None and variance is not None:
        raise InputError("give only one of `sd` and `variance`")
    column = variance if sd is None else sd
    own = None if column is None else _variances(network, column, squared=sd is not None)
    if given is None and own is not None:
        return replace(network, times=_independent(network, own))
    diagonal = None if own is None else _of_links(network, own)
    if sparse.issparse(given):
        return network.with_covariance(_with_diagonal(given, diagonal, network.links))
    opened = open_table(as_table("covariance", given))
    with naming(path := name_of(opened)):
        if _lists_pairs(opened):
            matrix = _with_diagonal(_read_pairs(opened, network.links), diagonal, network.links)
        elif column is not None:
            raise file_error(path, "beside `sd` or `variance`, give link1, link2 and covariance")
        else:
            check_covariance_size(len(network.links))
            matrix = read_square(opened, network.links, triangle=True)
        network = network.with_covariance(matrix)
    if np.allclose(matrix.diagonal(), 1, 0, 1e-9) and (matrix != 0).sum() > matrix.shape[0]:
        log.warning(
            f"{path}: every variance is 1; if these are correlations, multiply each by the "
            "standard deviations of its two links"
        )
    return network


def _lists_pairs(opened: Any) -> bool:
    """Short names such as i and j may be the ids on a square table, unless a value follows."""
    headers = [_FIRST, _SECOND, _VALUE], [Column("link1"), Column("link2")]
    bodies = (search_body(opened, header) for header in headers)
    return any(
        body is not None and (at == 0 or len(body.header) < 5) for at, body in enumerate(bodies)
    )


def _read_pairs(source: TableLike, links: Ids) -> sparse.csr_array:
    """A pair may be listed either way round, or both."""
    table = read_table(source, _FIRST, _SECOND, _VALUE)
    first, second = (_links_in(table, column, links) for column in (_FIRST, _SECOND))
    values, n = table.numbers(_VALUE), len(links)
    table.report_unused()
    for row in np.flatnonzero((first == second) & (values < 0))[:1].tolist():
        link = f"link {links.labels[first[row]]!r:.60}"
        raise table.error(row, f"the variance of {link} is {values[row]:g}, but cannot be negative")
    keys = np.minimum(first, second) * n + np.maximum(first, second)
    pairs, earliest, pair = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(_differ(values, values[earliest[pair]]))[:1].tolist():
        before = earliest[pair[row]]
        both = f"links {links.labels[first[row]]!r:.60} and {links.labels[second[row]]!r:.60}"
        other = f"{values[before]:.10g} on {table.place(before)}"
        raise table.error(row, f"{both} have the covariance {values[row]:.10g}, but {other}")
    upper = sparse.csr_array((values[earliest], np.divmod(pairs, n)), shape=(n, n))
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)


def _links_in(table: Table, column: Column, links: Ids) -> Ints:
    at = table.position(column)
    numbers = table.numbered(at, Numbering(lambda text: links.get(text, -1)))
    for row in np.flatnonzero(numbers < 0)[:1].tolist():
        if not (text := table.text(row, at)):
            raise table.error(row, f"{table.header[at]} is blank")
        try:
            numbers[row] = links.number(table.header[at], text)
        except InputError as error:
            raise table.error(row, str(error)) from None
        return np.array([links.number(column.name, text) for text in table.texts(at)], np.int64)
    return numbers


def _with_diagonal(matrix: Any, diagonal: Floats | None, links: Ids) -> Any:
    if matrix.shape != (len(links),) * 2:
        return matrix
    listed = matrix.diagonal()
    if diagonal is None:
        if not listed.any():
            raise InputError(
                "the covariance has no variances: pair each link with itself, or name their "
                "column (`sd` or `variance`)"
            )
        return matrix
    for e in np.flatnonzero((listed != 0) & _differ(listed, diagonal))[:1].tolist():
        raise InputError(
            f"link {links.labels[e]!r:.60} has the variance {listed[e]:.10g} in the covariance, "
            f"but {diagonal[e]:.10g} by its column"
        )
    return matrix + sparse.dia_array((np.where(listed != 0, 0.0, diagonal), 0), shape=matrix.shape)


def _differ(a: Floats, b: Floats) -> Any:
    return np.abs(a - b) > _SAME * np.abs(b)


def _variances(network: NetworkData, column: str, *, squared: bool) -> Floats:
    """For each arc. A closed one needs none."""
    name, kind = named_weight(network, column), "an sd" if squared else "a variance"
    values, most = network.weights[name], MAX_TIME if squared else MAX_TIME**2
    bad = ~((values >= 0) & (values <= most))
    rule = f"{kind} is a number from 0 to {most:g}"
    refuse_values(network, name, values, bad & ~network.closed, rule)
    return np.where(bad, 0.0, values) ** (2 if squared else 1)


def _independent(network: NetworkData, variances: Floats) -> SparseCovariance:
    """The two directions of a link vary together, as they do under any covariance."""
    there = np.flatnonzero(network.way_back >= 0)
    back, m = network.way_back[there], len(variances)
    shared = np.sqrt(variances[there]) * np.sqrt(variances[back])
    ends = np.r_[:m, there, back], np.r_[:m, back, there]
    matrix = sparse.csr_array((np.r_[variances, shared, shared], ends), shape=(m, m))
    matrix.eliminate_zeros()
    return SparseCovariance(matrix)


def _of_links(network: NetworkData, variances: Floats) -> Floats:
    """A table of pairs serves both directions, so those that are open must agree."""
    there = np.arange(len(network.links))
    back = np.where(network.way_back >= 0, network.way_back, there)
    there, back = (np.where(network.closed[a], b, a) for a, b in ((there, back), (back, there)))
    differ = _differ(variances[there], variances[back]) & ~network.closed[there]
    for e in np.flatnonzero(differ)[:1].tolist():
        raise InputError(
            f"link {network.links.labels[e]!r:.60} has another variance in each direction, but a "
            "covariance serves both; list the directions as two links"
        )
    return variances[there]
