"""A model's text, put in the form that HiGHS reads rightly."""

from collections.abc import Collection
from typing import NamedTuple

PRODUCTS = "\uf8ff"
"""HiGHS takes products only in the objective. So those of a row are moved there, and a variable of
this name stands for their sum in the row."""

_RESERVED = "[]+-*/^:<>="
HIDE = str.maketrans(_RESERVED, "".join(chr(0xF800 + ord(mark)) for mark in _RESERVED))
"""Swaps what HiGHS allows in no name for characters of private use."""
SHOW = {hidden: mark for mark, hidden in HIDE.items()}


class Prepared(NamedTuple):
    """The text for HiGHS, and what was taken out of it."""

    text: str
    suffix: str
    maximised: bool = False
    binaries: Collection[str] = ()
