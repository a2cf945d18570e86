"""Rules on sequences of arcs, as a turn table or a map states them."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qspp.model._checks import is_real
from qspp.model._errors import InputError
from qspp.model._types import Ints
from qspp.routing.network._times import MAX_TIME

Turns = dict[tuple[int, ...], float]
"""The cost of driving two or more arcs in a row; inf for a ban."""

ONLY = "only"
MAX_RULE_LINKS = 1_000


@dataclass(frozen=True)
class TurnTable:
    costs: Turns = field(default_factory=dict)
    only: set[tuple[int, ...]] = field(default_factory=set)
    """Whoever drives the first arc of such a sequence follows it, or another that starts alike."""
    unit: str | None = None
    """A key of `SECONDS`, if the costs have a unit of their own."""

    def __bool__(self) -> bool:
        return bool(self.costs or self.only)

    def overriding(self, other: "TurnTable") -> "TurnTable":
        """Both tables. Where they speak of the same sequence, or oblige the same arc, this one."""
        obliged = {arcs[0] for arcs in self.only}
        kept = {arcs: cost for arcs, cost in other.costs.items() if arcs not in self.only}
        return TurnTable(
            kept | self.costs, self.only | {arcs for arcs in other.only if arcs[0] not in obliged}
        )

    def spelled_out(self, tail: Ints, head: Ints) -> Turns:
        """The costs, and a ban on each way to stray from what `only` obliges."""
        allowed = defaultdict(set)
        for arcs in self.only:
            for done in range(1, len(arcs)):
                allowed[arcs[:done]].add(arcs[done])
        leaving = defaultdict(list)
        for arc in np.flatnonzero(np.isin(tail, head[[arcs[-1] for arcs in allowed]])).tolist():
            leaving[tail[arc]].append(arc)
        return self.costs | {
            (*arcs, other): math.inf
            for arcs in sorted(allowed)
            for other in leaving[head[arcs[-1]]]
            if other not in allowed[arcs]
        }


def is_only(cost: object) -> bool:
    return isinstance(cost, str) and cost.strip().casefold() == ONLY


def as_turn_cost(name: str, value: Any) -> float:
    """A cost of 0 or more, where "ban" and inf both give inf."""
    if isinstance(value, str) and value.strip().casefold() in {"ban", "banned"}:
        return math.inf
    is_number = is_real(value)
    if is_number and (0 <= value <= MAX_TIME or value == math.inf):
        return float(value)
    raise InputError(f"{name} must be a number of 0 or more, or 'ban', not {value!r:.40}")
