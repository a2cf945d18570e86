"""A column that tells observations apart, and what it says of their date or time."""

import re
from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from qspp.formats.tables._columns import is_summary, name_key
from qspp.formats.tables._dates import (
    HOUR,
    MINUTE,
    SECOND,
    Order,
    Stamp,
    clock_in,
    compact_stamp,
    counted_stamp,
    month_in,
    order_in,
    stamp_in,
    weekday_in,
)
from qspp.formats.tables._numbering import Numbering, first_seen
from qspp.formats.tables._numbers import BLANKS, plain_number
from qspp.formats.tables._table import Table
from qspp.model._types import Bools, Ints

LOCAL, UNREAD, BLANK, SUMMARY = range(4)
"""What a cell is, unless it is an instant. Then its tag is `_UTC` plus its offset in minutes."""

_UTC, _TAG_BITS = 2048, 12
_REMEMBERED = 1 << 18
_FIRST_CELLS = 50
_PREFIX = "(local|start|measurement|observation|obs|sample|service)?"
_IN_UTC = re.compile(r"(?:(?<![A-Za-z])(?i:utc|gmt)|(?<=[a-z])U(?:TC|tc))(?![a-z]|\s*[-+]\s*\d)")
_DATED = r".*(date|day|time|stamp|epoch).*|ts|header"
"""The names under which a number may be a stamp."""


class LabelCells(NamedTuple):
    key: Ints
    """Equal where the cells mean the same."""
    value: Ints
    """Milliseconds as written, or the number of a year, a month, a day or a weekday."""
    tag: Ints

    @property
    def has_offset(self) -> Bools:
        return self.tag > SUMMARY

    @property
    def offset(self) -> Ints:
        return (self.tag - _UTC) * self.has_offset * MINUTE


class LabelColumn:
    """Its name and its first cells say which part of a time stamp it is, if any.

    Attributes
    ----------
    part
        "stamp" for a date with or without its time, "clock", "hour", "minute", "year", "month",
        "day", "weekday", or None.
    orders
        For each order of day and month, the first cell so far that showed it.
    shown
        Its name and its first cell, for a message.
    zone
        That of a column which is stored as instants, or which is named as UTC.
    """

    def __init__(self, table: Table, at: int) -> None:
        self.at, self.name, self.month_first = at, table.header[at], False
        self.orders: dict[Order, str] = {}
        self._key = name_key(re.sub(r"(?<=.)[(\[].*", "", self.name))
        self._unread: dict[str, int] = {}
        self._codes = Numbering(self._code, remember=_REMEMBERED)
        self._texts = first_seen()
        ticks = table.ticks(at)
        named = "UTC" if _IN_UTC.search(self.name) else None
        self.zone: tzinfo | str | None = (ticks and ticks.zone) or named
        cells = table.first_texts(at, _FIRST_CELLS) if ticks is None else []
        self.shown = f"{self.name!r:.40}" + "".join(f" ({cell:.40})" for cell in cells[:1])
        self.part, self._parse = ("stamp", self._stamp) if ticks else self._reading(table, cells)

    @property
    def names_a_day(self) -> bool:
        return self.part == "weekday" or bool(
            re.fullmatch(f"{_PREFIX}(day|date)(id|no)?", self._key)
        )

    def settle(self, *, month_first: bool) -> None:
        """How to read the dates that could have either order."""
        self.month_first, self._codes = month_first, Numbering(self._code, remember=_REMEMBERED)

    def read(self, table: Table) -> LabelCells:
        if (ticks := table.ticks(self.at)) is not None:
            counts = ticks.values.view(np.int64)
            size = int(np.ones(1, ticks.values.dtype.str.replace("M", "m")).astype("m8[ns]")[0])
            value = counts * (size // 10**6) if size >= 10**6 else counts // (10**6 // size)
            tag = np.full(len(value), LOCAL if self.zone is None else _UTC)
            return LabelCells(counts * size, value, tag)
        codes = table.numbered(self.at, self._codes)
        cells = LabelCells(codes, codes >> _TAG_BITS, codes & ((1 << _TAG_BITS) - 1))
        if self.part == "clock":  # Two periods may start together.
            return cells._replace(key=table.numbered(self.at, self._texts))
        if self.part != "stamp":
            return cells
        if not cells.tag.any():
            return cells._replace(key=cells.value * 10**6)
        nanoseconds = (cells.value - cells.offset) * 10**6
        return cells._replace(key=nanoseconds + cells.tag * ~cells.has_offset)

    def _reading(
        self, table: Table, cells: list[str]
    ) -> tuple[str | None, Callable[[str], Stamp | int | None]]:
        """The first part whose names it has, and which most of its first cells can be."""
        seconds = ".*" if self.at in table.durations else "(interval)?begin"
        readings: list[tuple[str, str, Callable[[str], Stamp | int | None]]] = [
            ("clock", seconds, _count(0, 86_400, SECOND)),
            ("hour", f"{_PREFIX}(hour|hr)(ofday)?", _count(0, 24, HOUR)),
            ("minute", f"{_PREFIX}minute", _count(0, 59, MINUTE)),
            ("year", f"{_PREFIX}year", _count(1000, 9999)),
            ("month", f"{_PREFIX}month", lambda text: month_in(text) or _count(1, 12)(text)),
            ("day", f"{_PREFIX}day(ofmonth)?", _count(1, 31)),
            ("stamp", _DATED, compact_stamp),  # As Unix time, 2025033107 would be in 2034.
            ("stamp", ".*", self._stamp),
            ("clock", ".*", lambda text: clock_in(re.split(r"\s*[-\u2013]", text)[0])),
            ("weekday", ".*", weekday_in),
        ]
        for part, names, parse in readings:
            if re.fullmatch(names, self._key, re.S) and (
                0 < len(cells) <= 2 * sum(parse(cell) is not None for cell in cells)
            ):
                return part, parse
        return None, lambda text: None

    def _stamp(self, text: str) -> Stamp | None:
        if (number := plain_number(text.replace(",", "."))) is None:
            order = order_in(text)
            shown = {Order.MONTH_FIRST: True, Order.DAY_FIRST: False}
            if stamp := stamp_in(text, month_first=shown.get(order, self.month_first)):
                self.orders.setdefault(order, text)
            return stamp
        if not re.fullmatch(_DATED, self._key):
            return None
        return counted_stamp(number, spreadsheet="date" in self._key)

    def _code(self, text: str) -> int:
        """The cell's value and its tag, in one integer."""
        value = self._parse(text)
        if isinstance(value, Stamp):
            tag = LOCAL if value.offset is None and not self.zone else _UTC + (value.offset or 0)
            return value.written << _TAG_BITS | tag
        if value is not None:
            return value << _TAG_BITS | LOCAL
        if not text or (self.part == "stamp" and text.lower() in (*BLANKS, "nat")):
            return BLANK
        number = self._unread.setdefault(text.removesuffix(".0"), len(self._unread))
        return number << _TAG_BITS | (SUMMARY if is_summary(text) else UNREAD)


def _count(least: int, most: int, unit: int = 1) -> Callable[[str], int | None]:
    def parse(text: str) -> int | None:
        number = plain_number(text.replace(",", "."))
        if number is None or not least <= number <= most or (unit == 1 and number % 1):
            return None
        return round(number * unit)

    return parse
