"""Which observation each row belongs to, and which rows a window keeps."""

import logging
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qspp.formats._text import FileError, file_error
from qspp.formats.roads.samples._labels import (
    BLANK,
    LOCAL,
    SUMMARY,
    UNREAD,
    DateOrder,
    LabelCells,
    LabelColumn,
    drained,
)
from qspp.formats.roads.samples._window import Window, as_zone, on_clock, weekday_of
from qspp.formats.tables._columns import names_a_run, names_a_time
from qspp.formats.tables._dates import DAY, HOUR, MINUTE, WEEKDAYS, Order, spell_clock, spell_date
from qspp.formats.tables._numbering import Combinations
from qspp.formats.tables._table import Table
from qspp.model._types import Bools, Ints
from qspp.routing.network._times import Days

_BLOCKS_AHEAD = 64
"""How far the order of day and month is looked for, if no row depends on it."""
_SEASON = 20 * DAY
"""No clock is reset twice within this."""
_A_MONDAY = 4 * DAY

_log = logging.getLogger("qspp")


class KeptRows(NamedTuple):
    table: Table
    rows: Ints
    observation: Ints
    """Of each of those rows. They are numbered in the order of their first rows."""


class Observations:
    """Reads the labels of a table's blocks, as they pass.

    Without a window, a label that is no date is just a name. With `own_rows`, each row is an
    observation whatever its labels, unless they are binned.
    """

    def __init__(
        self, blocks: Iterator[Table], labels: list[int], window: Window, *, own_rows: bool = False
    ) -> None:
        first = next(blocks)
        self._path, self._window = first.path, window
        self._own_rows = own_rows and window.bin is None
        self._order = DateOrder(first, labels)
        ahead = math.inf if window.weekdays or window.dates else _BLOCKS_AHEAD
        self._blocks = self._order.scanned(drained(deque([first]), blocks), ahead)
        month_first = Order.MONTH_FIRST in self._order.examples
        self._labels = [LabelColumn(first, at, month_first=month_first) for at in labels]
        self._parts = _stamp_parts(first, self._labels, zoned=window.zone is not None)
        self._dated = "stamp" in self._parts or "year" in self._parts
        self._timed = "clock" in self._parts or "hour" in self._parts
        self._check_parts()
        self._combinations, self.count = Combinations(), 0
        self._days: list[Ints] = []
        self._instants: list[Ints] = []
        self._clock: list[Ints] = []
        self._has_local = False
        self._extent: list[Ints] = []
        self._all_read = True

    def __iter__(self) -> Iterator[KeptRows]:
        for table in self._blocks:
            if len((kept := self._kept(table)).rows):
                yield kept
        if self._window.words:
            self._check_order()
            self._check_clock()
            self._check_outcome()
        if self._window.zone is not None and not self._clock:
            _log.warning(
                f"{self._path}: no stamp has an offset, so they are local time as written, "
                "and `timezone` changes nothing"
            )

    def days(self, chosen: Ints | slice) -> Days | None:
        """The day of some of the observations, by its date or else by a label such as ``day``."""
        if not (self._days and self._all_read):
            return None
        return Days(np.concatenate(self._days)[chosen], self._dated)

    def check_alignment(self, seen: Bools, chosen: Ints | slice) -> None:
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
            _log.warning(f"{self._path}: {cause}")

    def _kept(self, table: Table) -> KeptRows:
        window, cells = self._window, {label: label.read(table) for label in self._labels}
        for label, column in cells.items():
            self._check_cells(table, label, column.tag)
        local, instant = self._stamps(table, cells)
        rows = window.kept(local)
        if not len(rows):
            if not self.count:
                day, clock = np.divmod(local, DAY)
                week = np.bitwise_or.reduce(1 << weekday_of(day))
                self._extent.append(np.r_[local.min(), local.max(), clock.min(), clock.max(), week])
            return KeptRows(table, rows, rows)
        keys = [cells[label].key[rows] for label in self._labels if self._divides(label)]
        if window.bin is not None:
            keys.append(window.bin_of(local[rows], instant[rows]))
        if self._own_rows:
            numbers, new = self.count + np.arange(len(rows)), rows
        else:
            numbers, first = self._combinations.of(keys or [np.zeros_like(rows)])
            new = rows[first]
        self.count += len(new)
        if self._dated:
            self._days.append(local[new] // DAY)
            self._instants.append(instant[new])
        elif days := [label for label in self._labels if label.names_a_day]:
            self._days.append(cells[days[0]].key[new])
        return KeptRows(table, rows, numbers)

    def _divides(self, label: LabelColumn) -> bool:
        """Whether rows that differ in this label are different observations, even in one bin."""
        if self._window.bin is None or names_a_run(label.name):
            return True
        if label in self._parts.values():
            return False
        if self._dated:
            return label.part is None and not names_a_time(label.name)
        return label.part not in ("clock", "hour", "minute")

    def _stamps(self, table: Table, cells: dict[LabelColumn, LabelCells]) -> tuple[Ints, Ints]:
        """Each row's local time, and its instant if that is known or else the same."""
        part = {name: cells[label].value for name, label in self._parts.items()}
        clock = part.get("clock", part.get("hour", 0) + part.get("minute", 0))
        if "stamp" not in part:
            if "year" in part:
                months = (12 * (part["year"] - 1970) + part["month"] - 1).astype("M8[M]")
                start = (months.astype("M8[D]").view(np.int64) + part["day"] - 1) * DAY
            else:
                start = _A_MONDAY + part.get("weekday", np.zeros(len(table), np.int64)) * DAY
            return start + clock, start + clock
        label = self._parts["stamp"]
        stamps = cells[label]
        local = instant = stamps.value
        if stamps.has_offset.any():
            instant = local - stamps.offset
            self._note_clock(instant, stamps.offset)
            if zone := self._window.zone or label.zone:
                local = np.where(stamps.has_offset, on_clock(as_zone(zone), instant), local)
        self._has_local = self._has_local or bool((stamps.tag == LOCAL).any())
        if isinstance(clock, np.ndarray):
            clock = clock * (stamps.value % DAY == 0)
            return local + clock, instant + clock
        self._timed = self._timed or bool((stamps.value % DAY).any())
        return local, instant

    def _check_parts(self) -> None:
        window = self._window
        lacks = {
            "date": not self._dated and (window.dates or window.weekdays),
            "time of day": not (self._timed or "stamp" in self._parts) and self._needs_clock(),
        }
        if "weekday" in self._parts and not window.dates:
            del lacks["date"]
        if window.bin == DAY and not self._dated:
            lacks["date"] = [DAY]
        for what in (what for what, lacking in lacks.items() if lacking):
            raise self._lacking(what)
        examples = self._order.examples
        if (
            Order.EITHER in examples
            and not self._order.settled
            and (window.dates or window.weekdays)
        ):
            raise file_error(self._path, self._undecided())

    def _needs_clock(self) -> bool:
        return self._window.between is not None or (self._window.bin or DAY) < DAY

    def _lacking(self, what: str) -> FileError:
        names = ", ".join(label.shown for label in self._labels[:6])
        found = f"none of the labels {names} gives one" if names else "the table has no labels"
        return file_error(
            self._path,
            f"{self._window.words} needs each observation's {what}, but {found}; "
            "write stamps like 2025-03-31 07:15",
        )

    def _undecided(self) -> str:
        example = self._order.examples[Order.EITHER]
        return (
            f"no date shows whether {example!r:.40} has the day or the month first; write dates "
            "like 2025-03-31, or end the column's name in (dd/mm/yyyy) or (mm/dd/yyyy)"
        )

    def _check_cells(self, table: Table, label: LabelColumn, tag: Ints) -> None:
        if not tag.any():
            return
        is_part = label in self._parts.values()
        faults = {} if self._own_rows else {BLANK: "is blank", SUMMARY: "marks a summary"}
        if is_part and self._window.words:
            faults = {BLANK: "is blank", SUMMARY: "marks a summary", UNREAD: "is no date or time"}
        for row in np.flatnonzero(np.isin(tag, list(faults)))[:1].tolist():
            cause = f"the label {label.name!r:.60} {faults[int(tag[row])]}"
            advice = {SUMMARY: "; remove the row", UNREAD: f": {table.text(row, label.at)!r:.60}"}
            raise table.error(row, cause + advice.get(int(tag[row]), ""))
        if is_part and self._dated and np.isin(tag, [UNREAD, BLANK, SUMMARY]).any():
            self._all_read = False

    def _note_clock(self, instant: Ints, offset: Ints) -> None:
        """Keep the first and the last instant of each run of one offset."""
        order = (
            instant.argsort(kind="stable")
            if np.ptp(offset)
            else np.r_[instant.argmin(), instant.argmax()]
        )
        changes = np.diff(offset[order]) != 0
        ends = order[np.r_[True, changes] | np.r_[changes, True]]
        self._clock.append(np.array([instant[ends], offset[ends]]))

    def _check_clock(self) -> None:
        """Without a zone, offsets must be those of one clock, which is reset only now and then."""
        if not self._clock:
            return
        if self._has_local:
            cause = "some stamps have an offset and some none; write all alike"
            raise file_error(self._path, cause)
        ends = np.concatenate(self._clock, axis=1)
        instant, offset = ends[:, ends[0].argsort(kind="stable")]
        if self._window.zone is not None:
            return
        at = np.flatnonzero(np.diff(offset))
        often = (instant[at[1:] + 1] - instant[at[:-1]] < _SEASON).any()
        if often or np.ptp(offset) > HOUR or (instant[at] == instant[at + 1]).any():
            both = " and ".join(map(_spell_offset, sorted(offset[at[0] : at[0] + 2].tolist())))
            advice = "`timezone` says on whose clock to read them"
            raise file_error(self._path, f"the stamps have the offsets {both}; {advice}")
        zone = self._parts["stamp"].zone
        if not offset.any() and str(zone or "UTC") in ("UTC", "Etc/UTC", "+00:00"):
            _log.warning(f"{self._path}: the stamps are read in UTC; `timezone` names a clock")

    def _check_order(self) -> None:
        examples = self._order.examples
        if Order.DAY_FIRST in examples and Order.MONTH_FIRST in examples:
            both = f"{examples[Order.DAY_FIRST]!r:.40} and {examples[Order.MONTH_FIRST]!r:.40}"
            raise file_error(self._path, f"{both} differ in the order of day and month")
        if self._order.settled:
            return
        if Order.EITHER in examples:
            _log.info(f"{self._path}: {self._undecided()}; these options do not depend on it")
        elif example := examples.get(Order.DOTTED):
            _log.warning(f"{self._path}: dates such as {example!r:.40} are read with the day first")

    def _check_outcome(self) -> None:
        if self._needs_clock() and not self._timed:
            raise self._lacking("time of day")
        if self.count:
            return
        first, last, early, late, weekdays = np.transpose(self._extent)
        covered = [f"{spell_date(int(first.min()))} to {spell_date(int(last.max()))}"] * self._dated
        if self._timed:
            covered.append(f"{spell_clock(int(early.min()))} to {spell_clock(int(late.max()))}")
        if self._dated or "weekday" in self._parts:
            names = (day[:3] for at, day in enumerate(WEEKDAYS) if (weekdays >> at & 1).any())
            covered.append(f"on {', '.join(names)}")
        cause = f"no samples are left by {self._window.words}"
        raise file_error(self._path, f"{cause}; the file covers {', '.join(covered)}")


def _stamp_parts(first: Table, labels: list[LabelColumn], *, zoned: bool) -> dict[str, LabelColumn]:
    """The columns that together say when a row was observed.

    Of a local time and an instant, as Uber Movement has both, a given zone chooses the instant.
    """
    parts = {label.part: label for label in reversed(labels) if label.part}
    clock = ["clock"] if "clock" in parts else ["hour", "minute"] if "hour" in parts else []
    times = {name: parts[name] for name in clock if name in parts}
    choices: list[tuple[bool, bool, dict[str, LabelColumn]]] = []
    for label in (label for label in labels if label.part == "stamp"):
        cells = label.read(first)
        is_instant, timed = bool(cells.has_offset.any()), bool((cells.value % DAY).any())
        whole = is_instant and (timed or not times)
        chosen = {"stamp": label} | ({} if whole else times)
        choices.append((not (whole or timed or times), is_instant != zoned, chosen))
    if parts.keys() >= {"year", "month", "day"}:
        date = {name: parts[name] for name in ("year", "month", "day")}
        choices.append((not times, zoned, date | times))
    if choices:
        return min(choices, key=lambda choice: choice[:2])[2]
    return times | ({"weekday": parts["weekday"]} if "weekday" in parts else {})


def _spell_offset(offset: int) -> str:
    return "+-"[offset < 0] + spell_clock(abs(offset))
