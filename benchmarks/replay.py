"""Estimate the speed-up on a large cluster, by playing its tasks one after another.

    python benchmarks replay NAME [--workers 16 128] [--task-ms 6] [--once]

NAME is a generated instance or a file. The real search runs, preparation and all, with the real
rules for dealing and leasing. But each task runs here, and its answer is held back until a
simulated worker would have sent it. The client and the scheduler count as one queue, in which a
task costs --task-ms, beside all that the client really does. The comparison is with a plain solve
on one thread. --once saves that run, and takes the sum of all tasks' times in its place.

The estimate leaves out the time to start workers, to compile, and to send them the instance.
"""

import argparse
import heapq
import itertools
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, Self
from unittest.mock import patch

from cluster import load
from common.release import peak_megabytes

import qspp
from qspp.solvers.driver._tasks import explore_task

LATENCY = 0.002


class Cluster:
    """The simulated clock, and the time at which each worker is free."""

    def __init__(self, workers: int, task_cost: float) -> None:
        self.free_at, self.task_cost = [0.0] * workers, task_cost
        self.work = self.idle = 0.0
        self.tasks, self._started = 0, time.process_time()

    @property
    def client(self) -> float:
        """The client's own processor time."""
        return time.process_time() - self._started - self.work

    @property
    def seconds(self) -> float:
        return self.client + self.tasks * self.task_cost + self.idle

    def play(self, task: Callable[[], Any]) -> tuple[float, Any]:
        """When the task's answer arrives, and that answer."""
        self.tasks += 1
        begins, started = max(self.free_at[0], self.seconds + LATENCY), time.process_time()
        answer = task()
        self.work += (spent := time.process_time() - started)
        heapq.heapreplace(self.free_at, begins + spent)
        return begins + spent + LATENCY, answer


class Workers:
    """Stands in for the driver's class of this name."""

    def __init__(self, cluster: Cluster, function: Callable[..., Any]) -> None:
        self._cluster, self._function = cluster, function
        self._out: list[tuple[float, int, Any, Any]] = []
        self._order = itertools.count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def __len__(self) -> int:
        return len(self._out)

    def threads(self) -> int:
        return len(self._cluster.free_at)

    def submit(self, ticket: Any, task: Any) -> None:
        arrival, answer = self._cluster.play(partial(self._function, task, threading.Event()))
        heapq.heappush(self._out, (arrival, next(self._order), ticket, answer))

    def collect(self, seconds: float) -> list[tuple[Any, Any]]:
        if self._out:
            self._cluster.idle += max(0.0, min(seconds, self._out[0][0] - self._cluster.seconds))
        now, arrived = self._cluster.seconds, []
        while self._out and self._out[0][0] <= now:
            arrived.append(heapq.heappop(self._out)[2:])
        return arrived


def replay(instance: qspp.Instance, cluster: Cluster) -> qspp.Result:
    class Age:
        def __init__(self) -> None:
            self._since = cluster.seconds

        @property
        def seconds(self) -> float:
            return cluster.seconds - self._since

    stand_ins = {
        "_workers.Workers": Workers,
        "_tasks.Stopwatch": Age,
        "_tasks.explore_task": partial(explore_task, clock=time.thread_time),
        "_drive.check_client": lambda _: None,
        "_drive.check_versions": lambda _: None,
        "_drive._TICK": 60.0,  # The client's real ticks would come far too often.
    }
    with ExitStack() as stack:
        for name, stand_in in stand_ins.items():
            stack.enter_context(patch(f"qspp.solvers.driver.{name}", stand_in))
        return qspp.solve(instance, client=cluster, threads=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--workers", type=int, nargs="+", default=[16, 128])
    parser.add_argument("--task-ms", type=float, default=6.0)
    parser.add_argument("--once", action="store_true")
    options = parser.parse_args()
    instance = load(options.name)
    qspp.compile()
    qspp.solve(instance, time_limit=1)
    alone = None
    if not options.once:
        started = time.process_time()
        qspp.solve(instance, threads=1)
        alone = time.process_time() - started
        print(f"One thread takes {alone:.0f} s.")
    print("Estimates:")
    print("workers  seconds  speed-up  client's work  workers' work   tasks     cost  peak MB")
    for workers in options.workers:
        cluster = Cluster(workers, options.task_ms / 1000)
        cost = replay(instance, cluster).cost
        speed_up = (alone or cluster.work) / cluster.seconds
        print(
            f"{workers:7} {cluster.seconds:8.1f} {speed_up:9.1f} "
            f"{cluster.client:12.1f} s {cluster.work:12.0f} s {cluster.tasks:7} {cost:8g} "
            f"{peak_megabytes():8.0f}",
            flush=True,
        )
