"""Time the loading of long tables of samples, and the building of a large network.

    python benchmarks loading DATA [--days N ...] [--forms NAME ...]

DATA holds tntp/ChicagoRegional_net.tntp. Each table is read in a new process, by
``qspp.read_network``. Its time, with any import of pyarrow, is what the table adds to that call.
The memory is how far the process's peak rises over that of loading two days of the same table, so
it leaves out the libraries' code. The last column is pandas, reading and pivoting the same file.
It runs on Linux.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common.pages import markdown
from common.release import RELEASE, call, peak_megabytes

import qspp
from qspp.routing import Network, Router

FORMS: dict[str, tuple[str, Callable[[Any, Path], object]]] = {
    "CSV": (".csv", lambda rows, path: rows.to_csv(path, index=False)),
    "CSV by link, quoted": (
        ".csv",
        lambda rows, path: rows.sort_values("link_id").to_csv(path, index=False, quoting=2),
    ),
    "Parquet": (".parquet", lambda rows, path: rows.to_parquet(path)),
}


def long_table(means: np.ndarray, days: int) -> Any:
    import pandas as pd

    times = (means + 0.01) * np.random.default_rng(1).lognormal(0, 0.2, (days, len(means)))
    dates = pd.date_range("2024-01-01", periods=days).strftime("%Y-%m-%d").to_numpy()
    columns = {
        "link_id": np.tile(np.arange(1, len(means) + 1), days),
        "date": dates.repeat(len(means)),
        "travel_time": times.round(4).ravel(),
    }
    return pd.DataFrame(columns)


def seconds(network: Path, samples: Path) -> list[float]:
    """What the samples add to reading the network, on the clock and on the processor."""
    read, times = qspp.read_network, []
    for table in (None, None, samples):
        start = np.array([time.perf_counter(), time.process_time()])
        read(network, samples=table)
        times.append([time.perf_counter(), time.process_time()] - start)
    return list(times[2] - np.minimum(*times[:2]))


def peak_growth(network: Path, samples: Path, short: Path) -> float:
    qspp.read_network(network, samples=short)
    before = peak_megabytes()
    qspp.read_network(network, samples=samples)
    return 1e6 * (peak_megabytes() - before)


def pandas_seconds(samples: Path) -> float:
    import pandas as pd

    start = time.perf_counter()
    rows = pd.read_csv(samples) if samples.suffix == ".csv" else pd.read_parquet(samples)
    rows.pivot(index="date", columns="link_id", values="travel_time")
    return time.perf_counter() - start


def building_seconds(side: int) -> float:
    """A two-way grid from arrays, and a router with turn costs on it."""
    node = np.arange(side * side).reshape(side, side)
    tail = np.r_[node[:, :-1].ravel(), node[:-1].ravel()]
    head = np.r_[node[:, 1:].ravel(), node[1:].ravel()]
    places = {v: (100.0 * (v % side), 100.0 * (v // side)) for v in range(side * side)}
    ones, start = np.ones(len(tail)), time.perf_counter()
    Router(Network(tail, head, {"time": ones}, two_way=ones, coordinates=places), left_turn=1)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, nargs="*", default=[100, 1000])
    parser.add_argument("--forms", nargs="+", default=list(FORMS), choices=FORMS)
    arguments = parser.parse_args()
    network = arguments.data / "tntp" / "ChicagoRegional_net.tntp"
    means, rows = qspp.read_network(network).weights["free_flow_time"], []
    with tempfile.TemporaryDirectory() as folder:
        for days in arguments.days:
            table = long_table(means, days)
            for form in arguments.forms:
                suffix, write = FORMS[form]
                samples, short = Path(folder, f"long{suffix}"), Path(folder, f"short{suffix}")
                write(table, samples)
                write(table[: 2 * len(means)], short)
                ours = call(None, seconds, network, samples)
                memory = call(None, peak_growth, network, samples, short) / (8 * len(table))
                theirs = call(None, pandas_seconds, samples)
                rows.append(
                    [
                        form,
                        f"{len(table):,}",
                        *(f"{spent:.2f}" for spent in ours),
                        f"{memory:.1f}",
                        f"{theirs:.2f}",
                    ]
                )
    print(
        markdown(["Table", "Rows", "Seconds", "Processor, s", "Memory / array", "pandas, s"], rows)
    )
    now, before = (call(commit, building_seconds, 708) for commit in (None, RELEASE))
    print(
        f"\nA million links from arrays, with turn costs: {now:.1f} s ({RELEASE}: {before:.1f} s)"
    )
