"""Measured travel times: how routes do on new days, the cross-check, gaps, and reading a window.

    QSPP_DATA=FOLDER python benchmarks measured [heldout] [crosscheck] [gaps] [window] [--write]

FOLDER holds aarhus, manhattan and los-angeles. Aarhus is read for weekday mornings, in bins of 15
minutes. Splits and queries are random, and seeded.
"""

import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from common.pages import markdown, run_parts
from common.release import call, peak_megabytes
from observed import LIMIT, OBJECTIVES, Query

import qspp
from qspp.routing import Network, Route, Router
from qspp.routing.network._network import as_network, network_data

SPLITS = 8
QUERIES = {"aarhus": 200, "manhattan": 40, "los-angeles": 40}
"""For each split. In Aarhus most trips have only one good route."""
MORNINGS = {"between": "07:00-09:00", "days": "mon-fri"}
RIVALS = OBJECTIVES | {
    "`--cvar 0.8`": lambda _: {"cvar": 0.8},
    "`--on-time 0.95`": lambda _: {"on_time": 0.95},
}


def folder(city: str) -> Path:
    return Path(os.environ["QSPP_DATA"], city)


def read(city: str) -> Network:
    if city == "aarhus":
        times = folder(city) / "times.parquet"
        return qspp.read_network(folder(city) / "links.csv", samples=times, **MORNINGS, bin="15min")
    return qspp.read_network(folder(city) / "links.csv", samples=folder(city) / "samples.csv")


