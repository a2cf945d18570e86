"""A matrix with one origin, or with one destination, as values at places on a map."""

from typing import Any, NamedTuple

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Floats, Ints
from qspp.routing.batches._matrix import Matrix, Side, sides_of
from qspp.routing.network._data import NetworkData
from qspp.routing.trips._snapping import as_point, is_point


class ServiceArea(NamedTuple):
    """The one end is the *centre*. The others are in the order of the matrix's cells."""

    centre: Any
    centre_point: Floats
    inward: bool
    """Whether the centre is the destination."""
    others: Side
    points: Floats
    """Where each of the others was given, before any was moved to the network."""
    nodes: Ints
    """The number of each, or -1 for a point."""


def check_service_area(network: NetworkData, origins: int, destinations: int) -> None:
    """Raise `InputError` unless a matrix of this size can be shown on a map."""
    if network.shapes is None:
        raise InputError("a map needs node coordinates (`nodes`)")
    if min(origins, destinations) > 1:
        raise InputError(
            f"a map shows one origin or one destination, but there are {origins:,} and "
            f"{destinations:,}"
        )


def service_area(network: NetworkData, matrix: Matrix) -> ServiceArea:
    check_service_area(network, *matrix.cost.shape)
    inward = len(matrix.origins) > 1
    one, others = sides_of(matrix)[:: -1 if inward else 1]
    centre = _located(network, one)[0][0]
    return ServiceArea(one.names[0], centre, inward, others, *_located(network, others))


def _located(network: NetworkData, side: Side) -> tuple[Floats, Ints]:
    assert network.shapes is not None
    nodes = np.array([end.node for end in side.ends])
    points = network.shapes.places[nodes]
    for at, given in enumerate(side.given):
        if is_point(network, given):
            points[at], nodes[at] = as_point("end", given), -1
    return points, nodes
