"""Layers of lines as networks. Without columns for the ends, lines meet where their ends do."""

import math
import re
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.formats._text import file_error
from qspp.formats.gis._gdal import is_layer_file, layer_files
from qspp.formats.gis._layer import (
    LINES,
    SHAPE,
    Layer,
    as_points_of,
    is_geo_frame,
    layer_in_file,
    layer_in_table,
    line_parts,
)
from qspp.formats.gis._projection import is_geographic, metres_between
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._link_table import network_of, read_link_table, segment_codes
from qspp.formats.roads._links import LayerLines
from qspp.formats.roads._meeting import ends_fit, meeting_ends, report_gaps
from qspp.formats.roads._nodes import load_nodes
from qspp.formats.roads._speeds import length_and_speed, with_travel_time
from qspp.formats.roads._values import without_points
from qspp.formats.tables._columns import FROM, ID, TO, Column, X, Y
from qspp.formats.tables._parquet import Parquet
from qspp.formats.tables._sources import Body, as_table, open_table, search_body
from qspp.formats.tables._table import Table
from qspp.model._errors import InputError, log
from qspp.model._types import Ints
from qspp.routing.network._crs import stretch
from qspp.routing.network._data import NetworkData
from qspp.routing.network._lines import Lines
from qspp.routing.network._shapes import as_points
from qspp.routing.network._units import DISTANCE, METRES, metres_per_hour, stem_of, unit_of
from qspp.routing.network._weights import usual_weights

_END_POINTS = [
    Column(f"{words[0]}_{axis.name}", " ".join(f"{a}_{b} {b}_{a}" for a in words for b in names))
    for words in (["start", "from", "begin", "1"], ["end", "to", "2"])
    for axis in (X, Y)
    for names in [[axis.name, *axis.synonyms.split()]]
]
_ADDS_UP = re.compile("cost|time|leng", re.I)


def read_links(source: Path | Any, choices: Choices) -> NetworkData:
    """A layer, or a table or data frame of links."""
    if is_layer_file(source):
        layer = layer_in_file(source, choices.layer, LINES, "layer")
        network = _from_layer(layer, choices)
        return replace(network, files=[*network.files, *layer_files(source)])
    opened = open_table(as_table("links", source))
    if search_body(opened, [FROM, TO]) is None or is_geo_frame(source):
        if (body := search_body(opened, [] if is_geo_frame(source) else [SHAPE])) is not None:
            return _from_layer(layer_in_table(body, source), choices)
        if (body := search_body(opened, _END_POINTS)) is not None:
            return _from_end_points(body, choices)
    network = read_link_table(opened, choices)
    # GeoParquet with columns for the ends needs no extra, but for lengths.
    mapped = isinstance(opened, Parquet) and network.shapes is not None and network.shapes.crs
    return _with_length(network) if mapped and find_spec("pyproj") else network


def _from_layer(layer: Layer, choices: Choices) -> NetworkData:
    parts, rows = line_parts(layer.shapes)
    count, hidden = len(layer.shapes), SHAPE.matches(layer.header)
    named = bool(FROM.matches(layer.header) and TO.matches(layer.header))
    if not len(parts) and not named:
        raise file_error(layer.path, "the layer has no lines")
    if choices.coordinates is None and layer.crs and is_geographic(layer.crs):
        choices = replace(choices, coordinates="lonlat")
    lines = as_points_of(parts, rows, count)
    if named and len(parts) and choices.nodes is None:
        named = _has_nodes(layer.table(), lines)
    if named:
        layer = layer.changed(np.arange(count), _edge_ids(layer.table()), hidden)
    else:
        lines = as_points_of(parts, np.arange(len(parts)), len(parts))
        layer = _with_ends(layer, lines, rows, choices)
    drawing = LayerLines(lines, layer.crs, two_way=not named)
    network = network_of(layer.table(), load_nodes(choices.nodes, None), choices, drawing=drawing)
    network = _with_length(network, as_default=not named)
    report_gaps(layer.path, network, numbered=not named)
    return network if named or choices.speed_unit else _with_times(network, choices)


def _with_times(network: NetworkData, choices: Choices) -> NetworkData:
    """Travel times, if a speed's name gives its unit, as ``speed_kph`` does."""
    speed = length_and_speed(network)[1]
    unit = re.sub("^[a-z_ ]*(speed|limit)", "", speed.casefold())
    if speed and not metres_per_hour(unit):
        log.info(f"with `speed_unit`, {speed!r:.60} and the lengths would give travel times")
        return network
    return with_travel_time(network, choices, ("", unit)) if speed else network


def _from_end_points(body: Body, choices: Choices) -> NetworkData:
    """Each row runs from one point to another, as the segments of probe data do."""
    table = Table(body.path, body.header, cells := body.whole())
    if not len(table):
        raise file_error(table.path, "the table has no links")
    columns = list(map(table.position, _END_POINTS))
    points = as_points("coordinates", table.block(columns).reshape(-1, 2))
    lines, rows = Lines(points, np.arange(0, len(points) + 1, 2)), np.arange(len(table))
    if choices.coordinates is None and "lat" in table.header[columns[1]].casefold():
        choices = replace(choices, coordinates="lonlat")
    layer = Layer(body.path, body.header, cells, None, rows).changed(rows, {}, columns)
    table = _with_ends(layer, lines, rows, choices).table()
    network = network_of(table, None, choices, drawing=LayerLines(lines, None, two_way=False))
    report_gaps(body.path, network, numbered=True)
    return network


