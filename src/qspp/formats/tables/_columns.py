"""The names that columns go by."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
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
    fallbacks: str = ""
    """Names that count only in a header with none of the others. ``|`` starts a lower rank."""

    def matches(self, header: Sequence[str]) -> list[int]:
        """Where it is in a header. A unit in brackets, as in ``Length (m)``, may follow a name."""
        keys = _keys(header)
        ranks = [[self.name, *self.synonyms.split()], *map(str.split, self.fallbacks.split("|"))]
        for names in ranks:
            wanted = {_both_keys(name)[0] for name in names}
            for form in (0, 1):
                if found := [at for at, key in keys.items() if key[form] in wanted]:
                    return _with_other_end(found, keys) or found
        return []

    def preferring(self, name: str) -> "Column":
        """The same column, in a format that has one proper name for it."""
        return Column(name, fallbacks=f"{self.name} | {self.synonyms} | {self.fallbacks}")


def _keys(header: Sequence[str]) -> dict[int, tuple[str, str]]:
    """Each name's key, with and without its unit. A wide table's many numbers are passed over."""
    names = {at: name for at, name in enumerate(header) if len(name) < 200}
    return {
        at: _both_keys(name) for at, name in names.items() if not name.replace(".", "").isdigit()
    }


@lru_cache(4096)
def _both_keys(name: str) -> tuple[str, str]:
    return name_key(name), name_key(_without_unit(name))


def _with_other_end(found: list[int], keys: dict[int, tuple[str, str]]) -> list[int]:
    """Of several names for one end of a link, those whose counterpart is there too."""
    present = {key for key, _ in keys.values()}
    ends = [(name_key(a), name_key(b)) for a, b in _ENDS if len(found) > 1]
    paired = {key for pair in ends if present.issuperset(pair) for key in pair}
    return [at for at in found if keys[at][0] in paired]


def _of_links(words: str, others: str) -> str:
    kinds = ["link", "link_id", "arc", "arc_id", "edge", "edge_id"]
    return " ".join([*(f"{word}_{kind}" for word in words.split() for kind in kinds), others])


_END_WORDS = "from/to source/target source/sink tail/head origin/destination start/end"
_END_NAMES = "u/v src/dst src/dest init_node/term_node a_node/b_node node1/node2 f_node/t_node"
_END_NAMES += " vertex_id_source/vertex_id_target"
_ENDS = [
    (pair.split("/")[0] + ending, pair.split("/")[1] + ending)
    for pairs, endings in [
        (_END_WORDS, ["", "_id", "_node", "_node_id", "_vertex"]),
        (_END_NAMES, [""]),
    ]
    for pair in pairs.split()
    for ending in endings
]

ID = Column("id", "link link_id arc arc_id edge edge_id edge_index link_index arc_index", "gid")
SEGMENT = Column("segment_id", "seg_id tmc tmc_code xd_id xd_seg_id")
FROM = Column("from", " ".join(first for first, _ in _ENDS))
TO = Column("to", " ".join(second for _, second in _ENDS))
COST = Column("cost", "c weight penalty")
FROM_LINK = Column(
    "from_link", _of_links("from in ib first", "from first link1 arc1 edge1 link_a arc_a e")
)
TO_LINK = Column(
    "to_link", _of_links("to out ob second", "to second link2 arc2 edge2 link_b arc_b f")
)
NODE = Column("node", "id node_id node_index vertex vertex_id", "osmid")
X = Column("x", "x_coord lon lng long longitude easting")
Y = Column("y", "y_coord lat latitude northing")

_RUNS = "scenario|sample|observation|obs|run|replication|iteration"
_TIME_LABEL = re.compile(
    r"(?:measurement|observation|obs|sample|start|local|utc|service)?"
    r"(date|day|time|timestamp|tstamp|datetime|ts|hour|minute|week|weekday|dow|month|year|season"
    rf"|period|epoch|interval|slot|bin|{_RUNS})"
    r"(?:of(?:day|week|month|year)|type|period|interval|slot|bin|start|begin|id|index|no|utc|local)?"
)
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average", "avg", "median", "std"}
_SUMMARIES |= {"gesamtergebnis", "summe", "mittelwert", "totalgénéral", "moyenne", "totalgeneral"}
_MARGINS = {"All", "(all)"}
"""As pandas and R's reshape2 label the margins of a pivot table."""


def names_a_time(name: str) -> bool:
    """Whether a column of this name says when, or in which run, something was observed.

    >>> [names_a_time(name) for name in ["Day of week", "measurement_tstamp", "travel_time"]]
    [True, True, False]
    """
    return bool(_TIME_LABEL.fullmatch(_both_keys(name)[1]))


def names_a_run(name: str) -> bool:
    """Whether a column of this name says in which run something was observed, and not when."""
    match = _TIME_LABEL.fullmatch(_both_keys(name)[1])
    return match is not None and match[1] in _RUNS.split("|")


def is_summary(label: str, *, last: bool = False) -> bool:
    """Whether a row or column with this label sums up the others. A margin comes `last`."""
    return name_key(label) in _SUMMARIES or (last and label in _MARGINS)
