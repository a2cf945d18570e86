"""Link tables, whichever format they came from."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from qspp.formats._text import PathLike, file_error, naming
from qspp.formats.gis._well_known import GEOMETRY, as_lines, declared_crs
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._links import LayerLines, Links
from qspp.formats.roads._modes import Mode
from qspp.formats.roads._nodes import NodeTable, load_nodes, placed
from qspp.formats.roads._turn_table import read_turns
from qspp.formats.roads._values import (
    NOT_A_WEIGHT,
    as_ids,
    refuse_total,
    report_slips,
    without_points,
)
from qspp.formats.roads.tools._conventions import apply_conventions
from qspp.formats.roads.tools._gmns import report_unmarked_zones, ways_back
from qspp.formats.roads.tools._qspp import is_converted
from qspp.formats.tables._columns import FROM, ID, SEGMENT, TO, Column
from qspp.formats.tables._sources import TableLike
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError, log
from qspp.model._types import Floats
from qspp.routing.network._data import NetworkData, assemble
from qspp.routing.network._ids import Ids
from qspp.routing.network._units import stem_of
from qspp.routing.network._weights import usual_weights


def read_link_table(source: TableLike, choices: Choices) -> NetworkData:
    """The network of a link table. By default its nodes are in the file that is named alike."""
    table, found = read_table(source, FROM, TO), None
    if isinstance(path := table.path, Path):
        beside = re.sub(r"(?i)link|edge|arc", "node", path.stem)
        found = None if beside == path.stem else find_table(path.parent, beside, path.suffix)
    if table.find(ID) is None:
        log.info(f"{table.path} has no id column, so its links are numbered from 1")
    network = network_of(table, load_nodes(choices.nodes, found), choices)
    return _with_restrictions(network, path) if is_converted(table) else network


def segment_codes(table: Table) -> Ids | None:
    """A data vendor's code for each link, such as a TMC, if no two rows share one."""
    for at in SEGMENT.matches(table.header):
        if all(codes := without_points(table.texts(at, blank=True))):
            with suppress(InputError):
                return Ids("link", list(codes))
    return None


def _with_restrictions(network: NetworkData, links: PathLike) -> NetworkData:
    """Add the turns that lie beside an extract's links. Only together do they give legal routes."""
    found = find_table(links.parent, "turns") if isinstance(links, Path) else None
    if found is None:
        log.warning(
            f"{links} was made from an extract, but has no turns.csv beside it; "
            "restrictions and barriers hold only if `turns` gives that table"
        )
        return network
    log.info(f"the restrictions in {found} are applied")
    return replace(network, restrictions=read_turns(network, found), files=[*network.files, found])


def find_file(folder: Path, name: str) -> Path | None:
    """The file with this name, in any letter case."""
    with suppress(OSError):
        for path in [folder / name, *sorted(folder.iterdir())]:
            if path.name.casefold() == name.casefold() and path.is_file():
                return path
    return None


def find_table(folder: Path, stem: str, suffix: str = ".csv") -> Path | None:
    """The file with this stem and suffix, or else the same table in another format."""
    files = (find_file(folder, stem + ending) for ending in (suffix, ".csv", ".parquet"))
    return next(filter(None, files), None)


