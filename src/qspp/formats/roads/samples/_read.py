"""Telling the layout of a table of samples, and giving its times to a network."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from qspp.formats._text import PathLike, file_error, naming
from qspp.formats.roads.samples._keys import LINK, OSM_END, OSM_START, ArcNames, RowKeys
from qspp.formats.roads.samples._long import LongTable
from qspp.formats.roads.samples._measured import Measured, with_measured
from qspp.formats.roads.samples._probes import ProbeKeys
from qspp.formats.roads.samples._quantity import Quantity, SampleOptions
from qspp.formats.roads.samples._roles import (
    ADVICE,
    Roles,
    is_speed,
    long_roles,
    named_values,
    observation_columns,
    way_back,
)
from qspp.formats.roads.samples._wide import by_columns, by_rows, has_link_rows
from qspp.formats.tables._columns import FROM, TO, Column, names_a_time
from qspp.formats.tables._matrix import headed_body, read_headed
from qspp.formats.tables._records import Sheet
from qspp.formats.tables._sources import (
    Body,
    SheetBody,
    TableLike,
    find_body,
    open_table,
    search_body,
)
from qspp.formats.tables._table import Table, blocks_of, drained
from qspp.model._errors import InputError, log
from qspp.routing.network._data import NetworkData

_PLAIN_ID = Column("id")
_OSM_ENDS = [OSM_START, OSM_END]


def add_samples(network: NetworkData, source: TableLike, options: SampleOptions) -> NetworkData:
    opened = open_table(source)
    measured = (_read if options.columns is None else _read_as)(network, opened, options)
    with naming(opened.path):
        return with_measured(network, measured)


def _read(network: NetworkData, source: Sheet | Body, options: SampleOptions) -> Measured:
    names = ArcNames(network)
    for keys in ([LINK], [FROM, TO], _OSM_ENDS, [_PLAIN_ID]):
        body = search_body(source, keys, likely_only=True)
        if body is None or len(body.header) < 2:  # That would be a title.
            continue
        if any(body.header[key.matches(body.header)[0]] in names for key in keys):
            continue  # A link may have any name.
        if keys != [_PLAIN_ID] or not any(name in names for name in body.header):
            return _read_keyed(network, body, keys, options)
    if network.osm and (body := _osrm_body(source)) is not None:
        return _read_keyed(network, body, [FROM, TO], options)
    if options.window.words:
        blocks = blocks_of(headed_body(source, names))
    else:
        blocks = iter([read_headed(source, names)])
    first = _first(blocks, source.path)
    if has_link_rows(first, names):
        return by_rows(network, [first, *blocks], RowKeys(network, first.header, [0]), options)
    if not any(name in names for name in first.header):
        cause = "the header names no link, and no column is called 'link_id'"
        raise first.header_error(f"{cause}; for a long table, {ADVICE}")
    return by_columns(network, first, blocks, options)


def _osrm_body(source: Sheet | Body) -> Body | None:
    """OSRM's own files have no header: two nodes, a speed, and perhaps more."""
    if not isinstance(source, Sheet) or not (top := source.top(source.likely_separator, 1)):
        return None
    cells = top[0].cells
    if len(cells) < 3 or not (cells[0].isdigit() and cells[1].isdigit()):
        return None
    header = ["from_node", "to_node", "speed", *[""] * (len(cells) - 3)]
    return SheetBody(source, source.likely_separator, header, 0)


