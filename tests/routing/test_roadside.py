"""Ends and stops inside links, against a network that is cut at those points."""

import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from tripcases import OBJECTIVES

from qspp import InputError, read_network
from qspp.routing import Network, Router

MAPS = Path(__file__).parents[1] / "formats" / "faults" / "maps"


def foot(point, line):
    """The distance to a line, and the share of its length before the nearest place."""
    lengths, feet = np.hypot(*np.diff(line, axis=0).T), []
    for at, (a, b) in enumerate(pairwise(line)):
        t = np.clip((point - a) @ (b - a) / lengths[at] ** 2, 0, 1)
        before = lengths[:at].sum() + t * lengths[at]
        feet.append((math.dist(point, a + t * (b - a)), before / lengths.sum()))
    return min(feet)


def town(rng):
    """A ring of five one-way links, and four more links of either kind. Each has a bend."""
    places = rng.uniform(0, 1000, (5, 2))
    ends = [(v, (v + 1) % 5) for v in range(5)]
    ends += [tuple(rng.choice(5, 2, replace=False).tolist()) for _ in range(4)]
    lines = [np.array([places[a], rng.uniform(0, 1000, 2), places[b]]) for a, b in ends]
    return places, ends, lines, (np.arange(9) > 4) & (rng.random(9) < 0.7)


def routers(seed, objective, rules):
    """One that snaps, its points, one on the network that is cut there, and those nodes."""
    rng = np.random.default_rng(seed)
    places, ends, lines, two_way = town(rng)
    samples, km = rng.uniform(2, 6, 9) * rng.uniform(0.5, 1.5, (8, 9)), rng.uniform(1, 3, 9)
    points, cuts = [], []
    while len(points) < 2 + seed % 2:
        line, at = lines[rng.choice([0, 2, 5, 5, 6])], rng.integers(2)
        point = line[at] + rng.random() * (line[at + 1] - line[at]) + rng.uniform(-9, 9, 2)
        (_, along), link = min((foot(point, line), e) for e, line in enumerate(lines))
        if 0 < along < 1 and all(abs(along - other) > 1e-6 for _, other in cuts):
            points.append(tuple(point))
            cuts.append((link, along))
    pieces = []
    for e, (a, b) in enumerate(ends):
        inner = sorted((along, f"p{i}") for i, (link, along) in enumerate(cuts) if link == e)
        marks = pairwise([(0, a), *inner, (1, b)])
        pieces += [(u, v, e, end - begin) for (begin, u), (end, v) in marks]
    tail, head, link, part = map(list, zip(*pieces, strict=True))
    shapes = {"coordinates": dict(enumerate(places)), "geometry": lines, "lonlat": False}
    weights = {"mean": samples.mean(axis=0), "km": km}
    whole = Network(*zip(*ends, strict=True), weights, two_way=two_way, **shapes)
    weights = {name: values[link] * part for name, values in weights.items()}
    cut = Network(tail, head, weights, two_way=two_way[link])
    if rules != "none":
        # Every U-turn is banned, and turns between the ring's links cost something.
        def table(tail, head, link):
            for e in range(len(link)):
                yield from [(e + 1, e + 1, math.inf)] * int(two_way[link[e]])
                for f in range(len(link)):
                    if head[e] == tail[f] and link[e] != link[f] and max(link[e], link[f]) < 5:
                        yield e + 1, f + 1, 1.0 + link[e]

        whole = whole.with_turns(table(*zip(*ends, strict=True), range(9)))
        cut = cut.with_turns(table(tail, head, link))
    if objective == "normal deadline":
        whole = whole.with_covariance(np.cov(samples.T))
        cut = cut.with_covariance(np.cov((samples[:, link] * part).T))
    else:
        whole, cut = whole.with_samples(samples), cut.with_samples(samples[:, link] * part)
    options = {"simple": rules == "simple", **OBJECTIVES[objective]}
    options |= {"deadline": 9.0} if "deadline" in options else {}
    return whole, points, cut, [f"p{i}" for i in range(len(points))], options


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("rules", ["none", "turns", "simple"])
def test_snapping_agrees_with_a_network_that_is_cut(objective, rules):
    for seed in range(first := 10 * list(OBJECTIVES).index(objective), first + 6):
        whole, points, cut, nodes, options = routers(seed, objective, rules)
        snapping, reference = Router(whole, snap="link", **options), Router(cut, **options)
        if rules != "none":  # A table has no way to speak of turning back inside a link.
            snapping._arcs = snapping._arcs._replace(u_turn=math.inf)
        trip = {"budgets": {"km": 9} if seed % 3 == 0 else None, "threads": 1}
        ours, theirs = (
            router.routes(ends[0], ends[-1], 3, via=ends[1:-1], **trip)
            for router, ends in ((snapping, points), (reference, nodes))
        )
        assert [r.cost for r in ours.routes] == pytest.approx([r.cost for r in theirs.routes])
        for route in ours.routes:
            line = snapping.points(route)
            assert math.dist(line[0], points[0]) == pytest.approx(route.origin_distance)
            assert math.dist(line[-1], points[-1]) == pytest.approx(route.destination_distance)
            if (times := snapping.sampled_times(route)) is not None:
                assert (times.mean(), times.std(ddof=1)) == pytest.approx((route.mean, route.sd))


