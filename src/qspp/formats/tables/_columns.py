"""The names that columns go by."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


def name_key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


def _without_unit(name: str) -> str:
    return re.sub(r"[(\[][^(\[]*[)\]]$", "", unicodedata.normalize("NFKC", name))


class Column(NamedTuple):
    """A column's own name, and its synonyms with spaces between them."""

    name: str
    synonyms: str = ""

    def matches(self, header: Sequence[str]) -> list[int]:
        """Where it is in a header. A unit in brackets, as in ``Length (m)``, may follow a name."""
        wanted = {name_key(name) for name in [self.name, *self.synonyms.split()]}
        exact = [at for at, name in enumerate(header) if name_key(name) in wanted]
        return exact or [
            at for at, name in enumerate(header) if name_key(_without_unit(name)) in wanted
        ]


def _ends(words: str, others: str) -> str:
    endings = ["", "_id", "_node", "_node_id", "_vertex"]
    return " ".join([*(word + ending for word in words.split() for ending in endings), others])


def _of_links(words: str, others: str) -> str:
    kinds = ["link", "link_id", "arc", "arc_id", "edge", "edge_id"]
    return " ".join([*(f"{word}_{kind}" for word in words.split() for kind in kinds), others])


ID = Column("id", "link link_id arc arc_id edge edge_id edge_index link_index arc_index")
FROM = Column("from", _ends("from source tail origin start", "u src init_node a_node node1"))
TO = Column("to", _ends("to target head destination end", "v dst dest term_node b_node node2"))
COST = Column("cost", "c weight penalty")
FROM_LINK = Column(
    "from_link", _of_links("from in ib first", "from first link1 arc1 edge1 link_a arc_a e")
)
TO_LINK = Column(
    "to_link", _of_links("to out ob second", "to second link2 arc2 edge2 link_b arc_b f")
)
NODE = Column("node", "id node_id node_index vertex vertex_id osmid")
X = Column("x", "x_coord lon lng long longitude easting")
Y = Column("y", "y_coord lat latitude northing")
