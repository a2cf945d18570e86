"""Ids and flags, as network files spell them."""

import re
from collections.abc import Sequence

from qspp.formats.tables._cells import first_lookalikes
from qspp.formats.tables._table import Table
from qspp.model._errors import log
from qspp.model._types import Label
from qspp.routing.network._ids import in_full
from qspp.routing.network._units import unit_of

TRUE = frozenset(["1", "1.0", "true", "t", "yes", "y"])
FALSE = frozenset(["0", "0.0", "false", "f", "no", "n"])
NOT_A_WEIGHT = re.compile(
    r"(^|[\s_])f?id$|^(osmid|gid|key|index|dir_flag|unnamed: \d+|(source|target)_osm)$", re.I
)

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_ROUNDED = re.compile(r"[1-9](?:[.,]([0-9]+))?E\+([0-9]{2})")


def as_ids(texts: Sequence[str]) -> list[Label]:
    """Integers if every text is the plain spelling of one, else the texts: 007 is not 7."""
    return list(map(int, texts)) if all(map(_INTEGER.fullmatch, set(texts))) else list(texts)


def without_points(texts: list[str]) -> list[str]:
    """The texts, without the ``.0`` or R's ``e+05`` that a column of whole numbers may be given."""
    whole = [in_full(text) if "e+" in text else text.removesuffix(".0") for text in texts]
    return whole if whole != texts and all(map(_INTEGER.fullmatch, set(whole))) else texts


def unit_in(table: Table, at: int) -> str | None:
    """The unit of a column, by its type or else its name."""
    return "s" if at in table.durations else unit_of(table.header[at])


def refuse_total(table: Table) -> None:
    """A spreadsheet's last row of sums would pass for a link or a node."""
    row = len(table) - 1
    if row > 0 and re.fullmatch(r"(grand )?totals?:?", label := table.text(row, 0), re.I):
        raise table.error(row, f"the row {label!r} looks like a summary; remove or rename it")


def report_slips(table: Table, nodes: list[str]) -> None:
    """Warn of two nodes whose names hardly differ, and of a long id that a spreadsheet rounded."""
    if pair := first_lookalikes(nodes):
        log.warning("%.60r and %.60r are different nodes", *pair)
    for match in filter(None, map(_ROUNDED.fullmatch, nodes)):
        if len(match[1] or "") < int(match[2]):
            log.warning(
                f"{table.path}: node {match[0]!r} looks like an id that a spreadsheet has rounded, "
                "so different nodes may have become one; export the ids again, as text"
            )
            return
