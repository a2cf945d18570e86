"""Which observation each row belongs to, and which rows a window keeps."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp.formats._text import file_error
from qspp.formats.roads.samples._labels import BLANK, SUMMARY, UNREAD, LabelColumn
from qspp.formats.roads.samples._stamps import Stamps, label_columns
from qspp.formats.roads.samples._window import Window
from qspp.formats.tables._columns import names_a_run, names_a_time
from qspp.formats.tables._dates import DAY, HOUR, MINUTE
from qspp.formats.tables._numbering import Combinations
from qspp.formats.tables._table import Table, drained
from qspp.model._errors import log
from qspp.model._types import Bools, Ints
from qspp.routing.network._times import Days


class KeptRows(NamedTuple):
    table: Table
    rows: Ints
    observation: Ints
    """Of each of those rows. They are numbered in the order of their first rows."""

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        """The entries for the kept rows, from those for all."""
        return values if len(self.rows) == len(values) else values[self.rows]


class Observations:
    """Reads the labels of a table's blocks, as they pass.

    Without a window, a label that is no date is just a name. With `own_rows`, each row is an
    observation whatever its labels, unless they are binned.
    """

    def __init__(
        self, blocks: Iterator[Table], labels: list[int], window: Window, *, own_rows: bool = False
    ) -> None:
        head = deque([first := next(blocks)])
        self._path, self._window = first.path, window
        self._own_rows = own_rows and window.bin is None
        self._labels = label_columns(head, blocks, labels, window)
        self._stamps = Stamps(first, self._labels, window)
        self._blocks = drained(head, blocks)
        self._combinations, self.count = Combinations(), 0
        self._days: list[Ints] = []
        self._instants: list[Ints] = []
        self._all_read = True

    def __iter__(self) -> Iterator[KeptRows]:
        for table in self._blocks:
            if len((kept := self._kept(table)).rows):
                yield kept
        self._stamps.finish(empty=not self.count)

    def days(self, chosen: Ints | slice) -> Days | None:
        """The day of some of the observations, by its date or else by a label such as ``day``."""
        if not (self._days and self._all_read):
            return None
        return Days(np.concatenate(self._days)[chosen], self._stamps.dated)

    def check_alignment(self, seen: Bools, chosen: Ints | slice, *, warn: bool = True) -> None:
        """Refuse stamps that split an observation, given which links each one has.

        Two neighbours in time look split if they have no link in common, and are much closer than
        two measurements of one link ever are.
        """
        if not (self._instants and self._all_read) or self._window.bin or seen.all():
            return
        instants = np.concatenate(self._instants)[chosen]
        order = instants.argsort(kind="stable")
        links, gaps = np.packbits(seen, axis=1)[order], np.diff(instants[order])
        shared = (links[1:] & links[:-1]).any(axis=1)
        near = max(int(gaps[shared].min(initial=HOUR)) // 2, MINUTE)
        filled = links.max(axis=1) > 0
        split = ~shared & (gaps > 0) & (gaps < near) & filled[1:] & filled[:-1]
        if count := np.count_nonzero(split):
            cause = (
                f"the stamps do not line up: {count:,} of {len(order):,} follow closely on one for "
                "other links, which hides how links vary together; join them, as with `bin='5min'`"
            )
            if 5 * count >= len(order):
                raise file_error(self._path, cause)
            if warn:
                log.warning(f"{self._path}: {cause}")

    def _kept(self, table: Table) -> KeptRows:
        window, cells = self._window, {label: label.read(table) for label in self._labels}
        for label, column in cells.items():
            self._check_cells(table, label, column.tag)
        local, instant = self._stamps.of(table, cells)
        rows = window.kept(local)
        if not len(rows):
            if not self.count:
                self._stamps.note_passed(local)
            return KeptRows(table, rows, rows)
        chosen = slice(None) if len(rows) == len(table) else rows
        keys = [cells[label].key[chosen] for label in self._labels if self._divides(label)]
        if window.bin is not None:
            keys.append(window.bin_of(local[chosen], instant[chosen]))
        if self._own_rows:
            numbers, new = self.count + np.arange(len(rows)), rows
        else:
            numbers, first = self._combinations.of(keys or [np.zeros_like(rows)])
            new = rows[first]
        self.count += len(new)
        if self._stamps.dated:
            self._days.append(local[new] // DAY)
            self._instants.append(instant[new])
        elif days := [label for label in self._labels if label.names_a_day]:
            self._days.append(cells[days[0]].key[new])
        return KeptRows(table, rows, numbers)

    def _divides(self, label: LabelColumn) -> bool:
        """Whether rows that differ in this label are different observations, even in one bin."""
        if self._window.bin is None or names_a_run(label.name):
            return True
        if label in self._stamps.parts.values():
            return False
        if self._stamps.dated:
            return label.part is None and not names_a_time(label.name)
        return label.part not in ("clock", "hour", "minute")

    def _check_cells(self, table: Table, label: LabelColumn, tag: Ints) -> None:
        if not tag.any():
            return
        is_part = label in self._stamps.parts.values()
        faults = {} if self._own_rows else {BLANK: "is blank", SUMMARY: "marks a summary"}
        if is_part and self._window.words:
            faults = {BLANK: "is blank", SUMMARY: "marks a summary", UNREAD: "is no date or time"}
        for row in np.flatnonzero(np.isin(tag, list(faults)))[:1].tolist():
            cause = f"the label {label.name!r:.60} {faults[int(tag[row])]}"
            advice = {SUMMARY: "; remove the row", UNREAD: f": {table.text(row, label.at)!r:.60}"}
            raise table.error(row, cause + advice.get(int(tag[row]), ""))
        if is_part and self._stamps.dated and np.isin(tag, [UNREAD, BLANK, SUMMARY]).any():
            self._all_read = False
