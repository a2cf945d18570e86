"""Applying every tool's conventions. They go by the columns, whatever the file is called.

To add a tool, write a module with a function that looks for its columns, and list it here.
"""

import numpy as np

from qspp.formats.roads._links import Links
from qspp.formats.roads.tools import (
    _aequilibrae,
    _gephi,
    _gis,
    _gmns,
    _osm,
    _pgrouting,
    _qspp,
    _unknown,
)
from qspp.formats.tables._table import Table
from qspp.model._types import Bools

_FOR_LINKS = [  # The first to give the directions keeps them.
    _pgrouting.read_links,
    _aequilibrae.read_links,
    _gmns.read_links,
    _gephi.read_links,
    _osm.read_links,
    _gis.read_links,
    _qspp.read_links,
    _unknown.report_links,
]
_FOR_NODES = [_aequilibrae.zones, _gmns.zones]


def apply_conventions(links: Links) -> None:
    for read in _FOR_LINKS:
        read(links)


def marked_zones(nodes: Table) -> Bools | None:
    """The rows of a node table that are zones. None if no column could say so."""
    marks = [found for zones in _FOR_NODES if (found := zones(nodes)) is not None]
    return np.asarray(np.any(marks, axis=0)) if marks else None


def report_unmarked_zones(links: Links, nodes: Table | None) -> None:
    """For a network without zones: warn if its tables suggest that it should have some."""
    _gmns.report_unmarked_zones(links, nodes)
