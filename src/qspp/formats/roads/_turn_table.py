"""Turn tables: a column for each link of a rule, or pgRouting's ``path``."""

import math
import re

from qspp.formats.roads._values import unit_in
from qspp.formats.tables._columns import COST, FROM_LINK, TO_LINK, Column
from qspp.formats.tables._numbers import BLANKS
from qspp.formats.tables._sources import TableLike, open_table, search_body
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError
from qspp.routing.network._data import NetworkData
from qspp.routing.network._ids import Ids
from qspp.routing.network._turn_table import ONLY, TurnTable
from qspp.routing.network._units import SECONDS

_COST = Column("cost", f"{COST.synonyms} turn_cost turn_penalty delay time seconds minutes")
_NODE = Column("node", "node_id via via_node")
_VIA = Column("via_link", "via_links via_link_id via_link_ids via_arc via_edge via_edges")
_PATH = Column("path")
_ARRAY = re.compile(r"(?:array)?\s*[\[{(](.*)[\]})]", re.I | re.S)


def read_turns(network: NetworkData, source: TableLike) -> TurnTable:
    table, rules = _rules(source, network.links)
    nodes = [
        "" if node.casefold() in BLANKS and node not in network.nodes else node
        for node in table.optional_texts(_NODE)
    ]
    costs = table.numbers(_COST, ban=True, word=ONLY).tolist()
    table.report_unused()
    unit = unit_in(table, table.position(_COST))
    turns = TurnTable(unit=unit if unit in SECONDS else None)
    for row, (links, cost, node) in enumerate(zip(rules, costs, nodes, strict=True)):
        try:
            network.add_turn(turns, links, ONLY if math.isnan(cost) else cost, node or None)
        except InputError as error:
            raise table.error(row, str(error)) from None
    return turns


def _rules(source: TableLike, ids: Ids) -> tuple[Table, list[list[str]]]:
    """The table, and the links of each row in the order of travel."""
    opened = open_table(source)
    if search_body(opened, [FROM_LINK, TO_LINK, _COST]) is None and search_body(opened, [_PATH]):
        table = read_table(opened, _PATH, _COST)
        table.find("id")  # It only numbers the rules.
        return table, [_listed(cell, ids) for cell in table.texts(_PATH)]
    table = read_table(opened, FROM_LINK, TO_LINK, _COST)
    columns = table.texts(FROM_LINK), table.optional_texts(_VIA), table.texts(TO_LINK)
    rows = zip(*columns, strict=True)
    return table, [[first, *_listed(via, ids), last] for first, via, last in rows]


def _listed(cell: str, ids: Ids) -> list[str]:
    """One id, an array, or ids with commas, semicolons, bars or spaces between them."""
    if cell in ids:
        return [cell]
    if cell.casefold() in BLANKS:
        return []
    inner = match[1] if (match := _ARRAY.fullmatch(cell)) else cell
    parts = (part.strip().strip("'\"") for part in re.split("[,;|]", inner))
    return [word for part in parts for word in ([part] if part in ids else part.split())]
