"""qspp, SCIP and Gurobi side by side, as Markdown tables and a scaling plot.

    QSPP_DATA=FOLDER python benchmarks compare [--time-limit 20] [--write]

Every run has a process of its own, and one thread unless the table says two. Times leave out
loading, building a peer's model, and compiling. Without QSPP_DATA there are only generated rows.
"""

import argparse
import importlib.util
import math
import multiprocessing
import os
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import reliability
from common import peers
from common.pages import DOCS, markdown, write_table
from common.release import peak_megabytes

import qspp
from qspp.generators import generate

PEERS = {"gurobi": "gurobipy", "scip": "pyscipopt"}
SOLVERS = {"qspp": "qspp", "gurobi": "Gurobi (free licence)", "scip": "SCIP"}
SHARED = ["QPLIB_7139", "QPLIB_7164", "nug12", "chr12a", "England", "Chicago Sketch"]
SHARED += ["grid-10x10-d20-s1", "grid-10x10-d80-s1", "layers-6-d80-s1", "twoway-7x7-d80-s1"]
SHARED += ["complete-14-d80-s1"]
LARGE = ["grid-30x30-d80-s1", "grid-38x38-d80-s1", "twoway-29x29-d80-s1"]
ROADS = {"England": (48, 29), "Chicago Sketch": (198, 105)}


class Timing(NamedTuple):
    answer: peers.Answer
    nodes: int
    megabytes: float


def measure(solver: str, name: str, limit: float, threads: int) -> Timing | None:
    """Runs in a new process. None if the solver's licence does not cover the instance."""
    if name in ROADS:
        router = _router(name)
        ours = partial(router.route, *ROADS[name])
        forms = [True, False] if name == "England" else [True]
        theirs = [
            partial(reliability.solve_with, solver, router, *ROADS[name], factored=factored)
            for factored in forms
        ]
    elif "-" in name or name.startswith("QPLIB"):
        model = Path(os.environ.get("QSPP_DATA", ""), "qplib", f"{name}.lp")
        instance = generate(name) if "-" in name else qspp.read(model)
        ours = partial(qspp.solve, instance)
        theirs = [partial(peers.solve_instance, solver, instance)]
    else:
        path = Path(os.environ["QSPP_DATA"], "qaplib", f"{name}.dat")
        n, *numbers = map(int, path.read_text().split())
        ours = partial(qspp.solve, qspp.read(path))
        theirs = [partial(peers.solve_qap, solver, *np.reshape(numbers, (2, n, n)))]
    if solver == "qspp":
        ours(time_limit=1.5)  # Loads the compiled code.
        results = [ours(time_limit=limit, threads=threads)]
        while len(results) < 9 and sum(result.seconds for result in results) < 3:
            results.append(ours(time_limit=limit, threads=threads))
        last, seconds = results[-1], statistics.median(result.seconds for result in results)
        answer = peers.Answer(last.status == "optimal", last.cost, last.lower_bound, seconds)
        return Timing(answer, last.nodes, peak_megabytes())
    answers = []
    for attempt in theirs:
        try:
            answers.append(attempt(limit))
        except Exception as error:
            if "size-limited license" not in str(error):
                raise
    return Timing(min(answers, key=lambda a: a.seconds), 0, peak_megabytes()) if answers else None


def _router(name: str) -> qspp.routing.Router:
    if name != "England":
        return qspp.routing.Router(reliability.chicago(name.replace(" ", "")), variance_weight=1)
    folder = Path(os.environ["QSPP_DATA"], "england")
    network = qspp.read_network(folder / "links.csv", samples=folder / "minutes_am.csv")
    return qspp.routing.Router(network, variance_weight=0.5)


def run(solver: str, name: str, limit: float, threads: int = 1) -> Timing | None:
    if solver in PEERS and importlib.util.find_spec(PEERS[solver]) is None:
        return None
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        timing = process.submit(measure, solver, name, limit, threads).result()
    print(f"{name}, {solver} on {threads}: {timing}", file=sys.stderr)
    return timing


