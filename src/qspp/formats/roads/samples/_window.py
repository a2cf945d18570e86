"""Which time stamps are wanted, on whose clock, and in which periods they are averaged."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from qspp.formats.tables._dates import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    Order,
    clock_in,
    order_in,
    spell_date,
    stamp_in,
    weekday_in,
)
from qspp.model._errors import InputError, near_matches
from qspp.model._types import Ints
from qspp.routing.network._units import SECONDS, unit_of

_T = TypeVar("_T")
_Range = tuple[int, int]

_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896
"""Of the years 1 and 9999."""
_DASH = r"\s*(?:[-\u2013]|\.\.| to )\s*"
_WEEK_PARTS = {"weekday": "mon-fri", "weekend": "sat-sun"}


@dataclass(frozen=True, kw_only=True)
class Window:
    """Times are milliseconds, and days are counted from 1970."""

    between: _Range | None = None
    weekdays: list[int] | None = None
    dates: list[_Range] | None = None
    """Both ends count."""
    bin: int | None = None
    zone: tzinfo | None = None
    words: str = ""
    """The options that choose or bin, as they were given. If there are none, it is empty."""

    def kept(self, local: Ints) -> Ints:
        """The positions of the stamps that it keeps."""
        if self.between is None:
            rows = np.arange(len(local))
        else:
            (first, last), clock = self.between, local - local // DAY * DAY  # Quicker than %.
            started, unfinished = clock >= first, clock < last
            rows = np.flatnonzero(started & unfinished if first < last else started | unfinished)
        if self.weekdays is not None:
            rows = rows[np.isin(weekday_of(local[rows] // DAY), self.weekdays)]
        if self.dates is not None:
            day = local[rows] // DAY
            rows = rows[np.any([(a <= day) & (day <= b) for a, b in self.dates], axis=0)]
        return rows

    def bin_of(self, local: Ints, instant: Ints) -> Ints:
        """A key for each stamp's bin.

        The hour that a clock repeats in autumn has bins of its own, if they divide an hour.
        """
        assert self.bin is not None
        return (local if HOUR % self.bin else instant) - local % DAY % self.bin


def weekday_of(day: Ints) -> Ints:
    """0 for Monday."""
    return (day + 3) % 7


def as_window(
    between: object = None,
    days: object = None,
    dates: object = None,
    bin: object = None,
    timezone: object = None,
) -> Window:
    """Check the options of `read_network`."""
    texts = {
        "between": _text(between, "-"),
        "days": _text(days, ","),
        "dates": _text(dates, ".."),
        "bin": f"{bin.total_seconds():g}s" if isinstance(bin, timedelta) else _text(bin, ","),
    }

    def read(name: str, parse: Callable[[str], _T | None], form: str) -> _T | None:
        if (text := texts[name]) is None:
            return None
        if (value := parse(text)) is None:
            raise InputError(f"`{name}` must be {form}, not {text!r:.60}")
        return value

    given = (f"`{name}={text!r}`" for name, text in texts.items() if text is not None)
    return Window(
        between=read("between", _clock_range, "two different times of day, such as 07:00-09:00"),
        weekdays=read("days", _weekdays, "days of the week, such as mon-fri or sat,sun"),
        dates=None if texts["dates"] is None else _date_ranges("dates", texts["dates"]),
        bin=read("bin", _period, "a length from 1s to 1d, such as 15min"),
        zone=None if timezone is None else as_zone(timezone),
        words=" ".join(given),
    )


def dates_without(dates: str | None, check_dates: str) -> str:
    """The `dates` that are left to choose a route on, when others are kept for its check."""
    left = [(_FIRST_DAY, _LAST_DAY)] if dates is None else _date_ranges("dates", dates)
    for start, end in _date_ranges("check_dates", check_dates):
        sides = (side for a, b in left for side in [(a, min(b, start - 1)), (max(a, end + 1), b)])
        left = [(first, last) for first, last in sides if first <= last]
    if not left:
        raise InputError("`check_dates` leaves no dates to choose the route on")
    return ",".join(
        "..".join("" if day in (_FIRST_DAY, _LAST_DAY) else spell_date(day * DAY) for day in ends)
        for ends in left
    )


def as_zone(name: object) -> tzinfo:
    if isinstance(name, tzinfo):
        return name
    text = str(name).strip()
    if text.upper() in ("UTC", "Z"):
        return UTC
    if match := re.fullmatch(r"(?:UTC)?([-+])([01]?\d)(?::?([0-5]\d))?", text, re.I):
        ahead = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(ahead if match[1] == "+" else -ahead)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        hint = near_matches(text, [zone for zone in available_timezones() if "/" in zone])
        raise InputError(
            f"`timezone` must be like Europe/Paris, UTC or +01:00, not {text!r:.60}{hint}"
        ) from None


def on_clock(zone: tzinfo, instants: Ints) -> Ints:
    """What a zone's clock shows. It is asked once an hour, but in the hours when it is reset."""

    def ahead(moments: Ints) -> Ints:
        seconds = moments.clip((_FIRST_DAY + 1) * DAY, (_LAST_DAY - 1) * DAY) // SECOND
        start = datetime.fromtimestamp(0, UTC)
        times = ((start + timedelta(seconds=s)).astimezone(zone) for s in seconds.tolist())
        spans = ((time.utcoffset() or timedelta()).total_seconds() for time in times)
        return np.fromiter(spans, np.int64) * SECOND

    hour = instants // HOUR * HOUR
    hours = np.unique(hour[np.r_[True, hour[1:] != hour[:-1]]])
    early, at = ahead(hours), hours.searchsorted(hour)
    offsets = early[at]
    changing = np.flatnonzero((early != ahead(hours + HOUR - 1))[at])
    offsets[changing] = ahead(instants[changing])
    return instants + offsets


