"""The best routes' costs between all of some origins and destinations."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp.model._checks import is_real
from qspp.model._errors import InputError
from qspp.model._result import Status
from qspp.model._types import Floats, Label
from qspp.routing.network._data import NetworkData
from qspp.routing.trips._snapping import End, Ends, Point, is_point

MAX_CELLS = 100_000_000
STATUSES = Status.OPTIMAL, Status.LIMIT, Status.INFEASIBLE

MatrixEnds: TypeAlias = Label | Iterable[Label | Point] | Mapping[Any, Label | Point]


@dataclass(frozen=True, eq=False, repr=False)
class Matrix:
    """What `Router.matrix` returns. The arrays have a row for each origin.

    Attributes
    ----------
    origins, destinations
        The nodes and points as they were given, or the keys of a mapping.
    cost, lower_bound
        As for one route. They are equal where it is proved best, and both inf where there is none.
        A pair that costs more than `within` has the cost inf, and a bound just above `within`.
    mean, sd
        Of that route's time. NaN without a route, or without samples or a covariance. The sd needs
        two observations.
    within
        As it was given, or inf.
    """

    origins: list[Any]
    destinations: list[Any]
    cost: Floats
    lower_bound: Floats
    mean: Floats
    sd: Floats
    within: float = math.inf
    _sides: Sequence["Side"] = ()

    @property
    def status(self) -> NDArray[np.object_]:
        """Each pair's `Status`. One that costs more than `within` counts as infeasible."""
        return np.array(STATUSES, object)[status_numbers(self)]

    def __repr__(self) -> str:
        return f"<Matrix: {len(self.origins):,} origins, {len(self.destinations):,} destinations>"


def status_numbers(matrix: Matrix, rows: slice = slice(None)) -> NDArray[np.int8]:
    """Positions in `STATUSES`."""
    cost, bound = matrix.cost[rows], matrix.lower_bound[rows]
    none = (cost == np.inf) & ((bound == np.inf) | (bound > matrix.within))
    return np.where(none, np.int8(2), (cost != bound).view(np.int8))


class Side(NamedTuple):
    """A matrix's origins, or its destinations."""

    names: list[Any]
    ends: list[End]
    given: list[Any]
    """The node or point of each."""
    source: Mapping[Any, Any] | None
    """All of them as they were passed, if in a mapping. A layer's has their shapes."""


def sides_of(matrix: Matrix) -> Sequence[Side]:
    return matrix._sides


def matrix_ends(network: NetworkData, finder: Ends, origins: Any, destinations: Any) -> list[Side]:
    rows = named_ends("origins", network, origins)
    columns = rows if destinations is None else named_ends("destinations", network, destinations)
    if (cells := len(rows[0]) * len(columns[0])) > MAX_CELLS:
        raise InputError(
            f"{len(rows[0]):,} origins and {len(columns[0]):,} destinations make {cells:,} pairs, "
            f"over the limit of {MAX_CELLS:,}; take some of the origins at a time"
        )
    passed = origins, origins if destinations is None else destinations
    sources = [each if isinstance(each, Mapping) else None for each in passed]
    sides = zip(("origin", "destination"), (rows, columns), sources, strict=True)
    return [
        Side(names, [finder.find(role, end) for end in given], given, source)
        for role, (names, given), source in sides
    ]


def named_ends(role: str, network: NetworkData, given: Any) -> tuple[list[Any], list[Any]]:
    """The names of a matrix's origins or destinations, and the node or point of each."""
    if isinstance(given, Mapping):
        names, ends = list(given), list(given.values())
    elif hasattr(given, "columns"):
        raise InputError(
            f"`{role}` is a table; give its column of nodes or an array of its points, "
            "or pass a map layer through `read_places`"
        )
    elif getattr(getattr(given, "index", None), "name", None) is not None:  # A pandas Series.
        names, ends = given.index.tolist(), given.tolist()
    elif isinstance(given, str) and given in ("all", "zones") and given not in network.nodes:
        chosen = network.centroids if given == "zones" else np.ones(len(network.nodes), np.bool_)
        if not chosen.any():
            raise InputError(f"`{role}` asks for the zones, but the network has none")
        names = ends = [network.nodes.labels[v] for v in np.flatnonzero(chosen).tolist()]
    elif isinstance(given, str | bytes) or not isinstance(given, Iterable) or _is_one_point(given):
        names = ends = [given]
    else:
        ends = given.tolist() if isinstance(given, np.ndarray) else list(given)
        names = [
            tuple(end) if isinstance(end, list) and is_point(network, end) else end for end in ends
        ]
    if not ends:
        raise InputError(f"`{role}` is empty")
    return names, ends


def _is_one_point(given: object) -> bool:
    """Whole numbers would be nodes."""
    return isinstance(given, tuple) and any(isinstance(x, float) and x % 1 for x in given)


def as_within(within: object) -> float:
    if within is None:
        return math.inf
    if not is_real(within) or not float(within) >= 0:
        raise InputError(f"`within` must be a number of 0 or more, not {within!r:.40}")
    return float(within)
