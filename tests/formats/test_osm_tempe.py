"""A real extract, against a reading of its relations that shares nothing with qspp's."""

import random
from itertools import groupby, pairwise
from typing import NamedTuple

import osmium
import pytest

from qspp import read_network
from qspp.routing import Router


class Sign(NamedTuple):
    """A restriction as OSM nodes: the one before the junction, the via, and the one after."""

    relation: int
    only: bool
    nodes: list
    ways: list

    def is_broken_by(self, steps):
        """`steps` are a route's (way, node, next node)."""
        named = [(way, *pair) for way, pair in zip(self.ways, pairwise(self.nodes), strict=True)]
        for at in (at for at, step in enumerate(steps) if step == named[0]):
            driven = steps[at : at + len(named)]
            if driven != named[: len(driven)] if self.only else driven == named:
                return True
        return False


@pytest.fixture(scope="module")
def tempe(data):
    path = data / "osm" / "tempe.osm.pbf"
    roads = osmium.FileProcessor(path, osmium.osm.WAY).with_filter(
        osmium.filter.KeyFilter("highway")
    )
    ways = {way.id: [node.ref for node in way.nodes] for way in roads}
    signs = []
    for relation in osmium.FileProcessor(path, osmium.osm.RELATION):
        if "restriction" in relation.tags:
            members = [(member.role, member.type, member.ref) for member in relation.members]
            only = relation.tags["restriction"].startswith("only")
            signs += [Sign(relation.id, only, *way) for way in _driven(members, ways)]
    return read_network(path), ways, signs


def _driven(members, ways):
    first, via, last = (
        [ref for role, _, ref in members if role == r] for r in ("from", "via", "to")
    )
    if not (first and via and last):
        return
    by_node = ("via", "n", via[0]) in members
    for start in (ways[first[0]], ways[first[0]][::-1]):
        nodes, names = start[-2:], first[:]
        for way in [*([] if by_node else via), *last]:
            line = ways[way] if ways[way][0] == nodes[-1] else ways[way][::-1]
            if line[0] != nodes[-1] or (by_node and line[0] != via[0]):
                break
            onward = line[1:2] if len(names) and way == last[0] else line[1:]
            nodes, names = nodes + onward, names + [way] * len(onward)
        else:
            yield nodes, names


def steps_of(route, ways):
    """From the ids alone: each link names its way, and its ends are on that way."""
    steps = []
    for link, (a, b) in zip(route.arcs, pairwise(route.vertices), strict=True):
        line = ways[way := int(link.split("-")[0])]
        spans = [(i, j) for i, u in enumerate(line) if u == a for j, v in enumerate(line) if v == b]
        i, j = min(spans, key=lambda span: abs(span[0] - span[1]))
        nodes = line[i : j + 1] if i < j else line[j : i + 1][::-1]
        steps += [(way, *pair) for pair in pairwise(node for node, _ in groupby(nodes))]
    return steps


def trips(network, ways, signs):
    """Across each restriction, from and to every junction of its ways. Then 500 at random."""
    nodes, rng = set(network.nodes), random.Random(1)
    across = [
        (a, b)
        for sign in signs
        for a in nodes.intersection(ways[sign.ways[0]])
        for b in nodes.intersection(ways[sign.ways[-1]])
    ]
    for sign in (sign for sign in signs if sign.only):
        others = {node for line in ways.values() if sign.nodes[1] in line for node in line} & nodes
        across += [(a, b) for a in nodes.intersection(ways[sign.ways[0]]) for b in others]
    return across + [tuple(rng.sample(network.nodes, 2)) for _ in range(500)]


def broken(router, ways, signs):
    """The relations that some route breaks, and the share of trips that have a route."""
    starting = {}
    for sign in signs:
        starting.setdefault(sign.ways[0], []).append(sign)
    routes, found = [router.route(*trip) for trip in trips(router.network, ways, signs)], set()
    for steps in (steps_of(route, ways) for route in routes):
        near = (sign for way in {step[0] for step in steps} for sign in starting.get(way, []))
        found |= {sign.relation for sign in near if sign.is_broken_by(steps)}
    return found, sum(bool(route.vertices) for route in routes) / len(routes)


@pytest.mark.parametrize("options", [{}, {"u_turn": "ban", "left_turn": 10}])
def test_no_route_breaks_a_restriction(tempe, options):
    network, ways, signs = tempe
    assert len({sign.relation for sign in signs}) == 152  # Of 159, 3 are conditional and 4 broken.
    found, answered = broken(Router(network, **options), ways, signs)
    assert found == set() and answered > 0.9


def test_without_the_relations_routes_do_break_them(tempe, data, tmp_path):
    _, ways, signs = tempe
    with osmium.SimpleWriter(path := tmp_path / "bare.osm.pbf") as writer:
        kinds = osmium.filter.EntityFilter(osmium.osm.NODE | osmium.osm.WAY)
        osmium.apply(data / "osm" / "tempe.osm.pbf", kinds, writer)
    assert len(broken(Router(read_network(path)), ways, signs)[0]) > 70
