"""The front door of the linearization tests."""

from qspp.linearization._answer import (
    Finding,
    Linear,
    Linearization,
    Unknown,
    answer,
    signed_to_fall,
)
from qspp.linearization._any_graph import linearize_any
from qspp.linearization._dag import linearize_dag, probe_dag, without_negatives
from qspp.linearization._grid import MAX_GRID_ARCS, linearize_grid, required_grid
from qspp.model._errors import InputError
from qspp.model._instance import Instance, unconstrained_data
from qspp.structure._exact import IntegerCosts
from qspp.structure._usable import MAX_SCANNED_ARCS, Usable

_METHODS = ("auto", "grid", "dag", "paths")


def linearize(instance: Instance, *, signed: bool = False, method: str = "auto") -> Linearization:
    """Decide whether some arc costs c' give every s-t path its quadratic cost.

    Parameters
    ----------
    instance
        The graph and its costs. Forbidden arcs count as absent, and c' must cover the constant.
    signed
        Let c' have negative entries. The default, c' >= 0, is the paper's definition.
    method
        - ``"grid"``: the paper's Algorithm 1, for a directed grid of up to 20,000 arcs.
        - ``"dag"``: any acyclic graph of up to 50,000 arcs, in O(m^2).
        - ``"paths"``: any graph, by its path matrix. Past 200,000 paths it can only refute.
        - ``"auto"``: "dag" if the usable arcs have no cycle, and otherwise "paths".

    Returns
    -------
    Linearization
        With the vector, a certificate that there is none, or the limit that stopped the test. On
        a grid, the signed vector of "grid" and "dag" is the paper's reduced form.

    Raises
    ------
    InputError
        If a pair of usable arcs is forbidden, or the method does not apply to the graph.

    Notes
    -----
    Whole-number data is decided exactly. Otherwise a difference counts as none up to 1e-12 times
    ``L max|c| + L^2 max|Q|``, where a path has at most L arcs. A certificate is exact either way.

    Examples
    --------
    >>> import qspp
    >>> instance = qspp.generators.generate("example-4")
    >>> answer = qspp.linearize(instance)
    >>> answer.linearizable, qspp.verify_certificate(instance, answer.certificate)
    (False, True)
    >>> qspp.linearize(instance, signed=True).linearizable
    True
    """
    if method not in _METHODS:
        raise InputError(f"the method must be one of {', '.join(_METHODS)}, not {method!r:.40}")
    data = unconstrained_data(instance)
    usable, signed = Usable(data.folded()), bool(signed)
    if method == "auto":
        method = "dag" if usable.core.acyclic else "paths"
    if method == "dag" and not usable.core.acyclic:
        raise InputError("the method dag needs an acyclic graph; use paths")
    costs = IntegerCosts(usable)
    finding: Finding
    if data.source == data.target and data.constant:  # The only path has no arc to bear it.
        finding = signed_to_fall([([], 1)], data.constant)
    elif method == "grid":
        finding = _on_grid(costs)
    elif method == "dag":
        finding = _on_dag(costs)
    elif not usable.interacts and (signed or costs.linear.min(initial=0) >= 0):
        finding = Linear(costs.linear.tolist())
    else:
        finding = linearize_any(costs, signed)
    if isinstance(finding, Linear) and usable.core.acyclic and not signed:
        finding = without_negatives(costs, finding)
    return answer(data, costs, finding, method, signed)


def _on_grid(costs: IntegerCosts) -> Finding:
    grid = required_grid(costs.usable)
    if costs.usable.m > MAX_GRID_ARCS:
        return Unknown(f"the grid has over {MAX_GRID_ARCS:,} arcs")
    return linearize_grid(costs, grid)


def _on_dag(costs: IntegerCosts) -> Finding:
    usable = costs.usable
    if usable.m <= MAX_SCANNED_ARCS or not usable.interacts:
        return linearize_dag(costs)
    return probe_dag(usable) or Unknown(f"there are over {MAX_SCANNED_ARCS:,} usable arcs")