def halves(network: Network, by: str, count: int = SPLITS) -> Iterator[tuple[Network, Network]]:
    """Each split is used both ways round. Where there are dates, it keeps days whole."""
    data, rng = network_data(network), np.random.default_rng(1)
    samples = data.times
    days = samples.days.number if samples.day_count else np.arange(samples.count)
    for _ in range(count // 2):
        distinct = np.unique(days)
        order = rng.permutation(distinct) if by == "random" else distinct
        first = np.isin(days, order[: len(order) // 2])
        both = [as_network(replace(data, times=samples.during(part))) for part in (first, ~first)]
        yield from (both, both[::-1])


def asked(network: Network, count: int, seed: int) -> Iterator[Query]:
    nodes, router, rng = network.nodes, Router(network), np.random.default_rng(seed)
    while count:
        a, b = (nodes[i] for i in rng.choice(len(nodes), 2, replace=False))
        if (route := router.route(a, b)).arcs:
            count -= 1
            yield Query((a, b), route, float(np.quantile(router.sampled_times(route), 0.8)))


def figures(judge: Router, route: Route, deadline: float) -> np.ndarray:
    totals = judge.sampled_times(route)
    tail = len(totals) / 10
    worst = np.sort(totals)[::-1] @ np.clip(tail - np.arange(len(totals)), 0, 1) / tail
    return np.array([totals.mean(), np.quantile(totals, 0.95), worst, np.mean(totals > deadline)])


def heldout() -> str:
    rows = []
    for name, city, by, titles in [
        ("Aarhus, random days", "aarhus", "random", sorted(RIVALS.keys() - {"`--max-sd`"})),
        ("Aarhus, by month", "aarhus", "order", ["`--cvar 0.9`"]),
        ("Manhattan, random hours", "manhattan", "random", sorted(RIVALS)),
        ("Manhattan, in order", "manhattan", "order", ["`--cvar 0.9`"]),
        ("Los Angeles, in order", "los-angeles", "order", sorted(RIVALS)),
    ]:
        changes = defaultdict(list)
        for split, (known, other) in enumerate(halves(read(city), by)):
            print(f"{name}: split {split + 1} of {SPLITS}", file=sys.stderr, flush=True)
            judge = Router(other)
            for query in asked(known, QUERIES[city], split):
                fastest = figures(judge, query.fastest, query.deadline)
                for title in titles:
                    router = Router(known, **RIVALS[title](query))
                    route = router.route(*query.ends, time_limit=LIMIT, threads=1)
                    if route.arcs and route.arcs != query.fastest.arcs:
                        new = figures(judge, route, query.deadline)
                        changes[title].append([*(new[:3] / fastest[:3] - 1), (new - fastest)[3]])
        for title in titles:
            change = np.array(changes[title])
            means = [f"{100 * mean:+.1f}" for mean in change.mean(axis=0)]
            rows.append([name, title, len(change), *means, f"{np.mean(change[:, 2] < 0):.0%}"])
    columns = ["Mean %", "95th pct %", "CVaR 0.9 %", "Late, points", "Lower CVaR"]
    return markdown(["Data and split", "Chosen by", "Other route", *columns], rows)


def crosscheck() -> str:
    """The cross-check sees only the known half. Its verdict is then tried on the other."""
    rows = []
    for name, city in [("Aarhus", "aarhus"), ("Manhattan", "manhattan")]:
        changes = defaultdict(list)
        for split, (known, other) in enumerate(halves(read(city), "random", 2 * SPLITS)):
            print(f"{name}: split {split + 1} of {2 * SPLITS}", file=sys.stderr, flush=True)
            plain = Router(known, cvar=0.9, check_samples=other)
            checking = Router(known, cvar=0.9, cross_check=True)
            for query in asked(known, QUERIES[city], split):
                route = plain.route(*query.ends, threads=1)
                if route.arcs != route.fastest.arcs:
                    holds = checking.route(*query.ends, threads=1).cross_check.holds
                    changes[holds].append(route.check.cvar / route.fastest.check.cvar - 1)
        for holds, verdict in [(True, "holds"), (False, "does not hold")]:
            change = np.array(changes[holds])
            outcome = f"{100 * change.mean():+.1f}", f"{np.mean(change < 0):.0%}"
            rows.append([name, verdict, len(change), *outcome])
    return markdown(["City", "The gain", "Queries", "CVaR 0.9 % on the rest", "Lower CVaR"], rows)


def gaps() -> str:
    """Hide cells at random, and see how much of the sd of the fastest routes is left."""
    network, rows = read("aarhus"), []
    samples, known = network_data(network).times.times.T, Router(network)
    routes = [query.fastest for query in asked(network, 200, 1)]
    for share in (0.2, 0.4, 0.6):
        hidden = np.random.default_rng(1).random(samples.shape) < share
        holed = network.with_samples(np.where(hidden, np.nan, samples))
        row = [f"{share:.0%}"]
        for router in (Router(holed), Router(holed, gaps="scaled")):
            kept = [router.sampled_times(r).std() / known.sampled_times(r).std() for r in routes]
            row.append(f"{np.median(kept):.0%}")
        rows.append(row)
    return markdown(["Cells hidden", "sd left, `mean`", "sd left, `scaled`"], rows)


def reading(times: Path, window: dict[str, str]) -> tuple[float, float, int]:
    """Processor seconds, peak megabytes and observations."""
    import pyarrow.parquet  # noqa: F401

    logging.disable(logging.WARNING)
    read_network, start = qspp.read_network, time.process_time()
    network = read_network(folder("aarhus") / "links.csv", samples=times, **window)
    return time.process_time() - start, peak_megabytes(), network_data(network).times.count


def window() -> str:
    """Ten times the rows are the same two months again, nine weeks apart."""
    import pyarrow
    from pyarrow import compute, parquet

    times, rows = folder("aarhus") / "times.parquet", []
    table = parquet.read_table(times)
    with tempfile.TemporaryDirectory() as scratch:
        with parquet.ParquetWriter(longer := Path(scratch, "t.parquet"), table.schema) as writer:
            for copy in range(10):
                shift = pyarrow.scalar(copy * 63 * 86_400_000, pyarrow.duration("ms"))
                stamps = compute.add(table["timestamp"], shift)
                writer.write_table(table.set_column(1, "timestamp", stamps))
        two_months = MORNINGS | {"dates": "2014-08-01..2014-09-30"}
        for path, copies, title, options in [
            (times, 1, "Weekday mornings", MORNINGS),
            (longer, 10, "Weekday mornings", MORNINGS),
            (longer, 10, "Those of two months", two_months),
        ]:
            seconds, peak, count = call(None, reading, path, options)
            rows.append(
                [f"{copies * len(table):,}", title, f"{count:,}", f"{seconds:.2f}", f"{peak:.0f}"]
            )
    flags = [f"--{name}={value}" for name, value in MORNINGS.items()]
    flags += ["--from=4322", "--to=4330", "--sd-weight=1.645"]
    command = ["qspp", "route", folder("aarhus") / "links.csv", "--samples", times, *flags]
    spent = []
    for _ in range(3):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, check=True, capture_output=True)
        spent.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    header = ["Rows", "Window", "Observations", "Seconds", "Peak MB"]
    whole = (
        f"The whole command with `--sd-weight`, on the first row's file, takes {min(spent):.1f} s."
    )
    return f"{markdown(header, rows)}\n\n{whole}"


def main() -> None:
    parts = {"heldout": heldout, "crosscheck": crosscheck, "gaps": gaps, "window": window}
    logging.disable(logging.WARNING)  # Of thin tails, and of gaps.
    run_parts("measured", __doc__, parts)
