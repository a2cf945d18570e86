"""The names of a TNTP file's columns, which only a comment gives."""

import re
from collections.abc import Iterator

from qspp.formats.tables._columns import FROM, ID, NODE, TO, Column, X, Y, name_key
from qspp.model._errors import InputError

_COLUMNS = [
    Column("init_node", f"init {FROM.synonyms}"),
    Column("term_node", f"term {TO.synonyms}"),
    Column("capacity"),
    Column("length"),
    Column("free_flow_time", "fftt ftime"),
    Column("b"),
    Column("power"),
    Column("speed", "speed_limit"),
    Column("toll"),
    Column("link_type", "type"),
]
STANDARD = [column.name for column in _COLUMNS]

_WORD = re.compile(r"[^\s(]+(?:\s?\([^()]{0,40}\))?")
"""A word, with the unit that follows it."""


def link_header(comments: list[str], width: int) -> list[str] | None:
    """The last header that fits rows of this width. None if nothing denies the standard order."""
    readings = [names for comment in reversed(comments) for names in _readings(comment)]
    headers = [names for names in readings if _names_the_ends(names)]
    for names in headers:
        if len(names) == width:
            return names
    for names in headers:
        if len(names) > width:  # The first row may have empty cells.
            return names
    for names in headers or [names for names in readings if len(names) == width]:
        if any(name in STANDARD and STANDARD.index(name) != at for at, name in enumerate(names)):
            raise InputError(
                f"the header {' '.join(names)!r:.60} is not in the standard order, so it needs "
                f"init_node, term_node and a name for each of the {width} columns"
            )
    return None


def node_header(comments: list[str]) -> list[str]:
    for names in (comment.split() for comment in reversed(comments)):
        if len(names) > 2 and (
            name_key(names[0]) == NODE.name or (X.matches(names[1:3]) and Y.matches(names[1:3]))
        ):
            return [NODE.name, *names[1:]]
    return [NODE.name, X.name, Y.name]


def _readings(comment: str) -> Iterator[list[str]]:
    """The ways to split a comment into names, each in its standard spelling."""
    for names in (re.split(r"\s*\t\s*", comment), _phrases(comment), re.split(r"\s\s+", comment)):
        yield [_known(name) or name for name in names]


def _phrases(comment: str) -> Iterator[str]:
    """The words, but for those that make one name together, as in Free Flow Time."""
    words, at = _WORD.findall(comment), 0
    while at < len(words):
        count = next((n for n in (3, 2) if _known(" ".join(words[at : at + n]))), 1)
        yield " ".join(words[at : at + count])
        at += count


def _known(name: str) -> str | None:
    return next((column.name for column in [*_COLUMNS, ID] if column.matches([name])), None)


def _names_the_ends(names: list[str]) -> bool:
    """Side by side, which prose such as "links from 1 to 9" is not."""
    return any({*names[at : at + 2]} == {*STANDARD[:2]} for at in range(len(names)))
