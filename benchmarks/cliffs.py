"""Long paths with few or local pair costs, and a hunt for shapes on which a general solver wins.

    python benchmarks cliffs families|hunt [NAME ...] [--write]

A name is one for `qspp.generators.generate`, or has several costs joined by +, or one of these:

    road-PxQ   a two-way grid without a quarter of its streets, and with some diagonal ones
    band-NxK   from each of N vertices to the next K, without cycles
    mixedK     K pairs for each ten arcs, drawn anywhere, cost -5 to 5
    mildK      as nearK, but a pair costs -2 to 9
    lowrankK   a covariance of rank K, with entries of either sign
    groupsK    groups of K arcs, drawn anywhere, in which each pair costs 1 to 10
    baseK      every arc costs K more

Everyone has one thread, and times are CPU times without building a model. HiGHS gets qspp's linear
export, SCIP its quadratic one, and CP-SAT a flow or, with cycles and negative costs, a circuit. In
the hunt, times under 0.1 s count as equal, so the peers run only where qspp takes over 0.3 s. They
get a third of its time, or all of it if qspp has no proof.
"""

import argparse
import math
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from common.pages import markdown, write_table
from common.peers import Answer
from common.release import call, peak_megabytes
from scipy import sparse

import qspp
from qspp.generators import generate
from qspp.generators._costs import SPARSE_COSTS, near_costs
from qspp.generators._draws import draw
from qspp.generators._graphs import FAMILIES, Drawing

LONG = """
grid-60x60-near2 grid-100x100-near3 grid-60x60-near6 grid-60x60-signed3 twoway-60x60-near2
twoway-100x100-near3 twoway-200x200-near2 chain-100x8-near2 chain-1000x4-near3 chain-150x3-far10
chain-300x3-far10 chain-1000x3-bans3
"""
GRAPHS = {
    "chain-200x3": "near3 signed3 far20 bans10 mixed10 near2+far10 signed2+mixed5 groups4 lowrank2",
    "chain-1000x3": "far10 bans6 mixed3 near2+bans3",
    "chain-40x6": "far50 bans50 mixed30 groups30",
    "grid-40x40": "near4 signed4 far200 bans200 mixed30 near2+far50 signed2+bans9 groups20",
    "grid-4x300": "far30 bans3 mixed10 near3+far10 lowrank2",
    "twoway-30x30": "near4 mild2 far100 bans100 mixed5 near2+far30 signed2+base10 groups20",
    "twoway-3x200": "mild1 far20 bans10 mixed3 near2+far10 signed2+base8",
    "road-40x40": "near3 far100 bans50 mixed5 near2+bans20 signed1+base4 signed2+base10 lowrank2",
    "band-300x6": "near2 signed2 far30 bans30 mixed10 groups10",
    "band-60x60": "near2 signed1 mixed30 groups30 lowrank3",
    "smallworld-1000x3": "near3 far100 bans100 mixed10 signed2+base8 groups20 lowrank2",
}
TABLES = {
    "families": [*(f"{name}-s1" for name in LONG.split()), "tour-40", "tour-50", "tour-80"],
    "hunt": [f"{graph}-{costs}-s1" for graph, each in GRAPHS.items() for costs in each.split()],
}
EQUAL = 0.1


def graph_of(kind: str, size: list[int], seed: int) -> Drawing:
    if kind == "band":
        tail, head = np.nonzero(np.triu(np.tri(size[0], k=size[1]), 1))
        return Drawing(tail, head, np.zeros((size[0], 2)))
    if kind != "road":
        return FAMILIES[kind].build(seed, *size)
    u, v, places = FAMILIES["grid"].build(seed, *size)
    corner = u[(v == u + 1) & (u + size[1] < len(places))]
    kept = (draw(seed, 4, np.arange(len(u))) % 4 > 0) | (u == 0) | (v == len(places) - 1)
    corner = corner[draw(seed, 5, corner) % 8 == 0]
    u, v = np.r_[u[kept], corner], np.r_[v[kept], corner + size[1] + 1]
    tail, head = np.unique([np.r_[u, v], np.r_[v, u]], axis=1)
    return Drawing(tail, head, places)


