"""OpenStreetMap's conventions, on small made-up extracts."""

import itertools
import logging
import math

import pytest
from osmcases import extract

from qspp import InputError, read_network
from qspp.routing import Router

MODES = ["car", "bike", "walk"]


@pytest.fixture
def router(tmp_path):
    def make(ways, relations=(), nodes=None, mode="car", **options):
        (path := tmp_path / "map.osm").write_text(extract(ways, relations, nodes))
        return Router(read_network(path, mode=mode), **options)

    return make


def stops(router, origin, destination):
    return " ".join(map(str, router.route(origin, destination).vertices))


def around(way):
    """Way 1 joins 12 and 14. So does a long way round, and each has a street behind it."""
    return {1: way, 2: "12 92 94 14", 3: "11 12", 4: "14 15"}


def directions(router):
    return "".join(
        sign if "1-1" in " ".join(router.route(*ends).arcs) else ""
        for sign, ends in [(">", (11, 15)), ("<", (15, 11))]
    )


@pytest.mark.parametrize(
    ("tags", "car", "bike", "walk"),
    [
        ("highway=trunk", "><", "><", "><"),
        ("highway=trunk motorroad=yes", "><", "", ""),
        ("highway=motorway", ">", "", ""),
        ("highway=motorway_link access=yes", ">", "", ""),
        ("highway=motorway oneway=no bicycle=yes", "><", "><", ""),
        ("highway=footway access=yes", "", "", "><"),
        ("highway=footway bicycle=designated", "", "><", "><"),
        ("highway=pedestrian motor_vehicle=yes", "><", "", "><"),
        ("highway=pedestrian area=yes motor_vehicle=yes", "", "", "><"),
        ("highway=cycleway", "", "><", ""),
        ("highway=path", "", "><", "><"),
        ("highway=steps motorcar=yes", "", "", "><"),
        ("highway=busway", "", "", ""),
        ("highway=construction foot=yes", "", "", ""),
        ("highway=service service=emergency_access", "", "><", "><"),
        ("route=ferry", "", "><", "><"),
        ("route=ferry motor_vehicle=yes", "><", "><", "><"),
        ("access=no", "", "", ""),
        ("access=No foot=yes", "", "", "><"),
        ("access=no vehicle=yes", "><", "><", ""),
        ("vehicle=no motorcar=yes", "><", "", "><"),
        ("motor_vehicle=agricultural;forestry", "", "><", "><"),
        ("motor_vehicle=forestry;yes", "><", "><", "><"),
        ("motor_vehicle=no motorcar=unknown", "", "><", "><"),
        ("access=private", "", "", ""),
        ("motor_vehicle=destination", "", "><", "><"),
        ("motor_vehicle:backward=destination", ">", "><", "><"),
        ("vehicle:forward=no bicycle=yes", "<", "><", "><"),
        ("bicycle=use_sidepath", "><", "", "><"),
        ("motorcar:conditional=no@wet", "><", "><", "><"),
        ("oneway=yes", ">", ">", "><"),
        ("highway=footway oneway=yes", "", "", ">"),
        ("highway=footway oneway=yes bicycle=yes", "", ">", "><"),
        ("oneway=-1", "<", "<", "><"),
        ("oneway=reversible", "", "", "><"),
        ("oneway=alternating", "><", "><", "><"),
        ("junction=roundabout", ">", ">", "><"),
        ("junction=circular oneway=no", "><", "><", "><"),
        ("oneway=yes oneway:bicycle=no", ">", "><", "><"),
        ("oneway=-1 cycleway:left=opposite_lane", "<", "><", "><"),
        ("oneway=yes cycleway:left=lane", ">", ">", "><"),
        ("oneway=yes cycleway:left:oneway=-1", ">", "><", "><"),
        ("oneway=yes bicycle:backward=yes", ">", "><", "><"),
        ("oneway:motor_vehicle=yes oneway:foot=-1", ">", "><", "<"),
        ("access=foot", "", "", "><"),
        ("access=bicycle;motorcar", "><", "><", ""),
        ("access=minibus", "", "", ""),
        ("smoothness=impassable", "", "", "><"),
        ("status=impassable foot=yes", "", "", ""),
        ("construction=yes", "", "", "><"),
        ("construction=minor", "><", "><", "><"),
        ("hov=designated", "", "><", "><"),
        ("hov=designated motorcar=yes", "><", "><", "><"),
        ("hov=designated hov:lanes=designated|", "><", "><", "><"),
        ("hov:lanes:forward=designated|designated", "<", "><", "><"),
        ("highway=path sac_scale=hiking", "", "><", "><"),
        ("highway=path sac_scale=mountain_hiking", "", "", "><"),
        ("highway=path sac_scale=mountain_hiking bicycle=yes", "", "><", "><"),
        ("highway= man_made=pier", "", "", "><"),
        ("highway= man_made=pipeline foot=yes", "", "", ""),
        ("highway= public_transport=platform bicycle=yes", "", "><", "><"),
        ("route=shuttle_train", "><", "", ""),
        ("route=ferry ferry=tertiary", "><", "><", "><"),
        ("route=ferry ferry=footway", "", "><", "><"),
        ("route=ferry ferry=primary motorcar=no", "", "><", "><"),
        ("route=ferry opening_hours=off", "", "", ""),
    ],
)
def test_who_may_drive_through_a_way(router, tags, car, bike, walk):
    routers = (router(around(f"12 14 {tags}"), mode=mode, weight="length") for mode in MODES)
    assert list(map(directions, routers)) == [car, bike, walk]


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ("barrier=gate", MODES),
        ("barrier=kerb", MODES),
        ("barrier=bollard", ["bike", "walk"]),
        ("barrier=yes", ["bike", "walk"]),
        ("barrier=bollard motor_vehicle=yes bicycle=no", ["car", "walk"]),
        ("barrier=stile", ["walk"]),
        ("barrier=fence", []),
        ("barrier=gate access=no foot=yes", ["walk"]),
        ("barrier=gate access=private", []),
        ("barrier=gate locked=yes bicycle=yes", ["bike"]),
        ("highway=crossing bicycle=no", MODES),
        ("access=no", []),
        ("access=private foot=yes", ["walk"]),
        ("bicycle=no", ["car", "walk"]),
        ("impassable=yes", []),
        ("amenity=waste_disposal access=no", MODES),
        ("amenity=parking_entrance motorcar=no", ["bike", "walk"]),
    ],
)
def test_who_may_pass_a_barrier(router, tags, passing):
    routers = {mode: router(around("12 13 14"), nodes={13: tags}, mode=mode) for mode in MODES}
    assert [mode for mode in MODES if directions(routers[mode])] == passing


