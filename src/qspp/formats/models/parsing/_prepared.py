"""A model's text, put in the form that HiGHS reads rightly."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from qspp.model._errors import InputError

PRODUCTS = "\uf8ff"
"""HiGHS takes products only in the objective. So those of a row are moved there, and a variable of
this name stands for their sum in the row."""

CONDITIONS = "\uf8f0", "\uf8f1"
"""A row that holds only if x is 0, or 1, gets a variable named by that mark and then by x."""

_RESERVED = "[]+-*/^:<>="
HIDE = str.maketrans(_RESERVED, "".join(chr(0xF800 + ord(mark)) for mark in _RESERVED))
"""Swaps what HiGHS allows in no name for characters of private use."""
SHOW = {hidden: mark for mark, hidden in HIDE.items()}


def logical_rows(
    kind: str, result: str, operands: Sequence[str]
) -> Iterator[tuple[dict[str, int], int]]:
    """Rows ``terms <= right`` that make a binary variable the AND, or the OR, of others."""
    sign, distinct = 1 if kind == "AND" else -1, dict.fromkeys(operands)
    if result in distinct:
        raise InputError(f"{result!r:.60} is on both sides of an {kind}")
    yield from (({result: sign, name: -sign}, 0) for name in distinct)
    yield dict.fromkeys(distinct, sign) | {result: -sign}, (len(distinct) - 1) * (sign > 0)


def unknown_function(name: str) -> InputError:
    return InputError(f"the general constraint {name!r:.60} is no AND or OR of a list of variables")


class Prepared(NamedTuple):
    """The text for HiGHS, and what was taken out of it."""

    text: str
    suffix: str
    maximised: bool = False
    binaries: Collection[str] = ()
