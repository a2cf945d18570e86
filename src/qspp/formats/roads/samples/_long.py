"""Long tables, with a row for each link and observation. They are read a block at a time."""

from collections.abc import Iterator

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.roads._values import unit_in
from qspp.formats.roads.samples._keys import RowKeys, check_size
from qspp.formats.roads.samples._measured import Measured
from qspp.formats.roads.samples._observations import KeptRows, Observations
from qspp.formats.roads.samples._probes import ProbeKeys
from qspp.formats.roads.samples._quantity import Quantity
from qspp.formats.roads.samples._roles import ADVICE, Roles
from qspp.formats.roads.samples._window import Window
from qspp.formats.tables._table import Table
from qspp.model._errors import log, quoted
from qspp.model._types import Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._times import MAX_TIME
from qspp.routing.network._units import SECONDS

_WATCHED_CELLS = 1 << 24
"""Stamps that do not line up fill memory fast, so a matrix of this size is checked as it grows."""


class LongTable:
    """Gathers rows into a matrix: observations in the order of their first rows, by arcs."""

    def __init__(
        self,
        network: NetworkData,
        keys: RowKeys | ProbeKeys,
        roles: Roles,
        quantity: Quantity,
        window: Window,
    ) -> None:
        self._network, self._keys, self._roles = network, keys, roles
        self._quantity, self._window = quantity, window
        self._values = np.empty((0, keys.width))
        self._counts = None if window.bin is None else np.empty((0, keys.width), np.int32)
        self._placed = self._rows = self._skipped = 0
        self._first_skipped = ""
        self._unit: str | None = None

    def read(self, path: PathLike, blocks: Iterator[Table]) -> Measured:
        observations = Observations(blocks, self._roles.labels, self._window)
        watched = _WATCHED_CELLS
        for kept in observations:
            self._add(kept, observations.count)
            if self._values.size > watched:
                watched, rows = 2 * self._values.size, slice(observations.count)
                observations.check_alignment(~np.isnan(self._values[rows]), rows, warn=False)
        self._report_matches(path)
        self._resize(observations.count)
        values, counts, self._counts = self._values, self._counts, None
        if counts is not None:
            values /= np.maximum(counts, 1, out=counts)
        chosen = np.flatnonzero([not np.isnan(row).all() for row in values])
        if len(chosen) < observations.count:  # Those of other links only.
            for to, row in enumerate(chosen.tolist()):
                values[to] = values[row]
            self._resize(len(chosen))
        observations.check_alignment(seen := ~np.isnan(values), chosen)
        links = np.count_nonzero(seen.any(axis=0))
        del seen
        if len(chosen) == self._placed > 1 and links > 1:
            cause = "no two times share their labels, so nothing shows how links vary together"
            raise file_error(path, f"{cause}; `bin` joins stamps, and {ADVICE}")
        unit, measured = "s" if self._quantity.is_speed else self._unit, None
        if isinstance(self._keys, ProbeKeys) and len(chosen):
            paces = values[:, : self._keys.width]
            if not self._quantity.is_speed:
                paces *= SECONDS.get(unit or "", 1.0) / np.maximum(self._keys.lengths(), 1e-9)
            check_size(path, len(paces), len(self._network.links))
            unit, (values, measured) = "s", self._keys.arc_times(paces)
        elif len(chosen):
            values = self._quantity.times(values)
        self._quantity.report()
        return Measured(
            values,
            unit,
            observations.days(chosen),
            directed=self._keys.directed or self._roles.back is not None,
            snapshot=not self._roles.labels,
            totals=measured,
        )

    def _add(self, kept: KeptRows, count: int) -> None:
        table, rows, _ = kept
        arcs = kept.of(self._keys.arcs(table))
        self._rows += len(rows)
        if len(unknown := rows[arcs < 0]):
            row = int(unknown[0])
            self._first_skipped = (
                self._first_skipped or f"{self._keys.name(table, row)} on {table.place(row)}"
            )
            self._skipped += len(unknown)
        self._make_room(table.path, count)
        self._put(kept, arcs, self._roles.value)
        if self._roles.back is not None and isinstance(self._keys, RowKeys):
            self._put(kept, self._keys.opposite(arcs), self._roles.back)
        self._unit = self._unit or unit_in(table, self._roles.value)

    def _put(self, kept: KeptRows, arcs: Ints, column: int) -> None:
        table, rows, observation = kept
        values = kept.of(table.numbers(column, blank=np.nan))
        wanted = (arcs >= 0) & ~np.isnan(values)
        if self._roles.back is not None and isinstance(self._keys, RowKeys):
            wanted &= ~(self._network.closed[arcs] & (values < 0))  # As pgRouting closes one.
        for at in np.flatnonzero(wanted & ((values < 0) | (values > MAX_TIME)))[:1].tolist():
            what = "speed" if self._quantity.is_speed else "travel time"
            cause = f"{values[at]:g} is no {what}; leave a missing one blank"
            raise table.error(int(rows[at]), cause)
        if self._quantity.is_speed:
            values = self._quantity.averageable(np.where(wanted, values, np.nan))
            wanted = ~np.isnan(values)
        cells = observation * self._values.shape[1] + arcs
        if not wanted.all():
            rows, cells, values = rows[wanted], cells[wanted], values[wanted]
        self._placed += len(cells)
        store = self._values.reshape(-1)
        earlier = store[cells]
        if self._counts is not None:
            store[cells] = np.nan_to_num(earlier)
            np.add.at(store, cells, values)
            np.add.at(self._counts.reshape(-1), cells, np.int32(1))
            return
        store[cells] = values
        clash = (store[cells] != values) | ((earlier != values) & ~np.isnan(earlier))
        for row in rows[clash][:1].tolist():
            labels = quoted([table.header[at] for at in self._roles.labels])
            cause = f"link {self._keys.name(table, row)} has another time for the same {labels}"
            two_way = len(self._network.link) > len(self._network.links) and not self._keys.directed
            sides = "write the id of a way back with a minus sign, " * two_way
            advice = f"keep one, average them with `bin`, {sides}or if more labels part them"
            raise table.error(row, f"{cause}; {advice}, {ADVICE}")

    def _report_matches(self, path: PathLike) -> None:
        matched = self._rows - self._skipped
        share = f"{matched:,} of {self._rows:,} rows ({100 * matched // self._rows}%) match"
        if self._skipped:
            cause = f"{self._skipped:,} rows name no link of the network"
            cause += f", such as {self._first_skipped}"
            if not self._placed:
                raise file_error(path, cause)
            log.warning(f"{path}: {cause}; they are skipped, and {share}")
        elif isinstance(self._keys, ProbeKeys):
            log.info(f"{path}: {share} the map")

    def _make_room(self, path: PathLike, count: int) -> None:
        """Probes' segments come to light as they are read, so the matrix may widen too."""
        rows, width = self._values.shape
        if count > rows or self._keys.width > width:
            links = (
                self._keys.width if isinstance(self._keys, ProbeKeys) else len(self._network.links)
            )
            check_size(path, count, links, "; `bin` joins stamps, and `between` keeps fewer")
        if self._keys.width > width:
            more = (0, 0), (0, max(self._keys.width, width * 3 // 2) - width)
            self._values = np.pad(self._values, more, constant_values=np.nan)
            self._counts = None if self._counts is None else np.pad(self._counts, more)
        if count > rows:
            self._resize(max(count, rows * 9 // 8))

    def _resize(self, rows: int) -> None:
        """In place, so that a large array is remapped and not held twice."""
        had, width = self._values.shape
        self._values.resize((rows, width), refcheck=False)
        self._values[had:] = np.nan
        if self._counts is not None:
            self._counts.resize((rows, width), refcheck=False)
