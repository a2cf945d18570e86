"""The ids of a network's nodes or links, and the ways in which people write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from qspp.model._checks import as_label
from qspp.model._errors import InputError, near_matches
from qspp.model._types import Label

_WHOLE = re.compile(r"(-?[0-9]+)[.,]00?")
"""An integer as a data frame or a spreadsheet writes it. With three zeros it may be thousands."""
_SCIENTIFIC = re.compile(r"([1-9])\.?([0-9]*)([eE])\+([0-9]{1,2})")


class Ids(Mapping[str, int]):
    """The number of each id's text. ``27.0`` finds 27, and so does a name that only 27 has.

    Ids that are known to be `distinct` are not checked, and cost nothing until one is looked up.

    Attributes
    ----------
    names
        What a file calls each one besides its id, if it does.
    written
        The ids as the file spells them, which is what route tables recognise a network by.
    hint
        What to tell of an unknown id, in place of the ids that are near it.
    codes
        A data vendor's own ids for the same things, if some of them are ids of others here.
    """

    def __init__(
        self,
        kind: str,
        labels: list[Label],
        *,
        names: Sequence[str] | None = None,
        written: Sequence[Label] | None = None,
        hint: str | None = None,
        distinct: bool = False,
    ) -> None:
        self.kind, self.labels, self.names, self.written = kind, labels, names, written or labels
        self.hint = hint
        self.codes: Ids | None = None
        if not distinct and len(self._numbers) < len(labels):
            texts = Counter(_text(str(label)) for label in labels)
            raise InputError(f"two {kind}s have the id {texts.most_common(1)[0][0]!r:.60}")

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __getitem__(self, text: str) -> int:
        if text in self._numbers:
            return self._numbers[text]
        whole = _whole(text)
        if whole in self._numbers:
            return self._numbers[whole]
        if len(found := self._others.get(whole, [])) != 1:
            raise KeyError(text)
        return found[0]

    def with_codes(self, codes: "Ids") -> "Ids":
        """These ids, with `codes` as their names unless a text could then mean two of them."""
        clash = any(self.get(code, at) != at for code, at in codes.items())
        ids = Ids(self.kind, self.labels, names=None if clash else [*codes], written=self.written)
        ids.codes = codes if clash else None
        return ids

    def number(self, role: str, name: object) -> int:
        """The number of what a user gave as an id."""
        text = _text(str(as_label(role, name)))
        if (found := self.get(text)) is not None:
            return found
        if shared := self._others.get(text):
            ids = ", ".join(f"{self.labels[at]!r:.40}" for at in shared[:5])
            raise InputError(f"{role} {text!r:.60} names several {self.kind}s; give its id: {ids}")
        near = (
            f"; {self.hint}" if self.hint else near_matches(text, [*self._numbers, *self._others])
        )
        raise InputError(f"{role} {text!r:.60} is not a {self.kind} of the network{near}")

    @cached_property
    def _numbers(self) -> dict[str, int]:
        texts = list(map(str, self.labels))
        if not "".join(texts).isascii():
            texts = list(map(_text, texts))
        return dict(zip(texts, range(len(texts)), strict=True))

    @cached_property
    def _others(self) -> dict[str, list[int]]:
        others: dict[str, list[int]] = {}
        spellings = [(at, text) for text, at in self._numbers.items() if _WHOLE.fullmatch(text)]
        for at, text in [*spellings, *enumerate(self.names or ())]:
            if text:
                others.setdefault(_whole(_text(text)), []).append(at)
        return others


def in_full(text: str) -> str:
    """An integer in scientific notation with its digits written out, or else the same text.

    NumPy writes every digit, and R leaves out only zeros. A spreadsheet rounds, and writes E.

    >>> [in_full(text) for text in ["1e+05", "1.20e+01", "1.5e+00", "1.23457E+11"]]
    ['100000', '12', '1.5e+00', '1.23457E+11']
    """
    if not (match := _SCIENTIFIC.fullmatch(text)):
        return text
    digits, places = match[2], int(match[4])
    written_out = places + 1  # R uses the notation only where it is shorter.
    as_in_r = match[3] == "e" and len(text) < written_out <= 15
    exact = (len(digits) >= places or as_in_r) and not digits[places:].strip("0")
    return match[1] + digits[:places].ljust(places, "0") if exact else text


def _whole(text: str) -> str:
    text = in_full(text)
    return match[1] if (match := _WHOLE.fullmatch(text)) else text


def _text(text: str) -> str:
    return unicodedata.normalize("NFC", text)  # An accent can be typed in two ways.
