"""Turn rules, in the cases that routers get wrong."""

import math
from dataclasses import replace

import pytest

from qspp import InputError
from qspp.routing import Network, Router
from qspp.routing.network._network import as_network, network_data
from qspp.routing.network._turn_table import TurnTable


def streets(links, places=None, **options):
    """Links of cost 1, named by their one-letter ends."""
    ids = links.split()
    tail, head = [link[0] for link in ids], [link[1] for link in ids]
    weights = {"minutes": options.pop("minutes", [1] * len(ids))}
    return Network(tail, head, weights, link_ids=ids, coordinates=places, **options)


def test_the_only_legal_route_circles_a_block():
    places = {"s": (0, -1), "x": (0, 0), "t": (-1, 0), "a": (0, 1), "b": (1, 1), "c": (1, 0)}
    network = streets("sx xt xa ab bc cx", places)
    route = Router(network, left_turn="ban").route("s", "t")
    assert ("".join(route.vertices), route.cost) == ("sxabcxt", 6)
    assert Router(network, left_turn="ban", simple=True).route("s", "t").status == "infeasible"


def test_the_only_legal_route_passes_a_junction_three_times():
    allowed = [("sx", "xa", 0), ("ax", "xb", 0), ("bx", "xt", 0)]
    network = streets("sx xa ax xb bx xt").with_turns(allowed)
    assert "".join(Router(network, ban_unlisted=True).route("s", "t").vertices) == "sxaxbxt"
    assert Router(network, ban_unlisted=True, simple=True).route("s", "t").status == "infeasible"


@pytest.mark.parametrize("two_way", [False, True])
def test_a_u_turn_is_banned_at_one_end_of_a_street_only(two_way):
    if two_way:
        network = streets("sa ab at pb bq", two_way=[0, 1, 0, 0, 0])
        turns = TurnTable()
        for links, node in [(("sa", "at"), None), (("pb", "bq"), None), (("ab", "ab"), "a")]:
            network_data(network).add_turn(turns, links, "ban", node)
        network = as_network(replace(network_data(network), turns=turns))
    else:
        bans = [("sa", "at", "ban"), ("pb", "bq", "ban"), ("ba", "ab", "ban")]
        network = streets("sa ab ba at pb bq").with_turns(bans)
    assert "".join(Router(network).route("s", "t").vertices) == "sabat"
    assert Router(network).route("p", "q").status == "infeasible"


def test_a_ban_covers_one_of_two_parallel_links():
    network = streets("sa sa2 at", minutes=[1, 2, 1]).with_turns([("sa", "at", "ban")])
    assert Router(network).route("s", "t").arcs == ["sa2", "at"]


def test_the_best_route_need_not_extend_the_best_route_to_a_junction():
    router = Router(streets("sx sa ax xt").with_turns([("sx", "xt", 5)]))
    assert router.route("s", "x").arcs == ["sx"]
    assert router.route("s", "t").arcs == ["sa", "ax", "xt"]


@pytest.mark.parametrize("options", [{}, {"simple": True}, {"variance_weight": 1}])
def test_when_every_route_is_banned_there_is_none(options):
    network = streets("sa at sb bt").with_turns([("sa", "at", "ban"), ("sb", "bt", math.inf)])
    route = Router(network.with_samples([[1] * 4, [2] * 4]), **options).route("s", "t")
    assert (route.status, route.cost, route.arcs, route.mean) == ("infeasible", math.inf, [], None)


def test_link_and_turn_costs_add_up_to_the_total():
    network = streets("sa ab bt").with_turns([("sa", "ab", 0.25), ("ab", "bt", 2)])
    route = Router(network).route("s", "t")
    assert (route.link_cost, route.turn_cost, route.cost) == (3, 2.25, 5.25)
    assert "3 on links, 2.25 on turns" in str(route)


