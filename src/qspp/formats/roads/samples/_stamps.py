"""The time stamp of each row, put together from its labels and read on the wanted clock."""

import math
import re
from collections import deque
from collections.abc import Iterator

import numpy as np

from qspp.formats._text import FileError, file_error
from qspp.formats.roads.samples._labels import LOCAL, SUMMARY, LabelCells, LabelColumn
from qspp.formats.roads.samples._window import Window, as_zone, on_clock, weekday_of
from qspp.formats.tables._dates import DAY, HOUR, WEEKDAYS, Order, spell_clock, spell_date
from qspp.formats.tables._table import Table
from qspp.model._errors import log
from qspp.model._types import Ints

_BLOCKS_AHEAD = 64
"""How far the order of day and month is looked for, if no row depends on it."""
_SEASON = 20 * DAY
"""No clock is reset twice within this."""
_A_MONDAY = 4 * DAY
_SETTLING = {Order.DAY_FIRST, Order.MONTH_FIRST}


def label_columns(
    head: deque[Table], rest: Iterator[Table], columns: list[int], window: Window
) -> list[LabelColumn]:
    """Dates such as 03/04/2025 take their order from the first that shows it, however far down.

    The blocks that are read for that are added to `head`.
    """
    labels = [LabelColumn(head[0], at) for at in columns]
    ahead = math.inf if window.weekdays or window.dates else _BLOCKS_AHEAD
    for label in (label for label in labels if label.orders.keys() - {Order.NONE}):
        if named := re.search(r"\b(?:d+\W?m+|m+\W?d+)\W?y+\b", label.name.casefold()):
            label.orders[Order.DAY_FIRST if named[0][0] == "d" else Order.MONTH_FIRST] = label.name
        for table in head:
            label.read(table)
        while _SETTLING.isdisjoint(label.orders) and len(head) < ahead:
            if (following := next(rest, None)) is None:
                break
            head.append(following)
            label.read(following)
        label.settle(month_first=Order.MONTH_FIRST in label.orders)
    return labels


