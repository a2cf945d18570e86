"""Gephi's edge tables, whose ``Type`` is Directed or Undirected."""

import numpy as np

from qspp.formats.roads._links import Links
from qspp.formats.tables._columns import Column


def read_links(links: Links) -> None:
    for at in links.columns(Column("type")):
        kinds = [cell.casefold() for cell in links.table.texts(at, blank=True)]
        if set(kinds) <= {"directed", "undirected"}:
            two_way = np.array([kind == "undirected" for kind in kinds])
            links.set_directions(at, np.ones_like(two_way), two_way)