def _has_nodes(table: Table, lines: Lines) -> bool:
    """Whether ``from`` and ``to`` name the lines' ends, and not, say, cross streets.

    A table or data frame that fills them is taken at its word, as it is without the lines.
    """
    tails, heads = (column.matches(table.header)[0] for column in (FROM, TO))
    ends = without_points(table.texts(tails, blank=True) + table.texts(heads, blank=True))
    if all(ends) and ends_fit(lines, np.unique(ends, return_inverse=True)[1]):
        return True
    names = " and ".join(f"{table.header[at]!r:.40}" for at in (tails, heads))
    trusted = all(ends) and not is_layer_file(table.path)
    then = "but serve as the nodes; without them, lines meet at their ends"
    log.warning(
        f"{table.path}: {names} do not name the places where lines end, "
        f"{then if trusted else 'and are not used'}"
    )
    return trusted


def _edge_ids(table: Table) -> dict[str, NDArray[Any]]:
    """In a GIS's file, OSMnx's edges get the ids that they have in its graph."""
    names = [*(("from", "to") if {"from", "to"} <= set(table.header) else "uv"), "key"]
    has_own = ID._replace(fallbacks="").matches(table.header)
    if has_own or not is_layer_file(table.path) or not {"u", "v", *names} <= set(table.header):
        return {}
    return {"id": _joined(zip(*map(table.texts, names), strict=True))}


def _joined(rows: Any) -> NDArray[Any]:
    return np.array(list(map("-".join, rows)), object)


def _with_ends(layer: Layer, lines: Lines, rows: Ints, choices: Choices) -> Layer:
    """A row for each line, with its id and its ends. `rows` are the features that they are of."""
    if choices.nodes is not None:
        raise InputError(f"{layer.path} names no nodes, so it takes no node table")
    table, counts = layer.table(), np.bincount(rows, minlength=len(layer.shapes))
    for row in np.flatnonzero(counts == 0)[:1].tolist():
        cause = f"it is no line, and is left out (such features: {np.sum(counts == 0):,})"
        log.warning(str(table.error(row, cause)))
    hidden = [at for column in (FROM, TO, SHAPE, ID) for at in column.matches(layer.header)]
    ids = np.array(_feature_ids(table), object)[rows]
    columns = dict(zip(("from", "to"), meeting_ends(lines) + 1, strict=True))
    for row in np.flatnonzero(counts > 1)[:1].tolist():
        cause = "each of its parts is a link, with its share of the costs, times and lengths"
        log.info(str(table.error(row, f"{cause} (such features: {np.sum(counts > 1):,})")))
        split = np.flatnonzero(counts[rows] > 1)
        places = (split - rows.searchsorted(rows[split]) + 1).tolist()
        ids[split] = _joined(zip(ids[split], map(str, places), strict=True))
        lengths = np.maximum(lines.lengths(lonlat=False), 1e-300)
        share = lengths / np.bincount(rows, lengths)[rows]
        for at, name in enumerate(layer.header):
            additive = _ADDS_UP.search(name) or unit_of(name) or usual_weights([name])
            if additive and at not in hidden and table.is_numeric(at):
                columns[name] = table.numbers(at, blank=math.nan, ban=True)[rows] * share
                hidden.append(at)
    return layer.changed(rows, {"id": ids, **columns}, hidden)


def _feature_ids(table: Table) -> list[str]:
    """The features' ids, or numbers from 1 if a GIS's edits have left blanks or repeats."""
    if (at := table.find(ID)) is None and (codes := segment_codes(table)) is not None:
        return list(codes)
    ids = [] if at is None else without_points(table.texts(at, blank=True))
    if len(set(ids) - {""}) == len(table):
        return ids
    if at is not None and any(ids):
        cause = f"column {table.header[at]!r:.60} has blanks or repeats"
        log.warning(f"{table.path}: {cause}, so the links are numbered from 1")
    return list(map(str, range(1, len(table) + 1)))


def _with_length(network: NetworkData, *, as_default: bool = False) -> NetworkData:
    """Add the lengths of the lines: as ``length``, or beside a column of that name.

    Only with `as_default` do they take the place of another default weight. The layer's own
    lengths get the unit in which they agree with these.
    """
    shapes, names = network.shapes, list(network.weights)
    if shapes is None or shapes.lines is None or "line_length" in names:
        return network
    name = "line_length" if "length" in map(stem_of, names) else "length"
    shapes.report_guess()
    (points, start), known = shapes.lines, np.diff(shapes.lines.start)[network.link] > 0
    straight = [shapes.places[ends[~known]] for ends in (network.tail, network.head)]
    within = np.setdiff1d(np.arange(len(points)), start[1:] - 1)
    steps = np.r_[points[within], straight[0]], np.r_[points[within + 1], straight[1]]
    metres = metres_between(*steps, shapes.crs, shapes.lonlat)
    sizes = np.hypot(*(steps[1] - steps[0]).T) if metres is None else metres
    line = start.searchsorted(within, "right") - 1
    sums = np.bincount(line, sizes[: len(within)], len(network.links)).astype(np.float64)
    lengths = sums[network.link]
    lengths[~known], lengths[network.closed] = sizes[len(within) :], np.inf
    before = [] if as_default else usual_weights(names) or names * (len(names) == 1)
    units = {} if metres is None else {name: "m"}
    for own in (own for own in names if units and network.notes.unit(own) == DISTANCE):
        ratio = stretch(lengths, network.weights[own]) or 0.0
        units.update((own, unit) for unit, size in METRES.items() if abs(ratio / size - 1) < 0.02)
    preferred = network.notes.preferred or next(iter(before), None)
    notes = replace(network.notes, preferred=preferred, units=network.notes.units | units)
    return replace(network, weights={**network.weights, name: lengths}, notes=notes)
