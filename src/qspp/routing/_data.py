"""A road network as the readers and the searches see it."""

import math
import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike
from typing import Any

from qspp.model._checks import as_label
from qspp.model._errors import InputError, near_matches
from qspp.model._types import Bools, Floats, Ints, Label
from qspp.routing._shapes import Shapes
from qspp.routing._times import MAX_TIME, Covariance, Samples, as_covariance, as_samples

Turns = dict[tuple[int, int], float]
"""The cost of going from one arc straight into another; inf for a ban."""


class Ids:
    """The ids of the nodes or of the links. What is typed in a shell finds an integer id too."""

    def __init__(self, kind: str, labels: list[Label]) -> None:
        self.kind, self.labels = kind, labels
        self._numbers = {_text(label): i for i, label in enumerate(labels)}
        if len(self._numbers) < len(labels):
            twice = Counter(map(_text, labels)).most_common(1)[0][0]
            raise InputError(f"two {kind}s have the id {twice!r:.60}")

    def __len__(self) -> int:
        return len(self.labels)

    def __contains__(self, text: str) -> bool:
        return text in self._numbers

    def number(self, role: str, name: object) -> int:
        text, numbers = _text(as_label(role, name)), self._numbers
        whole = text.removesuffix(".0")  # As a data frame spells an integer.
        if text in numbers or (whole.isdigit() and whole in numbers):
            return numbers[text if text in numbers else whole]
        near = near_matches(text, numbers)
        raise InputError(f"{role} {text!r:.60} is not a {self.kind} of the network{near}")


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkData:
    """What a `Network` holds. An *arc* is a link in one direction.

    With m links, arc e < m is link e from its tail to its head. The ways back come after those.
    """

    nodes: Ids
    links: Ids
    weights: dict[str, Floats]
    """Named columns with a number for each link."""
    link: Ints
    """The link of each arc."""
    tail: Ints
    head: Ints
    way_back: dict[int, int]
    """The second arc of each two-way link."""
    zones: Bools
    """Marks the nodes where a route may start or end, but which it may not pass through."""
    shapes: Shapes | None
    turns: Turns | None = None
    movements: Turns = field(default_factory=dict)
    """From GMNS, with penalties in seconds."""
    times: Samples | Covariance | None = None
    preferred_weight: str | None = None
    faults: dict[str, str] = field(default_factory=dict)
    """Where in its file a column has a bad cell."""
    files: list[PathLike[str] | str] = field(default_factory=list)
    """Those that the readers found by themselves."""

    @property
    def lonlat(self) -> bool:
        return self.shapes is not None and self.shapes.lonlat

    def with_samples(self, samples: object) -> "NetworkData":
        return replace(self, times=as_samples(samples, self.links.labels, self.link))

    def with_covariance(self, covariance: object) -> "NetworkData":
        return replace(self, times=as_covariance(covariance, self.links.labels, self.link))

    def joins(self, first: object, second: object, via: object = None) -> list[tuple[int, int]]:
        """The pairs of arcs by which one link leads into another, at node `via` if given."""
        links = self.links.number("from_link", first), self.links.number("to_link", second)
        before, after = ([e, self.way_back[e]] if e in self.way_back else [e] for e in links)
        pairs = [(e, f) for e in before for f in after if self.head[e] == self.tail[f]]
        if via is None:
            return pairs
        node = self.nodes.number("node", via)
        return [(e, f) for e, f in pairs if self.head[e] == node]

    def add_turn(
        self, table: Turns, first: object, second: object, cost: object, via: object = None
    ) -> None:
        """Check a row of a turn table, and put it in `table`."""
        pairs, price = self.joins(first, second, via), as_turn_cost("a turn's cost", cost)
        if not pairs:
            where = "" if via is None else f" at node {via!r:.60}"
            raise InputError(f"link {first!r:.60} does not lead into link {second!r:.60}{where}")
        for pair in pairs:
            if table.setdefault(pair, price) != price:
                raise InputError(f"the turn from {first!r:.60} to {second!r:.60} has two costs")


def as_turn_cost(name: str, value: Any) -> float:
    """A cost of 0 or more, where "ban" and inf both give inf."""
    if isinstance(value, str) and value.strip().casefold() in {"ban", "banned"}:
        return math.inf
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and (0 <= value <= MAX_TIME or value == math.inf):
        return float(value)
    raise InputError(f"{name} must be a number of 0 or more, or 'ban', not {value!r:.40}")


def _text(label: Label) -> str:
    return unicodedata.normalize("NFC", str(label))  # An accent can be typed in two ways.
