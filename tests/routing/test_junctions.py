"""Turn angles where the geometry is awkward."""

import itertools

import numpy as np
import pandas as pd
import pytest

from qspp import read_network
from qspp.routing import Network, Router

RULES = {"left_turn": 3, "right_turn": 0.5, "u_turn": "ban"}
PLACES = {(x, y): (500.0 * x, 500.0 * y) for x in range(3) for y in range(3)}
STREETS = [(a, b) for a in PLACES for b in PLACES if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]


def name(place):
    return "{}{}".format(*place)


def costs(router, ends=lambda node: (node, node)):
    pairs = itertools.permutations(map(name, PLACES), 2)
    return [router.route(ends(a)[0], ends(b)[1]).cost for a, b in pairs]


@pytest.mark.parametrize("options", [{}, {"simple": True}, {"variance_weight": 1}])
@pytest.mark.parametrize("seed", range(3))
def test_links_of_no_length_change_no_turn(seed, options):
    """Each junction becomes a chain of three nodes at one point, which all streets pass through."""
    samples = np.random.default_rng(seed).uniform(1, 4, (5, len(STREETS)))
    tail, head = ([name(street[end]) for street in STREETS] for end in (0, 1))
    places = {name(place): xy for place, xy in PLACES.items()}
    plain = Network(tail, head, coordinates=places).with_samples(samples)
    chained = Network(
        [f"{node}c" for node in tail] + [node + part for node in places for part in "ab"],
        [f"{node}a" for node in head] + [node + part for node in places for part in "bc"],
        coordinates={node + part: xy for node, xy in places.items() for part in "abc"},
    ).with_samples(np.c_[samples, np.zeros((5, 18))])
    rules = RULES | {"u_turn": 7} | options
    router = Router(chained, **rules)
    found = costs(router, lambda node: (f"{node}a", f"{node}c"))
    assert found == pytest.approx(costs(Router(plain, **rules)))
    route = router.route("00a", "22c")
    assert router.sampled_times(route).mean() == pytest.approx(route.mean)
    assert router.points(route)[-1].tolist() == [1000, 1000]


def test_the_turn_table_binds_every_approach_of_a_link_of_no_length():
    places = {"s": (0, -9), "w": (-9, 0), "x": (0, 0), "y": (0, 0), "n": (0, 9), "e": (9, 0)}
    network = Network(
        ["s", "w", "x", "y", "y"], ["x", "x", "y", "n", "e"], {"t": [1] * 5}, coordinates=places
    )
    router = Router(network.with_turns([(3, 5, 20)]), **RULES)
    assert [router.route(*ends).turn_cost for ends in ("sn", "wn", "se", "we", "xn")] == [
        0,
        3,
        20,
        20,
        0,
    ]


@pytest.mark.parametrize("seed", range(10))
def test_lines_in_either_direction_place_the_nodes(seed):
    rng = np.random.default_rng(seed)
    kept = [street for street in STREETS if street[0][1] == street[1][1] or street[0][0] == 1]
    tail, head = ([name(street[end]) for street in kept] for end in (0, 1))
    lines = [np.array([PLACES[a], PLACES[b]])[:: rng.choice([1, -1])] for a, b in kept]
    noisy = [line + rng.uniform(-1, 1, (2, 2)) for line in lines]
    found = Network(tail, head, geometry=noisy).coordinates
    for place, xy in PLACES.items():
        assert found[name(place)] == pytest.approx(xy, abs=1)


def test_a_link_that_the_mode_cannot_use_makes_no_junction_of_a_bend():
    links = pd.DataFrame({"from": list("sxx"), "to": list("xtp"), "time": 1, "modes": list("ccw")})
    nodes = pd.DataFrame({"id": list("sxtp"), "x": [0, 0, -500, 0], "y": [-500, 0, 0, 500]})
    for mode, cost in [("car", 2), (None, 5)]:
        router = Router(read_network(links, nodes=nodes, mode=mode), **RULES)
        assert router.route("s", "t").cost == cost


def test_a_way_back_follows_its_line_backwards():
    places = {"s": (0, -900), "x": (0, 0), "t": (0, 900), "o": (900, 900)}
    lines = [None, [(0, 900), (-300, 0), (0, 0)], None]
    network = Network(
        list("stx"),
        list("xxo"),
        {"t": [1] * 3},
        two_way=[1, 1, 1],
        coordinates=places,
        geometry=lines,
    )
    router = Router(network, **RULES)
    assert (router.route("s", "t").turn_cost, router.route("t", "s").turn_cost) == (3, 0.5)
    assert router.points(router.route("x", "t")).tolist() == [[0, 0], [-300, 0], [0, 900]]