@pytest.mark.parametrize("options", [{}, {"simple": True}, {"u_turn": "ban"}])
def test_private_roads_serve_the_routes_that_start_or_end_there(router, options):
    ways = around("12 13 access=private") | {5: "13 14 access=destination", 6: "13 23 33"}
    estate = router(ways, **options)
    assert stops(estate, 12, 14) == "12 14"
    assert estate.route(12, 14).arcs == ["2-1"]
    assert [stops(estate, *ends) for ends in [(11, 13), (13, 15), (33, 11), (15, 33)]] == [
        "11 12 13",
        "13 14 15",
        "33 13 12 11",
        "15 14 13 33",
    ]


def test_the_streets_behind_a_private_gate_can_be_reached(router):
    gate = {25: "barrier=gate access=private"}
    assert stops(router(around("12 14") | {5: "15 25 35"}, nodes=gate), 14, 35) == "14 15 25 35"


def test_a_gate_at_the_mouth_of_a_private_road_leaves_the_street_open(router):
    ways = around("12 13 14") | {5: "13 23 access=private"}
    assert directions(router(ways, nodes={13: "barrier=gate access=private"})) == "><"


@pytest.mark.parametrize(
    ("tags", "mode", "there", "back"),
    [
        ("highway=residential", "car", 30, 30),
        ("highway=primary maxspeed=signals", "car", 65, 65),
        ("maxspeed=25%20mph", "car", 40.2336, 40.2336),
        ("maxspeed=50km/h maxspeed:backward=DE:zone:20", "car", 50, 20),
        ("maxspeed=none", "car", 130, 130),
        ("maxspeed=GB:nsl_single maxspeed:forward=DE:rural", "car", 100, 96.56064),
        ("maxspeed=0", "car", 30, 30),
        ("maxspeed=100", "bike", 15, 15),
        ("bicycle=dismount", "bike", 5, 5),
        ("maxspeed=100", "walk", 5, 5),
        ("route=ferry duration=00:10", "walk", 6 * 0.33358, 6 * 0.33358),
    ],
)
def test_speeds(router, tags, mode, there, back):
    """The way runs 0.003 degrees north."""
    found = router({1: f"11 21 41 {tags}"}, mode=mode)
    speeds = [333.585 * 3.6 / found.route(*ends).cost for ends in [(11, 41), (41, 11)]]
    assert speeds == pytest.approx([there, back], rel=1e-4)


