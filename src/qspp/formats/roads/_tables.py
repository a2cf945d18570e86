"""The tables that go with a network: turns and covariance."""

from dataclasses import replace

from qspp.formats._text import naming
from qspp.formats.tables._columns import COST, FROM_LINK, TO_LINK, Column
from qspp.formats.tables._matrix import read_square
from qspp.formats.tables._sources import TableLike, name_of
from qspp.formats.tables._table import read_table
from qspp.model._errors import InputError
from qspp.routing._data import NetworkData, Turns
from qspp.routing._times import check_covariance_size

_COST = Column("cost", f"{COST.synonyms} turn_cost turn_penalty delay time seconds minutes")
_NODE = Column("node", "node_id via via_node")


def add_turns(network: NetworkData, source: TableLike) -> NetworkData:
    table = read_table(source, FROM_LINK, TO_LINK, _COST)
    nodes = table.optional_texts(_NODE)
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


def add_covariance(network: NetworkData, source: TableLike) -> NetworkData:
    with naming(name_of(source)):
        check_covariance_size(len(network.links))
        return network.with_covariance(read_square(source, network.links, triangle=True))
