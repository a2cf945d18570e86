"""The quantile, the CVaR, the deadline and the cap on the sd, against enumeration."""

import math

import numba
import numpy as np
import pytest
from observedcases import KINDS, chance, covariance_of, cvar, late, observed_town, quantile, totals

from qspp import InputError, read_network
from qspp.routing import Network, Router

RULES = pytest.mark.parametrize(("turns", "simple"), [(False, False), (True, False), (True, True)])
SEEDS = len(KINDS) * (1 if numba.config.DISABLE_JIT else 5)
SHARES = ["0.05", "0.5", "0.55", "0.7", "0.9", "0.95"]


def assert_best(route, costs):
    if not costs:
        assert (route.status, route.cost, route.arcs) == ("infeasible", math.inf, [])
        return
    assert route.status == "optimal"
    assert route.cost == route.lower_bound == pytest.approx(costs[tuple(route.arcs)], rel=1e-11)
    assert route.cost == pytest.approx(min(costs.values()), rel=1e-11, abs=1e-300)


def best(town, network, seed, **options):
    return Router(network, **options).route(0, town.target, threads=1 + seed % 2)


@RULES
@pytest.mark.parametrize("objective", [quantile, cvar])
def test_the_tail_agrees_with_enumeration(turns, simple, objective):
    detours = 0
    for seed in range(SEEDS):
        town, given = observed_town(seed, turns)
        network, routes = town.network().with_samples(given), town.routes(simple)
        for share in SHARES[seed // 6 % 2 :: 2]:
            route = best(town, network, seed, simple=simple, **{objective.__name__: float(share)})
            costs = {tuple(links): objective(totals(town, links), share) for links in routes}
            assert_best(route, costs)
            if routes:
                theirs = getattr(route.fastest, objective.__name__)
                assert theirs == pytest.approx(costs[tuple(route.fastest.arcs)])
                detours += route.cost < theirs
    assert detours > SEEDS / 10


@RULES
def test_a_deadline_agrees_with_enumeration_and_ties_go_to_the_least_mean(turns, simple):
    detours = 0
    for seed in range(SEEDS):
        town, given = observed_town(seed, turns)
        times = {tuple(links): totals(town, links) for links in town.routes(simple)}
        for share in SHARES[seed // 6 % 2 :: 2]:  # Each deadline is exactly some route's total.
            deadline = min((quantile(each, share) for each in times.values()), default=1)
            deadline = round(deadline, 9) if KINDS[seed % 6] == "tenths" else deadline
            route = best(
                town, town.network().with_samples(given), seed, simple=simple, deadline=deadline
            )
            costs = {links: late(each, deadline) for links, each in times.items()}
            assert_best(route, costs)
            if times:
                tied = [times[links].mean() for links in costs if costs[links] == route.cost]
                assert route.mean == pytest.approx(min(tied), rel=1e-11)
                detours += route.mean > route.fastest.mean
    assert detours > SEEDS / 10


@RULES
@pytest.mark.parametrize("given", ["samples", "covariance"])
def test_a_cap_agrees_with_enumeration(turns, simple, given):
    detours = refusals = 0
    for seed in range(SEEDS):
        town, samples = observed_town(6 * seed if given == "covariance" else seed, turns)
        C, network = None, town.network().with_samples(samples)
        if given == "covariance":
            network = town.network().with_covariance(C := covariance_of(town, seed))
        moments = {tuple(links): town.moments(links, C) for links in town.routes(simple)}
        sds = sorted(max(variance, 0) ** 0.5 for _, variance in moments.values()) or [1]
        for cap in (0.9 * sds[0], sds[0], sds[len(sds) // 20], 1.01 * sds[len(sds) // 8]):
            route = best(town, network, seed, simple=simple, max_sd=cap)
            most = cap**2 * (1 + 1e-11) + 1e-20
            assert_best(route, {links: m for links, (m, v) in moments.items() if v <= most})
            detours += bool(route.arcs) and route.cost > route.fastest.cost
            refusals += bool(moments) and not route.arcs
    assert min(detours, refusals) > SEEDS / 10


@RULES
def test_a_normal_deadline_agrees_with_enumeration_on_both_sides_of_the_mean(turns, simple):
    gambles = 0
    for seed in range(SEEDS):
        town, _ = observed_town(6 * seed, turns)
        town = town._replace(mean=town.mean.round())
        network = town.network().with_covariance(C := covariance_of(town, seed))
        moments = {tuple(links): town.moments(links, C) for links in town.routes(simple)}
        least = min((mean for mean, _ in moments.values()), default=1)
        for deadline in (0, 0.7 * least, least, least + 1, 1.5 * least):
            route = best(town, network, seed, simple=simple, deadline=deadline)
            costs = {links: chance(*pair, deadline) for links, pair in moments.items()}
            assert_best(route, costs)
            gambles += bool(costs) and deadline < least < route.mean
    assert gambles > SEEDS / 10


def parallel(*columns):
    return Network(["a"] * len(columns), ["b"] * len(columns)).with_samples(np.transpose(columns))


@pytest.mark.parametrize(
    ("share", "n", "rank"),
    [(0.55, 100, 55), (0.95, 20, 19), (0.95, 72, 69), (0.07, 100, 7), (5 / 6, 6, 5), (1, 9, 9),
     (1e-300, 9, 1), (np.float32(0.55), 100, 55), (0.550001, 100, 56)],
)  # fmt: skip
def test_the_rank_of_a_quantile_is_not_rounded_up(share, n, rank):
    assert Router(parallel(range(1, n + 1)), quantile=share).route("a", "b").cost == rank


@pytest.mark.parametrize(("share", "cost"), [(0, 2.5), (0.5, 3.5), (0.6, 3.625), (0.99, 4)])
def test_the_last_observation_of_a_tail_counts_in_part(share, cost):
    assert Router(parallel([1, 2, 3, 4]), cvar=share).route("a", "b").cost == pytest.approx(cost)


@pytest.mark.filterwarnings("error")
def test_a_tail_of_times_that_differ_by_the_whole_range_of_floats():
    rng, scales = np.random.default_rng(16), np.array([1e-310] * 4 + [1, 1])
    times = rng.integers(0, 5, (10, 6)) * scales * (rng.random((10, 6)) < 0.5)
    network = Network([0, 0, 1, 1, 0, 1], [1, 1, 2, 2, 1, 2]).with_samples(times)
    least = min((times[:, e] + times[:, f]).max() for e in (0, 1, 4) for f in (2, 3, 5))
    assert Router(network, cvar=0.9).route(0, 2).cost == least


def test_a_total_that_equals_the_deadline_is_on_time():
    network = Network(["a", "b"], ["b", "c"]).with_samples([[0.1, 0.2], [0.1, 0.2000001]])
    assert Router(network, deadline=0.3).route("a", "c").cost == 0.5


def test_a_constant_time_meets_a_cap_of_zero():
    route = Router(parallel([0.1] * 999, [0, 0, 0.1] * 333), max_sd=0).route("a", "b")
    assert (route.status, route.arcs) == ("optimal", [1])


def test_the_best_route_under_a_cap_need_not_be_on_the_frontier():
    network = Network(["a"] * 3, ["b"] * 3, {"mean": [10, 19, 20]})
    network = network.with_covariance(np.diag([100, 49, 0]))
    assert [route.arcs for route in Router(network).frontier("a", "b").routes] == [[1], [3]]
    assert Router(network, max_sd=7).route("a", "b").arcs == [2]


def test_a_loop_that_steadies_a_route_is_driven_only_if_the_rules_allow_it():
    network = Network(list("saba"), list("abat")).with_samples([[1, 3, 0, 1], [3, 1, 0, 1]])
    assert Router(network.with_turns([]), max_sd=0).route("s", "t").vertices == list("sabat")
    for router in (
        Router(network, max_sd=0),
        Router(network.with_turns([]), max_sd=0, simple=True),
    ):
        assert router.route("s", "t").status == "infeasible"


@pytest.mark.parametrize(
    "option", [{"quantile": 0.9}, {"cvar": 0.5}, {"deadline": 12}, {"max_sd": 1}]
)
def test_a_link_without_samples_takes_its_weight(option):
    network = Network(["a", "a"], ["b", "b"], {"fixed": [1, 12]})
    network = network.with_samples([[4, np.nan], [10, np.nan], [16, np.nan]])
    router = Router(network, weight="fixed", **option)
    assert router.sampled_times(router.route("a", "b")).tolist() == [12, 12, 12]
    empty = router.route("a", "a")
    assert (empty.status, empty.cost, empty.vertices) == ("optimal", 0, ["a"])
    assert router.route("b", "a").status == "infeasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 95}, "`quantile` must be above 0 and at most 1, such as 0.95"),
        ({"quantile": 0}, "above 0"),
        ({"quantile": True}, "not True"),
        ({"cvar": 1}, "`cvar` must be at least 0 and below 1"),
        ({"cvar": math.nan}, "not nan"),
        ({"deadline": -1}, "`deadline` must be a number from 0"),
        ({"deadline": "40"}, "not '40'"),
        ({"max_sd": math.inf}, "`max_sd` must be a number from 0"),
        ({"cvar": 0.9, "max_sd": 0, "on_time": 0.9}, "only one of `on_time`, `cvar` and `max_sd`"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Router(parallel([1, 2]), **options)


@pytest.mark.parametrize("name", ["quantile", "cvar"])
def test_a_tail_needs_samples(name):
    network = Network(["a"], ["b"], {"mean": [1]})
    for lacking in (network, network.with_covariance([[1]])):
        with pytest.raises(InputError, match=f"`{name}` needs samples"):
            Router(lacking, **{name: 0.9})


@pytest.mark.parametrize(
    ("option", "warning"),
    [
        ({"quantile": 0.95}, None),
        ({"cvar": 0.95}, None),
        ({"deadline": 95}, None),
        ({"quantile": 0.951}, "the tail holds 4 of the 100"),
        ({"cvar": 0.955}, "the tail holds 4.5 of the 100"),
        ({"deadline": 96}, "is late in 4 of the 100"),
    ],
)
def test_a_thin_tail_is_warned_of_once(option, warning, caplog):
    router = Router(parallel(range(1, 101)), **option)
    for _ in range(2):
        router.route("a", "b")
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_check_samples_judge_both_routes_and_change_neither(caplog):
    network = Network(list("aab"), list("bbc")).with_turns([(2, 3, 1)])
    network = network.with_samples([[1, 6, 2], [9, 6, 2], [2, 6, 2]])
    other = [[2, 7, np.nan], [4, np.nan, np.nan], [3, 9, np.nan], [3, 8, np.nan]]
    for check in (other, network.with_samples(other)):
        route = Router(network, deadline=10, check_samples=check).route("a", "c")
        assert (route.arcs, route.cost, route.fastest.late_share) == ([2, 3], 0, 1 / 3)
        assert (route.check.observations, route.check.mean, route.check.late_share) == (4, 11, 0.75)
        assert (route.fastest.check.mean, route.fastest.check.late_share) == (5, 0)
    assert "has nothing for 1 of the links" in caplog.text


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ([[1], [2]], "`check_samples`: samples have shape"),
        (Network(["a", "a"], ["b", "b"]), "has no samples"),
        (parallel([1, 2]), "has other links"),
    ],
)
def test_bad_check_samples_are_refused(check, message):
    with pytest.raises(InputError, match=message):
        Router(parallel([1, 2], [3, 4]), check_samples=check)


KNOWN = {
    ("england", "minutes_am.csv"): [
        (48, 29, {"quantile": 0.95}, 160.43),
        (48, 29, {"cvar": 0.8}, 162.88638),
        (48, 29, {"cvar": 0.95}, 168.262482),
        (48, 29, {"max_sd": 5}, 157.334416),
        (48, 29, {"max_sd": 3.5}, math.inf),
    ],
    ("los-angeles", "samples.csv"): [
        (1221, 1256, {"quantile": 0.95}, 1654),
        (1221, 1256, {"cvar": 0.8}, 1547.99996),
        (1221, 1256, {"max_sd": 245}, 1180.032481),
        (1221, 1256, {"deadline": 1500}, 403 / 3640),
    ],
    ("manhattan", "samples.csv"): [
        (10, 3900, {"quantile": 0.9}, 2285),
        (10, 3900, {"quantile": 0.95}, 2459),
        (10, 3900, {"cvar": 0.9}, 2449.944444),
        (500, 2500, {"quantile": 0.9}, 1237),
        (500, 2500, {"quantile": 0.95}, 1266),
        (500, 2500, {"cvar": 0.9}, 1268.916667),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "samples"), KNOWN)
def test_known_answers_on_measured_times(folder, samples, data):
    network = read_network(data / folder / "links.csv", samples=data / folder / samples)
    for origin, destination, option, cost in KNOWN[folder, samples]:
        route = Router(network, **option).route(origin, destination)
        assert route.status != "limit"
        assert route.cost == pytest.approx(cost, rel=1e-7)
