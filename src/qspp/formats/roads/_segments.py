"""GMNS's segments: stretches of a link that have their own uses or speed."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from qspp.formats.roads._modes import Mode
from qspp.formats.roads._speeds import TRAVEL_TIME, length_and_speed
from qspp.formats.roads.tools._gmns import USES, listed_uses
from qspp.formats.tables._columns import Column
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError, log
from qspp.model._types import Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._units import METRES, length_unit

_LINK = Column("link_id")
_OVERHANG = 1.1
"""How many times its link's length a segment may reach, as lengths are often rounded."""

_Stretch = tuple[float, float, float]
"""Where it starts and ends, as shares of its link, and its speed."""


def with_segments(
    network: NetworkData, path: Path, mode: Mode, units: tuple[str, str]
) -> NetworkData:
    """Apply a table of segments. `units` are those of its positions and of the links' lengths."""
    try:
        table = read_table(path, _LINK)
    except InputError as error:
        log.warning(f"{error}; its segments are not used")
        return network
    names = table.texts(_LINK, blank=True)
    link = np.array([network.links.get(name, -1) for name in names], np.int64)
    for row in np.flatnonzero(link < 0)[:1].tolist():
        cause = f"there is no link {names[row]!r:.60} (rows skipped: {np.sum(link < 0):,})"
        log.warning(str(table.error(row, cause)))
    if any(cell.strip("0.") for cell in table.optional_texts("toll")):
        log.warning(f"{path}: column 'toll' is not used; only the links' own tolls are")
    if TRAVEL_TIME in network.weights and any(table.optional_texts("free_speed")):
        try:
            network = _with_speeds(network, table, link, units)
        except InputError as error:
            log.warning(f"{error}; the segments' speeds are not used")
    return _with_uses(network, table, link, mode)


def _with_uses(network: NetworkData, table: Table, link: Ints, mode: Mode) -> NetworkData:
    """A link is closed if one of its segments is."""
    uses = table.optional_texts(USES)
    if mode.name is None:
        if any(uses):
            log.warning(f"{table.path}: some segments list uses, but without `mode` all are open")
        return network
    barred = [row for row, cell in enumerate(uses) if not mode.may_use(listed_uses(cell, mode))]
    shut = np.isin(network.link, link[barred])
    if count := len(np.unique(network.link[shut])):
        log.info(f"closed to {mode.name!r:.40} by a segment: {count:,} of the links")
    weights = {name: np.where(shut, np.inf, values) for name, values in network.weights.items()}
    return replace(network, weights=weights, closed=network.closed | shut)


def _with_speeds(
    network: NetworkData, table: Table, link: Ints, units: tuple[str, str]
) -> NetworkData:
    short, long = map(length_unit, units)
    if short is None or long is None:
        raise table.header_error("config.csv gives no known short_length for the positions")
    length, speed = (network.weights[name] for name in length_and_speed(network))
    seconds = network.weights[TRAVEL_TIME].copy()
    speeds = table.numbers("free_speed", blank=math.nan)
    starts = table.optional_texts("ref_node_id")
    ends = np.sort(table.block([table.position("start_lr"), table.position("end_lr")]))
    stretches: dict[int, list[_Stretch]] = defaultdict(list)
    for row in np.flatnonzero((link >= 0) & ~np.isnan(speeds)).tolist():
        for arc in (int(link[row]), int(network.way_back[link[row]])):
            if arc < 0 or not 0 < seconds[arc] < np.inf:
                continue
            a, b = ends[row] * METRES[short] / (length[arc] * METRES[long])
            if a < 0 or b > _OVERHANG or speeds[row] <= 0:
                raise table.error(row, "the segment has no speed, or lies beyond its link's ends")
            node = starts[row]
            if node in network.nodes and network.nodes.number("node", node) != network.tail[arc]:
                a, b = 1 - b, 1 - a
            stretches[arc].append((max(a, 0.0), min(b, 1.0), speeds[row]))
    for arc, parts in stretches.items():
        seconds[arc] *= _slowdown(parts, speed[arc])
    return replace(network, weights={**network.weights, TRAVEL_TIME: seconds})


def _slowdown(stretches: list[_Stretch], speed: float) -> float:
    """A link's time over its time at its own `speed`. Of nested stretches, the shortest counts."""
    nested = [*sorted(stretches, key=lambda part: part[1] - part[0]), (0.0, 1.0, speed)]
    marks = sorted({min(max(end, 0.0), 1.0) for part in nested for end in part[:2]})
    return 1 + math.fsum(
        (b - a) * (speed / next(own for start, end, own in nested if start <= a < end) - 1)
        for a, b in pairwise(marks)
    )