def build(name: str) -> qspp.Instance:
    if name.startswith("tour-") or re.search(r"-(d|conflicts)\d", name):
        return generate(name)
    kind, size, parts, seed_text = name.split("-")
    seed = int(seed_text[1:])
    graph = graph_of(kind, [int(each) for each in size.split("x")], seed)
    m = len(graph.tail)
    c, Q = 1 + draw(seed, 0, np.arange(m)) % 10, sparse.csr_array((m, m))
    for costs, number in re.findall(r"([a-z]+)(\d+)", parts):
        k = int(number)
        if costs == "base":
            c += k
        elif costs == "lowrank":
            Q = qspp.Factor(draw(seed, 6, np.arange(m * k)).reshape(m, k) % 7 - 3)
        elif costs == "mild":
            Q += near_costs(graph, seed, k, -2)[1]
        elif costs == "groups":
            group = np.argsort(draw(seed, 7, np.arange(m)), kind="stable") // k
            member = sparse.csr_array((np.ones(m), (np.arange(m), group)))
            Q += sparse.triu(member * (1 + draw(seed, 8, group) % 10)[:, None] @ member.T, 1)
        else:
            more = SPARSE_COSTS["far" if costs == "mixed" else costs](graph, seed, k)[1]
            if costs == "mixed":
                more.data -= 5 + (more.data <= 5)
            Q += more
    return qspp.Instance(graph.tail, graph.head, c, Q, 0, len(graph.places) - 1)


def with_qspp(name: str, limit: float) -> tuple[Answer, str, float]:
    """A run that had to compile, or was short enough for loading code to count, is repeated."""
    instance = build(name)
    for again in (False, True, True):
        start = time.process_time()
        end = qspp.solve(instance, threads=1, time_limit=limit)
        if not end.compile_seconds and (again or end.seconds > 3):
            break
    answer = Answer(end.status != "limit", end.cost, end.lower_bound, time.process_time() - start)
    return answer, end.method, peak_megabytes()


def with_highs(name: str, limit: float) -> Answer:
    import highspy

    model = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        model.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as folder:
        qspp.write(build(name), path := Path(folder, "model.mps"), linear=True)
        model.readModel(str(path))
    model.setOptionValue("time_limit", limit)
    start = time.process_time()
    model.run()
    end, proved = model.getInfo(), model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Answer(
        proved, end.objective_function_value, end.mip_dual_bound, time.process_time() - start
    )


def with_scip(name: str, limit: float) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        qspp.write(build(name), path := Path(folder, "model.lp"))
        model.readProblem(str(path))
    model.setParams({"timing/clocktype": 1, "limits/time": limit})
    start = time.process_time()
    model.optimize()
    cost = model.getObjVal() if model.getNSols() else math.inf
    return Answer(
        model.getStatus() == "optimal", cost, model.getDualbound(), time.process_time() - start
    )


