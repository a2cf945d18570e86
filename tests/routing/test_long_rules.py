"""Rules over several links, obligations and private roads, against enumeration."""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from qspp import InputError, read_network
from qspp.routing import Network, Router


class Case(NamedTuple):
    """Link i has the id i + 1. Routes run from node 0 to node `target`."""

    ends: list
    target: int
    costs: dict
    only: list
    samples: np.ndarray

    def network(self):
        rows = [*self.costs.items(), *((links, "only") for links in self.only)]
        network = Network(*zip(*self.ends, strict=True), {"mean": self.samples.mean(axis=0)})
        return network.with_turns([*(e + 1 for e in links), cost] for links, cost in rows)

    def toll(self, route):
        """Read straight from the rules, at every place in the route."""
        total = 0
        for at in range(len(route)):
            rest = tuple(route[at:])
            total += sum(cost for links, cost in self.costs.items() if rest[: len(links)] == links)
            obliged = [links for links in self.only if links[0] == rest[0]]
            for done in range(1, len(rest)):
                obliged = [way for way in obliged if len(way) > done and way[:done] == rest[:done]]
                if obliged and rest[done] not in [way[done] for way in obliged]:
                    return math.inf
        return total

    def routes(self, simple):
        """A link may come again only with another part of a rule behind it."""
        rules = [links for links, cost in self.costs.items() if cost]
        starts = {links[:k] for links in rules for k in range(2, len(links))}
        for links in self.only:
            for k in range(2, len(links)):
                allowed = {way[k] for way in self.only if way[:k] == links[:k] and len(way) > k}
                exits = {e for e, (a, _) in enumerate(self.ends) if a == self.ends[links[k - 1]][1]}
                starts |= {links[:j] for j in range(2, k + 1) if exits - allowed}

        def extend(stops, route, seen):
            if stops[-1] == self.target:
                yield route
                return
            for e, (a, b) in enumerate(self.ends):
                if a == stops[-1] and self.toll(longer := (*route, e)) < math.inf:
                    ends = (longer[at:] for at in range(len(longer)))
                    state = b if simple else next((end for end in ends if end in starts), (e,))
                    if state not in seen:
                        yield from extend([*stops, b], longer, seen | {state})

        return list(extend([0], (), {0}))

    def totals(self, route):
        return self.samples[:, list(route)].sum(axis=1) + self.toll(route)


def random_case(seed):
    """Rules are cut from a few walks, so that they overlap and contain each other."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 7))
    ends = [(v, v + 1) for v in range(n - 1)]
    ends += [tuple(pair) for pair in rng.integers(0, n, (int(rng.integers(3, 6)), 2)).tolist()]
    costs, only = {}, []
    for _ in range(2):
        walk = [int(rng.choice([e for e, (a, _) in enumerate(ends) if a == 0]))]
        while len(walk) < 7 and (
            exits := [e for e, (a, _) in enumerate(ends) if a == ends[walk[-1]][1]]
        ):
            walk.append(int(rng.choice(exits)))
        for at in rng.integers(0, max(1, len(walk) - 1), 3):
            if len(links := tuple(walk[at : at + rng.choice([2, 3, 3, 4, 5])])) > 1:
                if rng.random() < 0.2:
                    only.append(links)
                else:
                    costs[links] = float(rng.choice([0, 1.5, 6, 20, math.inf]))
    shock = rng.uniform(-1, 1, (6, 1)) * rng.choice([-3, 0, 3], len(ends))
    return Case(
        ends, n - 1, costs, only, rng.uniform(4, 9, len(ends)) + shock + rng.random(shock.shape)
    )


def least_mean(case, places):
    """Dijkstra's algorithm on the stops that are left and the last five links."""
    waiting, seen, mean = [(0.0, tuple(places[1:]), ())], set(), case.samples.mean(axis=0)
    while waiting:
        cost, ahead, last = heapq.heappop(waiting)
        if not ahead:
            return cost
        for e, (a, b) in enumerate(case.ends * ((ahead, last) not in seen)):
            if a == (case.ends[last[-1]][1] if last else places[0]):
                step = mean[e] + case.toll((*last, e)) - case.toll(last)
                if step < math.inf:
                    heapq.heappush(waiting, (cost + step, ahead[b == ahead[0] :], (*last, e)[-5:]))
        seen.add((ahead, last))
    return math.inf


