"""Every objective against enumeration."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from roadcases import random_town
from scipy.stats import norm

from qspp import InputError
from qspp.routing import Network, Router
from qspp.routing.objectives import _frontier

OBJECTIVES = {
    "fastest": ({}, lambda mean, variance: mean),
    "variance": ({"variance_weight": 3}, lambda mean, variance: mean + 3 * variance),
    "sd": ({"sd_weight": 6}, lambda mean, variance: mean + 6 * variance**0.5),
    "on time": ({"on_time": 0.99}, lambda mean, variance: mean + norm.ppf(0.99) * variance**0.5),
}
RULES = pytest.mark.parametrize(("turns", "simple"), [(False, False), (True, False), (True, True)])


def assert_best(route, routes, value):
    if not routes:
        assert (route.status, route.cost, route.arcs) == ("infeasible", math.inf, [])
        return
    assert route.status == "optimal"
    assert route.arcs in routes
    assert route.cost == route.lower_bound == pytest.approx(value(route.arcs), abs=1e-6)
    assert route.cost == pytest.approx(min(map(value, routes)), abs=1e-6)


@RULES
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("given", ["samples", "covariance"])
def test_each_objective_agrees_with_enumeration(turns, simple, objective, given):
    options, value = OBJECTIVES[objective]
    for seed in range(25):
        town = random_town(seed + 100 * (given == "samples"), turns=turns)
        if given == "samples":
            network = town.network().with_samples(town.samples)
        else:
            network = town.network().with_covariance(np.cov(town.samples.T))
        route = Router(network, simple=simple, **options).route(0, town.target, threads=1)
        routes = town.routes(simple)
        assert_best(route, routes, lambda links, town=town: value(*town.moments(links)))
        if routes:
            assert (route.mean, route.sd**2) == pytest.approx(town.moments(route.arcs), abs=1e-9)
            assert route.link_cost + route.turn_cost == route.mean
        if options:
            assert_best(route.fastest, routes, lambda links, town=town: town.moments(links)[0])


def test_simple_routes_agree_with_enumeration_where_a_loop_would_pay():
    towns = [random_town(seed, turns=True) for seed in range(500)]
    loose = [Router(town.network()).route(0, town.target).vertices for town in towns]
    looping = [
        town for town, stops in zip(towns, loose, strict=True) if len(set(stops)) < len(stops)
    ]
    assert len(looping) > 20
    for town in looping:
        route = Router(town.network(), simple=True).route(0, town.target, threads=1)
        assert_best(route, town.routes(True), lambda links, town=town: town.moments(links)[0])


@RULES
def test_the_frontier_holds_the_best_route_for_every_weight(turns, simple):
    longest = 0
    for seed in range(30):
        town = random_town(seed, turns=turns)
        router = Router(town.network().with_samples(town.samples), simple=simple)
        frontier = router.frontier(0, town.target, threads=1)
        points = [town.moments(links) for links in town.routes(simple)]
        assert frontier.status == ("optimal" if points else "infeasible")
        assert all(route.arcs in town.routes(simple) for route in frontier.routes)
        assert all(a.mean < b.mean and a.sd > b.sd for a, b in pairwise(frontier.routes))
        for L in [*frontier.variance_weights, *np.logspace(-3, 5, 40)] if points else []:
            route = frontier.routes[np.searchsorted(frontier.variance_weights, L, "right") - 1]
            best = min(mean + L * variance for mean, variance in points)
            assert route.mean + L * route.sd**2 == pytest.approx(best)
        longest = max(longest, len(frontier.routes))
    assert longest > 2


def test_an_interrupted_frontier_is_right_as_far_as_it_claims(monkeypatch):
    search, left, partial = _frontier.drive, [0], 0

    def interrupting(*arguments, **options):
        left[0] -= 1
        if left[0] < 0:
            raise KeyboardInterrupt
        return search(*arguments, **options)

    monkeypatch.setattr(_frontier, "drive", interrupting)
    for seed in range(60):
        town, left[0] = random_town(seed, turns=False), seed % 4
        frontier = Router(town.network().with_samples(town.samples)).frontier(0, town.target)
        if frontier.routes:
            assert (frontier.status, frontier.interrupted) == ("limit", True)
            partial += frontier.complete_up_to > 0
            for L in np.linspace(0, frontier.complete_up_to, 20):
                best = min(np.dot(town.moments(links), (1, L)) for links in town.routes())
                assert min(r.mean + L * r.sd**2 for r in frontier.routes) == pytest.approx(best)
    assert partial > 20


@RULES
def test_a_covariance_with_a_negative_eigenvalue_is_named_and_used_as_given(turns, simple, caplog):
    for seed in range(20):
        town = random_town(seed, turns=turns)
        noise = np.random.default_rng(seed).normal(0, 3, (len(town.ends),) * 2)
        C = noise + noise.T
        np.fill_diagonal(C, 1)
        caplog.clear()
        router = Router(town.network().with_covariance(C), variance_weight=2, simple=simple)
        assert "not positive semidefinite" in caplog.text
        assert_best(
            router.route(0, town.target, threads=1),
            town.routes(simple),
            lambda links, town=town, C=C: np.dot(town.moments(links, C), (1, 2)),
        )


def test_the_sd_is_exact_on_an_indefinite_covariance_whose_routes_have_variances():
    for seed in range(20):
        town = random_town(seed, turns=seed % 2)
        noise = np.random.default_rng(seed).uniform(0, 3, (len(town.ends),) * 2)
        C = noise + noise.T
        router = Router(town.network().with_covariance(C), sd_weight=5)

        def value(links, town=town, C=C):
            mean, variance = town.moments(links, C)
            return mean + 5 * variance**0.5

        assert_best(router.route(0, town.target, threads=1), town.routes(), value)


def test_a_negative_variance_has_no_sd():
    network = Network(["a", "b"], ["b", "c"], {"mean": [5, 5]})
    network = network.with_covariance([[1, -2], [-2, 1]])
    route = Router(network, variance_weight=1).route("a", "c")
    assert (route.cost, route.sd) == (8, None)
    assert "undefined" in str(route)
    with pytest.raises(InputError, match=r"not positive semidefinite.*variance -2"):
        Router(network, sd_weight=1).route("a", "c")


@pytest.mark.parametrize("huge", [0, 1e18])
def test_one_huge_variance_does_not_drown_the_others(huge):
    network = Network(["a"] * 3, ["b"] * 3, {"mean": [1, 2, 9]})
    network = network.with_covariance(np.diag([5, 1, huge]))
    assert Router(network, variance_weight=1).route("a", "b").cost == 3


def test_a_covariance_of_zeros_gives_the_fastest_route():
    network = two_ways()[0].with_covariance(np.zeros((2, 2)))
    assert Router(network, on_time=0.9).route("a", "b").cost == 1


def two_ways():
    network = Network(["a", "a"], ["b", "b"], {"fixed": [1, 12]}, link_ids=["bridge", "tunnel"])
    return network, np.array([[4.0, 11], [10, 11], [16, 11]])


def test_samples_give_the_observed_times_and_their_percentile():
    network, samples = two_ways()
    router = Router(network.with_samples(samples))
    route = router.route("a", "b")
    assert router.sampled_times(route) == pytest.approx([4, 10, 16])
    assert (route.mean, route.sd, route.p95) == pytest.approx((10, 6, 15.4))
    assert samples[0, 0] == 4


def test_a_gap_counts_as_the_links_mean_and_is_reported(caplog):
    network, samples = two_ways()
    samples[1, 0] = np.nan
    router = Router(network.with_samples(samples))
    assert router.sampled_times(router.route("a", "b")) == pytest.approx([4, 10, 16])
    assert "blank sample cells: 1 of 6" in caplog.text


def test_a_link_without_samples_needs_a_named_weight(caplog):
    network, samples = two_ways()
    samples[:, 1] = np.nan
    network = network.with_samples(samples)
    with pytest.raises(InputError, match="no samples for 1 of the links, such as 'tunnel'"):
        Router(network)
    route = Router(network, weight="fixed", sd_weight=1).route("a", "b")
    assert (route.arcs, route.cost, route.fastest.mean) == (["tunnel"], 12, 10)
    assert "they take 'fixed'" in caplog.text


def test_no_time_still_gives_a_route_and_a_valid_bound():
    network, samples = two_ways()
    router = Router(network.with_samples(samples), variance_weight=1)
    route = router.route("a", "b", time_limit=0)
    assert route.arcs
    assert 10 <= route.lower_bound <= 11 <= route.cost
    frontier = router.frontier("a", "b", time_limit=0)
    assert (frontier.status, frontier.routes[0].arcs) == ("limit", ["bridge"])


def test_a_trip_to_where_it_starts_is_empty():
    network, samples = two_ways()
    router = Router(network.with_samples(samples), on_time=0.9)
    route = router.route("a", "a")
    assert (route.status, route.cost, route.arcs, route.vertices) == ("optimal", 0, [], ["a"])
    assert len(router.frontier("a", "a").routes) == 1


def test_a_router_survives_pickling_and_threads():
    town = random_town(3, turns=True)
    router = Router(town.network().with_samples(town.samples), variance_weight=1)
    pairs = [(a, b) for a in range(town.target + 1) for b in range(town.target + 1)]
    expected = [router.route(*pair, threads=1).cost for pair in pairs]
    copy = pickle.loads(pickle.dumps(router))
    with ThreadPoolExecutor(4) as pool:
        costs = list(pool.map(lambda pair: copy.route(*pair, threads=1).cost, pairs))
    assert costs == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"on_time": 95}, "such as 0.95"),
        ({"on_time": 0.3}, "at least 0.5"),
        ({"variance_weight": -1}, "from 0 to"),
        ({"sd_weight": math.nan}, "from 0 to"),
        ({"sd_weight": 1, "on_time": 0.9}, "only one of"),
        ({"weight": "fixd"}, "did you mean 'fixed'"),
        ({"u_turn": "never"}, "or 'ban'"),
        ({"left_turn": 1}, "need node coordinates"),
        ({"ban_unlisted": True}, "needs GMNS movements"),
        ({"time_unit": "days"}, "time unit"),
    ],
)
def test_bad_options_are_refused(options, message):
    network, samples = two_ways()
    with pytest.raises(InputError, match=message):
        Router(network.with_samples(samples), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda network: network.with_samples([[1, 2]]), "at least 2 observations"),
        (lambda network: network.with_samples([[1], [2]]), "a column for each link"),
        (lambda network: network.with_samples([[1, 2], [1, -1]]), "2 of link 'tunnel' is -1"),
        (lambda network: network.with_covariance([[1, 1], [0, 1]]), "must be symmetric"),
        (lambda network: network.with_covariance([[-1, 0], [0, 1]]), "not positive semidefinite"),
        (lambda network: network.with_covariance([[1, np.nan], [0, 1]]), "finite"),
        (lambda network: network.with_turns([("bridge", "tunnel", 1)]), "does not lead into"),
        (lambda network: Router(network, on_time=0.9), "needs travel times"),
        (lambda network: Router(network).route("a", "bb"), "'bb' is not a node.*mean 'b'"),
    ],
)
def test_bad_data_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        change(two_ways()[0])


def test_a_gap_holds_with_an_sd_weight_and_an_indefinite_covariance():
    covariance = [[4, 2.1, 0, 0], [2.1, 1, 0, 0], [0, 0, 9, 0], [0, 0, 0, 1]]
    network = Network(list("ssaa"), list("aatt"), {"mean": [5, 6, 5, 7]})
    route = Router(network.with_covariance(covariance), sd_weight=1).route("s", "t", gap=0.01)
    assert route.cost == pytest.approx(10 + 13**0.5)
    assert route.gap <= 0.01


def test_a_trip_to_its_own_origin_names_the_method_that_settles_it():
    network = Network(["a"], ["b"]).with_samples([[1], [3]])
    methods = [Router(network, variance_weight=L).route("a", "a").method for L in (0, 1)]
    assert methods == ["Dijkstra", "reachability"]
