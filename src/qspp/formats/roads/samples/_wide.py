"""Tables of samples with a column for each link, or a row for each."""

import logging
import re

import numpy as np

from qspp.formats._text import file_error
from qspp.formats.roads._values import NOT_A_WEIGHT
from qspp.formats.roads.samples._keys import ArcNames, RowKeys, check_size
from qspp.formats.roads.samples._roles import report_chances
from qspp.formats.tables._columns import is_summary, names_a_time
from qspp.formats.tables._matrix import by_id
from qspp.formats.tables._table import Table
from qspp.model._errors import near_matches
from qspp.model._types import Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._units import is_length, stem_of, unit_of
from qspp.routing.network._weights import listed

_STATISTIC = re.compile(r"min|max|sd|stdev|stddev|var|variance|count|n|p\d\d|freeflow\w*|lanes")

_log = logging.getLogger("qspp")


def has_link_rows(table: Table, names: ArcNames) -> bool:
    """Whether the first column holds link ids, though its name does not say so.

    Numbered observations look like numbered links, so this goes by which side has more of them.
    """
    corner, *header = table.header
    if corner in names or names_a_time(corner):
        return False
    rows = [names.get(text) for text in table.texts(0, blank=True)]
    if not rows or None in rows or len(set(rows)) < len(rows):
        return False
    columns = sum(name in names for name in header)
    if len(rows) < columns or (columns and len(rows) < len(names)):
        return False
    if not columns:
        return True
    advice = "name the first column 'link_id' if each row is a link, or 'day' if each column is"
    if columns < len(names):
        raise table.header_error(f"both the header and the first column hold link ids; {advice}")
    _log.warning(f"{table.path}: each column is taken as a link; {advice}")
    return False


def by_columns(network: NetworkData, table: Table, names: ArcNames) -> Floats:
    check_size(table.path, len(table), len(names))
    _refuse_positions(table, names)
    report_chances(table, [at for at, name in enumerate(table.header) if name not in names])
    return _placed(network, *by_id(table, names))


def _refuse_positions(table: Table, names: ArcNames) -> None:
    """Columns numbered from 0 would give each of the links from 1 its neighbour's times."""
    numbers = [name for name in table.header if name.isdigit()]
    counted = numbers == list(map(str, range(len(numbers))))
    if counted and 1 < len(numbers) <= len(names) and "0" not in names:
        cause = "the columns are numbered from 0, but no link has the id 0"
        raise table.header_error(f"{cause}; head each column with its link's id")


def by_rows(network: NetworkData, blocks: list[Table], keys: RowKeys) -> Floats:
    """Every numeric column is an observation, unless it is named as a property of the link."""
    first, arcs = blocks[0], [keys.arcs(table) for table in blocks]
    for table, found in zip(blocks, arcs, strict=True):
        for row in np.flatnonzero(found < 0)[:1].tolist():
            name = keys.name(table, row)
            hint = near_matches(name.strip("'"), network.links) * (len(keys.columns) == 1)
            raise table.error(row, f"there is no link {name}{hint}")
    others = [at for at in range(len(first.header)) if at not in keys.describing]
    columns = [at for at in others if _is_observation(network, first, at)]
    if len(columns) < 2:
        cause = "each link has one row, so a variance needs at least 2 columns of times"
        raise file_error(first.path, f"{cause}, not {len(columns)}")
    check_size(first.path, len(columns), len(network.links))
    _log.info(f"{first.path}: each row is a link, with {len(columns):,} observations")
    if skipped := [first.header[at] for at in sorted(set(others) - set(columns))]:
        _log.warning(f"{first.path}: not taken as observations: {listed(skipped)}")
    values = np.concatenate([table.block(columns, blank=np.nan) for table in blocks])
    return _placed(network, np.concatenate(arcs), np.ascontiguousarray(values.T))


def _is_observation(network: NetworkData, table: Table, at: int) -> bool:
    name = table.header[at]
    describes = name in network.weights or is_length(unit_of(name)) or NOT_A_WEIGHT.search(name)
    sums_up = is_summary(stem_of(name)) or _STATISTIC.fullmatch(stem_of(name))
    is_margin = is_summary(name, last=at == len(table.header) - 1)
    if not name or describes or sums_up or is_margin or name.endswith("%"):
        return False
    return table.is_numeric(at) or table.is_blank(at)


def _placed(network: NetworkData, arcs: Ints, values: Floats) -> Floats:
    """The columns in the order of the links, and then of the ways back if any is named."""
    width = len(network.links if arcs.max() < len(network.links) else network.link)
    if np.array_equal(arcs, np.arange(width)):
        return values
    times = np.full((len(values), width), np.nan)
    times[:, arcs] = values
    return times
