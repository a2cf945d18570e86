"""Time the linearization tests and the easy cases, and print Markdown tables.

python benchmarks linearization [--largest SIDE] [--cpu]
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers._easy import find_shortcut
from qspp.structure._core import core_of

Clock = Callable[[], float]
HARD = ["grid-20x20-d20-s1", "grid-23x23-d80-s1", "grid-12x40-d80-s1", "layers-13-d80-s1"]


def timed(clock: Clock, function: Callable[[], object]):
    start = clock()
    value = function()
    return value, clock() - start


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells), "|")


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def rebuilt(instance: qspp.Instance, Q) -> qspp.Instance:
    """A new instance, which has nothing cached."""
    return qspp.Instance(
        instance.tail, instance.head, instance.c, Q, instance.source, instance.target
    )


def growth(clock: Clock, largest: int) -> None:
    """Each time is also divided by its stated order, which should level off or fall."""
    header(
        "Planted grid",
        "Arcs",
        "dag, s",
        "ns / m^2",
        "grid, s",
        "ns / (p^3 q^2 + p^2 q^3)",
        "solve, s",
    )
    for p in range(10, largest + 1, 10):
        instance = generate(f"grid-{p}x{p}-planted-s1")
        m, answers, seconds = len(instance.c), [], []
        for call in (
            partial(qspp.linearize, signed=True, method="dag"),
            partial(qspp.linearize, signed=True, method="grid"),
            qspp.solve,
        ):
            instance = rebuilt(instance, instance.Q)
            answer, took = timed(clock, partial(call, instance))
            answers.append(answer)
            seconds.append(took)
        assert answers[0].linearizable and np.array_equal(answers[0].costs, answers[1].costs)
        assert (answers[2].status, answers[2].method) == ("optimal", "linearization")
        dag, grid, solve = seconds
        row(f"{p}x{p}", m, dag, 1e9 * dag / m**2, grid, 1e9 * grid / (2 * p**5), solve)

        Q = instance.Q.copy()
        Q[0, -1] += 1
        instance = rebuilt(instance, Q)
        for method in ("dag", "grid"):
            assert qspp.linearize(instance, method=method).linearizable is False


def giving_up(clock: Clock) -> None:
    header("Not an easy case", "Recognition, ms", "solve, ms", "Share")
    for name in HARD:
        instance = generate(name)
        attempt = partial(find_shortcut, data_of(instance), core_of(data_of(instance)))
        qspp.solve(instance)
        solve = min(timed(clock, partial(qspp.solve, instance))[1] for _ in range(3))
        recognition = float(np.median([timed(clock, attempt)[1] for _ in range(20)]))
        row(name, 1e3 * recognition, 1e3 * solve, f"{recognition / solve:.1%}")


def adjacent(clock: Clock) -> None:
    """Runs in a process of its own, so that the peak memory is its own."""
    instance = generate("grid-300x300-adjacent-s1")
    result, seconds = timed(clock, partial(qspp.solve, instance))
    assert (result.status, result.method) == ("optimal", "adjacent costs")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    header("Adjacent costs", "Arcs", "solve, s", "Peak, MB")
    row("300x300", len(instance.c), seconds, peak >> (20 if sys.platform == "darwin" else 10))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=70, help="side of the largest planted grid")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    options = parser.parse_args()
    chosen = time.process_time if options.cpu else time.perf_counter
    process = multiprocessing.get_context("spawn").Process(target=adjacent, args=[chosen])
    process.start()
    process.join()
    assert process.exitcode == 0
    qspp.solve(generate("grid-20x20-planted-s1"))  # Compiles.
    growth(chosen, options.largest)
    giving_up(chosen)
