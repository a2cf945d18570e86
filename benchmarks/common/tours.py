"""qspp, CP-SAT and SCIP on a graph with cycles and negative costs. Each needs a process of its own.

The peers get a loop for each vertex, a variable for each pair, and no subtours: CP-SAT by its
circuit constraint, at linearization level 2, and SCIP by cuts at whole and fractional solutions.
"""

import math
import statistics
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from common.release import peak_megabytes


class Ending(NamedTuple):
    optimal: bool
    cost: float
    bound: float
    seconds: float
    megabytes: float
    method: str = ""
    early_gap: float = math.nan
    """At two seconds."""


def with_qspp(arguments: dict[str, Any], limit: float) -> Ending:
    """The first run loads the compiled code. Short runs are repeated, and the median counts."""
    import qspp

    instance = qspp.Instance(**arguments)
    qspp.solve(instance, threads=1, time_limit=min(limit, 2))
    results = [qspp.solve(instance, threads=1, time_limit=limit)]
    while len(results) < 9 and sum(result.seconds for result in results) < 1:
        results.append(qspp.solve(instance, threads=1, time_limit=limit))
    last, seconds = results[-1], statistics.median(result.seconds for result in results)
    early = [now.gap for now in last.history if now.seconds <= 2][-1]
    figures = last.cost, last.lower_bound, seconds, peak_megabytes()
    return Ending(last.status != "limit", *figures, last.method, early)


class _Tour:
    """Arcs and loops on the vertices 0 to n - 1, where the target has become the source."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        source, target = arguments["source"], arguments["target"]
        tail, head = np.array(arguments["tail"]), np.array(arguments["head"])
        arcs = np.flatnonzero((head != source) & (tail != target) & (tail != head))
        inner = sorted({*tail.tolist(), *head.tolist()} - {source, target})
        number = {source: 0, target: 0} | {v: k for k, v in enumerate(inner, 1)}
        self.n, self.arcs = len(inner) + 1, len(arcs)
        self.tail = np.array([number[v] for v in [*tail[arcs].tolist(), *inner]])
        self.head = np.array([number[v] for v in [*head[arcs].tolist(), *inner]])
        Q = sparse.csr_array(arguments["Q"])[arcs][:, arcs]
        self.c = (arguments["c"][arcs] + Q.diagonal()).astype(int).tolist()
        self.constant = int(arguments.get("constant", 0))
        pairs = sparse.triu(Q + Q.T, 1).tocoo()
        self.pairs = [
            (e, f, int(cost))
            for e, f, cost in zip(pairs.row.tolist(), pairs.col.tolist(), pairs.data, strict=True)
            if cost and self.tail[e] != self.tail[f] and self.head[e] != self.head[f]
        ]

    def objective(self, x: list[Any], new_variable: Any, require: Any) -> list[Any]:
        terms = [cost * used for cost, used in zip(self.c, x, strict=False)]
        for e, f, cost in self.pairs:
            both = new_variable()
            for row in [both >= x[e] + x[f] - 1] if cost > 0 else [both <= x[e], both <= x[f]]:
                require(row)
            terms.append(cost * both)
        return [*terms, self.constant]


def with_cp_sat(arguments: dict[str, Any], limit: float) -> Ending:
    from ortools.sat.python import cp_model

    tour, model, solver = _Tour(arguments), cp_model.CpModel(), cp_model.CpSolver()
    x = [model.new_bool_var("") for _ in tour.tail]
    model.add_circuit(list(zip(tour.tail.tolist(), tour.head.tolist(), x, strict=True)))
    model.minimize(sum(tour.objective(x, lambda: model.new_bool_var(""), model.add)))
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    solver.parameters.max_time_in_seconds = limit
    status = solver.solve(model)
    cost = solver.objective_value if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else math.inf
    figures = cost, solver.best_objective_bound, solver.wall_time, peak_megabytes()
    return Ending(status == cp_model.OPTIMAL, *figures)


def with_scip(arguments: dict[str, Any], limit: float) -> Ending:
    import pyscipopt
    from pyscipopt import SCIP_RESULT, quicksum

    tour, model = _Tour(arguments), pyscipopt.Model()
    x = [model.addVar(vtype="B") for _ in tour.tail]
    for end in (tour.tail, tour.head):
        for v in range(tour.n):
            model.addCons(quicksum(x[e] for e in np.flatnonzero(end == v)) == 1)
    terms = tour.objective(x, lambda: model.addVar(vtype="B"), model.addCons)
    model.setObjective(quicksum(terms))

    def cuts(solution: Any) -> list[Any]:
        values = np.array([model.getSolVal(solution, used) for used in x])
        return [quicksum(x[e] for e in row) >= 1 for row in _subtour_rows(tour, values)]

    def added(otherwise: Any) -> dict[str, Any]:
        found = [model.addCons(cut) for cut in cuts(None)]
        return {"result": SCIP_RESULT.CONSADDED if found else otherwise}

    class Subtours(pyscipopt.Conshdlr):
        def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
            return {"result": SCIP_RESULT.INFEASIBLE if cuts(solution) else SCIP_RESULT.FEASIBLE}

        def consenfolp(self, *_: Any) -> dict[str, Any]:
            return added(SCIP_RESULT.FEASIBLE)

        consenfops = consenfolp

        def conssepalp(self, *_: Any) -> dict[str, Any]:
            return added(SCIP_RESULT.DIDNOTFIND)

        def conslock(self, *_: Any) -> None:
            pass

    last = {"enfopriority": -10, "chckpriority": -10_000_000}
    model.includeConshdlr(Subtours(), "subtours", "", sepafreq=1, needscons=False, **last)
    model.hideOutput()
    # The handler locks no variable, so reductions that go by the objective would be wrong.
    model.setParams({"limits/time": limit, "misc/allowstrongdualreds": False})
    start = time.perf_counter()
    model.optimize()
    seconds, cost = time.perf_counter() - start, model.getObjVal() if model.getNSols() else math.inf
    return Ending(
        model.getStatus() == "optimal", cost, model.getDualbound(), seconds, peak_megabytes()
    )


def _subtour_rows(tour: _Tour, x: np.ndarray) -> list[np.ndarray]:
    """Violated rows: the arcs out of a component of the well used arcs, and one of its loops."""
    rows: list[np.ndarray] = []
    for least in (1e-6, 0.3):
        used = np.flatnonzero(x[: tour.arcs] > least)
        graph = sparse.csr_array((x[used], (tour.tail[used], tour.head[used])), (tour.n, tour.n))
        component = csgraph.connected_components(graph, connection="strong")[1]
        for label in set(np.flatnonzero(np.bincount(component) > 1)) - {component[0]}:
            inside = component == label
            loops = tour.arcs + np.flatnonzero(inside) - 1
            leaving = np.flatnonzero(inside[tour.tail] & ~inside[tour.head])
            row = np.append(leaving, loops[x[loops].argmin()])
            rows += [row] if x[row].sum() < 0.99 else []
        if rows:
            break
    return rows
