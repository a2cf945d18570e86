"""The s-t paths: telling one, and in an acyclic graph their number and their lengths."""

from qspp.model._data import InstanceData
from qspp.model._instance import Instance, data_of
from qspp.structure._usable import Usable


def count_paths(instance: Instance) -> int | None:
    """The exact number of s-t paths (Lemma 3 on a grid), or None if the usable arcs have a cycle.

    Paths through a forbidden pair are counted too.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> count_paths(generate("grid-40x40-adjacent-s1"))
    27217014869199032015600
    """
    return path_count(Usable(data_of(instance)))


def path_count(usable: Usable) -> int | None:
    core = usable.core
    if not core.acyclic:
        return None
    if usable.data.source == usable.data.target:
        return 1
    counts, previous = {0: 1}, 0
    for u, v in zip(core.tail.tolist(), core.head.tolist(), strict=True):
        if u != previous:
            del counts[previous]  # Counts can have as many digits as there are arcs.
            previous = u
        counts[v] = counts.get(v, 0) + counts[u]
    return counts.get(usable.n - 1, 0)


def common_length(instance: Instance) -> int | None:
    """The number of arcs that every s-t path has, as on a grid or a hypercube (Examples 2 and 3).

    None if lengths differ, if the usable arcs have a cycle, or if there is no such arc.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> common_length(generate("hypercube-4-d50-s1"))
    4
    """
    return shared_length(Usable(data_of(instance)))


def shared_length(usable: Usable) -> int | None:
    core = usable.core
    if not (core.acyclic and usable.m):
        return None
    even = (usable.depths[core.head] - usable.depths[core.tail] == 1).all()
    return usable.longest if even else None


def is_path(data: InstanceData, arcs: list[int]) -> bool:
    """Whether these positions lead from the source to the target and repeat no vertex."""
    graph = data.graph
    if not all(0 <= e < len(graph.tail) for e in arcs):
        return False
    stops = [data.source, *graph.head[arcs].tolist()]
    return [*graph.tail[arcs].tolist(), data.target] == stops and len(set(stops)) == len(stops)