def test_links_run_between_junctions_and_keep_their_shape(router):
    ways = {7: "11 12 12 22 23 24", 8: "23 33 highway=footway", 9: "22 32 oneway=-1"}
    found = router(ways | {5: "24 25 35 34 24"}, weight="length")
    assert found.network.link_ids == ["7-1", "7-2", "9-1r", "5-1", "5-2"]
    assert found.network.nodes == [11, 22, 24, 32, 35]
    route = found.route(22, 11)
    assert found.points(route).tolist() == [[0.002, 0.002], [0.002, 0.001], [0.001, 0.001]]
    assert route.cost == pytest.approx(2 * 111.195)
    with pytest.raises(InputError, match="'12' is not a node of the network; only junctions"):
        found.route(12, 11)


def test_a_clipped_way_keeps_its_parts_but_does_not_bridge_the_gap(router):
    found = router({1: "101 11 12 102 14 15 103 17"})
    assert found.network.link_ids == ["1-1", "1-2"]
    assert found.route(11, 15).status == "infeasible"


CROSS = {1: "15 25 35 55", 2: "55 75", 3: "55 53", 4: "55 57", 5: "25 26"}
"""Way 1 comes from the south to 55. Ways 2, 3 and 4 leave it to the north, west and east."""


def exits(router, origin=15):
    """The places that can be reached without turning round."""
    return [end for end in (53, 75, 57) if router.route(origin, end).cost < math.inf]


@pytest.mark.parametrize(
    ("tags", "car", "bike", "walk"),
    [
        ("restriction=no_left_turn", [75, 57], [75, 57], None),
        ("restriction=only_left_turn", [53], [53], None),
        ("restriction=no_left_turn except=psv;bicycle", [75, 57], None, None),
        ("restriction=no_left_turn except=motorcar", None, [75, 57], None),
        ("restriction:hgv=no_left_turn", None, None, None),
        ("restriction:motor_vehicle=no_left_turn", [75, 57], None, None),
        ("restriction=no_left_turn restriction:bicycle=only_left_turn", [75, 57], [53], None),
        ("restriction:foot=no_left_turn", None, None, [75, 57]),
        ("type=restriction:bicycle restriction=no_left_turn", None, [75, 57], None),
        ("type=restriction:hgv restriction=no_left_turn", None, None, None),
        ("restriction:bicycle=give_way", None, None, None),
        ("restriction=no_left_turn_on_red", None, None, None),
        ("restriction=no_left_turn hour_on=7 hour_off=9", None, None, None),
        ("restriction=no_left_turn restriction:conditional=none@Su", [75, 57], [75, 57], None),
    ],
)
def test_whom_a_restriction_binds(router, tags, car, bike, walk):
    found = (router(CROSS, [f"1 n55 3 {tags}"], mode=mode, u_turn="ban") for mode in MODES)
    assert list(map(exits, found)) == [ends or [53, 75, 57] for ends in (car, bike, walk)]


def test_a_restriction_binds_one_approach_and_no_route_that_starts_at_its_node(router):
    found = router(CROSS, ["1 n55 3 restriction=only_left_turn"], u_turn="ban")
    assert exits(found, 55) == exits(found, 57) == [53, 75, 57]


def test_no_entry_has_several_approaches(router):
    found = router(CROSS, ["1,4 n55 3 restriction=no_entry"], u_turn="ban")
    assert [53 in exits(found, origin) for origin in (15, 57, 75)] == [False, False, True]


@pytest.mark.parametrize(
    ("rule", "left"),
    [
        ("1 n55 3,4 restriction=no_exit", [75]),
        ("1 n55 3,99 restriction=no_exit", [75, 57]),
        ("1 n55 3,4 restriction=no_left_turn", [53, 75, 57]),
        ("1,4 n55 3 restriction=no_left_turn", [53, 75, 57]),
    ],
)
def test_only_no_exit_and_no_entry_have_several_ways(router, rule, left):
    assert exits(router(CROSS, [rule], u_turn="ban")) == left


@pytest.mark.parametrize("via", [",".join(ways) for ways in itertools.permutations("2345")])
def test_via_ways_that_pass_a_node_twice_may_come_in_any_order(router, via):
    lines = ["31 32", "32 33", "33 34 24", "24 23 33", "33 43", "43 53"]
    ways = {way: f"{line} oneway=yes" for way, line in enumerate(lines, 1)}
    found = router(ways, [f"1 {via} 6 restriction=only_left_turn"])
    assert stops(found, 31, 53) == "31 32 33 24 33 43 53"


