"""Telling the layout of a table of samples, and giving its times to a network."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qspp.formats._text import PathLike, file_error, naming
from qspp.formats.roads._values import unit_in
from qspp.formats.roads.samples._keys import LINK, ArcNames, RowKeys
from qspp.formats.roads.samples._long import read_long
from qspp.formats.roads.samples._roles import ADVICE, Roles, find_roles
from qspp.formats.roads.samples._wide import by_columns, by_rows, has_link_rows
from qspp.formats.tables._columns import FROM, TO, Column
from qspp.formats.tables._matrix import read_headed
from qspp.formats.tables._records import Sheet
from qspp.formats.tables._sources import Body, TableLike, find_body, open_table, search_body
from qspp.formats.tables._table import Table, blocks_of
from qspp.model._errors import InputError
from qspp.model._types import Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._times import as_samples
from qspp.routing.network._units import SECONDS
from qspp.routing.network._weights import usual_weights

_PLAIN_ID = Column("id")


def add_samples(
    network: NetworkData, source: TableLike, columns: Sequence[str] | str | None = None
) -> NetworkData:
    opened = open_table(source)
    times, unit = _read(network, opened) if columns is None else _read_as(network, opened, columns)
    m, column = len(network.links), network.link
    own = np.flatnonzero(~np.isnan(times[:, m:]).all(axis=0)) + m
    if len(own):
        column = column.copy()
        column[own] = own
    ids = [network.links.labels[link] for link in network.link.tolist()] if len(own) else None
    with naming(opened.path):
        samples = as_samples(times if ids else times[:, :m], ids or network.links.labels, column)
    _report_shared(network, column)
    return replace(network, times=replace(samples, unit=unit if unit in SECONDS else None))


def _read(network: NetworkData, source: Sheet | Body) -> tuple[Floats, str | None]:
    """The times, with a column for each link or for each arc, and their unit if it is named."""
    names = ArcNames(network)
    for keys in ([LINK], [FROM, TO], [_PLAIN_ID]):
        body = search_body(source, keys, likely_only=True)
        if body is None or len(body.header) < 2:  # That would be a title.
            continue
        if any(body.header[key.matches(body.header)[0]] in names for key in keys):
            continue  # A link may have any name.
        if keys != [_PLAIN_ID] or not any(name in names for name in body.header):
            return _read_keyed(network, body, keys)
    table = read_headed(source, names)
    if has_link_rows(table, names):
        return by_rows(network, [table], RowKeys(network, table.header, [0])), _wide_unit(table)
    if not any(name in names for name in table.header):
        cause = "the header names no link, and no column is called 'link_id'"
        raise table.header_error(f"{cause}; for a long table, {ADVICE}")
    return by_columns(network, table, names), _wide_unit(table)


def _wide_unit(table: Table) -> str | None:
    """Seconds, if the times are durations. A single one may be a label, as a time of day is."""
    return "s" if len(table.durations) > 1 else None


def _read_keyed(
    network: NetworkData, body: Body, columns: list[Column]
) -> tuple[Floats, str | None]:
    """A table whose rows name links is long if one comes twice, and else has a row for each."""
    blocks = blocks_of(body)
    head = deque([_first(blocks, body.path)])
    keys = RowKeys(network, body.header, [head[0].position(column) for column in columns])
    arcs, seen = [], np.zeros(len(network.link) + 1, np.int64)
    while True:
        arcs.append(keys.arcs(head[-1]))
        np.add.at(seen, arcs[-1], 1)
        if (seen[:-1] > 1).any():
            break
        if (table := next(blocks, None)) is None:
            return by_rows(network, list(head), keys), _wide_unit(head[0])
        head.append(table)
    row = int(np.argmax((seen[arcs[-1]] > 1) & (arcs[-1] >= 0)))
    repeat = f"link {keys.name(head[-1], row)} has several rows, such as {head[-1].place(row)}"
    roles = find_roles(list(head), keys.describing, np.concatenate(arcs), repeat)
    unit = unit_in(head[0], roles.time)
    return read_long(network, _drained(head, blocks), keys, roles), unit


def _read_as(
    network: NetworkData, source: Sheet | Body, columns: Sequence[str] | str
) -> tuple[Floats, str | None]:
    given = columns.split(",") if isinstance(columns, str) else columns
    names = [str(name).strip() for name in given] if np.iterable(given) else []
    ends = 2 if FROM.matches(names[:1]) and TO.matches(names[1:2]) else 1
    if len(set(names)) != len(names) or len(names) < ends + 2 or not all(names):
        raise InputError(f"{ADVICE}, such as link_id,date,hour,seconds")
    blocks = blocks_of(body := find_body(source, list(map(Column, names))))
    head = deque([_first(blocks, body.path)])
    at = list(map(head[0].position, names))
    keys, roles = RowKeys(network, body.header, at[:ends]), Roles(at[ends:-1], at[-1])
    unit = unit_in(head[0], roles.time)
    return read_long(network, _drained(head, blocks), keys, roles), unit


def _first(blocks: Iterator[Table], path: PathLike) -> Table:
    if (table := next(blocks, None)) is None:
        raise file_error(path, "there are no samples under the header")
    return table


def _drained(head: deque[Table], rest: Iterator[Table]) -> Iterator[Table]:
    """All the blocks, none of which is kept."""
    while head:
        yield head.popleft()
    yield from rest


def _report_shared(network: NetworkData, column: Ints) -> None:
    """Warn of links whose two directions share their samples, but differ in a cost."""
    back = np.flatnonzero((column != np.arange(len(column))) & ~network.closed)
    back = back[~network.closed[network.link[back]]]
    for name in usual_weights(network.notes.halves.values()):
        values = network.weights[name]
        there, again = values[network.link[back]], values[back]
        if count := np.count_nonzero(differ := (there < again) | (there > again)):
            link = network.links.labels[network.link[back[differ.argmax()]]]
            logging.getLogger("qspp").warning(
                f"{count:,} of the links differ in {name!r:.60} by direction, but use the same "
                f"samples both ways; "
                f"samples for {f'-{link}'!r:.60} go to the way back on {link!r:.60}"
            )
            return