@pytest.mark.parametrize(
    ("name", "ends", "metres"),
    [
        ("other-street", "--from-point -29.989220,45.000000 --to 2", 150),
        ("wrong-carriageway", "--from-point -29.999239,45.000000 --to 2", 60),
        ("tunnel", "--from-point -29.996195,45.000072 --to 2", 300),
        ("same-link", "--from-point -29.998732,45.000000 --to-point -29.994927,45.000000", 300),
        ("one-way-order", "--from-point -29.994927,45 --to-point -29.998732,45", 1900),
    ],
)
def test_a_trip_starts_on_the_road_that_its_point_is_on(cli, tmp_path, name, ends, metres):
    assert cli("convert", MAPS / f"snap-{name}.osm", tmp_path / "tables").status == 0
    for source in (MAPS / f"snap-{name}.osm", tmp_path / "tables" / "links.csv"):
        command = "route", source, *ends.split(), "--weight", "length", "--json"
        ran = cli(*command, "--snap", "link")
        assert json.loads(ran.out)["cost"] == pytest.approx(metres, rel=0.005)
        assert "warning" not in ran.err
        assert cli(*command).err.count("--snap link puts it on the road") == 1


def street(**options):
    """From a to b as two one-way links, with a turning circle at b."""
    places = {"a": (0, 0), "b": (1000, 0), "c": (1100, 100), "d": (1100, -100)}
    links = zip("ab", "ba", "bc", "cd", "db", strict=True)
    network = Network(*links, {"time": [10, 20, 1, 1, 1]}, coordinates=places)
    return Router(network, snap="link", **options)


def test_two_one_way_links_are_one_road():
    router = street()
    assert [router.route((250, 5), end).cost for end in "ab"] == [5, 7.5]
    assert [router.route(end, (250, -5)).cost for end in "ab"] == [2.5, 15]
    route = router.route((250, 5), (500, 5))
    assert (route.vertices, route.parts) == (["POINT (250 0)", "POINT (500 0)"], [0.25])
    assert router.route((250, 5), (250, -5)).cost == 0
    assert router.route((-50, 0), "b").vertices == ["a", "b"]
    assert router.route((250, 5), "b", avoid_nodes=["a"]).cost == 7.5
    assert router.route((250, 5), "b", avoid_links=[1]).status == "infeasible"


@pytest.mark.parametrize(("u_turn", "cost"), [(None, 15), (2, 17), ("ban", 33)])
def test_turning_back_at_a_stop_is_a_u_turn(u_turn, cost):
    assert street(u_turn=u_turn).route("a", "a", via=[(500, 0)]).cost == cost


@pytest.mark.parametrize("snap", ["node", "link"])
def test_a_trip_may_start_and_stop_on_a_private_road(tmp_path, snap):
    """The private way round by p and q is no short cut, but serves a stop."""
    rows = ["a,b,50,0,0", "b,c,50,0,0", "c,a,200,0,0", "a,p,2,1,1", "p,q,2,1,1", "q,c,2,1,1"]
    (tmp_path / "links.csv").write_text("\n".join(["from,to,time,directed,local_only", *rows]))
    places = "id,x,y a,0,0 b,500,900 c,1000,0 p,0,-500 q,1000,-500"
    (tmp_path / "nodes.csv").write_text(places.replace(" ", "\n"))
    router, gate = Router(read_network(tmp_path / "links.csv"), snap=snap), (0, -375)
    assert (router.route("a", "c").cost, router.route("a", "c", via=[gate]).cost) == (100, 6)
    assert router.route(gate, "c").cost == {"node": 4, "link": 4.5}[snap]


def test_a_link_may_cross_the_antimeridian():
    places = {"w": (179.99, 0), "e": (-179.99, 0)}
    network = Network(["w"], ["e"], {"time": [8]}, coordinates=places, lonlat=True)
    router = Router(network, snap="link")
    route = router.route("w", (-179.995, 0.001))
    assert (route.cost, route.destination_distance) == pytest.approx((6, 111.195))
    assert router.points(route)[-1] == pytest.approx([-179.995, 0])


def test_snap_is_node_or_link():
    with pytest.raises(InputError, match="must be 'node' or 'link'"):
        Router(Network([1], [2], {"time": [1]}), snap="road")
