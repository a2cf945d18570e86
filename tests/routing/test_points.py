"""Points as the ends of a route."""

import csv
import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from qspp import InputError, read_network
from qspp.routing import Network, Router, route_many

HARBOUR = Path(__file__).parents[2] / "examples" / "harbour.osm"
TWO_NODES = Path(__file__).parents[1] / "formats" / "faults" / "coords-start" / "links.csv"


def haversine(a, b):
    (x0, y0), (x1, y1) = np.radians([a, b])
    share = (
        math.sin((y1 - y0) / 2) ** 2 + math.cos(y0) * math.cos(y1) * math.sin((x1 - x0) / 2) ** 2
    )
    return 2 * 6_371_009 * math.asin(math.sqrt(share))


@pytest.mark.parametrize(
    ("lonlat", "centre"), [(False, (5e5, 9)), (True, (8, 70)), (True, (180, 0))]
)
def test_a_point_stands_for_the_nearest_node(lonlat, centre):
    points = centre + np.random.default_rng(1).uniform(-0.1, 0.1, (100, 2))
    points[:, 0] -= 360 * (lonlat & (points[:, 0] > 180))
    places, measure = dict(enumerate(points[:60])), haversine if lonlat else math.dist
    chain = range(59), range(1, 60), {"t": [1] * 59}
    router = Router(Network(*chain, two_way=[1] * 59, coordinates=places, lonlat=lonlat))
    queries = [(point, 0) for point in points[60:]]
    for (point, _), route in zip(queries, route_many(router, queries), strict=True):
        nearest = min(places, key=lambda node: measure(places[node], point))
        assert (route.vertices[0], route.cost, route.destination_distance) == (
            nearest,
            nearest,
            None,
        )
        assert route.origin_distance == pytest.approx(measure(places[nearest], point), rel=1e-5)
    assert pickle.loads(pickle.dumps(router)).route(tuple(point), 0).cost == nearest


@pytest.fixture
def router():
    """Two-way streets from a to e. Then one-way spurs, an island, a closed link and a barrier."""
    ids = ["ab", "bc", "cd", "de", "ia", "eo", "xy", "bz", "cg", "gh"]
    places = dict(zip("abcdeioxyzgh", [(1000.0 * k, 0) for k in range(12)], strict=True))
    network = Network(
        [link[0] for link in ids],
        [link[1] for link in ids],
        {"t": [math.inf if link == "bz" else 1 for link in ids]},
        link_ids=ids,
        two_way=[link not in ("ia", "eo") for link in ids],
        coordinates=places,
    )
    return Router(network.with_turns([("cg", "gh", "ban"), ("gh", "cg", "ban")]))


def test_a_point_avoids_the_nodes_that_would_leave_it_without_a_route(router):
    points = [(1000 * k + 1, 0) for k in range(12)]
    assert "".join(router.route(point, "a").vertices[0] for point in points) == "abcdeiiigggg"
    assert "".join(router.route("a", point).vertices[-1] for point in points) == "abcdeooogggg"


def test_where_there_are_no_round_trips_a_point_is_not_moved_to_find_a_route():
    router = Router(read_network(TWO_NODES))
    assert router.route((8.5, 47.3), (8.501, 47.3)).cost == 1
    assert router.route((8.501, 47.3), (8.5, 47.3)).status == "infeasible"


@pytest.mark.parametrize(
    "point", [(1,), (1, 2, 3), (1, math.nan), ("1", "2"), (True, 1), "POINT (1)"]
)
def test_bad_points_are_refused(router, point):
    with pytest.raises(InputError, match="a point is two finite numbers"):
        router.route(point, "a")


def test_an_id_that_looks_like_a_point_is_an_id():
    places = {"1.5,2.5": (900, 900), "b": (1.5, 2.5)}
    router = Router(Network(["1.5,2.5"], ["b"], {"t": [1]}, coordinates=places))
    assert (router.route("1.5,2.5", "b").cost, router.route("1.5,2.6", "b").cost) == (1, 0)


