"""The `paths` method: list every path if that can be done, and otherwise look for a refutation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.linearization._answer import Finding, Refuted, Unknown
from qspp.linearization._conditions import refute_by_means
from qspp.linearization._dag import linearize_dag, probe_dag
from qspp.linearization._lengths import KindSums
from qspp.linearization._path_matrix import MAX_PATHS, TOO_MANY, list_paths
from qspp.linearization._paths import linearize_paths
from qspp.structure._complete import complete_arcs
from qspp.structure._core import find_core
from qspp.structure._exact import IntegerCosts
from qspp.structure._usable import MAX_SCANNED_ARCS, Usable

_FEW_PATHS = 2000
_ORIENTATIONS = 4
_MOST_ORIENTED_ARCS = 10_000


def linearize_any(costs: IntegerCosts, signed: bool) -> Finding:
    core = costs.usable.core
    paths, complete = list_paths(core, _FEW_PATHS)
    if not complete:
        for found in _attempts(costs, paths, signed):
            if isinstance(found, Refuted):
                return found
        paths, complete = list_paths(core, MAX_PATHS)
    return linearize_paths(costs, paths, signed) if complete else Unknown(TOO_MANY)


def _attempts(costs: IntegerCosts, some: list[list[int]], signed: bool) -> Iterator[Finding | None]:
    """Tests of subsets of the paths, any of which refutes the whole if it fails."""
    usable = costs.usable
    if complete_arcs(usable.core) is not None and usable.m <= MAX_SCANNED_ARCS:
        yield refute_by_means(KindSums(costs), signed)
    for seed in range(1 if usable.core.acyclic else _ORIENTATIONS):
        yield _refute_acyclic_part(costs, seed)
    yield linearize_paths(costs, some, signed)


def _refute_acyclic_part(costs: IntegerCosts, seed: int) -> Refuted | None:
    """Test the arcs that lead away from the source, under lengths that vary more with the seed."""
    usable = costs.usable
    core, n = usable.core, usable.n
    lengths = 1 + (0.01 + seed**2) * np.random.default_rng(seed).random(usable.m)
    graph: Any = sparse.csr_array((lengths, core.head, core.first), shape=(n, n))
    distance = csgraph.dijkstra(graph, indices=[0])[0]
    distance[-1] = np.inf
    away = core.acyclic | (distance[core.tail] < distance[core.head])
    part = find_core(n, core.tail, core.head, 0, n - 1, away)
    in_instance = part._replace(arcs=core.arcs[part.arcs], vertices=core.vertices[part.vertices])
    acyclic = Usable(usable.data, in_instance)
    small = acyclic.m <= _MOST_ORIENTED_ARCS
    found = linearize_dag(IntegerCosts(acyclic)) if small else probe_dag(acyclic)
    if not isinstance(found, Refuted):
        return None
    paths = [(part.arcs[path], weight) for path, weight in found.paths]
    if sum(weight * costs.cost(path) for path, weight in paths) >= -costs.tolerance:
        return None
    return Refuted([(path.tolist(), weight) for path, weight in paths])
