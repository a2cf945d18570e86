"""Models for SCIP and Gurobi, and how to run them."""

import math
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import qspp


class Answer(NamedTuple):
    """How a general solver ended. The time leaves out building the model."""

    optimal: bool
    cost: float
    lower_bound: float
    seconds: float


def solve_instance(solver: str, instance: qspp.Instance, seconds: float) -> Answer:
    """The paper's formulation (3), without the pairs that no path can use together."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model.lp"))
        qspp.write(_without_impossible_pairs(instance), path)
        model = _new_model(solver, path)
    return _run(solver, model, seconds)


def solve_qap(solver: str, A: Any, B: Any, seconds: float) -> Answer:
    """The assignment formulation, which is far stronger than a path with penalties."""
    model, n = _new_model(solver), len(A)
    library = __import__("pyscipopt" if solver == "scip" else "gurobipy")
    require = model.addCons if solver == "scip" else model.addConstr
    x = [model.addVar(vtype="B") for _ in range(n * n)]
    for i in range(n):
        require(library.quicksum(x[i * n : (i + 1) * n]) == 1)
        require(library.quicksum(x[i::n]) == 1)
    Q = np.kron(A, B)
    cost = library.quicksum(Q[e, f] * x[e] * x[f] for e, f in np.argwhere(Q).tolist())
    if solver == "scip":  # It takes only linear objectives.
        above = model.addVar()
        require(cost <= above)
        cost = above
    model.setObjective(cost)
    return _run(solver, model, seconds)


def _without_impossible_pairs(instance: qspp.Instance) -> qspp.Instance:
    number, n = {v: k for k, v in enumerate(instance.vertices)}, len(instance.vertices)
    tail, head = (np.array([number[v] for v in ends]) for ends in (instance.tail, instance.head))
    reach = np.eye(n, dtype=bool)
    reach[tail, head] = True
    for v in range(n):
        reach |= reach[:, [v]] & reach[v]
    before = reach[head][:, tail]
    possible = (before | before.T) & (tail != tail[:, None]) & (head != head[:, None])
    Q = sparse.coo_array(instance.Q).toarray() * (possible | np.eye(len(tail), dtype=bool))
    ends = number[instance.source], number[instance.target]
    return qspp.Instance(tail, head, instance.c, Q, *ends, constraints=instance.constraints)


def _new_model(solver: str, path: str | None = None) -> Any:
    if solver == "scip":
        import pyscipopt

        model = pyscipopt.Model()
        model.hideOutput()
        if path:
            model.readProblem(path)
        return model
    import gurobipy

    environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0})
    return gurobipy.read(path, environment) if path else gurobipy.Model(env=environment)


def _run(solver: str, model: Any, seconds: float) -> Answer:
    model.setParam("limits/time" if solver == "scip" else "TimeLimit", seconds)
    start = time.perf_counter()
    model.optimize()
    taken = time.perf_counter() - start
    if solver == "scip":
        cost = model.getObjVal() if model.getNSols() else math.inf
        return Answer(model.getStatus() == "optimal", cost, model.getDualbound(), taken)
    from gurobipy import GRB

    cost = model.ObjVal if model.SolCount else math.inf
    return Answer(model.Status == GRB.OPTIMAL, cost, model.ObjBound, taken)
