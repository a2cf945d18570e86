"""A query whose fastest route is known, which is where the searches for other objectives start."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp.model._types import Ints
from qspp.routing.objectives._roads import Roads


class Trip(NamedTuple):
    """The source and the target differ. A path lists links in the order of travel."""

    roads: Roads
    source: int
    target: int
    simple: bool
    fastest: Ints
    least_mean: float
    """No route has a lower mean. It is that of `fastest`, unless a limit stopped its search."""

    @property
    def resource(self) -> Ints:
        return self.roads.resources(self.simple)

    def allows(self, path: Ints) -> bool:
        return len(set(self.resource[path].tolist())) == len(path)

    def mean(self, path: Ints) -> float:
        return math.fsum(self.roads.mean_terms(path).tolist())

    def identity(self, *levels: float) -> Iterator[NDArray[Any]]:
        roads = self.roads
        yield from (roads.table(self.source, self.target, self.simple), self.resource)
        yield from (roads.mean, roads.factor, np.array(levels, np.float64))
