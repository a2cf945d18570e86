"""Two arc-disjoint paths as one path with adjacent costs (Theorem 3)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qspp.model._errors import InputError
from qspp.model._graph import Graph
from qspp.model._instance import Instance, data_of
from qspp.model._types import Label
from qspp.structure._paths import is_path


def from_disjoint_paths(
    tail: Iterable[Label] | ArrayLike,
    head: Iterable[Label] | ArrayLike,
    first: tuple[Label, Label],
    second: tuple[Label, Label],
    *,
    vertices: Iterable[Label] = (),
) -> Instance:
    """An instance with a path of cost 0 exactly if the graph has two arc-disjoint paths.

    It has two copies of the graph, joined from the first target to the second source. Both copies
    of arc a pass through one vertex ``N<a>``, where changing copies costs 2.

    Parameters
    ----------
    tail, head
        The vertices that each arc leaves and enters.
    first, second
        The source and the target of each path.
    vertices
        Vertices to include even if no arc touches them.

    Examples
    --------
    >>> import qspp
    >>> instance = from_disjoint_paths([0, 0, 1], [2, 1, 2], (0, 2), (1, 2))
    >>> to_disjoint_paths(instance, qspp.solve(instance).arcs)
    ([0], [2])
    """
    graph = Graph(tail, head, vertices)
    ends = _ends(graph, "first", first), _ends(graph, "second", second)
    copies = [[f"{label!r}^{copy}" for label in graph.labels] for copy in (1, 2)]
    arcs = [
        arc
        for a, (u, v) in enumerate(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
        for copy in copies
        for arc in ((copy[u], f"N{a}"), (f"N{a}", copy[v]))
    ]
    arcs.append((copies[0][ends[0][1]], copies[1][ends[1][0]]))
    start = 4 * np.arange(len(graph.tail))
    changes = np.concatenate([start, start + 2]), np.concatenate([start + 3, start + 1])
    Q = sparse.coo_array((np.full(2 * len(start), 2.0), changes), shape=(len(arcs), len(arcs)))
    source, target = copies[0][ends[0][0]], copies[1][ends[1][1]]
    tails, heads = zip(*arcs, strict=True)
    return Instance(tails, heads, np.zeros(len(arcs)), Q, source, target, vertices=[source, target])


def to_disjoint_paths(
    instance: Instance, arcs: Iterable[int]
) -> tuple[list[int], list[int]] | None:
    """The two paths, as positions in the original graph, behind a path of `from_disjoint_paths`.

    None if there is no path or it costs more than 0. For an optimal path, that proves that the two
    paths do not exist.
    """
    data = data_of(instance)
    path, joint = data.positions(arcs).tolist(), len(instance.c) - 1
    if joint % 4:
        raise InputError("the instance was not made by from_disjoint_paths")
    if not path:
        return None
    if not is_path(data, path):
        raise InputError("the arcs are not a path from the source to the target")
    if instance.cost(path) > 0:
        return None
    middle = path.index(joint)
    return [e // 4 for e in path[:middle:2]], [e // 4 for e in path[middle + 1 :: 2]]


def _ends(graph: Graph, name: str, pair: tuple[Label, Label]) -> tuple[int, int]:
    try:
        source, target = pair
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a (source, target) pair") from None
    return graph.number(f"the {name} source", source), graph.number(f"the {name} target", target)
