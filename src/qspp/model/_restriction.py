"""Arcs and vertices that a path must or must not use, as linear constraints."""

from typing import Any

import numpy as np

from qspp.model._arrays import incidence
from qspp.model._constraints import Constraints
from qspp.model._data import InstanceData
from qspp.model._errors import InputError
from qspp.model._types import Ints


def restriction(
    data: InstanceData,
    require_arcs: Any,
    avoid_arcs: Any,
    require_vertices: Any,
    avoid_vertices: Any,
) -> Constraints | None:
    """A row for each requirement, and one for all that is avoided. None if nothing is asked."""
    head = data.graph.head
    required = [np.array([e]) for e in _arcs(data, "require_arcs", require_arcs)]
    passed = _vertices(data, "require_vertices", require_vertices)
    required += [np.flatnonzero(head == v) for v in passed if v != data.source]
    shunned = _vertices(data, "avoid_vertices", avoid_vertices)
    avoided = np.union1d(
        _arcs(data, "avoid_arcs", avoid_arcs), np.flatnonzero(np.isin(head, shunned))
    )
    if data.source in shunned:  # No arc is needed to visit it, so no path keeps this row.
        required.append(np.empty(0, np.int64))
    rows = required + [avoided] * bool(len(avoided))
    if not rows:
        return None
    counts = (np.arange(len(rows)) < len(required)).astype(np.float64)
    return Constraints(incidence(rows, len(head)), counts, counts)


def _listed(name: str, items: Any) -> list[Any]:
    if isinstance(items, str | bytes) or not np.iterable(items):
        raise InputError(f"`{name}` must be a list, not {items!r:.40}")
    return list(items)


def _arcs(data: InstanceData, name: str, arcs: Any) -> Ints:
    return data.positions(_listed(name, arcs), f"`{name}`", distinct=False)


def _vertices(data: InstanceData, name: str, labels: Any) -> list[int]:
    return [data.graph.number(f"`{name}`", label) for label in _listed(name, labels)]
