"""Linear costs within budgets, beside cspy.

    QSPP_DATA=FOLDER python benchmarks budgets [--peer-limit SECONDS] [--write]

It reads that folder's `rcsp` and `spprclib`. Times are CPU time on one thread, and leave out
reading, compiling and building a model.
"""

import argparse
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common.pages import markdown, write_table

import qspp


def read_rcsp(file: Path) -> qspp.Instance:
    """OR-Library: the sizes, lower and upper limits, each vertex's use, and a line for each arc."""
    numbers = iter(map(float, file.read_text().split()))
    n, m, k = (int(next(numbers)) for _ in range(3))
    limits, at, arcs = (
        np.fromiter(numbers, float, rows * columns).reshape(rows, columns)
        for rows, columns in ((2, k), (n, k), (m, k + 3))
    )
    tail, head = arcs[:, 0].astype(int), arcs[:, 1].astype(int)
    rows = (arcs[:, 3:] + at[head - 1]).T, *(limits - at[0])
    return qspp.Instance(tail, head, arcs[:, 2], None, 1, n, constraints=rows)


def read_spprclib(file: Path) -> qspp.Instance:
    """A round trip from the depot 0 to its copy n. An arc takes its head's weight and demand."""
    sections: dict[str, list[float]] = {}
    for word in file.read_text().replace(":", " ").split():
        if word.lstrip("-").isdigit():
            sections[next(reversed(sections))].append(float(word))
        else:
            sections[word] = []
    n = int(sections["DIMENSION"][0])
    cost = np.reshape(sections["EDGE_WEIGHT_SECTION"], (n, n)) + sections["NODE_WEIGHT_SECTION"]
    tail, head = np.nonzero(~np.eye(n, dtype=bool))
    row = np.array(sections["DEMAND_SECTION"][1::2])[head], 0, sections["CAPACITY"]
    return qspp.Instance(
        tail, np.where(head, head, n), cost[tail, head], None, 0, n, constraints=row
    )


def with_qspp(instance: qspp.Instance) -> tuple[qspp.Result, float]:
    """The second of two runs, so that its kernels are loaded."""
    qspp.solve(instance.replace(c=instance.c), threads=1, time_limit=10)
    start = time.process_time()
    result = qspp.solve(instance, threads=1, time_limit=120)
    return result, time.process_time() - start


def with_cspy(instance: qspp.Instance, seconds: float) -> tuple[bool, float, float]:
    """Whether it finished, its cost and its time. Its first resource counts the arcs."""
    import networkx as nx
    from cspy import BiDirectional

    A, _, upper = instance.constraints
    graph, names = nx.DiGraph(n_res=len(upper) + 1), {instance.source: "Source"}
    names[instance.target] = "Sink"
    for u, v, cost, use in zip(
        instance.tail, instance.head, instance.c, A.toarray().T, strict=True
    ):
        if v != instance.source and u != instance.target:
            graph.add_edge(names.get(u, u), names.get(v, v), weight=cost, res_cost=np.r_[1, use])
    most, cycles = [float(len(graph)), *map(float, upper)], bool(instance.c.min() < 0)
    search = BiDirectional(
        graph, most, [0.0] * len(most), direction="forward", elementary=cycles, time_limit=seconds
    )
    start, began = time.process_time(), time.perf_counter()
    search.run()
    taken, finished = time.process_time() - start, time.perf_counter() - began < seconds
    arrived = search.path and search.path[-1] == "Sink"
    return finished, search.total_cost if arrived else math.inf, taken


def row(name: str, instance: qspp.Instance, done: bool, cost: float, seconds: float) -> list[str]:
    result, ours = with_qspp(instance)
    if result.status not in ("optimal", "infeasible") or cost < result.cost - 1e-6:
        raise SystemExit(f"{name}: the peer has {cost}, and qspp has\n{result}")
    theirs = f"{seconds:.3g} s" if done else "open"
    if done and cost > result.cost + 1e-6:
        theirs += f", with {cost:,.0f}"
    optimum = f"{result.cost:,.0f}" if result.cost < math.inf else "no path"
    return [name, optimum, result.method, f"{ours:.3g} s", theirs]


def linear(seconds: float) -> Iterator[list[str]]:
    for folder, read in (("rcsp", read_rcsp), ("spprclib", read_spprclib)):
        files = Path(os.environ["QSPP_DATA"], folder).iterdir()
        for file in sorted(files, key=lambda file: (len(file.name), file.name)):
            yield row(file.stem, instance := read(file), *with_cspy(instance, seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer-limit", type=float, default=2)
    parser.add_argument("--write", action="store_true", help="put it in docs/performance.md")
    options = parser.parse_args()
    header, rows = ["Instance", "Optimum", "Method", "qspp", "cspy"], []
    print(markdown(header, []))
    for cells in linear(options.peer_limit):
        rows.append(cells)
        print(f"| {' | '.join(cells)} |")
    if options.write:
        write_table("linear budgets", markdown(header, rows))