def with_cp_sat(name: str, limit: float) -> Answer:
    from ortools.sat.python import cp_model

    instance, model, solver = build(name), cp_model.CpModel(), cp_model.CpSolver()
    tail, head, Q, last = (
        np.array(instance.tail),
        np.array(instance.head),
        instance.Q,
        instance.target,
    )
    x, flow = [model.new_bool_var("") for _ in tail], [0] * (last + 1)
    terms: list[Any] = []
    if isinstance(Q, qspp.Factor):
        own, pairs = instance.c, sparse.coo_array((1, 1))
        for column in Q.F.T.astype(int):
            most = int(np.abs(column).sum())
            total, square = model.new_int_var(-most, most, ""), model.new_int_var(0, most**2, "")
            model.add(total == cp_model.LinearExpr.weighted_sum(x, column.tolist()))
            model.add_multiplication_equality(square, [total, total])
            terms.append(square)
    else:
        own, pairs = instance.c + Q.diagonal(), sparse.triu(2 * Q, 1).tocoo()
    for e, f, cost in zip(pairs.row, pairs.col, pairs.data.tolist(), strict=True):
        both = False if cost == math.inf else model.new_bool_var("")
        if cost > 0:
            model.add_bool_or([~x[e], ~x[f], both])
        else:
            model.add_bool_and([x[e], x[f]]).only_enforce_if(both)
        terms.append(0 if cost == math.inf else int(cost) * both)
    if (tail > head).any() and (isinstance(Q, qspp.Factor) or (pairs.data < 0).any()):
        loops = [(v, v, model.new_bool_var("")) for v in range(1, last)]
        model.add_circuit(
            [*zip(tail.tolist(), head.tolist(), x, strict=True), *loops, (last, 0, True)]
        )
    else:
        for u, v, used in zip(tail, head, x, strict=True):
            flow[u], flow[v] = flow[u] + used, flow[v] - used
        for v, out in enumerate(flow):
            model.add(out == (v == 0) - (v == last))
    model.minimize(cp_model.LinearExpr.weighted_sum(x, own.astype(int).tolist()) + sum(terms))
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    solver.parameters.max_time_in_seconds = limit
    start = time.process_time()
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    figures = (
        (solver.objective_value, solver.best_objective_bound) if found else (math.inf, -math.inf)
    )
    return Answer(status == cp_model.OPTIMAL, *figures, time.process_time() - start)


def shown(end: Answer | None) -> str:
    if end is None:
        return ""
    return f"{end.seconds:.2g} s" if end.optimal else f"open at {end.seconds:.2g} s"


def beside_peers(name: str, limit: float, peer_limit: float | None) -> tuple[list[str], bool]:
    """A row of the table, and whether a peer was over three times as fast."""
    ours, method, megabytes = (
        call(None, with_qspp, name, limit) if peer_limit else with_qspp(name, limit)
    )
    seconds = peer_limit or (ours.seconds / 3 if ours.optimal else limit)
    peers = [with_highs, with_scip, with_cp_sat]
    if "lowrank" in name or (re.search(r"-(near|signed)\d+-", name) and peer_limit):
        peers = [None, None, with_cp_sat if "lowrank" in name else None]  # Millions of pairs.
    ends = [call(None, peer, name, seconds) if peer and seconds > EQUAL else None for peer in peers]
    ran = [end for end in [ours, *ends] if end]
    if max(end.lower_bound for end in ran) > min(end.cost for end in ran) + 1e-3:
        raise SystemExit(f"{name}: one solver's bound is above another's cost: {ran}")
    fastest = min((end.seconds for end in ran[1:] if end.optimal), default=math.inf)
    lost = (ours.seconds if ours.optimal else 1e9) > 3 * max(fastest, EQUAL)
    cost = f"{ours.cost:,.0f}" + ("" if ours.optimal else f" / {ours.lower_bound:,.0f}")
    row = [name, cost, shown(ours), *map(shown, ends), f"{megabytes:.0f}" if peer_limit else method]
    return row, lost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("names", nargs="*", help="instances to run in place of the table's own")
    parser.add_argument("--time-limit", type=float, default=6.0)
    parser.add_argument("--write", action="store_true", help="put it in docs/performance.md")
    options = parser.parse_args()
    hunt, rows, losses = options.table == "hunt", [], []
    header = [
        "Instance",
        "Cost",
        "qspp",
        "HiGHS",
        "SCIP",
        "CP-SAT",
        "Method" if hunt else "Peak MB",
    ]
    print(markdown(header, []))
    for name in (names := options.names or TABLES[options.table]):
        row, lost = beside_peers(name, options.time_limit, None if hunt else options.time_limit)
        print(f"| {' | '.join(row)} |{' LOST' * lost}")
        rows += [row] * (not hunt or lost or row[2].startswith("open"))
        losses += [name] * lost
    print(f"A peer was over three times as fast on {len(losses)} of {len(names)}.", *losses)
    if options.write:
        write_table(f"cliffs-{options.table}", markdown(header, rows))