def check_agreement(name: str, timings: list[Timing | None]) -> None:
    """No solver's bound may pass another's path. So optima are equal."""
    answers = [timing.answer for timing in timings if timing]
    best = min(answer.cost for answer in answers)
    if any(answer.lower_bound > best + 1e-5 * abs(best) for answer in answers):
        sys.exit(f"the solvers disagree on {name}: {answers}")


def cell(timing: Timing | None) -> str:
    if timing is None:
        return "no licence"
    optimal, cost, bound, seconds = timing.answer
    gap = f"{1 - max(bound, 0) / cost:.0%} gap" if cost < math.inf else "no path"
    return f"{seconds:.3g} s" if optimal else f"{gap} at {seconds:.0f} s"


def available(names: list[str]) -> list[str]:
    return [name for name in names if "-" in name or os.environ.get("QSPP_DATA")]


def peers_table(limit: float) -> str:
    rows = []
    for name in available(SHARED):
        timings = [run(solver, name, limit) for solver in ["qspp", *PEERS]]
        check_agreement(name, timings)
        memory = " / ".join(f"{t.megabytes:.0f}" if t else "-" for t in timings)
        ours = timings[0]
        rows.append(
            [name, f"{ours.answer.cost:.9g}", f"{ours.nodes:,}", *map(cell, timings), memory]
        )
    return markdown(["Instance", "Optimum", "Nodes", "qspp", "Gurobi", "SCIP", "Peak MB"], rows)


def large_table() -> str:
    rows = []
    for name in available(LARGE):
        one, two = (run("qspp", name, 300, threads) for threads in (1, 2))
        check_agreement(name, [one, two])
        gain = f"{one.answer.seconds / two.answer.seconds:.2f}"
        facts = [f"{one.answer.cost:.9g}", f"{one.nodes:,}"]
        rows.append([name, *facts, cell(one), cell(two), gain, f"{two.megabytes:.0f}"])
    return markdown(
        ["Instance", "Optimum", "Nodes", "1 thread", "2 threads", "Gain", "Peak MB"], rows
    )


def draw_scaling(path: Path, limit: float) -> None:
    """Each solver on growing grids, until it meets the time limit or the end of its licence."""
    from matplotlib.figure import Figure

    figure = Figure((7, 3.8), layout="constrained")
    ax = figure.subplots()
    for (solver, label), colour in zip(SOLVERS.items(), ("C0", "C1", "C2"), strict=True):
        for family, kind, style in [("grid", "one-way", "o-"), ("twoway", "two-way", "s--")]:
            points = []
            for size in range(5, 60, 3 if solver == "qspp" else 1):
                timing = run(solver, f"{family}-{size}x{size}-d80-s1", limit)
                if timing is None or not timing.answer.optimal:
                    break
                points.append((size, timing.answer.seconds))
            if points:
                sizes, seconds = zip(*points, strict=True)
                ax.semilogy(sizes, seconds, style, color=colour, ms=4, label=f"{label}, {kind}")
    ax.set(
        xlabel="p, for a grid of p by p with dense pair costs",
        ylabel="seconds to a proof, one thread",
    )
    ax.grid(alpha=0.3)
    figure.legend(frameon=False, loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=["peers", "large", "scaling"])
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for each peer's run")
    parser.add_argument("--write", action="store_true", help="put the results in docs/")
    options = parser.parse_args()
    tables = {
        "peers": partial(peers_table, options.time_limit),
        "large": large_table,
    }
    if unknown := set(options.parts) - {*tables, "scaling"}:
        parser.error(f"there is no part named {unknown.pop()!r}")
    qspp.compile()
    for part in options.parts:
        if part == "scaling":
            folder = DOCS / "images" if options.write else Path(tempfile.gettempdir())
            draw_scaling(folder / "scaling.png", options.time_limit)
            print(folder / "scaling.png")
            continue
        print(table := tables[part](), end="\n\n", flush=True)
        if options.write:
            write_table(part, table)