class Stamps:
    """Raises an error if the window needs a date or a time of day that the labels do not give.

    Attributes
    ----------
    parts
        The labels that make up the stamp, by their part in it.
    dated
        Whether it has a date.
    """

    def __init__(self, first: Table, labels: list[LabelColumn], window: Window) -> None:
        self._path, self._labels, self._window = first.path, labels, window
        self.parts = parts = _stamp_parts(first, labels, zoned=window.zone is not None)
        self.dated = "stamp" in parts or "year" in parts
        self._timed = "clock" in parts or "hour" in parts
        self._needs_clock = window.between is not None or (window.bin or DAY) < DAY
        self._clock: list[Ints] = []
        self._has_local = False
        self._passed: list[Ints] = []
        needs_date = window.dates or window.bin == DAY
        if not self.dated and (needs_date or (window.weekdays and "weekday" not in parts)):
            raise self._lacking("date")
        if self._needs_clock and not (self._timed or "stamp" in parts):
            raise self._lacking("time of day")

    def of(self, table: Table, cells: dict[LabelColumn, LabelCells]) -> tuple[Ints, Ints]:
        """Each row's local time, and its instant if that is known or else the same."""
        part = {name: cells[label].value for name, label in self.parts.items()}
        clock = part.get("clock", part.get("hour", 0) + part.get("minute", 0))
        if "stamp" not in part:
            if "year" in part:
                months = (12 * (part["year"] - 1970) + part["month"] - 1).astype("M8[M]")
                start = (months.astype("M8[D]").view(np.int64) + part["day"] - 1) * DAY
            else:
                start = _A_MONDAY + part.get("weekday", np.zeros(len(table), np.int64)) * DAY
            return start + clock, start + clock
        label = self.parts["stamp"]
        stamps = cells[label]
        local = instant = stamps.value
        if isinstance(clock, np.ndarray):
            local = instant = local + clock * (local % DAY == 0)
        if stamps.tag.max() > SUMMARY:
            instant = local - stamps.offset
            self._note_clock(instant, stamps.offset)
            if zone := self._window.zone or label.zone:
                local = np.where(stamps.has_offset, on_clock(as_zone(zone), instant), local)
        self._has_local = self._has_local or bool(stamps.tag.min() == LOCAL)
        if self._window.words and not self._timed:
            self._timed = bool((stamps.value % DAY).any())
        return local, instant

    def note_passed(self, local: Ints) -> None:
        """Of a block that has nothing in the window, in case no other has."""
        day, clock = np.divmod(local, DAY)
        week = np.bitwise_or.reduce(1 << weekday_of(day))
        self._passed.append(np.r_[local.min(), local.max(), clock.min(), clock.max(), week])

    def finish(self, *, empty: bool) -> None:
        """Report what only the whole table shows."""
        if self._window.words:
            self._check_order()
            self._check_clock()
        if self._needs_clock and not self._timed:
            raise self._lacking("time of day")
        if empty:
            cause = f"no samples are left by {self._window.words}"
            raise file_error(self._path, f"{cause}; the file covers {self._covered()}")
        if self._window.zone is not None and not self._clock:
            log.warning(
                f"{self._path}: no stamp has an offset, so they are local time as written, "
                "and `timezone` changes nothing; if they are in UTC, end the column's name in _utc"
            )

    def _lacking(self, what: str) -> FileError:
        names = ", ".join(label.shown for label in self._labels[:6])
        found = f"none of the labels {names} gives one" if names else "the table has no labels"
        return file_error(
            self._path,
            f"{self._window.words} needs each observation's {what}, but {found}; "
            "write stamps like 2025-03-31 07:15",
        )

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
        if np.ptp(offset) and offset.max() < 0 and not np.ptp((instant + 2 * offset) % DAY):
            cause = "the stamps look like periods, as in 07:00-07:15; keep only their starts"
            raise file_error(self._path, cause)
        if self._window.zone is not None:
            return
        at = np.flatnonzero(np.diff(offset))
        often = (instant[at[1:] + 1] - instant[at[:-1]] < _SEASON).any()
        if often or np.ptp(offset) > HOUR or (instant[at] == instant[at + 1]).any():
            both = " and ".join(map(_spell_offset, sorted(offset[at[0] : at[0] + 2].tolist())))
            advice = "`timezone` says on whose clock to read them"
            raise file_error(self._path, f"the stamps have the offsets {both}; {advice}")
        zone = self.parts["stamp"].zone
        if not offset.any() and str(zone or "UTC") in ("UTC", "Etc/UTC", "+00:00"):
            log.warning(f"{self._path}: the stamps are read in UTC; `timezone` names a clock")

    def _check_order(self) -> None:
        if (label := self.parts.get("stamp")) is None:
            return
        shown = label.orders
        if shown.keys() >= _SETTLING:
            both = f"{shown[Order.DAY_FIRST]!r:.40} and {shown[Order.MONTH_FIRST]!r:.40}"
            raise file_error(self._path, f"{both} differ in the order of day and month")
        if (Order.MONTH_FIRST if label.month_first else Order.DAY_FIRST) in shown:
            return
        if example := shown.get(Order.EITHER):
            doubt = (
                f"it is not clear whether {example!r:.40} has the day or the month first; write "
                "dates like 2025-03-31, or end the column's name in (dd/mm/yyyy) or (mm/dd/yyyy)"
            )
            if self._window.dates or self._window.weekdays:
                raise file_error(self._path, doubt)
            log.info(f"{self._path}: {doubt}, though these options do not depend on it")
        elif example := shown.get(Order.DOTTED):
            log.warning(f"{self._path}: dates such as {example!r:.40} are read with the day first")

    def _covered(self) -> str:
        first, last, early, late, weekdays = np.transpose(self._passed)
        covered = [f"{spell_date(int(first.min()))} to {spell_date(int(last.max()))}"] * self.dated
        if self._timed:
            covered.append(f"{spell_clock(int(early.min()))} to {spell_clock(int(late.max()))}")
        if self.dated or "weekday" in self.parts:
            names = (day[:3] for at, day in enumerate(WEEKDAYS) if (weekdays >> at & 1).any())
            covered.append(f"on {', '.join(names)}")
        return ", ".join(covered)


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
