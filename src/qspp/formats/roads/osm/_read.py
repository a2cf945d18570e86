"""An extract as the network of one mode of travel."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp.formats._text import file_error, naming
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._modes import Mode
from qspp.formats.roads.osm import _access, _pace
from qspp.formats.roads.osm._access import Access, Traveller
from qspp.formats.roads.osm._opl import Extract, Tags, Ways
from qspp.formats.roads.osm._osmium import read_extract
from qspp.formats.roads.osm._restrictions import CLOSED, Leg, Road, read_restrictions
from qspp.formats.roads.osm._stretches import (
    Stretches,
    clipped,
    cut,
    lines_between,
    without_repeats,
)
from qspp.formats.roads.tools._osm import CREDIT, is_tunnel
from qspp.model._errors import InputError, log
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._data import LinkArrays, NetworkData, OsmIds, WeightNotes, assemble
from qspp.routing.network._ids import Ids
from qspp.routing.network._shapes import Geography
from qspp.routing.network._turn_table import Turns

_NOT_A_NODE = "only junctions and the ends of ways are, so try a point"


class OsmNetwork(NamedTuple):
    network: NetworkData
    mode: str
    ways: Ways
    way: Ints
    """Of each link."""


class _Layout(NamedTuple):
    """The links. A stretch whose directions differ in access or speed has one for each."""

    stretch: Ints
    side: Ints
    """0 along the way, and 1 against it."""
    two_way: Bools
    local: Bools
    speed: Floats


def read_osm(path: Path, choices: Choices) -> OsmNetwork:
    who = _traveller(choices)
    with naming(path):
        extract = read_extract(path, _access.selection(who))
    if not len(extract.ways.ids):
        roads = f"no roads for the `mode` {who.mode!r}" if len(extract.other_ways) else "no roads"
        raise file_error(path, f"the extract has {roads}")
    ways = without_repeats(extract.ways)
    tagged = np.fromiter(extract.barriers, np.int64)
    nodes = {node: extract.barriers[node] for node in tagged[np.isin(tagged, ways.node)].tolist()}
    barriers = {node: _access.node_access(tags, who) for node, tags in nodes.items()}
    shut, gates = (
        np.array([node for node, access in barriers.items() if access is kind], np.int64)
        for kind in (Access.CLOSED, Access.LOCAL)
    )
    stretches = cut(ways, np.r_[shut, gates])
    if not len(stretches.way):
        raise file_error(path, "the extract lacks the nodes of its roads")
    layout = _layout(ways, stretches, who)
    network = _network(ways, stretches, layout, gates)
    if choices.mode is None:
        log.info(f"{path} is read for cars; `mode` can be bike or walk instead")
    _report_unapplied(path, ways, nodes, who)
    members = _member_roads(extract._replace(ways=ways), stretches, layout, network)
    restrictions = read_restrictions(path, extract.relations, members, who)
    restrictions.costs.update(_bans_at(shut, network, layout))
    notes = WeightNotes(preferred="travel_time", units={"travel_time": "s", "length": "m"})
    network = replace(network, restrictions=restrictions, notes=notes, files=[path], credit=CREDIT)
    return OsmNetwork(network, who.mode, ways, stretches.way[layout.stretch])


def _traveller(choices: Choices) -> Traveller:
    if choices.nodes is not None or choices.coordinates == "planar":
        raise InputError("an extract has its own longitudes and latitudes")
    if choices.length_unit or choices.speed_unit:
        raise InputError("an extract has its own units: metres, and those of its speed limits")
    if (mode := Mode(choices.mode or "car").usual) is None:
        raise InputError(f"for an extract, `mode` is car, bike or walk, not {choices.mode!r:.40}")
    return _access.TRAVELLERS[mode]


def _by_way(ways: Ways, judge: Callable[[Tags], object]) -> NDArray[Any]:
    """What `judge` makes of each way's tags."""
    return np.array(list(map(judge, ways.styles)))[ways.style]


def _layout(ways: Ways, stretches: Stretches, who: Traveller) -> _Layout:
    access = _by_way(ways, lambda tags: _access.way_access(tags, who))[stretches.way]
    sides = "forward", "backward"
    speed = _by_way(ways, lambda t: [_pace.speed(t, who.mode, s) for s in sides])[stretches.way]
    alike = (access[:, 0] == access[:, 1]) & (speed[:, 0] == speed[:, 1])
    access[alike, 1] = Access.CLOSED
    stretch, side = np.nonzero(access)
    local = access[stretch, side] == Access.LOCAL
    return _Layout(stretch, side, alike[stretch], local, speed[stretch, side])