def test_rules_hold_through_stops():
    for seed in range(60):
        case = random_case(seed)
        router = Router(case.network())
        for places in ([0, 2, case.target], [0, 3, 1, 2]):
            route = router.route(places[0], places[-1], via=places[1:-1])
            assert route.cost == pytest.approx(least_mean(case, places))


OBJECTIVES = {
    "mean": ({}, np.mean),
    "variance": ({"variance_weight": 2}, lambda t: t.mean() + 2 * t.var(ddof=1)),
    "sd": ({"sd_weight": 3}, lambda t: t.mean() + 3 * t.std(ddof=1)),
    "quantile": ({"quantile": 0.8}, lambda t: np.sort(t)[4]),
    "cvar": ({"cvar": 0.5}, lambda t: np.sort(t)[3:].mean()),
    "deadline": ({"deadline": 19}, lambda t: (t > 19).mean()),
    "max_sd": ({"max_sd": 1}, lambda t: t.mean() if t.std(ddof=1) <= 1 else math.inf),
}


@pytest.mark.parametrize("simple", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_overlapping_rules_against_enumeration(objective, simple):
    options, value = OBJECTIVES[objective]
    changed = 0
    for seed in range(80):
        case = random_case(seed)
        router = Router(case.network().with_samples(case.samples), simple=simple, **options)
        route = router.route(0, case.target, threads=1)
        values = {links: value(case.totals(links)) for links in case.routes(simple)}
        best = min(values.values(), default=math.inf)
        assert route.cost == pytest.approx(best), seed
        if best < math.inf:
            links = tuple(link - 1 for link in route.arcs)
            assert (route.status, values[links]) == ("optimal", pytest.approx(best)), seed
            assert route.turn_cost == pytest.approx(case.toll(links)), seed
            changed += any(len(rule) > 2 and rule[:2] in pairwise(links) for rule in case.costs)
    assert changed > 8


def test_a_link_driven_twice_under_a_covariance_that_is_not_semidefinite():
    """Both routes are close. The shift that the search adds must not count against the longer."""
    network = streets("ab bc cd cx xb ad").with_turns([("ab", "bc", "cd", "ban")])
    covariance = np.diag([4, 0, 0, 4, 0, 22.0])
    covariance[0, 3] = covariance[3, 0] = 4
    covariance[1, 5] = covariance[5, 1] = 15
    route = Router(network.with_covariance(covariance), variance_weight=1).route("a", "d")
    assert ("".join(route.vertices), route.cost) == ("abcxbcd", 22)


def test_the_frontier_against_enumeration():
    for seed in range(40):
        case = random_case(seed)
        frontier = Router(case.network().with_samples(case.samples)).frontier(0, case.target)
        totals = [case.totals(links) for links in case.routes(simple=False)]
        for L in (0, 0.3, 3, 100):
            best = min((t.mean() + L * t.var(ddof=1) for t in totals), default=None)
            found = min((route.mean + L * route.sd**2 for route in frontier.routes), default=None)
            assert found == pytest.approx(best), seed


def streets(links, places=None, **options):
    """Links of cost 1, named by their one-letter ends."""
    ids = links.split()
    ends = [link[0] for link in ids], [link[1] for link in ids]
    return Network(*ends, {"t": [1] * len(ids)}, link_ids=ids, coordinates=places, **options)


def test_a_legal_route_may_drive_a_link_twice():
    network = streets("ab bc cd cx xb").with_turns([("ab", "bc", "cd", "ban")])
    assert "".join(Router(network).route("a", "d").vertices) == "abcxbcd"
    assert Router(network, simple=True).route("a", "d").status == "infeasible"


def test_an_obligation_lifts_no_ban_and_sets_no_price():
    places = {"s": (0, -900), "x": (0, 0), "w": (-900, 0), "n": (0, 900)}
    network = streets("sx xw xn", places).with_turns([("sx", "xw", "only")])
    assert Router(network, left_turn=5).route("s", "w").cost == 7
    assert Router(network, left_turn="ban").route("s", "w").status == "infeasible"
    assert Router(network).route("s", "n").status == "infeasible"


def test_a_rule_on_two_way_links_holds_in_its_own_direction():
    network = streets("ab cb cd", two_way=[1, 1, 1]).with_turns([("ab", "cb", "cd", 0.5)])
    assert (Router(network).route("a", "d").cost, Router(network).route("d", "a").cost) == (3.5, 3)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("ab", "cd", "bc", "ban"), "'ab' does not lead into link 'cd'"),
        (("ab", "bc", "ab", "ban"), "'bc' does not lead into link 'ab' after link 'ab'"),
        (("ab", "b", "cd", "ban"), "via_link 'b' is not a link"),
        (("ab", "bc", "cd", "onyl"), "0 or more"),
        (("ab",) * 1001 + (1,), "2 to 1,000 links"),
    ],
)
def test_bad_rules_are_refused(row, message):
    with pytest.raises(InputError, match=message):
        streets("ab bc cd").with_turns([row])