def test_far_points_are_named_only_so_often(router, caplog):
    routes = [router.route((0, 1e6 + k), "a") for k in range(30)]
    assert len(caplog.messages) == 10 and "no more" in caplog.messages[-1]
    assert routes[-1].origin_distance == 1e6 + 29


@pytest.mark.parametrize(
    ("options", "status", "notes"),
    [
        ("--from-point -30,45 --to 53", 0, "^(?!.*warning)"),
        ("--from-point -30,44.9 --to 53", 0, "warning: the origin -30,44.9 is 11 km from [^;]*\n"),
        ("--from 53 --to-point 45,-30", 0, "warning.*look swapped: longitude comes first"),
        ("--from 53 --to-point 45,-130", 2, "look swapped"),
        ("--from 53 --to-point 45", 2, "--to-point must be two numbers"),
        ("--from 53 --to-point nan,1", 2, "--to-point must be two numbers"),
        ("--from 53 --from-point 1,2 --to 11", 2, "only one of --from and --from-point"),
        ("--from-point 1,2", 2, "give both"),
        ("--from-point 1,2 --queries a.csv -o b.csv", 2, "--from-point is for one route"),
    ],
)
def test_the_command(cli, options, status, notes):
    ran = cli("route", HARBOUR, *options.split())
    assert ran.status == status and re.search(notes, ran.err, re.S)


def test_the_distance_is_reported(cli):
    command = "route", HARBOUR, "--from-point", "-30,44.999", "--to", 53
    assert "snapped   the origin by 111 m, to node 11\n" in cli(*command).out
    found = json.loads(cli(*command, "--json").out)
    assert (
        found["origin_distance"] == pytest.approx(111.195) and "destination_distance" not in found
    )


def test_a_point_needs_coordinates():
    with pytest.raises(InputError, match="needs node coordinates"):
        Router(Network([1], [2], {"t": [1]})).route((0, 0), 2)


@pytest.mark.parametrize(
    "text",
    [
        "from_x,from_y,to_x,to_y\n-30,44.999,-29.9936,45.0054\n45,-30,-30,45\n,,-30,45\n",
        "Lat Origin;Lon Origin;to\n44,999;-30;53\n-30;45;11\n;;11\n",
        'from_point,to\n"-30, 44.999",53\nPOINT (45 -30),11\n,11\n',
        'from,to\n"-30.0,44.999",53\nPOINT (45 -30),11\n,11\n',
    ],
)
def test_a_table_of_points(cli, tmp_path, text):
    (queries := tmp_path / "queries.csv").write_text(text)
    command = "route", HARBOUR, "--queries", queries, "-o", tmp_path / "routes.csv"
    assert cli(*command).status == 0
    assert "already answers 3 of 3" in cli(*command).err
    near, swapped, blank = csv.DictReader((tmp_path / "routes.csv").read_text().splitlines())
    assert json.loads(near["vertices"])[:: len(json.loads(near["arcs"]))] == [11, 53]
    assert (float(near["origin_distance"]), near["message"]) == (pytest.approx(111.195), "")
    assert "swapped" in swapped["message"] and blank["message"] == "the origin is blank"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from_x,from_y,to_x\n1,2,3\n", "no column 'to_y'"),
        ("from_x,from_y,to\n1,2,11\n1,north,11\n", "line 3: in column 'from_y'"),
        ("from_point,to\n7,11\n", "line 2: '7' is not a point"),
    ],
)
def test_a_bad_table_of_points(cli, tmp_path, text, message):
    (queries := tmp_path / "queries.csv").write_text(text)
    ran = cli("route", HARBOUR, "--queries", queries, "-o", tmp_path / "routes.csv")
    assert ran.status == 2 and message in ran.err and not (tmp_path / "routes.csv").exists()
