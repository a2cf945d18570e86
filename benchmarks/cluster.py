"""Time a search on two one-thread Dask workers against two local threads.

    python benchmarks cluster NAME [--workers N]

NAME is a generated instance or a file, best one that takes about a minute. The scheduler has a
process of its own, and Dask's command must be on the PATH.
"""

import argparse
import time
from pathlib import Path

from distributed import Client
from distributed.deploy.subprocess import SubprocessCluster

import qspp
from qspp.generators import generate


def load(name: str) -> qspp.Instance:
    return qspp.read(name) if Path(name).exists() else generate(name)


def timed(title: str, instance: qspp.Instance, threads: int, client: Client | None) -> qspp.Result:
    """Solve, and print the processor time of this process and of the workers."""

    def processor_times() -> tuple[float, float]:
        return time.process_time(), sum(client.run(time.process_time).values() if client else [])

    before = processor_times()
    result = qspp.solve(instance, threads=threads, client=client)
    here, there = (end - start for start, end in zip(before, processor_times(), strict=True))
    print(
        f"{title:22} {result.seconds:7.2f} s   {result.status} {result.cost:g}, "
        f"{result.nodes:,} nodes, {here + there:.1f} processor seconds, "
        f"{here / (here + there):.1%} of them here",
        flush=True,
    )
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    instance, n = load(arguments.name), arguments.workers
    qspp.compile()
    local = timed(f"{n} threads", instance, n, None)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with SubprocessCluster(n_workers=n, **options) as cluster, Client(cluster) as client:
        client.wait_for_workers(n)
        remote = timed(f"{n} one-thread workers", instance, n, client)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    if (remote.status, remote.cost) != (local.status, local.cost):
        raise SystemExit("the answers differ")
    print(f"ratio {remote.seconds / local.seconds:.3f}, in {sum(tasks.values()):,} tasks")
