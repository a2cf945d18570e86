"""Numbers as spreadsheets write them, and as we write them."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from qspp.formats.tables._records import JOINT
from qspp.model._types import Floats

BLANKS = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "none"])
BANS = frozenset(["ban", "banned", "forbidden", "inf", "+inf", "infinity", "∞"])

_OTHER = {".": ",", ",": "."}
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DURATION = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_ISO_DURATION = re.compile(
    r"P(?:(\d{1,9})D)?T(?=\d)(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:[.,]\d+)?)S)?"
)
_SHORT_CLOCK = re.compile(r"\d+:\d\d([.,]\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \xa0\u202f\u2019])\d{3}(?:\1\d{3})*(?:([.,])\d+)?")


def spell(value: float) -> str:
    """The shortest text that reads back as exactly this number.

    >>> spell(3.0), spell(0.1), spell(float("inf"))
    ('3', '0.1', 'inf')
    """
    return repr(float(value)).removesuffix(".0")


def plain_number(text: str) -> float | None:
    """The value of a finite number with a decimal point and no grouping, or else None."""
    text = text.replace("\u2212", "-")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def duration(cell: str) -> float | None:
    """The seconds in a duration as spreadsheets, databases and pandas write it, or else None.

    >>> [duration(cell) for cell in ["0:01:30", "1 days 00:00:00.5", "PT1M30S", "1:30"]]
    [90.0, 86400.5, 90.0, None]
    """
    if not (match := _DURATION.fullmatch(cell) or _ISO_DURATION.fullmatch(cell)):
        return None
    parts = (float((part or "0").replace(",", ".")) for part in match.groups())
    return sum(part * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=True))


def is_number(cell: str) -> bool:
    """Whether this is a number under some choice of decimal mark."""
    cell = cell.replace("\u2212", "-")
    return bool(_PLAIN.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell))


class Notation:
    """What points and commas mean in the numbers of one table.

    Only a number like ``1,234`` or ``1.234`` can be read in two ways. Its mark is decimal if other
    cells use it so (``0,5``), and groups thousands if other cells use it so (``1,234.5``).
    In a table that is read in blocks, what the `first` block has shown holds for the others.
    """

    def __init__(
        self, texts: Sequence[str], separator: str, first: "Notation | None" = None
    ) -> None:
        self._texts, self._separator, self._first = texts, separator, first
        self.meaning: Callable[[str], str | None] = cache(self._meaning)
        self.assumed: str | None = first.assumed if first else None
        """A cell whose comma was taken as decimal only because the separator is a semicolon."""

    def value(self, cell: str) -> float:
        """The finite number in a cell. Raises ValueError, with the cause."""
        text = cell.replace("\u2212", "-")
        if either := _EITHER.fullmatch(text):
            mark = either[1]
            meaning = self.meaning(mark)
            if meaning is None:
                whole = text.replace(mark, "")
                raise ValueError(f"{cell!r} is ambiguous; write {whole} or {text}0")
            if meaning == "assumed":
                self.assumed = cell
            text = text.replace(mark, "" if meaning == "thousands" else ".")
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[1] != grouped[2]:
            text = text.replace(grouped[1], "")
        value = plain_number(text.replace(",", "."))
        if value is None:
            cause = "too large" if _PLAIN.fullmatch(text) else "not a number"
            if _SHORT_CLOCK.fullmatch(text):
                cause = "ambiguous; write a duration with hours, minutes and seconds, as 0:01:30"
            raise ValueError(f"{_short(cell)} is {cause}")
        return value

    def _meaning(self, mark: str) -> str | None:
        if self._first and (meaning := self._first.meaning(mark)):
            return meaning
        own, other = re.escape(mark), re.escape(_OTHER[mark])
        lead = rf"[1-9]\d{{0,2}}{own}\d{{3}}"
        rival = self._is_decimal(_OTHER[mark])
        if mark == "." and not rival and self._separator != ";":
            return "decimal"
        if self._is_decimal(mark):
            return None if rival and self._separator != "," else "decimal"
        if self._has(mark, rf"{lead}(?:(?:{own}\d{{3}})+|(?:{own}\d{{3}})*{other}\d+)"):
            return "thousands"
        if mark == "," and self._separator == ";" and not self._has(".", r"\d*\.\d+"):
            return "assumed"
        return None

    def _is_decimal(self, mark: str) -> bool:
        own, groups = re.escape(mark), rf"[{_OTHER[mark]}' \xa0\u202f]\d{{3}}"
        not_either = rf"(?![1-9]\d{{0,2}}{own}\d{{3}}(?![\deE]))"
        return self._has(mark, rf"{not_either}\d*(?:{groups})*{own}\d+(?:[eE][-+]?\d+)?")

    def _has(self, mark: str, number: str) -> bool:
        cell = re.compile(rf"{JOINT} *[-+\u2212]?{number} *{JOINT}")
        return any(mark in text and cell.search(JOINT + text + JOINT) for text in self._texts)


def quick_floats(text: str, notation: Notation) -> Floats:
    """The cells that are plain numbers. The others are left not finite, for a closer look."""
    marks = [mark for mark in ".," if mark in text]
    if "_" in text or "\n" in text or any(notation.meaning(mark) != "decimal" for mark in marks):
        return np.full(text.count(JOINT) + 1, np.nan)
    text = text.replace(",", ".").strip()
    try:
        line = f",{text},".replace(JOINT, ",").replace(",,", ",nan,").replace(",,", ",nan,")
        return np.loadtxt([line[1:-1]], delimiter=",", comments=None, ndmin=1)
    except ValueError:
        return np.array([_float_or_nan(cell) for cell in text.split(JOINT)])


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _short(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
