"""Applying every tool's conventions. They go by the columns, whatever the file is called.

To add a tool, write a module with a function that looks for its columns, and call it here.
"""

import numpy as np

from qspp.formats.roads._links import Links
from qspp.formats.roads.tools import _aequilibrae, _gis, _gmns, _osm, _pgrouting, _qspp, _unknown
from qspp.formats.tables._columns import Column
from qspp.formats.tables._table import Table
from qspp.model._types import Bools


def apply_conventions(links: Links) -> None:
    """Let each tool read its columns. The first to give the directions keeps them."""
    _pgrouting.read_links(links)
    _aequilibrae.read_links(links)
    _gmns.read_links(links)
    for at in links.columns(Column("type")):  # Gephi's
        kinds = [cell.casefold() for cell in links.texts(at)]
        if set(kinds) <= {"directed", "undirected"}:
            links.set_directions(at, True, np.array([kind == "undirected" for kind in kinds]))
    _osm.read_links(links)
    _gis.read_links(links)
    _qspp.read_links(links)
    _unknown.report_links(links)


def marked_zones(nodes: Table) -> Bools | None:
    """The rows of a node table that are zones. None if no column could say so."""
    found = _aequilibrae.zones(nodes), _gmns.zones(nodes)
    marks = [each for each in found if each is not None]
    return np.asarray(np.any(marks, axis=0)) if marks else None
