"""Tables of samples with a column for each link, or a row for each."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from qspp.formats._text import file_error
from qspp.formats.roads.samples._keys import ArcNames, RowKeys, check_size
from qspp.formats.roads.samples._measured import Measured
from qspp.formats.roads.samples._observations import Observations
from qspp.formats.roads.samples._quantity import Quantity, SampleOptions
from qspp.formats.roads.samples._roles import observation_columns, report_chances
from qspp.formats.tables._cells import Cells
from qspp.formats.tables._columns import names_a_time
from qspp.formats.tables._matrix import id_columns, refuse_summaries
from qspp.formats.tables._table import Table
from qspp.model._errors import log, near_matches, quoted
from qspp.model._types import Floats, Ints
from qspp.routing.network._data import NetworkData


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
    log.warning(f"{table.path}: each column is taken as a link; {advice}")
    return False


def by_columns(
    network: NetworkData, first: Table, rest: Iterator[Table], options: SampleOptions
) -> Measured:
    names, header = ArcNames(network), first.header
    _refuse_positions(first, names)
    report_chances(first, [at for at, name in enumerate(header) if name not in names])
    columns, arcs = id_columns(first, names)
    labels = sorted(set(range(len(header))) - set(columns))
    quantity = Quantity(network, first.path, [], options)

    def blocks() -> Iterator[Table]:
        for table in chain([first], rest):
            refuse_summaries(table, labels)
            yield table

    if not len(first):
        raise file_error(first.path, "there are no samples under the header")
    observations = Observations(blocks(), labels, options.window, own_rows=True)
    parts, numbers, rows, durations = [], [], 0, False
    for kept in observations:
        check_size(first.path, rows := rows + len(kept.rows), len(names))
        parts.append(quantity.averageable(kept.of(kept.table.block(columns, blank=np.nan))))
        numbers.append(kept.observation)
        durations = durations or not kept.table.durations.isdisjoint(columns)
    values = parts.pop() if len(parts) == 1 else np.concatenate(parts)
    del parts
    measured = _measured(network, arcs, values, np.concatenate(numbers), observations, quantity)
    directed = any(map(names.is_directed, header))
    return measured._replace(directed=directed, unit="s" if durations else measured.unit)


def _refuse_positions(table: Table, names: ArcNames) -> None:
    """Columns numbered from 0 would give each of the links from 1 its neighbour's times."""
    numbers = [name for name in table.header if name.isdigit()]
    counted = numbers == list(map(str, range(len(numbers))))
    if counted and 1 < len(numbers) <= len(names) and "0" not in names:
        cause = "the columns are numbered from 0, but no link has the id 0"
        raise table.header_error(f"{cause}; head each column with its link's id")


def by_rows(
    network: NetworkData, blocks: list[Table], keys: RowKeys, options: SampleOptions
) -> Measured:
    """The columns' names are the labels of their observations."""
    first, arcs = blocks[0], [keys.arcs(table) for table in blocks]
    for table, found in zip(blocks, arcs, strict=True):
        for row in np.flatnonzero(found < 0)[:1].tolist():
            name = keys.name(table, row)
            hint = near_matches(name.strip("'"), network.links) * (len(keys.columns) == 1)
            raise table.error(row, f"there is no link {name}{hint}")
    others = [at for at in range(len(first.header)) if at not in keys.describing]
    columns = observation_columns(network, first, others)
    if len(columns) < 2:
        cause = "each link has one row, so a variance needs at least 2 columns of times"
        raise file_error(first.path, f"{cause}, not {len(columns)}")
    log.info(f"{first.path}: each row is a link, with {len(columns):,} observations")
    if skipped := [first.header[at] for at in sorted(set(others) - set(columns))]:
        log.warning(f"{first.path}: not taken as observations: {quoted(skipped)}")
    quantity = Quantity(network, first.path, [first.header[at] for at in columns], options)
    names = Table(first.path, ["header"], _Names(first.header, columns))
    observations = Observations(iter([names]), [0], options.window, own_rows=True)
    [(_, kept, numbers)] = observations
    columns = np.array(columns)[kept].tolist()
    check_size(first.path, len(columns), len(network.links))
    values = np.concatenate([table.block(columns, blank=np.nan) for table in blocks])
    values = quantity.averageable(np.ascontiguousarray(values.T))
    measured = _measured(network, np.concatenate(arcs), values, numbers, observations, quantity)
    unit = "s" if first.durations.intersection(columns) else measured.unit
    return measured._replace(directed=keys.directed, unit=unit)


class _Names(Cells):
    """Some of a header's names, as the one column of a table."""

    unit = "column"

    def __init__(self, header: list[str], columns: list[int]) -> None:
        self._names, self.lines = [header[at] for at in columns], [at + 1 for at in columns]

    def column(self, at: int, rows: int | None = None) -> list[str]:
        return self._names[:rows]


def _measured(
    network: NetworkData,
    arcs: Ints,
    values: Floats,
    observation: Ints,
    observations: Observations,
    quantity: Quantity,
) -> Measured:
    """From a column for each of the `arcs`. Rows of one observation are averaged."""
    if observations.count < len(values):
        sums, counts = np.zeros((2, observations.count, len(arcs)))
        np.add.at(sums, observation, np.nan_to_num(values))
        np.add.at(counts, observation, ~np.isnan(values))
        values = np.where(counts, sums / np.maximum(counts, 1), np.nan)
    observations.check_alignment(~np.isnan(values), slice(None))
    quantity.report()
    times = quantity.times(_placed(network, arcs, values))
    return Measured(times, "s" if quantity.is_speed else None, observations.days(slice(None)))


def _placed(network: NetworkData, arcs: Ints, values: Floats) -> Floats:
    """The columns in the order of the links, and then of the ways back if any is named."""
    width = len(network.links if arcs.max() < len(network.links) else network.link)
    if np.array_equal(arcs, np.arange(width)):
        return values
    times = np.full((len(values), width), np.nan)
    times[:, arcs] = values
    return times
