"""A quadratic shortest path instance, checked once where it is built."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qspp.model._checks import as_constant, as_floats, as_labels, check_costs
from qspp.model._constraints import as_constraints
from qspp.model._data import InstanceData
from qspp.model._errors import InputError, log
from qspp.model._graph import Graph
from qspp.model._interactions import Factor, as_interactions
from qspp.model._restriction import restriction
from qspp.model._types import Floats, Label


class Instance:
    """A directed multigraph with a source and a target, on which a path costs ``c'x + x'Qx``.

    Parameters
    ----------
    tail, head
        The vertices that each arc leaves and enters: integers or strings.
    c
        The cost of each arc. ``inf`` forbids the arc.
    Q
        Any square matrix with a row for each arc: dense, SciPy sparse, a `Factor`, or None for no
        interactions. A symmetric Q charges each pair twice, a triangular Q once, and the diagonal
        adds to c. ``inf`` forbids a pair.
    source, target
        Where the path starts and ends.
    constant
        A cost that every path pays on top. Reported costs, bounds and gaps include it.
    constraints
        ``(A, lower, upper)``, SciPy's ``LinearConstraint``, or a list of those. A path keeps
        ``lower <= A @ x <= upper``: exactly if the row has whole numbers, and otherwise to 1e-12
        times the sum of the sizes of its entries on the path.
    vertices
        Vertices to include even if no arc touches them.
    arc_names
        A distinct name for each arc, used in files and pictures.
    coordinates
        The ``(x, y)`` of every vertex, used in pictures.

    Raises
    ------
    InputError
        On NaN, ``-inf``, a wrong shape or an unknown vertex.

    Notes
    -----
    The arguments are copied and never changed.

    Examples
    --------
    >>> instance = Instance(["s", "a"], ["a", "t"], [1, 2], [[0, 5], [5, 0]], "s", "t")
    >>> instance.cost([0, 1])
    13.0
    """

    def __init__(
        self,
        tail: Iterable[Label] | ArrayLike,
        head: Iterable[Label] | ArrayLike,
        c: ArrayLike,
        Q: ArrayLike | sparse.sparray | sparse.spmatrix | Factor | None = None,
        source: Label | None = None,
        target: Label | None = None,
        *,
        constant: float = 0.0,
        constraints: Any = None,
        vertices: Iterable[Label] = (),
        arc_names: Iterable[Label] | None = None,
        coordinates: Mapping[Any, Sequence[float]] | None = None,
    ) -> None:
        graph = Graph(tail, head, vertices)
        _report_twins(graph.labels)
        m = len(graph.tail)
        costs = _checked_costs(c, m)
        interactions = as_interactions(Q, m)
        if source is None or target is None:
            raise InputError(f"no {'source' if source is None else 'target'} vertex is given")
        self._data = InstanceData(
            graph=graph,
            c=costs,
            Q=interactions,
            source=graph.number("source", source),
            target=graph.number("target", target),
            constant=as_constant(constant),
            constraints=as_constraints(constraints, m),
            arc_names=None if arc_names is None else _checked_names(arc_names, m),
            coordinates=None if coordinates is None else _placed(graph, coordinates),
        )

    @property
    def tail(self) -> list[Label]:
        """The vertex that each arc leaves."""
        return [self._data.graph.labels[v] for v in self._data.graph.tail.tolist()]

    @property
    def head(self) -> list[Label]:
        """The vertex that each arc enters."""
        return [self._data.graph.labels[v] for v in self._data.graph.head.tolist()]

    @property
    def vertices(self) -> list[Label]:
        """Every vertex."""
        return list(self._data.graph.labels)

    @property
    def source(self) -> Label:
        """Where the path starts."""
        return self._data.graph.labels[self._data.source]

    @property
    def target(self) -> Label:
        """Where the path ends."""
        return self._data.graph.labels[self._data.target]

    @property
    def c(self) -> Floats:
        """The cost of each arc, read-only."""
        return _read_only(self._data.c)

    @property
    def Q(self) -> Floats | sparse.csr_array | Factor:
        """``(Q + Q') / 2``, which gives every path the same cost: dense, sparse or a factor."""
        Q = self._data.Q.matrix
        if isinstance(Q, np.ndarray):
            return _read_only(Q)
        return Q if isinstance(Q, Factor) else Q.copy()

    @property
    def constant(self) -> float:
        """What every path costs on top of ``c'x + x'Qx``."""
        return self._data.constant

    @property
    def constraints(self) -> tuple[sparse.csr_array, Floats, Floats] | None:
        """``(A, lower, upper)``, if there are any."""
        if (rows := self._data.constraints) is None:
            return None
        return rows.A.copy(), _read_only(rows.lower), _read_only(rows.upper)

    @property
    def arc_names(self) -> list[Label] | None:
        """The name of each arc, if given."""
        return None if self._data.arc_names is None else list(self._data.arc_names)

    @property
    def coordinates(self) -> dict[Label, tuple[float, float]] | None:
        """The place of each vertex, if given."""
        if self._data.coordinates is None:
            return None
        places = zip(self._data.graph.labels, self._data.coordinates.tolist(), strict=True)
        return {label: (x, y) for label, (x, y) in places}

    def cost(self, arcs: Iterable[int] | ArrayLike) -> float:
        """``c'x + x'Qx + constant`` for the arcs at these positions, a path or not."""
        return self._data.cost(self._data.positions(arcs)) + self.constant

    def replace(
        self,
        *,
        c: ArrayLike | None = None,
        source: Label | None = None,
        target: Label | None = None,
        constraints: Any = ...,
        constant: float | None = None,
    ) -> Self:
        """A new instance with these parts changed. It shares Q, so it takes almost no time.

        New `constraints` take the place of all the old ones, those from `restrict` included.
        None removes them.

        Examples
        --------
        >>> instance = Instance(["s", "a"], ["a", "t"], [1, 2], [[0, 5], [5, 0]], "s", "t")
        >>> instance.replace(c=[0, 0]).cost([0, 1])
        10.0
        """
        data, m = self._data, len(self._data.c)
        changed = copy.copy(self)
        changed._data = replace(
            data,
            c=data.c if c is None else _checked_costs(c, m),
            source=data.source if source is None else data.graph.number("source", source),
            target=data.target if target is None else data.graph.number("target", target),
            constraints=data.constraints if constraints is ... else as_constraints(constraints, m),
            constant=data.constant if constant is None else as_constant(constant),
        )
        return changed

    def restrict(
        self,
        *,
        require_arcs: Iterable[int] = (),
        avoid_arcs: Iterable[int] = (),
        require_vertices: Iterable[Label] = (),
        avoid_vertices: Iterable[Label] = (),
    ) -> Self:
        """A new instance with only the paths that use, and avoid, these arcs and vertices.

        Arcs are positions, and keep them. The restrictions become further `constraints`.

        Examples
        --------
        >>> import qspp
        >>> instance = Instance(["s", "a", "s"], ["a", "t", "t"], [1, 2, 1], None, "s", "t")
        >>> qspp.solve(instance.restrict(require_vertices=["a"])).arcs
        [0, 1]
        """
        old = self._data.constraints
        new = restriction(self._data, require_arcs, avoid_arcs, require_vertices, avoid_vertices)
        return self.replace(constraints=new if old is None else old.joined(new))

    def __repr__(self) -> str:
        size = f"{len(self._data.graph.labels)} vertices, {len(self._data.c)} arcs"
        return f"<Instance: {size}, from {self.source!r} to {self.target!r}>"


def data_of(instance: Instance) -> InstanceData:
    """The record that the algorithms work on."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {type(instance).__name__}; see qspp.read")
    return instance._data


def unconstrained_data(instance: Instance) -> InstanceData:
    """The same for the tests of linearizability, which are about all paths."""
    if (data := data_of(instance)).constraints is not None:
        raise InputError("linearize does not take constraints; remove them from the instance")
    return data


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def _report_twins(labels: list[Label]) -> None:
    """NumPy turns a list with one text in it into all text, which parts 1 from "1" unseen."""
    texts = {label for label in labels if isinstance(label, str)}
    twins = (label for label in labels if isinstance(label, int) and str(label) in texts)
    if texts and (twin := next(twins, None)) is not None:
        log.warning("%d and '%d' are different vertices", twin, twin)


def _checked_costs(c: ArrayLike, m: int) -> Floats:
    costs = np.array(as_floats("c", c))
    if costs.shape in ((m, 1), (1, m)):  # As MATLAB keeps a vector.
        costs = costs.ravel()
    if costs.shape != (m,):
        raise InputError(f"c has shape {costs.shape}, but {m} arcs need ({m},)")
    check_costs("c", costs)
    return costs


def _checked_names(names: Iterable[Label], m: int) -> list[Label]:
    labels = as_labels("arc_names", names)
    if len(labels) != m:
        raise InputError(f"arc_names has {len(labels)} entries, but there are {m} arcs")
    if len(set(labels)) < m:
        raise InputError(f"two arcs are named {Counter(labels).most_common(1)[0][0]!r:.60}")
    return labels


def _placed(graph: Graph, coordinates: Mapping[Any, Sequence[float]]) -> Floats:
    for label in graph.labels:
        if label not in coordinates:
            raise InputError(f"vertex {label!r:.60} has no coordinates")
    places = as_floats("coordinates", [coordinates[label] for label in graph.labels])
    if places.shape != (len(graph.labels), 2) or not np.isfinite(places).all():
        raise InputError("coordinates must be two finite numbers for each vertex")
    return places