def _read_keyed(
    network: NetworkData, body: Body, columns: list[Column], options: SampleOptions
) -> Measured:
    """A table whose rows name links is long if one comes twice, or if one column has the values."""
    blocks, header = blocks_of(body), body.header
    head = deque([first := _first(blocks, body.path)])
    named = RowKeys(network, header, list(map(first.position, columns)))
    has_osm_ends = all(end.matches(header) for end in _OSM_ENDS)
    if has_osm_ends and columns != _OSM_ENDS and (named.arcs(first) < 0).all():
        named = RowKeys(network, header, list(map(first.position, _OSM_ENDS)))
    others = [at for at in range(len(header)) if at not in named.describing]
    values = named_values(first, others)
    keys = _on_the_map(network, header, named, [header[at] for at in values], options)
    arcs, repeat = [keys.arcs(first)], None
    while repeat is None:
        counts = np.bincount(np.concatenate(arcs) + 1)
        if len(rows := np.flatnonzero((counts[arcs[-1] + 1] > 1) & (arcs[-1] >= 0))):
            name, place = keys.name(head[-1], int(rows[0])), head[-1].place(int(rows[0]))
            repeat = f"link {name} has several rows, such as {place}"
        elif (table := next(blocks, None)) is None:
            break
        else:
            head.append(table)
            arcs.append(keys.arcs(table))
    others = [at for at in others if at not in keys.describing]
    if repeat is None and isinstance(keys, RowKeys):
        rest = [at for at in others if len(values) != 1 or at != way_back(header, values[0])]
        labelled = any(names_a_time(header[at]) for at in others if at not in values)
        if len(values) != 1 or (
            not labelled and len(observation_columns(network, first, rest)) > 1
        ):
            return by_rows(network, list(head), keys, options)
    roles = long_roles(list(head), others, np.concatenate(arcs), repeat)
    return _read_long(network, head, blocks, keys, roles, options)


def _read_as(network: NetworkData, source: Sheet | Body, options: SampleOptions) -> Measured:
    columns = options.columns
    given = columns.split(",") if isinstance(columns, str) else columns
    names = [str(name).strip() for name in given] if np.iterable(given) else []
    if OSM_START.matches(names[1:2]) and OSM_END.matches(names[2:3]):
        del names[0]  # The way, which is found by its name.
    pairs = [(FROM, TO), _OSM_ENDS]
    ends = 1 + any(start.matches(names[:1]) and end.matches(names[1:2]) for start, end in pairs)
    if len(set(names)) != len(names) or len(names) < ends + 2 or not all(names):
        raise InputError(f"{ADVICE}, such as link_id,date,hour,seconds")
    blocks = blocks_of(body := find_body(source, list(map(Column, names))))
    head = deque([_first(blocks, body.path)])
    at, header = list(map(head[0].position, names)), body.header
    keys = RowKeys(network, header, at[:ends])
    roles = Roles(at[ends:-1], at[-1], way_back(header, at[-1]))
    mapped = _on_the_map(network, header, keys, [header[roles.value]], options)
    return _read_long(network, head, blocks, mapped, roles, options)


def _on_the_map(
    network: NetworkData,
    header: list[str],
    keys: RowKeys,
    values: list[str],
    options: SampleOptions,
) -> RowKeys | ProbeKeys:
    """On an extract, two nodes are a probe's segment if they have speeds, or are named as OSM's."""
    if network.osm is None or len(keys.columns) == 1:
        return keys
    named = OSM_START.matches([header[keys.columns[0]]])
    is_probe = named or options.speed_unit or any(map(is_speed, values))
    return ProbeKeys(network, header, keys.columns) if is_probe else keys


def _read_long(
    network: NetworkData,
    head: deque[Table],
    blocks: Iterator[Table],
    keys: RowKeys | ProbeKeys,
    roles: Roles,
    options: SampleOptions,
) -> Measured:
    path, header = head[0].path, head[0].header
    name = header[roles.value]
    is_osrm = isinstance(keys, ProbeKeys) and not roles.labels
    quantity = Quantity(network, path, [name], options, usual_unit="km/h" * is_osrm)
    if roles.back is not None and (network.way_back.max() < 0 or isinstance(keys, ProbeKeys)):
        unused = f"only {name!r:.60} gives times, and not {header[roles.back]!r:.60}"
        log.warning(f"{path}: {unused}")
        roles = roles._replace(back=None)
    table = LongTable(network, keys, roles, quantity, options.window)
    return table.read(path, drained(head, blocks))


def _first(blocks: Iterator[Table], path: PathLike) -> Table:
    if (table := next(blocks, None)) is None:
        raise file_error(path, "there are no samples under the header")
    return table
