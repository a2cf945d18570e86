"""The tables that go with a network: turns, samples and covariance."""

from dataclasses import replace

import numpy as np

from qspp.formats._text import PathLike, file_error, naming
from qspp.formats.tables._columns import COST, FROM_LINK, TO_LINK, Column
from qspp.formats.tables._matrix import read_by_id, read_square
from qspp.formats.tables._table import read_table
from qspp.model._errors import InputError
from qspp.routing._data import NetworkData, Turns
from qspp.routing._times import check_covariance_size

MAX_SAMPLE_CELLS = 400_000_000
"""Observations times links: 3.2 GB."""

_COST = Column("cost", f"{COST.synonyms} turn_cost turn_penalty delay time seconds minutes")
_NODE = Column("node", "node_id via via_node")


def add_turns(network: NetworkData, path: PathLike) -> NetworkData:
    table = read_table(path, FROM_LINK, TO_LINK, _COST)
    nodes = [""] * len(table) if table.find(_NODE) is None else table.texts(_NODE, blank=True)
    costs = table.numbers(_COST, ban=True).tolist()
    rows = zip(table.texts(FROM_LINK), table.texts(TO_LINK), costs, nodes, strict=True)
    table.report_unused()
    turns: Turns = {}
    for row, (first, second, cost, node) in enumerate(rows):
        try:
            network.add_turn(turns, first, second, cost, node or None)
        except InputError as error:
            raise table.error(row, str(error)) from None
    return replace(network, turns=turns)


def add_samples(network: NetworkData, path: PathLike) -> NetworkData:
    links = len(network.links)
    positions, values = read_by_id(path, network.links.labels)
    if len(values) * links > MAX_SAMPLE_CELLS:
        size = f"{len(values):,} observations of {links:,} links"
        raise file_error(path, f"{size} are over the limit of {MAX_SAMPLE_CELLS:,} cells")
    if not np.array_equal(positions, np.arange(links)):
        given, values = values, np.full((len(values), links), np.nan)
        values[:, positions] = given
    with naming(path):
        return network.with_samples(values)


def add_covariance(network: NetworkData, path: PathLike) -> NetworkData:
    with naming(path):
        check_covariance_size(len(network.links))
        return network.with_covariance(read_square(path, network.links.labels))
