"""The link tables that qspp itself makes of an extract. ``local_only`` counts in any table."""

import re

from qspp.formats.roads._links import Links
from qspp.formats.tables._columns import Column
from qspp.formats.tables._table import Table

VERSION = 1
MADE_BY = Column("made_by")

_LOCAL = Column("local_only")
_MARK = re.compile(r"qspp-v(\d{1,9})-(\w+)")


def made_by(mode: str) -> str:
    """The cell that gives the tables' version and mode, and says that turns go with them."""
    return f"qspp-v{VERSION}-{mode}"


def is_converted(table: Table) -> bool:
    return _mark(table) is not None


def read_links(links: Links) -> None:
    table = links.table
    for at in links.columns(_LOCAL):
        links.local |= links.flags(at, "local_only", "1 or 0", blank=False)
    if (mark := _mark(table)) is None:
        return
    if int(mark[1]) > VERSION:
        raise table.header_error(f"the tables are of version {mark[1]}, which needs a newer qspp")
    if links.mode.name is not None and links.mode.usual != mark[2]:
        cause = f"the tables hold the roads for the `mode` {mark[2]!r:.40}"
        raise table.header_error(f"{cause}; convert the extract again for another")
    links.has_modes = True
    links.units |= {"length": "m", "travel_time": "s"}


def _mark(table: Table) -> re.Match[str] | None:
    cells = (cell for at in MADE_BY.matches(table.header) for cell in table.texts(at, blank=True))
    return next(filter(None, map(_MARK.fullmatch, cells)), None)
