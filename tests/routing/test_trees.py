"""One search to all places gives what a search for each trip gives."""

import math

import numpy as np
import pytest

from qspp.routing import Network, Router
from qspp.routing.trips._graph import Place, TripGraph
from qspp.routing.trips._trees import Trees


@pytest.mark.parametrize("turns", [False, True])
def test_a_tree_gives_the_cost_of_each_trip(turns):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        tail, head = rng.integers(0, 7, (2, 14)).tolist()
        weights, two_way = {"time": rng.uniform(0, 9, 14)}, rng.random(14) < 0.5
        network = Network(tail, head, weights, nodes=range(7), zones=[3], two_way=two_way)
        if turns:
            pairs = [(e + 1, f + 1) for e in range(14) for f in range(14) if head[e] == tail[f]]
            rules = {tuple(sorted(pair)): pair for pair in pairs}.values()
            network = network.with_turns((*p, rng.choice([0, 0.7, math.inf])) for p in rules)
        router = Router(network)
        arcs, dijkstra = router._arcs, router._dijkstra
        places = [Place(node) for node in range(7)]
        for link, along in zip(rng.integers(0, 6, 8).tolist(), rng.random(8), strict=True):
            both, count = (link, arcs.network.way_back[link]), 1 + two_way[link]
            places.append(Place(-1, both[:count], (along, 1 - along)[:count]))
        trees = Trees(arcs, dijkstra, places)
        for origin in places:
            trips = [TripGraph(arcs, dijkstra, [origin, end], simple=False) for end in places]
            ways = [trip.fastest()[0] for trip in trips]
            costs = [math.inf if w is None else sum(trips[0].costs(w)) for w in ways]
            assert trees.grow(origin).reached.cost.tolist() == costs
            near = [cost if cost <= 6 else math.inf for cost in costs]
            assert trees.grow(origin, 6).reached.cost.tolist() == near