def _text(value: Any, joint: str) -> str | None:
    """A pair or a list may stand for the text that joins its items."""
    if value is None:
        return None
    items = [value] if isinstance(value, str) or not np.iterable(value) else value
    return joint.join("" if item is None else str(item).strip() for item in items)


def _clock_range(text: str) -> _Range | None:
    ends = [clock_in(f"{end}:00" if end.isdigit() else end) for end in re.split(_DASH, text)]
    if len(ends) != 2 or ends[0] is None or ends[1] is None or ends[0] == ends[1]:
        return None
    return ends[0] % DAY, ends[1] or DAY


def _weekdays(text: str) -> list[int] | None:
    days: list[int] = []
    for part in map(str.strip, text.split(",")):
        part = _WEEK_PARTS.get(part.casefold().removesuffix("s"), part)
        ends = list(map(weekday_in, re.split(_DASH, part)))
        if len(ends) > 2 or ends[0] is None or ends[-1] is None:
            return None
        days += [(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def _date_ranges(name: str, text: str) -> list[_Range]:
    """Of dates or ranges with commas between them. A range may leave out an end."""

    def day(end: str, default: int) -> int:
        order = order_in(end)
        stamp = stamp_in(end, month_first=order is Order.MONTH_FIRST)
        if end and (stamp is None or stamp.written % DAY or order is Order.EITHER):
            raise InputError(f"`{name}` must be like 2025-03-01..2025-03-31, not {text!r:.60}")
        return default if stamp is None else stamp.written // DAY

    ranges = []
    for part in [text] if stamp_in(text) else text.split(","):
        first, dots, last = (word.strip() for word in part.partition(".."))
        if not dots:
            first = last = first or "?"
        ranges.append((day(first, _FIRST_DAY), day(last, _LAST_DAY)))
        if ranges[-1][0] > ranges[-1][1]:
            raise InputError(f"`{name}` ends before it starts: {part!r:.60}")
    return ranges


def _period(text: str) -> int | None:
    if not (match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([a-z]+)", text.casefold())):
        return None
    others = {"m": MINUTE, "d": DAY, "day": DAY}
    unit = others.get(match[2]) or SECONDS.get(unit_of(match[2]) or "", 0) * SECOND
    length = round(float(match[1]) * unit)
    return length if SECOND <= length <= DAY else None
