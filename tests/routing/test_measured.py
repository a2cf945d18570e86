"""How much of a route was measured, how gaps are filled, and whether a gain lasts."""

import logging
import pickle

import numpy as np
import pandas as pd
import pytest

from qspp import InputError, read_network
from qspp.routing import Network, Router

SQUARE = Network(list("ABAD"), list("BCDC"), {"time": [5, 5, 5.5, 5.5]})
NONE = np.nan


def test_roads_that_nobody_observed_do_not_pass_for_safe(caplog):
    network = SQUARE.with_samples([[time, time, NONE, NONE] for time in (4, 5, 6)])
    route = Router(network, weight="time", sd_weight=1).route("A", "C")
    assert (route.arcs, route.observed_share, route.fastest.observed_share) == ([3, 4], 0, 1)
    assert (
        "only 0% of the time on the route from 'A' to 'C' was measured, against 100%" in caplog.text
    )
    assert "observed  0% of the route's time" in str(route) and "% observed" in str(route)
    frontier = Router(network, weight="time").frontier("A", "C")
    assert [route.observed_share for route in frontier.routes] == [1, 0]


def test_a_low_share_is_named_once_but_not_for_turn_costs(caplog):
    router = Router(SQUARE.with_samples([[1, 8, 9, 9], [1, NONE, 9, 9], [1, NONE, 9, 9]]))
    assert [router.route("A", "C").observed_share for _ in "12"] == [pytest.approx(11 / 27)] * 2
    assert caplog.text.count("only 41% of the time") == 1
    caplog.clear()
    turning = SQUARE.with_samples([[1, 1, 9, 9]] * 2).with_turns([(1, 2, 6)])
    assert Router(turning).route("A", "C").observed_share == 0.25 and not caplog.text


def scaled(samples):
    frame = pd.DataFrame(samples)
    ratio = (frame.sum(axis=1) / (frame.notna() * frame.mean()).sum(axis=1)).fillna(1)
    return frame.fillna(pd.DataFrame(np.outer(ratio, frame.mean()))).to_numpy()


@pytest.mark.parametrize("seed", range(20))
def test_gaps_and_shares_by_their_definitions(seed):
    rng = np.random.default_rng(seed)
    samples = rng.uniform(1, 9, (12, 4)) * rng.uniform(1, 3, (12, 1))
    samples[1:][rng.random((11, 4)) < 0.5] = NONE
    network = Network(list("ABAD"), list("BCDC"), two_way=[1, 0, 0, 0]).with_samples(samples)
    for gaps, filled in [
        ("mean", pd.DataFrame(samples).fillna(pd.DataFrame(samples).mean()).to_numpy()),
        ("scaled", scaled(samples)),
    ]:
        router = Router(network, gaps=gaps, sd_weight=1, check_samples=samples)
        totals = [filled[:, :2].sum(axis=1), filled[:, 2:].sum(axis=1)]
        costs = [total.mean() + total.std(ddof=1) for total in totals]
        route, best = router.route("A", "C"), int(np.argmin(costs))
        share = np.nansum(samples[:, 2 * best : 2 * best + 2]) / totals[best].sum()
        assert (route.cost, route.observed_share) == pytest.approx((costs[best], share))
        assert (route.check.sd, route.check.observed_share) == pytest.approx((route.sd, share))
        assert router.sampled_times(route) == pytest.approx(totals[best])


GOALS = {
    "sd_weight": (2, lambda totals: totals.mean() + 2 * totals.std(ddof=1)),
    "quantile": (1, np.max),
}


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", range(10))
def test_a_cross_check_against_enumeration(seed, goal):
    rng, (level, cost) = np.random.default_rng(seed), GOALS[goal]
    links = pd.DataFrame({"from": list("aaabbb"), "to": list("bbbccc")})
    stamps = (
        pd.date_range("2025-03-03", periods=30, freq="8h")
        .to_series()
        .sample(frac=1, random_state=seed)
    )
    wide = pd.DataFrame(rng.lognormal(1, rng.random(6), (30, 6)), stamps, range(1, 7))
    wide = wide.mask(rng.random(wide.shape) < 0.1)
    network = read_network(links, samples=wide.rename_axis("timestamp"))
    router = pickle.loads(pickle.dumps(Router(network, cross_check=True, **{goal: level})))
    route, routes = (
        router.route("a", "c", via=iter("b")),
        [[e, f] for e in (1, 2, 3) for f in (4, 5, 6)],
    )

    def best(days, key):
        return min(routes, key=lambda links: key(days[links].sum(axis=1)))

    scores, same = [], 0
    for part in range(4):
        held_out = (wide.index.day - 3) % 4 == part
        known, other = (days.fillna(days.mean()) for days in (wide[~held_out], wide[held_out]))
        scores.append([cost(other[best(known, key)].sum(axis=1)) for key in (cost, np.mean)])
        same += best(known, cost) == route.arcs
    check, (costs, fastest) = route.cross_check, np.transpose(scores)
    assert [*check.costs, *check.fastest_costs] == pytest.approx([*costs, *fastest])
    assert check.gain == pytest.approx(np.mean(fastest - costs))
    assert (check.holds, check.same_route) == (np.mean(fastest - costs) > 1e-9, same)
    assert (route.observations, route.days, check.by_days, check.proved) == (30, 10, True, True)
    assert router.routes("a", "c", 2).routes[0].cross_check == check


def test_a_cross_check_tells_a_lasting_gain_from_luck(caplog):
    caplog.set_level(logging.INFO, "qspp")
    network = Network(["a", "a"], ["b", "b"])

    def checked(jams):
        samples = [[30 if day in jams else 10, 16] for day in range(40)]
        return Router(network.with_samples(samples), cvar=0.9, cross_check=True).route("a", "b")

    lasting, lucky = checked(range(0, 40, 5)), checked([0, 4])
    assert lasting.arcs == lucky.arcs == [2]
    assert "The gain holds: better in 4 of 4 parts" in str(lasting)
    assert "No gain holds" in str(lucky) and lucky.cross_check.gain == -4.5
    assert caplog.text.count("the tail holds") == 2


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (0, {"cross_check": True}, "`cross_check` needs `samples`"),
        (8, {"cross_check": True}, "needs an objective"),
        (7, {"cross_check": True, "cvar": 0.5}, "needs 4 parts .* only 7"),
        (0, {"gaps": "scaled"}, "`gaps` goes with `samples`"),
        (8, {"gaps": "zero"}, "must be mean or scaled"),
    ],
)
def test_what_cannot_be_checked_or_filled(rows, options, message):
    with pytest.raises(InputError, match=message):
        Router(SQUARE.with_samples(np.ones((rows, 4))) if rows else SQUARE, **options)


def test_one_snapshot_gives_a_mean_and_no_spread():
    links = pd.DataFrame({"from": ["a"], "to": ["b"]})
    network = read_network(links, samples=pd.DataFrame({"link_id": [1], "travel_time": [7]}))
    route = Router(network).route("a", "b")
    assert (route.cost, route.sd, route.observations) == (7, None, 1)
    with pytest.raises(InputError, match="there is only one"):
        Router(network, sd_weight=1)