def _network(ways: Ways, stretches: Stretches, layout: _Layout, gates: Ints) -> NetworkData:
    way, first, last = (column[layout.stretch] for column in stretches)
    first, last = np.where(layout.side, [last, first], [first, last])
    nodes, ends = np.unique(ways.node[np.r_[first, last]], return_inverse=True)
    places = np.empty((len(nodes), 2))
    places[ends] = ways.place[np.r_[first, last]]
    tail, head = ends.reshape(2, -1)
    lines, passed = lines_between(ways, first, last)
    length = lines.lengths(lonlat=True)
    count = layout.stretch - stretches.way.searchsorted(way) + 1
    parts = zip(ways.ids[way].data, count.data, layout.side.tolist(), strict=True)
    links = LinkArrays(
        Ids("link", [f"{number}-{k}{'r' * side}" for number, k, side in parts], distinct=True),
        tail,
        head,
        {"travel_time": _seconds(ways, way, layout, length), "length": length},
        layout.two_way,
        roundabout=_by_way(ways, _access.is_roundabout)[way],
        local=_with_gates(layout.local, tail, head, np.isin(nodes, gates)),
        tunnel=_by_way(ways, lambda tags: is_tunnel(tags.get("tunnel", "")))[way],
    )
    ids = Ids("node", nodes.tolist(), hint=_NOT_A_NODE, distinct=True)
    zones = np.zeros(len(nodes), np.bool_)
    network = assemble(ids, links, zones, Geography(places, lines, lonlat=True))
    return replace(network, osm=OsmIds(passed, ways.ids[way]))


def _seconds(ways: Ways, way: Ints, layout: _Layout, length: Floats) -> Floats:
    """Each link's time. A ferry's duration is shared among its links, if none is cut off."""
    whole = _by_way(ways, _pace.crossing_seconds) * ~clipped(ways)
    strand = 2 * way + layout.side
    share = length / np.maximum(np.bincount(strand, length)[strand], 1e-9)
    return np.where(whole[way] > 0, whole[way] * share, length * 3.6 / layout.speed)


def _with_gates(local: Bools, tail: Ints, head: Ints, is_gate: Bools) -> Bools:
    """A private gate makes its links private, unless it stands at the end of a private one."""
    is_gate[tail[local]] = is_gate[head[local]] = False
    return local | is_gate[tail] | is_gate[head]


def _bans_at(barriers: Ints, network: NetworkData, layout: _Layout) -> Turns:
    """A ban on each turn at these barriers but the one that goes back."""
    is_shut = np.isin(np.array(network.nodes.labels), barriers)
    leaving, stretch = defaultdict(list), layout.stretch[network.link]
    for arc in np.flatnonzero(is_shut[network.tail]).tolist():
        leaving[network.tail[arc]].append(arc)
    return {
        (arc, onward): math.inf
        for arc in np.flatnonzero(is_shut[network.head]).tolist()
        for onward in leaving[network.head[arc]]
        if stretch[arc] != stretch[onward]
    }


def _member_roads(
    extract: Extract, stretches: Stretches, layout: _Layout, network: NetworkData
) -> dict[int, Road]:
    """The roads that relations name, by their ids."""
    ways = extract.ways
    named = [m.id for relation in extract.relations for m in relation.members if m.kind == "w"]
    closed = extract.other_ways[np.isin(extract.other_ways, named)]
    roads = {way: Road([], [], clipped=False) for way in closed.tolist()}
    arcs = np.full((len(stretches.way), 2), CLOSED)
    arcs[layout.stretch, layout.side] = np.arange(len(layout.side))
    arcs[layout.stretch[layout.two_way], 1] = network.way_back[layout.two_way]
    at = np.flatnonzero(np.isin(ways.ids, named)[stretches.way])
    way, first, last = (column[at] for column in stretches)
    rows = np.column_stack(
        [at, ways.ids[way], clipped(ways)[way], ways.node[first], ways.node[last], arcs[at]]
    )
    for stretch, number, is_clipped, tail, head, there, back in rows.tolist():
        road = roads.setdefault(number, Road([], [], bool(is_clipped)))
        road.forward.append(Leg(stretch, tail, head, there))
        road.backward.insert(0, Leg(stretch, head, tail, back))
    return roads


def _report_unapplied(path: Path, ways: Ways, nodes: dict[int, Tags], who: Traveller) -> None:
    """Count the ways and nodes whose tags are conditional, or cannot be read."""
    _, first, counts = np.unique(ways.style, return_index=True, return_counts=True)
    styles = [ways.styles[style] for style in ways.style[first].tolist()]
    groups = {
        "way": list(zip(styles, ways.ids[first].tolist(), counts.tolist(), strict=True)),
        "node": [(tags, node, 1) for node, tags in nodes.items()],
    }
    found: dict[str, dict[str, list[tuple[str, int]]]] = defaultdict(lambda: defaultdict(list))
    for kind, group in groups.items():
        for tags, number, count in group:
            if _access.is_conditional(tags, who):
                found["conditional access is not applied"][kind].append((f"{number}", count))
            pace = _pace.unread_pace(tags, who.mode) if kind == "way" else []
            for key in pace[:1] + _access.unread_access(tags, who)[:1]:
                what = "speed" if "speed" in key else "duration" if key in pace else "access"
                example = f"{number}, with {f'{key}={tags[key]}'!r:.60}"
                cause = f"the {what} cannot be read, so the default holds"
                found[cause][kind].append((example, count))
    for cause, kinds in found.items():
        places = (
            f"{sum(count for _, count in cases):,} of the {kind}s (such as {kind} {cases[0][0]})"
            for kind, cases in kinds.items()
        )
        log.info(f"{path}: {cause}, on {' and '.join(places)}")
