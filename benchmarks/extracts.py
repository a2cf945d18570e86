"""Time the loading of OpenStreetMap extracts, and queries on them.

    python benchmarks extracts DATA [--links N ...] [--xml] [--write]

DATA holds osm/tempe.osm.pbf. The other extracts are generated. Each is loaded in a new process.
"""

import argparse
import json
import math
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common.pages import markdown, write_table

FIRST_ID = 9_000_000_000
BLOCK = 0.001  # Degrees.
QUERIES = 100


def city(links: int) -> Iterator[str]:
    """A grid as OPL. Each link is a named way of its own, with two bends.

    A fifth of the streets are one-way, and a tenth of the area is private estates. One junction in
    50 has a restriction, and a third of those go through a way.
    """
    side, rng = math.ceil(math.sqrt(links / 2)) + 1, random.Random(1)
    cells = [(row, column) for row in range(side) for column in range(side)]

    def number(row: int, column: int) -> int:
        return FIRST_ID + 5 * (row * side + column)

    for row, column in cells:
        for k, (dx, dy) in enumerate([(0, 0), (0.3, 0.02), (0.7, 0.02), (0.02, 0.3), (0.02, 0.7)]):
            x, y = (column + dx) * BLOCK, (row + dy) * BLOCK
            yield f"n{number(row, column) + k} x{10 + x:.7f} y{45 + y:.7f}"
    for row, column in cells:
        here = number(row, column)
        ends = [(row, number(row, column + 1), column), (column, number(row + 1, column), row)]
        for k, (street, end, along) in enumerate(ends):
            if along + 1 < side:
                tags = f"highway={'residential' if street % 10 else 'primary'},surface=asphalt"
                tags += f",name=Street%20%{street}-{along // 8},maxspeed={rng.choice([30, 50])}"
                tags += {2: ",oneway=yes", 7: ",oneway=-1"}.get(street % 10, "")
                tags += ",access=private" * (0 < row % 20 < 7 and 0 < column % 20 < 8)
                yield f"w{here + k} T{tags} Nn{here},n{here + 2 * k + 1},n{here + 2 * k + 2},n{end}"
    for row, column in cells:
        if 0 < column < side - 1 and row < side - 1 and rng.random() < 0.02:
            here, before, after = (number(row, column + step) for step in (0, -1, 1))
            rest = rng.choice([f"n{here}@via,w{here + 1}"] * 2 + [f"w{here}@via,w{after + 1}"])
            yield f"r{here} Ttype=restriction,restriction=no_left_turn Mw{before}@from,{rest}@to"


def generate(links: int, path: Path) -> None:
    import osmium

    with (text := path.with_name("city.opl")).open("w") as file:
        file.writelines(line + "\n" for line in city(links))
    with osmium.SimpleWriter(path, overwrite=True) as writer:
        osmium.apply(text, writer)
    text.unlink()


def measure(path: str) -> dict[str, float]:
    """Loading covers the reading and the router. A query goes from point to point."""
    start = time.perf_counter()
    import qspp
    from qspp.routing import Router
    from qspp.routing.network._network import network_data

    read, imported, busy = qspp.read_network, time.perf_counter(), time.process_time()
    router = Router(read(path))
    loaded, busy = time.perf_counter() - imported, time.process_time() - busy
    network, imports = network_data(router.network), imported - start
    places = network.shapes.places
    points, times = places[random.Random(1).sample(range(len(places)), 2 * QUERIES + 2)], []
    for origin, destination in zip(points[::2], points[1::2], strict=True):
        start = time.perf_counter()
        router.route(origin, destination)
        times.append(time.perf_counter() - start)
    return {
        "links": len(network.links),
        "imports": imports,
        "load": loaded,
        "busy": busy,
        "first": times[0],
        "median": statistics.median(times[1:]),
        "slowest": max(times[1:]),
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    }


def row(name: str, path: Path) -> list[str]:
    ran = subprocess.run(
        [sys.executable, Path(__file__).parent, "extracts", path, "--one"],
        stdout=subprocess.PIPE,
        check=True,
    )
    seen = json.loads(ran.stdout)
    return [
        name,
        f"{seen['links']:,}",
        *(f"{seen[key]:.2f} s" for key in ("imports", "load", "busy")),
        f"{1e6 * seen['load'] / seen['links']:.1f}",
        f"{seen['memory']:,.0f}",
        f"{seen['first']:.2f} s",
        *(f"{1e3 * seen[key]:.1f} ms" for key in ("median", "slowest")),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--links", type=int, nargs="*", default=[250_000, 500_000, 1_000_000])
    parser.add_argument("--xml", action="store_true", help="generate XML instead of PBF")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    parser.add_argument("--one", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(json.dumps(measure(options.data)))
        return
    rows = [row("Tempe", options.data / "osm" / "tempe.osm.pbf")]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "city.osm" if options.xml else "city.osm.pbf")
        for links in options.links:
            generate(links, path)
            rows.append(row("Generated", path))
    header = ["Extract", "Links", "Imports", "Load", "In processor time", "µs / link", "Peak MB"]
    header += ["First query", "Median", "Slowest"]
    print(table := markdown(header, rows))
    if options.write:
        write_table("extracts", table)