def test_the_listed_order_tells_the_way_round_a_two_way_block(router):
    ways = {1: "31 32", 2: "32 33", 3: "33 34 24", 4: "24 23 33", 5: "33 43", 6: "43 53"}
    for via, block in [("2,3,4,5", ["3-1", "4-1"]), ("2,4,3,5", ["4-1", "3-1"])]:
        found = router(ways, [f"1 {via} 6 restriction=only_left_turn"])
        assert found.route(31, 53).arcs[2:4] == block


def test_notices_count_what_cannot_be_read_or_applied(router, caplog):
    caplog.set_level(logging.INFO, "qspp")
    tags = ["maxspeed=fast", "maxspeed=fast", "access=maybe", "oneway=perhaps", "bicycle=maybe"]
    tags += ["route=ferry motorcar=yes duration=long opening_hours=Su", "maxspeed=50"]
    ways = {way: f"1{way} 1{way + 1} {text}" for way, text in enumerate(tags, 1)}
    router(ways, nodes={12: "motorcar=hmm", 13: "access:conditional=no@Su"})
    assert sorted(text.split(": ", 1)[1] for text in caplog.messages if "such as" in text) == [
        "conditional access is not applied, on 1 of the ways (such as way 6) and 1 of the nodes "
        "(such as node 13)",
        "the access cannot be read, so the default holds, on 2 of the ways (such as way 3, with "
        "'access=maybe') and 1 of the nodes (such as node 12, with 'motorcar=hmm')",
        "the duration cannot be read, so the default holds, on 1 of the ways (such as way 6, with "
        "'duration=long')",
        "the speed cannot be read, so the default holds, on 2 of the ways (such as way 1, with "
        "'maxspeed=fast')",
    ]


def test_a_ban_on_turning_round_leaves_the_way_open(router):
    rules = ["1 n55 3 restriction=no_left_turn", "2 n75 2 restriction=no_u_turn"]
    found = router(CROSS, [*rules, "1 n25 1 restriction=no_u_turn"])
    assert stops(found, 15, 53) == "15 25 55 57 55 53"


@pytest.mark.parametrize("via", ["2,3", "3,2"])
def test_a_restriction_through_ways(router, via):
    ways = {1: "11 12", 2: "14 13 12", 3: "14 15", 4: "15 16", 5: "13 23", 6: "15 25"}
    banned = router(ways, [f"1 {via} 4 restriction=no_straight_on"], u_turn="ban")
    obliged = router(ways, [f"1 {via} 4 restriction=only_straight_on"])
    trips = [(11, 16), (11, 23), (11, 25), (11, 14), (12, 16), (23, 16), (16, 11)]
    assert [trip for trip in trips if not stops(banned, *trip)] == [(11, 16)]
    assert stops(obliged, 11, 23) == "11 12 13 14 15 16 15 14 13 23"
    assert stops(obliged, 11, 14) == "11 12 13 14"


def test_a_way_that_was_not_split_serves_if_it_is_one_way(router):
    ways = {1: "15 55 75 oneway=yes", 3: "53 55", 4: "55 57"}
    assert exits(router(ways, ["1 n55 3 restriction=no_left_turn"], u_turn="ban")) == [75, 57]


def test_one_notice_counts_the_restrictions_that_are_not_applied(router, caplog):
    caplog.set_level(logging.INFO, "qspp")
    ways = CROSS | {6: "57 101", 7: "53 55 57", 8: "55 66 highway=footway"}
    relations = [
        "4 n55 2 restriction=no_right_turn",
        "1 n55 3 restriction:conditional=no_left_turn@Su",
        "1 n55 99 restriction=only_straight_on",
        "4 6 2 restriction=no_u_turn",
        "6 n101 6 restriction=no_u_turn",
        "1 n25 3 restriction=only_left_turn",
        "1 n55 7 restriction=no_left_turn",
        "1 n55 8 restriction=only_right_turn",
        "1 n55,n25 3 restriction=no_left_turn",
        "1 5 3 restriction=no_left_turn",
        "1 n55 3",
        "1 n55 8 restriction=no_right_turn",
    ]
    assert exits(router(ways, relations, u_turn="ban")) == [53, 75, 57]
    (notice,) = [text for text in caplog.messages if "restrictions" in text]
    assert notice.endswith(
        "applied: 1; not applied: 1 conditional (such as relation 2), 3 cut off by the extract's "
        "edge (such as relation 3), 6 broken (such as relation 6)"
    )


def test_a_turn_table_adds_to_the_restrictions_and_can_lift_one(router):
    rules = ["1 n55 3 restriction=no_left_turn", "1 n55 4 restriction=no_right_turn"]
    network = router(CROSS, rules).network.with_turns([("1-2", "3-1", 5), ("1-2", "2-1", "ban")])
    assert exits(Router(network, u_turn="ban")) == [53]
