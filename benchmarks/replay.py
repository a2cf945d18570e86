"""Estimate the speed-up on a large cluster, by replaying recorded subtree times.

    python benchmarks/replay.py NAME [--workers 16 128 1024] [--task-ms 6] [--stretch 1 100]

NAME is a generated instance or a file. The search runs once, on one thread and in small slices,
whose times and remains are recorded. The cluster's own rules for dealing and leasing then run on a
simulated clock. The client and the scheduler count as one queue, in which a task costs --task-ms
plus the client's measured time for its subtrees. Preparation is not sped up. --stretch multiplies
every recorded time, to stand in for a longer search.

The replay assumes the recorded tree, whereas better paths would be found in another order. It
leaves out the time to start workers, to compile, and to send them the instance. Small slices make
some searches slower, so the speed-up is over the sum of the recorded times, not over a plain solve.
"""

import argparse
import heapq
import itertools
import time
from typing import NamedTuple

import numpy as np
from cluster import compile_search, load

from qspp.model._instance import data_of
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._lease import Lease, Returned, explore_lease, next_leases
from qspp.solvers.driver._protocol import Outcome, Subtree
from qspp.solvers.driver._run import Run, Stopped
from qspp.solvers.driver._settings import Settings

SLICE = 3_000_000
LATENCY = 0.002


class Slice(NamedTuple):
    seconds: float
    rest: list[Subtree]
    """The parts that were explored later. The data of each is the number of its slice."""


def record(problem: InstanceProblem) -> tuple[float, list[Slice]]:
    """The processor time of the preparation, and the slices of the search, root first."""
    run, started = Run(problem, Settings(threads=1)), time.process_time()
    problem.begin(run)
    try:
        search = problem.prepare(run)
    except Stopped:
        search = None
    if search is None or run.over.is_set():
        raise SystemExit("this instance is solved before it has subtrees")
    preparation, explore = time.process_time() - started, search.explorer()
    slices: list[Slice] = []
    parents: dict[int, Slice] = {}
    while (subtree := run.take()) is not None:
        started = time.process_time()
        outcome = explore(subtree, run.cutoff, SLICE)
        slices.append(Slice(time.process_time() - started, []))
        if len(slices) > 1:
            number = np.array([len(slices) - 1])
            parents.pop(id(subtree.data)).rest.append(Subtree(subtree.bound, number))
        rest = [Subtree(part.bound, part.data.copy()) for part in outcome.rest]
        parents.update((id(part.data), slices[-1]) for part in rest)
        run.settle(subtree, outcome._replace(rest=rest))
    return preparation, slices


def replay_lease(lease: Lease, slices: list[Slice], stretch: float) -> tuple[float, Returned]:
    clock = 0.0

    def advance(subtree: Subtree, cutoff: float, seconds: float) -> Outcome:
        nonlocal clock
        recorded = slices[subtree.data[0] if len(subtree.data) else 0]
        clock += stretch * recorded.seconds
        return Outcome(1, None, recorded.rest)

    returned = explore_lease(lease, advance, lambda: clock)
    return clock, returned


def replay(
    problem: InstanceProblem, slices: list[Slice], workers: int, task_cost: float, stretch: float
) -> tuple[float, float]:
    """The simulated time of the search, and the share of it for which the client was busy."""
    run, now, busy, out = Run(problem, Settings()), 0.0, 0.0, 0
    free_at, order = [0.0] * workers, itertools.count()
    finishing: list[tuple[float, int, list[Subtree], Returned]] = []
    while not run.over.is_set():
        started, arrived = time.process_time(), []
        while finishing and finishing[0][0] <= now:
            arrived.append(heapq.heappop(finishing))
        for _, _, hand, returned in arrived:
            run.settle_hand(hand, returned.outcome())
        out -= len(arrived)
        leases = next_leases(run, workers, out, now)
        out += len(leases)
        spent = time.process_time() - started + len(arrived) * task_cost / 2
        now, busy = now + spent, busy + spent
        for hand, lease in leases:
            now, busy = now + task_cost / 2, busy + task_cost / 2
            seconds, returned = replay_lease(lease, slices, stretch)
            end = max(heapq.heappop(free_at), now + LATENCY) + seconds
            heapq.heappush(free_at, end)
            heapq.heappush(finishing, (end + LATENCY, next(order), hand, returned))
        if finishing:
            now = max(now, finishing[0][0])
    if run.nodes != len(slices):
        raise SystemExit("the replay did not cover the recording")
    return now, busy / now


def longest_chain(slices: list[Slice]) -> float:
    """The time of the longest run of slices in which each waits for the one before."""
    chain = [0.0] * len(slices)
    for number in reversed(range(len(slices))):
        after = (chain[part.data[0]] for part in slices[number].rest)
        chain[number] = slices[number].seconds + max(after, default=0.0)
    return chain[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--workers", type=int, nargs="+", default=[16, 128, 1024])
    parser.add_argument("--task-ms", type=float, default=6.0)
    parser.add_argument("--stretch", type=float, nargs="+", default=[1, 100])
    arguments = parser.parse_args()
    instance = load(arguments.name)
    compile_search(instance)
    problem = InstanceProblem(data_of(instance))
    preparation, slices = record(problem)
    total = sum(recorded.seconds for recorded in slices)
    print(
        f"preparation {preparation:.1f} s; search {total:.1f} s in {len(slices):,} slices, "
        f"whose longest chain takes {longest_chain(slices):.2f} s",
        flush=True,
    )
    print("estimated speed-up over one thread")
    print("stretch  workers  search alone  with preparation  client busy")
    for stretch, workers in itertools.product(arguments.stretch, arguments.workers):
        seconds, busy = replay(problem, slices, workers, arguments.task_ms / 1000, stretch)
        seconds /= stretch
        overall = (preparation + total) / (preparation + seconds)
        print(f"{stretch:7g} {workers:8} {total / seconds:13.1f} {overall:17.1f} {busy:12.0%}")


if __name__ == "__main__":
    main()
