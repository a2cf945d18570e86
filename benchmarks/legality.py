"""Compare what qspp and Valhalla take to be legal, by their shortest routes on one extract.

    python benchmarks legality EXTRACT [--modes car bike walk] [--queries N] [--write]

It needs pyvalhalla 3.6 or later, whose wheels need Python 3.12. Valhalla runs in this process.
The queries are random pairs of junctions, and for cars also a pair across each restriction.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
import time
from collections import Counter, defaultdict
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import osmium
import valhalla
from common.pages import markdown, write_table
from scipy.spatial import KDTree
from valhalla.midgard.utils import decode_polyline

import qspp
from qspp.routing import Router
from qspp.routing._route import arc_numbers
from qspp.routing.network._network import network_data
from qspp.routing.turns._local_roads import LocalRoads
from qspp.routing.turns._turns import open_moves

COSTINGS = {"car": "auto", "bike": "bicycle", "walk": "pedestrian"}
USERS = {"car": "car", "bike": "bicycle", "walk": "pedestrian"}
KEYS = {"car": ["motorcar", "motor_vehicle"], "bike": ["bicycle"], "walk": ["foot"]}
SHORTEST = {"shortest": True, "disable_hierarchy_pruning": True, "step_penalty": 0}
SAME = "Both: the same length, within 0.2% and 5 m"


class Map:
    """The roads as the file has them."""

    def __init__(self, path: Path) -> None:
        self.tags, self.barriers, self.restrictions, places = {}, {}, [], {}
        wanted = osmium.filter.KeyFilter("highway", "barrier", "restriction")
        for item in osmium.FileProcessor(path).with_locations().with_filter(wanted):
            if item.is_node() and "barrier" in item.tags:
                self.barriers[item.id] = dict(item.tags)
            elif item.is_way() and "highway" in item.tags:
                nodes = [node for node in item.nodes if node.location.valid()]
                places |= {node.ref: (node.lon, node.lat) for node in nodes}
                tags = dict(item.tags)
                for a, b in pairwise(node.ref for node in nodes):
                    self.tags[a, b] = self.tags[b, a] = tags
            elif item.is_relation():
                self.restrictions.append({member.role: member.ref for member in item.members})
        self.places = places
        self._ids, self._tree = np.array(list(places)), KDTree(list(places.values()))

    def nodes_at(self, points) -> list[int]:
        distance, nearest = self._tree.query(points)
        return [node for node, _ in groupby(self._ids[nearest[distance < 2e-6]].tolist())]


class Comparison:
    def __init__(self, path: Path, mode: str, roads: Map, actor: valhalla.Actor) -> None:
        self.mode, self.roads, self.actor = mode, roads, actor
        self.router = Router(qspp.read_network(path, mode=mode), weight="length")
        self.places = self.router.network.coordinates
        self.data = data = network_data(self.router.network)
        self.lines = [roads.nodes_at(data.shapes.line(arc)) for arc in range(len(data.link))]
        self.arcs = {step: arc for arc, line in enumerate(self.lines) for step in pairwise(line)}
        self.bans = data.restrictions.spelled_out(data.tail, data.head)
        self.local = LocalRoads(data, ~data.closed, *open_moves(data, ~data.closed))
        self.seconds = defaultdict(list)

    def trips(self, count: int) -> list[tuple[int, int]]:
        rng, ends = random.Random(1), defaultdict(list)
        for link, name in enumerate(self.data.links.labels):
            ends[int(name.rpartition("-")[0])] += self.lines[link][0], self.lines[link][-1]
        trips = [rng.sample(list(self.places), 2) for _ in range(count)]
        for members in self.roads.restrictions if self.mode == "car" else []:
            first, last = (ends[members.get(role)] for role in ("from", "to"))
            first, last = ([n for n in way if n != members.get("via")] for way in (first, last))
            trips += [(first[0], last[-1])] if first and last and first[0] != last[-1] else []
        return [self._snapped(*trip) for trip in trips]

    def _snapped(self, origin: int, destination: int) -> tuple[int, int]:
        """Off the islands, where each router would make its own choice."""
        stops = self.router.route(self.places[origin], self.places[destination]).vertices
        return (stops[0], stops[-1]) if stops else (origin, destination)

    def verdict(self, trip: tuple[int, int]) -> str:
        start = time.perf_counter()
        ours = self.router.route(*trip)
        self.seconds["qspp"].append(time.perf_counter() - start)
        start = time.perf_counter()
        length, nodes = self._their_route(trip)
        self.seconds["Valhalla"].append(time.perf_counter() - start)
        if abs(ours.cost - length) <= 5 + 0.002 * min(ours.cost, length) or ours.cost == length:
            return SAME
        if nodes and (nodes[0], nodes[-1]) != trip:
            return "Valhalla starts or ends at another place"
        if length < ours.cost:
            return f"Valhalla is shorter: {self._our_objection(nodes)}"
        return f"qspp is shorter: {self._their_objection(arc_numbers(ours))}"

    def _their_route(self, trip: tuple[int, int]) -> tuple[float, list[int]]:
        costing = COSTINGS[self.mode]
        exact = {"minimum_reachability": 0}
        request = {
            "locations": [{"lon": x, "lat": y, **exact} for x, y in map(self.places.get, trip)],
            "costing": costing,
            "costing_options": {costing: SHORTEST},
            "directions_type": "none",
        }
        try:
            (leg,) = self.actor.route(request)["trip"]["legs"]
        except RuntimeError:
            return np.inf, []
        points = np.array(decode_polyline(leg["shape"]))
        east, north = np.diff(points, axis=0).T * 111_195
        length = np.hypot(east * np.cos(np.radians(points[1:, 1])), north).sum()
        return length, self.roads.nodes_at(points)

    def _our_objection(self, nodes: list[int]) -> str:
        for step in pairwise(nodes):
            if step not in self.arcs and step[::-1] in self.arcs:
                return "against a one-way road"
            if step not in self.arcs and step in self.roads.tags:
                return f"on {self._described(self.roads.tags[step], 'highway')}"
        arcs = [arc for arc, _ in groupby(self.arcs[s] for s in pairwise(nodes) if s in self.arcs)]
        for at, arc in enumerate(arcs):
            if any(tuple(arcs[at:stop]) in self.bans for stop in range(at + 2, len(arcs) + 1)):
                barrier = self.roads.barriers.get(self.lines[arc][-1])
                return f"past {self._described(barrier, 'barrier')}" if barrier else "restriction"
        state = np.zeros(1, np.int64)
        for arc in arcs:
            state, cost = self.local.step(state, np.array([arc]))
            if cost[0]:
                return "through private roads or gates"
        turns = (b for a, b, c in zip(nodes, nodes[1:], nodes[2:], strict=False) if a == c)
        return "a U-turn between junctions" if set(turns) - self.places.keys() else "unexplained"

    def _their_objection(self, arcs: tuple[int, ...]) -> str:
        if any(self.data.link[e] == self.data.link[f] for e, f in pairwise(arcs)):
            return "a U-turn"
        edges = [self._their_edges(arc) for arc in arcs]
        tags = [self.roads.tags[tuple(self.lines[arc][:2])] for arc in arcs]
        for way, found in zip(tags, edges, strict=True):
            if way.get("area") == "yes":
                return "along the edge of a square"
            if found and not any(edge["access"][USERS[self.mode]] for edge in found):
                return f"on {self._described(way, 'highway')}"
        for node in (node for arc in arcs for node in self.lines[arc]):
            if node in self.roads.barriers and not self._they_pass(node):
                verb = (
                    "from or to"
                    if node in (self.lines[arcs[0]][0], self.lines[arcs[-1]][-1])
                    else "past"
                )
                return f"{verb} {self._described(self.roads.barriers[node], 'barrier')}"
        kept = [at for at, found in enumerate(edges) if any(e["destination_only"] for e in found)]
        if self.mode == "car" and kept:
            if all(self.data.local[self.data.link[arcs[at]]] for at in kept):
                return "another way in or out by private roads"
            return "on parking aisles, driveways or drive-throughs"
        for e, f in pairwise(arcs):
            length = self.data.weights["length"][[e, f]].sum()
            if self._their_route((self.lines[e][0], self.lines[f][-1]))[0] > length + 10:
                return "unexplained"
        return "Valhalla takes each of its turns too, but not the whole route"

    def _their_edges(self, arc: int) -> list[dict]:
        """Those along the longest part of the arc."""
        line = self.data.shapes.line(arc)
        at = np.abs(np.diff(line, axis=0)).sum(axis=1).argmax()
        (x, y), (east, north) = line[at : at + 2].mean(axis=0), line[at + 1] - line[at]
        heading = np.degrees(np.arctan2(east * np.cos(np.radians(y)), north))
        edges = self._locate(x, y)["edges"] or []
        return [
            found["edge"]
            for found in edges
            if found["distance"] < 0.5 and abs((found["heading"] - heading + 180) % 360 - 180) < 100
        ]

    def _they_pass(self, node: int) -> bool:
        nodes = self._locate(*self.roads.places[node], snap=5)["nodes"] or []
        return all(found["access"][USERS[self.mode]] for found in nodes)

    def _locate(self, x: float, y: float, snap: float = 0) -> dict:
        place = {"lon": x, "lat": y, "node_snap_tolerance": snap, "minimum_reachability": 0}
        return self.actor.locate({"locations": [place], "verbose": True})[0]

    def _described(self, tags: dict[str, str], kind: str) -> str:
        keys = [key for key in [*KEYS[self.mode], "emergency", "service", "access"] if key in tags]
        return " ".join(f"`{key}={tags[key]}`" for key in [kind, *keys[:1]])


def start_valhalla(path: Path, folder: Path) -> valhalla.Actor:
    config = valhalla.get_config(tile_extract="", tile_dir=folder)
    config["mjolnir"]["shortcuts"] = False
    config["service_limits"]["max_distance_disable_hierarchy_culling"] = 1e6
    (settings := folder / "config.json").write_text(json.dumps(config))
    builder, start = valhalla.PYVALHALLA_DIR / "bin" / "valhalla_build_tiles", time.perf_counter()
    subprocess.run([builder, "-c", settings, path], check=True, capture_output=True)
    print(f"Valhalla {valhalla.__version__} built its tiles in {time.perf_counter() - start:.1f} s")
    return valhalla.Actor(config)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--modes", nargs="+", default=list(COSTINGS), choices=list(COSTINGS))
    parser.add_argument("--queries", type=int, default=500)
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    options = parser.parse_args()
    roads, counts = Map(options.extract), {}
    with tempfile.TemporaryDirectory() as folder:
        actor = start_valhalla(options.extract, Path(folder))
        for mode in options.modes:
            comparison = Comparison(options.extract, mode, roads, actor)
            counts[mode] = Counter(map(comparison.verdict, comparison.trips(options.queries)))
            for name, times in comparison.seconds.items():
                print(f"{mode}, {name}: median {1e3 * statistics.median(times):.1f} ms")
    rows = [
        [verdict, *(seen[verdict] or "" for seen in counts.values())]
        for verdict in sorted(sum(counts.values(), Counter()))
    ]
    print(table := markdown(["Outcome", *counts], rows))
    if options.write:
        write_table("legality", table)
