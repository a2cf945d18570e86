"""Instances to and from NetworkX graphs."""

import math
from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from qspp.formats.instances._parts import pair_matrix
from qspp.formats.tables._numbers import plain_number
from qspp.model._checks import as_floats
from qspp.model._errors import InputError, near_matches
from qspp.model._instance import Instance
from qspp.model._interactions import Factor
from qspp.model._types import Ints, Label

if TYPE_CHECKING:
    import networkx as nx

_Edge = tuple[Any, ...]


def to_networkx(instance: Instance) -> "nx.MultiDiGraph[Label]":
    """An instance as a NetworkX multigraph, which `from_networkx` turns back.

    Each edge has its arc's position as its key and as ``arc``, its cost as ``weight``, and its
    ``name`` if it has one. Vertices have ``pos`` if there are coordinates. ``graph.graph`` holds
    ``source``, ``target``, ``Q`` and, if there are any, ``constant`` and ``constraints``.

    Examples
    --------
    >>> import qspp
    >>> graph = qspp.to_networkx(qspp.Instance(["s", "s"], ["t", "t"], [4, 3], None, "s", "t"))
    >>> list(graph.edges(keys=True, data="weight"))
    [('s', 't', 0, 4.0), ('s', 't', 1, 3.0)]
    """
    try:
        import networkx as nx
    except ImportError:
        raise ImportError("to_networkx needs NetworkX: pip install networkx") from None
    graph: nx.MultiDiGraph[Label] = nx.MultiDiGraph()
    graph.graph.update(source=instance.source, target=instance.target, Q=instance.Q)
    if instance.constant:
        graph.graph["constant"] = instance.constant
    if instance.constraints is not None:
        graph.graph["constraints"] = instance.constraints
    xy, names = instance.coordinates, instance.arc_names
    for v in instance.vertices:
        graph.add_node(v, **({"pos": xy[v]} if xy else {}))
    for e, (u, v) in enumerate(zip(instance.tail, instance.head, strict=True)):
        name = {"name": names[e]} if names else {}
        graph.add_edge(u, v, e, arc=e, weight=float(instance.c[e]), **name)
    return graph


def from_networkx(
    graph: "nx.Graph[Any]",
    *,
    source: Hashable | None = None,
    target: Hashable | None = None,
    weight: str | None = "weight",
    pairs: Mapping[tuple[_Edge, _Edge], float] | None = None,
    Q: Any = None,
) -> Instance:
    """An instance on a NetworkX graph: directed or not, with parallel edges or not.

    Arcs are in the order of ``graph.edges``. The m edges of an undirected graph give arcs 0 to
    m - 1, and their reverses m to 2m - 1. A graph from `to_networkx` keeps its order, its Q, its
    constant and its constraints.

    Parameters
    ----------
    graph
        Nodes that are neither integers nor strings are named by their `str`. Coordinates come
        from ``pos``, or ``x`` and ``y``, if every node has them.
    source, target
        The ends of the path. By default, the entries of ``graph.graph``.
    weight
        The attribute that holds each edge's cost, or None for a cost of 1.
    pairs
        The whole extra cost of using two edges, each ``(u, v)`` or ``(u, v, key)``.
    Q
        Instead of `pairs`, a matrix or `Factor` with a row for each edge.

    Examples
    --------
    >>> import networkx as nx, qspp
    >>> graph = nx.DiGraph()
    >>> graph.add_weighted_edges_from([("s", "a", 1), ("a", "t", 2)])
    >>> pairs = {(("s", "a"), ("a", "t")): 10}
    >>> qspp.from_networkx(graph, source="s", target="t", pairs=pairs).cost([0, 1])
    13.0
    """
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"from_networkx takes a NetworkX graph, not {type(graph).__name__}")
    if pairs is not None and Q is not None:
        raise InputError("give pairs or Q, not both")
    edges: dict[_Edge, dict[str, Any]] = dict(graph.edges.items())
    names = None
    if pairs is not None:
        Q = _from_pairs(pairs, list(edges), graph.is_directed())
    elif Q is None and "Q" in graph.graph:
        Q = graph.graph["Q"]
        if any("arc" in data for data in edges.values()):
            edges, Q = _in_own_order(edges, Q)
            if graph.is_directed() and all("name" in data for data in edges.values()):
                names = [data["name"] for data in edges.values()]
    constraints = _constraints(graph, edges)
    label = {node: _label(node) for node in graph}
    if len(set(label.values())) < len(label):
        raise InputError("two nodes have the same name as text; relabel them")
    tail, head = ([label[edge[end]] for edge in edges] for end in (0, 1))
    c = [_weight(edge, data, weight) for edge, data in edges.items()]
    ends = [
        _label(graph.graph.get(role) if node is None else node)
        if node is not None or role in graph.graph
        else None
        for role, node in [("source", source), ("target", target)]
    ]
    if not graph.is_directed():
        if Q is not None:
            checked = Instance(tail, head, c, Q, *ends, vertices=label.values()).Q
            Q = _select(checked, np.tile(np.arange(len(c)), 2))
        tail, head, c = tail + head, head + tail, c + c
    xy = {label[node]: _place(data) for node, data in graph.nodes(data=True)}
    coordinates = xy if all(xy.values()) else None
    return Instance(
        tail,
        head,
        c,
        Q,
        *ends,
        constant=graph.graph.get("constant", 0.0),
        constraints=constraints,
        vertices=label.values(),
        arc_names=names,
        coordinates=coordinates,
    )