def network_of(
    table: Table,
    nodes: NodeTable | None,
    choices: Choices,
    *,
    keys: tuple[Column, Column, Column] = (ID, FROM, TO),
    shapes: list[str] | None = None,
    crs: str | None = None,
    mode: Mode | None = None,
    drawing: LayerLines | None = None,
) -> NetworkData:
    """The network whose links are the table's rows, and whose weights are its numeric columns.

    `keys` are the columns of the ids and the ends. `shapes` stand in for a geometry column, and so
    does the `drawing` of a layer.
    """
    if not len(table):
        raise file_error(table.path, "the table has no links")
    refuse_total(table)
    ends = without_points(table.texts(keys[1]) + table.texts(keys[2]))
    names, geography = placed(nodes, list(dict.fromkeys(ends)))
    labels = as_ids(names)
    if isinstance(labels[0], str):
        report_slips(table, names)
    number = dict(zip(names, range(len(names)), strict=True))
    tail, head = np.fromiter(map(number.__getitem__, ends), np.int64, len(ends)).reshape(2, -1)
    back = ways_back(table, keys[0], tail, head)
    with naming(table.path):
        ids = _link_ids(table, keys[0], back)
    shapes = shapes or table.optional_texts(GEOMETRY)
    weights, typos = _weights(table)
    if (codes := segment_codes(table)) is not None:
        ids = ids.with_codes(codes)
    lines = as_lines(shapes) if any(shapes) else drawing and drawing.lines
    if drawing is None and table.crs is not None:
        drawing = LayerLines(lines, table.crs, two_way=False)
    links = Links(table, (tail, head), weights, mode or Mode(choices.mode), lines, drawing)
    apply_conventions(links)
    links.open[1, list(back.values())] = False
    table.report_unused(only_near=True)
    zones = np.zeros(len(names), np.bool_)
    if nodes is not None and nodes.zones:
        zones[[number[name] for name in nodes.zones if name in number]] = True
    else:
        report_unmarked_zones(links, nodes and nodes.table)
    crs = crs or geography.crs or (drawing.crs if drawing else declared_crs(shapes))
    geography = choices.settled(geography._replace(lines=links.lines, crs=crs))
    with naming(table.path):
        network = assemble(Ids("node", labels), links.arrays(ids), zones, geography)
    return replace(
        network,
        notes=replace(links.notes(), faults=_faults(network, links, typos)),
        files=[table.path, *([nodes.table.path] if nodes else [])],
        credit=links.credit,
    )


def _link_ids(table: Table, column: Column, back: dict[int, int]) -> Ids:
    """The links' ids. The rows in `back` are ways back, and are named as in samples."""
    at = table.find(column)
    if at is not None and back:
        log.info(f"{table.path} has rows for ways back, whose ids get the ending _ba")
        texts = enumerate(without_points(table.texts(at)))
        return Ids("link", [f"{text}_ba" if row in back else text for row, text in texts])
    if at is not None and any(table.texts(at, blank=True)):
        written = table.ids(at)
        return Ids("link", as_ids(without_points(written)), written=as_ids(written))
    if at is not None:
        log.info(f"{table.path} has only blank ids, so its links are numbered from 1")
    return Ids("link", list(range(1, len(table) + 1)))


def _weights(table: Table) -> tuple[dict[str, Floats], dict[str, str]]:
    """The numeric columns, and the error of each that has a cell which is no number."""
    weights: dict[str, Floats] = {}
    typos: dict[str, str] = {}
    for at in table.unused():
        name = table.header[at]
        timed = (usual_weights([name]) or "traveltime" in stem_of(name)) and table.is_duration(at)
        if NOT_A_WEIGHT.search(name) or not (table.is_numeric(at) or timed):
            continue
        if name in weights:
            raise file_error(table.path, f"two columns are named {name!r:.60}")
        try:
            weights[name] = table.numbers(at, blank=math.nan, ban=True)
        except InputError as error:
            weights[name], typos[name] = np.full(len(table), np.nan), str(error)
    return weights, typos


def _faults(network: NetworkData, links: Links, typos: dict[str, str]) -> dict[str, str]:
    """The error to give if a weight that lacks a value on an open link is ever chosen."""
    advice = "fill it in, write inf to close the link, or choose another `weight`"
    if links.has_modes and links.mode.name is None:
        advice += ", or a `mode` that does not use the link"
    faults = {}
    for name, values in network.weights.items():
        for arc in np.flatnonzero(np.isnan(values))[:1].tolist():
            row = int(network.link[arc])
            column = links.sources.get(name, (name, name))[row != arc]
            blank = links.table.error(row, f"column {column!r:.60} is blank; {advice}")
            faults[name] = typos.get(column, str(blank))
    return faults