def carriageways(gap, *, lonlat=False, middle=0, two_way=0):
    """North from s past j, or across to k and south to t. The way round costs 4 more."""
    places = {"s": (0, -200), "j": (0, 0), "n": (0, 200), "m": (-gap / 2, 0)}
    places |= {"t": (-gap, -200), "k": (-gap, 0), "o": (-gap, 200), "p": (-gap / 2, 600)}
    if lonlat:
        places = {node: (x / 55_600, 60 + y / 111_195) for node, (x, y) in places.items()}
    links = f"sj kt jn np po ok {'jm mk' if middle else 'jk'}"
    return streets(links, places, lonlat=lonlat, two_way=[two_way] * 2 + [0] * (5 + middle))


@pytest.mark.parametrize("lonlat", [False, True])
@pytest.mark.parametrize("middle", [0, 1])
def test_two_turns_across_a_narrow_gap_are_a_u_turn(lonlat, middle):
    def cost(gap, two_way=0, ends="st", **rules):
        network = carriageways(gap, lonlat=lonlat, middle=middle, two_way=two_way)
        return Router(network, **rules).route(*ends).cost - middle

    assert cost(25, u_turn="ban") == 6 - middle
    assert cost(25, u_turn="ban", simple=True) == 6 - middle
    assert cost(25, u_turn=1.5) == cost(25, u_turn=1.5, left_turn=1) == 4.5
    assert cost(25, u_turn=0.5, left_turn=1) == 4
    assert cost(35, u_turn="ban") == cost(25, two_way=1, u_turn="ban") == cost(25, left_turn=0) == 3
    assert cost(25, ends="jt", u_turn="ban") == 2


def test_the_turn_table_allows_a_u_turn_across_a_gap():
    network = carriageways(10).with_turns([("sj", "jk", "kt", 0)])
    assert Router(network, u_turn="ban").route("s", "t").cost == 3


def test_a_block_of_a_sketch_is_no_gap():
    places = {"s": (1, 0), "j": (1, 1), "k": (0, 1), "t": (0, 0), "n": (1, 2)}
    assert Router(streets("sj jk kt jn", places), u_turn="ban").route("s", "t").cost == 3


@pytest.mark.parametrize("options", [{}, {"simple": True}, {"variance_weight": 1}])
def test_local_roads_against_enumeration(options):
    """A ring of public roads is the main network, and the rest is random."""
    import networkx as nx

    used = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        ends = [(v, (v + 1) % 6) for v in range(6)] + [((v + 1) % 6, v) for v in range(6)]
        ends += [(v, int(rng.integers(v))) for v in range(6, 10)]
        ends += [(a, b) for a, b in rng.integers(0, 10, (9, 2)).tolist() if a != b]
        local = (np.arange(len(ends)) >= 12) & (rng.random(len(ends)) < 0.7)
        times = np.where(local, 0.1, 1) * rng.uniform(1, 9, len(ends))
        links = pd.DataFrame(ends, columns=["from", "to"]).assign(local_only=local)
        router = Router(read_network(links).with_samples([times, times]), **options)
        graph = nx.MultiDiGraph([(a, b, e, {}) for e, (a, b) in enumerate(ends)])
        public = graph.edge_subgraph(edge for edge in graph.edges if not local[edge[2]])
        out, back = {0, *nx.ancestors(public, 0)}, {0, *nx.descendants(public, 0)}
        for origin, destination in rng.permutation(10).reshape(5, 2).tolist():
            costs = [
                sum(times[e] for *_, e in path)
                for path in nx.all_simple_edge_paths(graph, origin, destination)
                if all(
                    out.isdisjoint(a for a, *_ in path[: at + 1])
                    or back.isdisjoint(b for _, b, _ in path[at:])
                    for at, (*_, e) in enumerate(path)
                    if local[e]
                )
            ]
            route = router.route(origin, destination, threads=1)
            assert route.cost == pytest.approx(min(costs, default=math.inf)), seed
            used += any(local[link - 1] for link in route.arcs)
    assert used > 40