def _label(node: object) -> Label:
    return int(node) if isinstance(node, Integral) else str(node)


def _number(value: object) -> float | None:
    """A number, perhaps written as text, as in a graph read from GraphML."""
    if isinstance(value, str):
        return plain_number(value.strip())
    return float(value) if isinstance(value, Real) else None


def _weight(edge: _Edge, data: dict[str, Any], weight: str | None) -> float:
    if weight is None:
        return 1.0
    if weight not in data:
        raise InputError(f"edge {edge!r:.80} has no {weight!r}{near_matches(weight, data)}")
    if (value := _number(data[weight])) is None:
        raise InputError(f"the {weight!r} of edge {edge!r:.80} is not a number")
    return value


def _place(data: dict[str, Any]) -> list[float]:
    """A node's coordinates, or an empty list."""
    given = data.get("pos", (data.get("x"), data.get("y")))
    numbers = map(_number, given) if np.iterable(given) and not isinstance(given, str) else []
    place = [value for value in numbers if value is not None and math.isfinite(value)]
    return place if len(place) == 2 else []


def _from_pairs(
    pairs: Mapping[tuple[_Edge, _Edge], float], edges: list[_Edge], directed: bool
) -> sparse.coo_array:
    spellings: dict[object, set[int]] = {}
    for e, (u, v, *key) in enumerate(edges):
        for ends in [(u, v)] if directed else [(u, v), (v, u)]:
            for spelling in (ends, (*ends, *key)):
                spellings.setdefault(spelling, set()).add(e)

    def position(edge: object) -> int:
        if edge not in spellings:
            raise InputError(f"pairs names the edge {edge!r:.80}, which is not in the graph")
        if len(spellings[edge]) > 1:
            raise InputError(f"there are several edges {edge!r:.80}; name one as (u, v, key)")
        return min(spellings[edge])

    if not isinstance(pairs, Mapping) or any(
        not isinstance(p, tuple) or len(p) != 2 for p in pairs
    ):
        raise InputError("pairs must map two edges to a cost: {((u, v), (v, w)): cost}")
    listed = [(position(e), position(f)) for e, f in pairs]
    costs = as_floats("the costs of pairs", list(pairs.values()))
    keys = list(pairs)
    return pair_matrix(range(len(edges)), listed, costs, lambda k: f"pairs[{keys[k]!r:.80}]")


def _in_own_order(
    edges: dict[_Edge, dict[str, Any]], Q: Any
) -> tuple[dict[_Edge, dict[str, Any]], Any]:
    """The edges sorted by their row of Q, and the part of Q for those that remain."""
    m = len(Q.F) if isinstance(Q, Factor) else np.shape(Q)[0]
    rows = _positions(edges, m, "row in the graph's Q; pass pairs or Q")
    return dict(sorted(edges.items(), key=lambda item: item[1]["arc"])), _select(Q, np.sort(rows))


def _constraints(graph: "nx.Graph[Any]", edges: dict[_Edge, dict[str, Any]]) -> Any:
    """The graph's constraints, with the columns of the edges that remain."""
    if (given := graph.graph.get("constraints")) is None:
        return None
    if not (isinstance(given, tuple) and len(given) == 3 and sparse.issparse(given[0])):
        raise InputError("the graph's constraints must be (A, lower, upper) with a sparse A")
    A, lower, upper = given
    columns = _positions(edges, A.shape[1], "column in the graph's constraints")
    return A.tocsr()[:, np.tile(columns, 1 if graph.is_directed() else 2)], lower, upper


def _positions(edges: dict[_Edge, dict[str, Any]], m: int, what: str) -> Ints:
    for edge, data in edges.items():
        if data.get("arc") not in range(m):
            raise InputError(f"edge {edge!r:.80} has no {what}")
    return np.array([data["arc"] for data in edges.values()], np.int64)


def _select(Q: Any, rows: Ints) -> Any:
    if isinstance(Q, Factor):
        return Factor(Q.F[rows])
    return (Q.tocsr() if hasattr(Q, "tocsr") else np.asarray(Q))[rows][:, rows]
