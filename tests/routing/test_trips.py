"""Stops, closures, budgets and alternatives, against enumeration. QSPP_ROUNDS draws more trips."""

import math
import os

import numpy as np
import pytest
from tripcases import OBJECTIVES, flat, random_trip

from qspp import InputError, read_network
from qspp.routing import Network, Router, route_many

OPTIONS = ["", "via", "avoid", "budgets", "via avoid budgets"]
ROUNDS = int(os.environ.get("QSPP_ROUNDS", "1"))

every_objective = pytest.mark.parametrize("objective", OBJECTIVES)
every_rule = pytest.mark.parametrize("rules", ["none", "turns", "simple"])


def trips(objective, rules, first):
    first += 100 * list(OBJECTIVES).index(objective)
    for at, options in enumerate(OPTIONS * ROUNDS):
        yield random_trip(first + at, objective, rules, options)


def close(costs):
    return pytest.approx(costs, rel=1e-9, abs=1e-12)


@every_objective
@every_rule
def test_the_best_route_agrees_with_enumeration(objective, rules):
    for trip in [*trips(objective, rules, 0), *trips(objective, rules, 50)]:
        routes, route = trip.routes(), trip.ask(trip.router().route, threads=1)
        assert route.status == ("optimal" if routes else "infeasible")
        if not routes:
            assert route.reason or not (trip.budgets or trip.avoid_links or trip.places[2:])
            continue
        assert route.cost == route.lower_bound == close(routes[0][0])
        assert {flat(legs): cost for cost, legs in routes}[tuple(route.arcs)] == close(route.cost)
        use = {name: trip.weights[name][route.arcs].sum() for name in trip.budgets}
        assert (route.budget_use or {}) == close(use)


def ranked(trip):
    """The routes with no pointless loop, and before them the best if it is better than all."""
    routes = trip.routes()
    plain = [(cost, flat(legs)) for cost, legs in routes if not trip.has_pointless_loop(legs)]
    if routes and (not plain or routes[0][0] < plain[0][0] * (1 - 1e-12)):
        return [(routes[0][0], flat(routes[0][1])), *plain]
    return plain


@every_objective
@every_rule
def test_alternatives_agree_with_enumeration(objective, rules):
    for at, trip in enumerate(trips(objective, rules, 1000)):
        k, routes = (2, 4, 30)[at % 3], ranked(trip)
        found = trip.ask(trip.router().routes, k, threads=1)
        assert found.status == ("optimal" if routes else "infeasible")
        assert [route.cost for route in found.routes] == close([cost for cost, _ in routes[:k]])
        listed = {tuple(route.arcs) for route in found.routes}
        assert len(listed) == len(found.routes) and listed <= {links for _, links in routes}
        others = [cost for cost, links in routes if links not in listed]
        assert found.bound <= min(others, default=math.inf) * (1 + 1e-9)


@every_objective
@every_rule
def test_routes_that_differ_agree_with_enumeration(objective, rules):
    for at, trip in enumerate(trips(objective, rules, 2000)):
        share, left, earlier = (0.7, 0.4, 0.0)[at % 3], ranked(trip), []
        found = trip.ask(trip.router().routes, 3, max_overlap=share, threads=1)
        for route in found.routes:
            links = tuple(route.arcs)
            assert route.cost == close(left[0][0]) and links in [each for _, each in left]
            shares = [trip.shared(links, other) for other in earlier]
            assert route.overlap == (close(max(shares)) if shares else None)
            earlier.append(links)
            left = [(c, r) for c, r in left if r != links and trip.shared(r, links) <= share]
        assert len(earlier) == 3 or not left
        assert found.status == ("optimal" if earlier else "infeasible")


@every_rule
def test_a_frontier_keeps_to_the_trip(rules):
    for trip in trips("variance", rules, 3000):
        routes = [flat(legs) for _, legs in trip.routes()]
        frontier = trip.ask(trip.router().frontier, threads=1)
        assert frontier.status == ("optimal" if routes else "infeasible")
        for L in (0, 0.1, 1, 100) * bool(routes):
            best = min(trip.times(r).mean() + L * trip.times(r).var(ddof=1) for r in routes)
            assert min(r.mean + L * r.sd**2 for r in frontier.routes) == close(best)