def turn_cost(network, origin="s", destination="t"):
    """1 for a left turn, 2 for a right turn and 4 for a U-turn, when no detour could pay."""
    router = Router(network, left_turn=1 / 64, right_turn=2 / 64, u_turn=4 / 64)
    return 64 * router.route(origin, destination).turn_cost


@pytest.mark.parametrize(
    ("degrees", "cost"),
    [(0, 0), (30, 0), (-30, 0), (50, 1), (150, 1), (-90, 2), (170, 4), (-170, 4), (180, 4)],
)
def test_the_angle_decides_the_turn_only_where_there_is_a_choice(degrees, cost):
    angle = math.radians(degrees)
    places = {"s": (-9, 0), "x": (0, 0), "t": (5 * math.cos(angle), 5 * math.sin(angle))}
    assert turn_cost(streets("sx xt xo", places | {"o": (7, 1)})) == cost
    assert turn_cost(streets("sx xs xt tx", places)) == 0


def test_turning_back_in_a_dead_end_is_a_u_turn():
    places = {"s": (0, -1), "x": (0, 0), "t": (-1, 0), "d": (0, 1)}
    network = streets("sx xt xd dx", places)
    assert "".join(Router(network, left_turn="ban").route("s", "t").vertices) == "sxdxt"
    assert Router(network, left_turn="ban", u_turn="ban").route("s", "t").status == "infeasible"


def test_without_coordinates_a_u_turn_is_a_return_to_the_previous_node():
    network = streets("sx xt xd dx").with_turns([("sx", "xt", "ban")])
    assert Router(network, u_turn=7).route("s", "t").turn_cost == 7


@pytest.mark.parametrize("order", [1, -1])
def test_angles_come_from_the_ends_of_the_geometry(order):
    places = {"s": (-9, 0), "x": (0, 0), "t": (9, 0), "o": (5, 5)}
    detour = [(0, 0), (0, 0), (0, -3), (9, -3), (9, 0)][::order]
    network = streets("sx xt xo", places, geometry=[None, detour, None])
    assert turn_cost(network) == 2
    router = Router(network)
    points = router.points(router.route("s", "t")).tolist()
    assert points == [[-9, 0], [0, 0], [0, -3], [9, -3], [9, 0]]


def test_longitude_shrinks_with_latitude():
    places = {"s": (9.99, 70), "x": (10, 70), "t": (10.01, 70.005), "o": (10, 69.99)}
    assert turn_cost(streets("sx xt xo", places)) == 1  # 56 degrees on the ground
    assert turn_cost(streets("sx xt xo", places, lonlat=False)) == 0  # 27 on a plane


def test_the_turn_table_overrides_the_geometry():
    places = {"s": (0, -1), "x": (0, 0), "t": (-1, 0), "o": (0, 1)}
    network = streets("sx xt xo", places).with_turns([("sx", "xt", 3)])
    assert Router(network, left_turn="ban").route("s", "t").turn_cost == 3


def test_unlisted_turns_are_banned_only_where_some_turn_is_allowed():
    network = streets("sa ab ac bt bo").with_turns([("sa", "ab", 0), ("ab", "bo", "ban")])
    router = Router(network, ban_unlisted=True)
    assert [router.route("s", end).cost for end in "tco"] == [3, math.inf, math.inf]


@pytest.mark.parametrize("options", [{}, {"u_turn": 1}])
def test_a_route_may_start_or_end_in_a_zone_but_not_cross_one(options):
    router = Router(streets("sz zt st", minutes=[1, 1, 9], zones=["s", "z"]), **options)
    assert [router.route(*ends).cost for ends in ("st", "sz", "zt")] == [9, 1, 1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("sa", "at", -1)], "0 or more"),
        ([("sa", "at", 1), ("sa", "at", 2)], "two costs"),
        ([("at", "sa", 1)], "does not lead into"),
        ([("sa", "att", 1)], "did you mean 'at'"),
        ([("sa", "at")], "a turn is"),
    ],
)
def test_bad_turns_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        streets("sa at").with_turns(rows)
