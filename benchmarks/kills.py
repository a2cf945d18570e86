"""Kill a search with SIGKILL at seeded random moments, resume it, and count the repeated work.

    python benchmarks kills NAME [--interval SECONDS] [--kills N] [--threads N]

NAME is a generated instance or a file, best one that takes about a minute. Work is processor time
for each thread, and includes preparing again after each kill. Needs a system that can fork.
"""

import argparse
import os
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
from cluster import load

import qspp


def sitting(instance: qspp.Instance, seconds: float, **options: object) -> tuple[float, bool]:
    """The processor time of a search in another process, and whether it had to be killed."""
    if (pid := os.fork()) == 0:
        try:
            qspp.solve(instance, **options)
        finally:
            os._exit(0)
    deadline = time.monotonic() + seconds
    while not (ended := os.wait4(pid, os.WNOHANG))[0]:
        if time.monotonic() >= deadline:
            os.kill(pid, signal.SIGKILL)
        time.sleep(0.002)
    _, status, usage = ended
    return usage.ru_utime + usage.ru_stime, os.WIFSIGNALED(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--interval", type=float, default=1.0)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    instance, threads = load(arguments.name), arguments.threads
    qspp.compile()
    started = time.process_time()
    whole = qspp.solve(instance, threads=threads)
    needed = (time.process_time() - started) / threads
    print(f"undisturbed: {whole.status} {whole.cost:g} after {needed:.1f} s of work")

    shares = np.random.default_rng(1).random(arguments.kills)
    moments = [*(shares / shares.sum() * 0.9 * whole.seconds), np.inf]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "search.ckpt"
        options = {"checkpoint": file, "checkpoint_interval": arguments.interval}
        sittings = [sitting(instance, moment, threads=threads, **options) for moment in moments]
        end = qspp.solve(instance, checkpoint=file, time_limit=0)
    work, kills = (sum(column) for column in zip(*sittings, strict=True))
    repeated = (work / threads - needed) / max(kills, 1)
    print(f"{kills} kills: {end.status} {end.cost:g} after {work / threads:.1f} s of work")
    print(f"repeated per kill: {repeated:.2f} s, or {repeated / arguments.interval:.2f} intervals")
    if (end.status, end.cost) != (whole.status, whole.cost):
        raise SystemExit("the answers differ")
