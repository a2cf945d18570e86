"""The k best paths, a budget, and solving again, against the best path alone and against Gurobi.

Times are processor seconds on one thread, the least of a few runs.
"""

import argparse
import itertools
import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import peers, release
from common.pages import markdown, write_table

import qspp
from qspp.generators import generate

LARGE = ["grid-30x30-d80-s1", "twoway-22x22-d80-s1"]
SMALL = ["grid-8x8-d80-s1", "grid-10x10-d20-s1", "layers-6-d80-s1", "twoway-6x6-d80-s1"]


def timed(call: Callable[[], Any], turns: int, pick: Any = min) -> tuple[float, Any]:
    times = []
    for _ in range(turns):
        start = time.process_time()
        answer = call()
        times.append(time.process_time() - start)
        assert answer.status == "optimal"
    return pick(times), answer


def with_budget(instance: qspp.Instance) -> qspp.Instance:
    """Each arc uses 1 to 10, and a path may use 85% of what the best one does."""
    use = np.random.default_rng(9).integers(1, 11, len(instance.c))
    limit = 0.85 * use[qspp.solve(instance).arcs].sum()
    return instance.replace(constraints=(use, -math.inf, limit))


def lists(name: str, turns: int) -> list[str]:
    instance = generate(name)
    calls = [partial(qspp.best_paths, instance, k) for k in (100, 10_000)]
    calls = [partial(qspp.solve, instance), *calls, partial(qspp.solve, with_budget(instance))]
    alone, *others = (timed(partial(call, threads=1), turns)[0] for call in calls)
    return [name, f"{alone:.2f} s", *(f"{each:.2f} s, {each / alone:.1f}x" for each in others)]


def beside_gurobi(name: str, seconds: float) -> list[str]:
    instance = with_budget(generate(name))
    ours, result = timed(partial(qspp.solve, instance, threads=1), 5)
    start = time.process_time()
    theirs = peers.solve_instance("gurobi", instance, seconds)
    taken = time.process_time() - start
    assert theirs.lower_bound - 1e-6 <= result.cost <= theirs.cost + 1e-6
    other = f"{taken:.2f} s" if theirs.optimal else f"open at {taken:.0f} s"
    return [name, f"{result.cost:g}", f"{1000 * ours:.0f} ms", other]


def tiny_grid() -> float:
    """Each solve has an instance of its own."""
    fresh = iter([generate(f"grid-5x5-d80-s{seed}") for seed in range(1, 301)])
    return timed(lambda: qspp.solve(next(fresh), threads=1), 300, statistics.median)[0]


def new_costs() -> float:
    instance, random = generate("complete-60-d80-s1"), np.random.default_rng(0)
    costs = itertools.cycle(10 * random.random((50, len(instance.c))))
    solve = partial(qspp.solve, threads=1)
    return timed(lambda: solve(instance.replace(c=next(costs))), 50, statistics.median)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=30, help="for Gurobi; 0 leaves it out")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    options = parser.parse_args()
    ours, before = (release.call(commit, tiny_grid) for commit in (None, release.RELEASE))
    print(f"a 5x5 grid: {1000 * ours:.2f} ms, {before / ours:.1f} times as fast as the release")
    print(f"complete-60 with new costs: {1000 * new_costs():.1f} ms", flush=True)
    tables = [
        (
            "rankings",
            ["Instance", "Best path", "100 best", "10,000 best", "With a budget"],
            (lists(name, options.turns) for name in LARGE),
        )
    ]
    if options.seconds:
        rows = (beside_gurobi(name, options.seconds) for name in SMALL)
        tables.append(("quadratic budgets", ["With a budget", "Optimum", "qspp", "Gurobi"], rows))
    for name, header, rows in tables:
        done = []
        for row in rows:
            print(*row, sep="   ", flush=True)
            done.append(row)
        if options.write:
            write_table(name, markdown(header, done))