@every_rule
def test_a_limit_leaves_true_routes_and_a_true_bound(rules):
    for trip in trips("cvar", rules, 4000):
        routes = {flat(legs): cost for cost, legs in trip.routes()}
        for limit in ({"time_limit": 0}, {"gap": 0.2}):
            found = trip.ask(trip.router().routes, 3, threads=1, **limit)
            listed = {tuple(route.arcs): route.cost for route in found.routes}
            assert listed == close({links: routes[links] for links in listed})
            others = [cost for cost, links in ranked(trip) if links not in listed]
            assert found.bound <= min(others, default=math.inf) * (1 + 1e-9)
            assert found.status != "infeasible" or not routes


def test_side_streets_do_not_crowd_a_ranking():
    """A road with 40 turning circles beside it has 2^40 routes, and one bypass."""
    ends = [(v, v + 1) for v in range(41)] + [(0, 41)]
    for v in range(1, 41):
        ends += [(v, f"{v}a"), (f"{v}a", f"{v}b"), (f"{v}b", f"{v}c"), (f"{v}c", f"{v}a")]
    time = [1000 if pair == (0, 41) else 1 for pair in ends]
    network = Network(*zip(*ends, strict=True), {"time": time}, two_way=[True] * len(ends))
    found = Router(network, u_turn="ban").routes(0, 41, 5)
    assert ([route.cost for route in found.routes], found.bound) == ([41, 1000], math.inf)


@pytest.fixture
def fork():
    """Two ways from a to c, and a one-way spur to d."""
    weights = {"time": [1, 1, 5, 1], "km": [4, 4, 3, 1], "toll": [0, 0, 2, 0]}
    ids = ["ab", "bc", "ac", "cd"]
    return Network(*zip(*ids, strict=True), weights, link_ids=ids, two_way=[1, 1, 1, 0])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"via": ["d"]}, "leg 2 of 2: there is no way from d to c"),
        ({"avoid_links": ["ab", "ac"]}, "there is no way from a to c that avoids the closures"),
        ({"avoid_nodes": "a"}, "node a is to be avoided, but is an end or a stop"),
        ({"budgets": {"km": 2}}, "no route keeps the budget of 2 for km: it takes at least 3"),
        (
            {"budgets": {"km": 5, "toll": 1}},
            "no route keeps the budget for km and the budget for toll together",
        ),
    ],
)
def test_a_trip_that_cannot_be_made_says_why(fork, options, reason):
    router = Router(fork)
    for answer in (router.route("a", "c", **options), router.routes("a", "c", 2, **options)):
        assert (answer.status, answer.reason) == ("infeasible", reason) and reason in str(answer)


def test_a_plain_trip_says_why_its_ways_will_not_do():
    ids = ["ab", "bb", "bc"]
    network = Network(*zip(*ids, strict=True), link_ids=ids).with_samples([[1, 1, 1], [2, 2, 2]])
    for router, reason in [
        (Router(network, max_sd=0.1), "the limit on its sd"),
        (Router(network.with_turns([("ab", "bc", "ban")]), simple=True), "passing a node twice"),
    ]:
        assert reason in router.route("a", "c").reason
        assert reason in router.routes("a", "c", 2).reason
        assert router.route("c", "a").reason is None


@pytest.mark.parametrize("budgets", [None, {"time": 20}])
def test_a_simple_route_takes_no_loop(budgets):
    ids = ["ab", "bb", "bc", "ac"]
    network = Network(*zip(*ids, strict=True), {"time": [1, 1, 1, 9]}, link_ids=ids)
    router = Router(network.with_turns([("ab", "bc", "ban")]), simple=True)
    assert router.route("a", "c", budgets=budgets).arcs == ["ac"]


