"""Dates and times of day as people write them. Each is a number of milliseconds.

A general parser such as dateutil's completes what is missing and settles 03/04 cell by cell. Here a
text is read in full or not at all, and the order of day and month is that of its whole column.
"""

import calendar
import re
from datetime import date, datetime, timedelta
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]

_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
_MONTH_NAMES = [
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
]
_CLOCK = (
    r"(?<!\d)(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:([ap])\.?m\.?)?"
)
_TIME_OF_DAY = re.compile(_CLOCK, re.I)
_STAMP_END = re.compile(_CLOCK + r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?( ?\d{4})?$", re.I)
_WORD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)", re.I)
_COMPACT = re.compile(r"((?:19|20)\d{6})[ _-]?(\d\d):?(\d\d)?:?(\d\d)?")
_DOTTED_CLOCK = re.compile(r"^(\S{5,}\d[ T]\d\d?)\.(\d\d)(?:\.(\d\d))?(?!\d)")
_ZONE_NAME = re.compile(
    r"(:\d\d:[\d.]+ ?(?:Z|(?:GMT)?[-+]\d\d:?\d\d)) ?(?:\[.*\]|\(.*\)|[A-Z]{3,5})$"
)
"""After an offset, where Java, JavaScript and Go put it."""
_NUMERIC = re.compile(r"(?:[^\W\d_]+\.?,? )?(\d\d?)([-/.]) ?(\d\d?)\2 ?(?:\d{4}|\d\d)(?!\d)")


class Stamp(NamedTuple):
    written: int
    """Since the start of 1970, on its own clock."""
    offset: int | None = None
    """How many minutes that clock is ahead of UTC, if it says so."""


class Order(Enum):
    """What a date such as 13/04/2025 shows."""

    NONE = auto()
    """It is not written so."""
    DAY_FIRST = auto()
    MONTH_FIRST = auto()
    SAME = auto()
    """Its day and month are one number."""
    EITHER = auto()
    DOTTED = auto()
    """It could be either, but is written as in the countries that put the day first."""


def order_in(text: str) -> Order:
    if not (match := _NUMERIC.match(text)):
        return Order.NONE
    first, second = int(match[1]), int(match[3])
    if max(first, second) > 12:
        return Order.DAY_FIRST if first > second else Order.MONTH_FIRST
    return Order.SAME if first == second else Order.DOTTED if match[2] == "." else Order.EITHER


def stamp_in(text: str, *, month_first: bool = False) -> Stamp | None:
    """A date with its year, and perhaps a time of day and an offset.

    >>> stamp_in("1970-01-02T00:00+01:00"), stamp_in("Thu, 1 Jan 1970 1:00 PM"), stamp_in("1 May")
    (Stamp(written=86400000, offset=60), Stamp(written=46800000, offset=None), None)
    """
    # ISO's 07.30 would be a fraction of a second past 07:00.
    if (text[4:5] == "-" or text[8:9] == "T") and text[13:14] not in (".", ","):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            written = (moment.replace(tzinfo=None) - _EPOCH) // _MILLISECOND
            offset = moment.utcoffset()
            return Stamp(written, None if offset is None else offset // timedelta(minutes=1))
    if len(text) > 100:
        return None
    text = _DOTTED_CLOCK.sub(lambda found: ":".join(filter(None, found.groups())), text)
    end = _STAMP_END.search(text := _ZONE_NAME.sub(r"\1", text))
    day = _date(f"{text[: end.start()].rstrip('T')} {end[10] or ''}" if end else text, month_first)
    if day is None or end is None:
        return None if day is None else Stamp(day)
    clock, (utc, sign, hours, minutes) = _clock(end), end.groups()[5:9]
    ahead = int(f"{sign}1") * (60 * int(hours) + int(minutes or 0)) if sign else 0
    if clock is None or abs(ahead) >= 1440:
        return None
    return Stamp(day + clock, ahead if utc or sign else None)


def compact_stamp(text: str) -> Stamp | None:
    """Such as 202503310715, or 2025033107 for an hour."""
    match = _COMPACT.fullmatch(text)
    return match and stamp_in(f"{match[1]}T{''.join(match.groups('00')[1:])}")


def counted_stamp(number: float, *, spreadsheet: bool) -> Stamp | None:
    """A date such as 20250303, Unix time in any unit, or a `spreadsheet`'s count of days.

    Each is known by its size, which holds from 1990 to 2100.
    """
    if spreadsheet and 32_874 <= number < 73_051:
        return Stamp(round((number - 25_569) * 86_400) * SECOND)
    if 19_900_101 <= number < 21_000_101 and number == int(number):
        digits = str(int(number))
        return stamp_in(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}")
    for per_second in (1, 1e3, 1e6, 1e9):
        if 631e6 <= number / per_second < 4103e6:
            return Stamp(round(number / per_second * SECOND), 0)
    return None


def clock_in(text: str) -> int | None:
    """A time of day, up to 24:00.

    >>> [clock_in(text) for text in ["00:01", "12:00:01 am", "1pm", "7", "7:75"]]
    [60000, 1000, 46800000, None, None]
    """
    match = _TIME_OF_DAY.fullmatch(text)
    return None if match is None else _clock(match)


def weekday_in(text: str) -> int | None:
    """0 for Monday, by three letters or more."""
    return _named(text, WEEKDAYS)


def month_in(text: str) -> int | None:
    """1 for January, by three letters or more."""
    months = (_named(text, names.split()) for names in _MONTH_NAMES)
    return next((month + 1 for month in months if month is not None), None)


def spell_date(milliseconds: int) -> str:
    return (_EPOCH + milliseconds * _MILLISECOND).date().isoformat()


def spell_clock(milliseconds: int) -> str:
    return f"{milliseconds // HOUR:02}:{milliseconds % HOUR // MINUTE:02}"


def _named(text: str, names: list[str]) -> int | None:
    start = text.casefold().rstrip(".")
    found = [at for at, name in enumerate(names) if name.startswith(start)]
    return found[0] if len(start) > 2 and len(found) == 1 else None


def _clock(match: re.Match[str]) -> int | None:
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if half := match[5]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half.lower() == "p")
    clock = hour * HOUR + minute * MINUTE + second * SECOND + int(f"{match[4] or ''}000"[:3])
    return clock if minute < 60 and second < 60 and clock <= DAY else None


@lru_cache(4096)
def _date(text: str, month_first: bool) -> int | None:
    parts, month = [], None
    for digits, word in _WORD.findall(text):
        if digits:
            parts.append(digits)
        elif month is None and month_in(word):
            month = month_in(word)
        elif weekday_in(word) is None and word.casefold() not in ("of", "de", "at"):
            return None
    if len(parts) != (2 if month else 3):
        return None
    year_first = len(parts[0]) == 4
    year = parts.pop(0 if year_first else -1)
    if month is None:
        month = int(parts.pop(0 if year_first or month_first else 1))
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return calendar.timegm(date(century + int(year), month, int(parts[0])).timetuple()) * SECOND
    except (ValueError, OverflowError):
        return None
