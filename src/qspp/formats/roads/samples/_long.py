"""Long tables, with a row for each link and observation. They are read a block at a time."""

import logging
from collections.abc import Iterable

import numpy as np

from qspp.formats._text import file_error
from qspp.formats.roads.samples._keys import RowKeys, check_size
from qspp.formats.roads.samples._roles import ADVICE, Roles
from qspp.formats.tables._columns import is_summary
from qspp.formats.tables._numbering import Numbering
from qspp.formats.tables._table import Table
from qspp.model._types import Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._times import MAX_TIME
from qspp.routing.network._weights import listed

_BLANK, _SUMMARY = -1, -2


def read_long(network: NetworkData, blocks: Iterable[Table], keys: RowKeys, roles: Roles) -> Floats:
    """A row for each observation, in the order of their first rows, and a column for each arc."""
    pivot = _Pivot(network, keys, roles)
    for table in blocks:
        pivot.add(table)
    return pivot.finish(table)


class _Observations:
    """Numbers each combination of labels."""

    def __init__(self, labels: list[int]) -> None:
        self._labels = {at: _label_numbering() for at in labels}
        self._pairs: list[dict[int, int]] = [{} for _ in labels[1:]]

    def of(self, table: Table) -> Ints:
        observation, *others = (self._codes(table, at) for at in self._labels)
        for codes, numbers in zip(others, self._pairs, strict=True):
            keys = observation << 32 | codes
            distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
            for key in keys[np.sort(first)].tolist():
                numbers.setdefault(key, len(numbers))
            observation = np.array([numbers[key] for key in distinct.tolist()])[inverse]
        return observation

    def _codes(self, table: Table, at: int) -> Ints:
        codes = table.numbered(at, self._labels[at])
        for row in np.flatnonzero(codes < 0)[:1].tolist():
            cause = "is blank" if codes[row] == _BLANK else "marks a summary; remove the row"
            raise table.error(row, f"the label {table.header[at]!r:.60} {cause}")
        return codes


def _label_numbering() -> Numbering:
    numbers: dict[str, int] = {}

    def find(text: str) -> int:
        if not text or is_summary(text):
            return _SUMMARY if text else _BLANK
        return numbers.setdefault(text.removesuffix(".0"), len(numbers))

    return Numbering(find)


class _Pivot:
    def __init__(self, network: NetworkData, keys: RowKeys, roles: Roles) -> None:
        self._keys, self._roles, self._links = keys, roles, len(network.links)
        self._observations = _Observations(roles.labels)
        self._times = np.empty((0, len(network.link)))
        self._count = self._rows = self._skipped = 0
        self._first_skipped = ""
        two_way = len(network.link) > len(network.links)
        self._sides = "write the id of a way back with a minus sign, " * two_way

    def add(self, table: Table) -> None:
        arcs, times = self._keys.arcs(table), table.numbers(self._roles.time, blank=np.nan)
        observation, known = self._observations.of(table), arcs >= 0
        if not known.all():
            row = int(known.argmin())
            place = f"{self._keys.name(table, row)} on {table.place(row)}" * (not self._skipped)
            self._first_skipped += place
            self._skipped += int((~known).sum())
        for row in np.flatnonzero(known & ((times < 0) | (times > MAX_TIME)))[:1].tolist():
            raise table.error(row, f"{times[row]:g} is no travel time; leave a missing one blank")
        self._make_room(table, int(observation.max()) + 1)
        rows = np.flatnonzero(known & ~np.isnan(times))
        cells, times = (observation * self._times.shape[1] + arcs)[rows], times[rows]
        store = self._times.reshape(-1)
        earlier = store[cells]
        store[cells] = times
        clash = (store[cells] != times) | ((earlier != times) & ~np.isnan(earlier))
        for row in rows[clash][:1].tolist():
            labels = listed([table.header[at] for at in self._roles.labels])
            cause = f"link {self._keys.name(table, row)} has another time for the same {labels}"
            raise table.error(
                row, f"{cause}; keep one, {self._sides}or if more labels part them, {ADVICE}"
            )
        self._rows += len(rows)

    def finish(self, table: Table) -> Floats:
        if self._skipped:
            cause = (
                f"{self._skipped:,} rows name no link of the network, such as {self._first_skipped}"
            )
            if not self._rows:
                raise file_error(table.path, cause)
            logging.getLogger("qspp").warning(f"{table.path}: {cause}; they are skipped")
        self._resize(self._count)
        observed = np.flatnonzero([not np.isnan(row).all() for row in self._times])
        if len(observed) == self._rows > 1 and self._links > 1:
            cause = "no two times share their labels, so nothing shows how links vary together"
            raise file_error(table.path, f"{cause}; round the time stamps, or {ADVICE}")
        if len(observed) < self._count:  # Those of other links only.
            for to, row in enumerate(observed.tolist()):
                self._times[to] = self._times[row]
            self._resize(len(observed))
        return self._times

    def _make_room(self, table: Table, count: int) -> None:
        self._count = max(self._count, count)
        if count > len(self._times):
            check_size(table.path, count, self._links, "; round the time stamps, or keep fewer")
            self._resize(max(count, len(self._times) * 9 // 8))

    def _resize(self, rows: int) -> None:
        """In place, so that a large array is remapped and not held twice."""
        had = len(self._times)
        self._times.resize((rows, self._times.shape[1]), refcheck=False)
        self._times[had:] = np.nan