def test_turn_rules_hold_through_a_stop(fork):
    assert Router(fork, u_turn=0.5).route("a", "a", via=["b"]).cost == 2.5
    route = Router(fork, u_turn="ban").route("a", "a", via=["b"], avoid_links=["ac"])
    assert "after arriving at b, the turn rules leave no way on to a" in route.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"via": ["z"]}, "stop 'z' is not a node"),
        ({"via": {"b", "d"}}, "order of the stops"),
        ({"via": ["b", "c"] * 51}, "at most 100 stops"),
        ({"avoid_links": ["az"]}, "link to avoid 'az' is not a link"),
        ({"avoid_nodes": [7]}, "node to avoid '7' is not a node"),
        ({"budgets": {"tol": 1}}, "no numeric column 'tol'.*toll"),
        ({"budgets": {"km": math.nan}}, "must be 0 or more"),
        ({"budgets": {"km": 1, "KM": 2}}, "two budgets"),
        ({"budgets": 4}, "must map weights"),
        ({"k": 0}, "whole number"),
        ({"k": 2, "max_overlap": 70}, "share from 0 to 1"),
        ({"max_overlap": 0.5}, "no option 'max_overlap'"),
    ],
)
def test_bad_options_are_refused(fork, options, message):
    (answer,) = route_many(Router(fork), [("a", "c", options)])
    with pytest.raises(InputError, match=message):
        raise answer


def test_a_link_that_is_driven_twice_counts_twice():
    network = Network(["a", "b"], ["b", "a"]).with_samples([[1, 2], [3, 2]])
    router = Router(network, variance_weight=1)
    route = router.route("a", "b", via=["b", "a"])
    assert (route.arcs, route.cost) == ([1, 2, 1], 6 + np.var([4, 8], ddof=1))
    assert router.sampled_times(route).tolist() == [4, 8]


@pytest.mark.filterwarnings("error")
def test_a_list_is_filled_where_every_observation_may_be_late():
    network = Network(["a"] * 2, ["b"] * 2).with_samples([[1, 5], [2, 6]])
    routes = Router(network, deadline=3).routes("a", "b", 3).routes
    assert [route.cost for route in routes] == [0, 1]


@pytest.mark.parametrize(("share", "shared", "whole"), [(0.7, 63, 90), (0.29, 29, 100)])
def test_an_overlap_may_equal_its_limit(share, shared, whole):
    """In floating point, 0.7 * 90 is below 63."""
    network = Network([*"abba"], [*"bccc"], {"time": [shared, whole - shared, whole, 999]})
    routes = Router(network).routes("a", "c", 2, max_overlap=share).routes
    assert [route.arcs for route in routes] == [[1, 2], [1, 3]]


def test_aarhus(data):
    window = {"between": "07:00-09:00", "days": "mon-fri"}
    folder = data / "aarhus"
    network = read_network(folder / "links.csv", samples=folder / "times.parquet", **window)
    costs = [route.cost for route in Router(network).routes(4322, 4330, 20).routes]
    assert [costs[0], costs[4], costs[19]] == pytest.approx([964.679065, 1033.940531, 1105.699119])
    steady = Router(network, sd_weight=1.645).routes(4322, 4330, 5).routes
    assert [steady[0].cost, steady[4].cost] == pytest.approx([1068.14475, 1171.812356])
    short = Router(network).route(4322, 4330, budgets={"length": 14243})
    assert short.cost == pytest.approx(1073.585069)


def test_more_stops_than_a_large_network_allows_are_refused(monkeypatch):
    router = Router(Network(["a", "b", "c"], ["b", "c", "a"], {"minutes": [1, 2, 4]}))
    monkeypatch.setattr("qspp.routing.trips._graph.MAX_STEPS", 12)
    assert router.route("a", "c", via=["b"]).cost == 3
    with pytest.raises(InputError, match=r"has 2 stops, but the limit .* is 1;"):
        router.route("a", "a", via=["b", "c"])
