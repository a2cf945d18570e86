"""Layers of lines as networks."""

import itertools
import json
import logging
import math
import random
import shutil
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
from layercases import UTM, layer, place, saved

from qspp import InputError, read_network, read_places
from qspp.formats.gis import _gdal
from qspp.routing import Router

TRIANGLE = ["0 0, 300 0", "300 0, 300 400", "300 400, 0 400, 0 0"]
SUFFIXES = [".gpkg", ".shp", ".geojson", ".fgb", ".parquet", ".csv"]


@pytest.fixture(autouse=True)
def _notices(caplog):
    caplog.set_level(logging.INFO, "qspp")


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


def there_and_back(source, **options):
    router = Router(read_network(source), **options)
    node = {point: node for node, point in router.network.coordinates.items()}
    ends = node[place(0, 0)], node[place(300, 0)]
    return [round(router.route(*pair).cost, 6) for pair in (ends, ends[::-1])]


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".zip", None])
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_every_format_gives_the_routes_of_networkx(tmp_path, suffix, crs, caplog):
    rng, graph, lines, ways = random.Random(f"{suffix}{crs}"), nx.DiGraph(), [], []
    for a, b in nx.grid_2d_graph(4, 4).edges:
        a, b = rng.sample([(100 * a[0], 100 * a[1]), (100 * b[0], 100 * b[1])], 2)
        bend = [(p + q) / 2 + rng.uniform(-30, 30) for p, q in zip(a, b, strict=True)]
        lines.append(", ".join(f"{x} {y}" for x, y in (a, bend, b)))
        ways.append(rng.choice(["B", "B", "B", "B", "FT", "TF"]))
        ends = {"B": [(a, b), (b, a)], "FT": [(a, b)], "TF": [(b, a)]}[ways[-1]]
        graph.add_edges_from(ends, weight=math.dist(a, bend) + math.dist(bend, b))
    source = layer(lines, crs, ONEWAY=ways)
    if suffix == ".zip":
        (tmp_path / "in").mkdir()
        saved(source, tmp_path / "in" / "roads.shp")
        source = shutil.make_archive(tmp_path / "a", "zip", tmp_path, "in")
    elif suffix:
        saved(source, tmp_path / f"a{suffix}")
        for file in list(tmp_path.iterdir()):
            file.rename(file.with_stem("a!b ü#"))
        source = tmp_path / f"a!b ü#{suffix}"
    router = Router(read_network(source))
    nodes, places = map(list, zip(*router.network.coordinates.items(), strict=True))
    points = layer([f"POINT ({x} {y})" for x, y in graph], crs).get_coordinates().to_numpy()
    nearest = np.linalg.norm(points[:, None] - places, axis=2).argmin(axis=1)
    node = {corner: nodes[at] for corner, at in zip(graph, nearest, strict=True)}
    right = dict(nx.all_pairs_dijkstra_path_length(graph))
    for a, b in itertools.permutations(graph, 2):
        cost = router.route(node[a], node[b]).cost
        assert cost == pytest.approx(right[a].get(b, math.inf), rel=1e-9 if crs == UTM else 5e-4)
    assert "16, in 1 connected part" in caplog.text and not warnings(caplog)


@pytest.mark.parametrize(
    ("column", "values", "costs"),
    [
        ("name", ["a", "b", "c"], [300, 300]),
        ("oneway", ["yes", None, "no"], [300, 1100]),
        ("oneway", [True, False, False], [300, 1100]),
        ("One_Way", [-1, 0, 0], [1100, 300]),
        ("oneway", ["T", "B", "B"], [1100, 300]),
        ("oneway", ["T", "F", "F"], [300, 1100]),
        ("oneway", ["Y", "N", "N"], [300, 1100]),
        ("ONEWAY", ["N", None, "FT"], [math.inf, 1100]),
        ("ONEWAY", ["N", "N", "FT"], [300, 300]),
        ("DIR_TRAVEL", ["F", "F", "F"], [300, 1100]),
        ("directionality", ["inOppositeDirection", *["bothDirections"] * 2], [1100, 300]),
        ("sens", ["Sens direct", "Double sens", "Double sens"], [300, 1100]),
        ("twoway", [0, 1, 1], [300, 1100]),
        ("directed", [1, 0, 0], [300, 1100]),
        ("direction", [-1, 0, 0], [1100, 300]),
    ],
)
def test_one_way_columns(tmp_path, column, values, costs):
    assert there_and_back(saved(layer(TRIANGLE, **{column: values}), tmp_path / "a.fgb")) == costs


@pytest.mark.parametrize(
    ("values", "message"),
    [(["B", "left", "B"], "row 2: 'oneway' is 'left'"), (["F", None, "T"], "false and true")],
)
def test_a_direction_is_never_guessed(values, message):
    with pytest.raises(InputError, match=message):
        read_network(layer(TRIANGLE, oneway=values))


def test_a_column_that_may_give_directions_is_named(caplog):
    read_network(layer(TRIANGLE, dir=["up", "down", "up"]))
    assert "'dir' is not used, and every line is two-way" in caplog.text


@pytest.mark.parametrize("columns", [{}, {"oneway": ["no"] * 4 + ["yes"]}])
def test_a_street_that_is_drawn_in_both_directions_keeps_each_ones_time(columns):
    lines = ["0 0, 300 0", "300 0, 0 0", "300 0, 300 400", "300 400, 300 0", "300 400, 0 0"]
    assert there_and_back(layer(lines, minutes=[1, 5, 9, 9, 9], **columns)) == [1, 5]


def test_a_time_for_each_direction():
    times = {"FT_Minutes": [-1, 2, 3], "TF_Minutes": [4, 5, 6]}
    assert there_and_back(layer(TRIANGLE, **times)) == [11, 4]


@pytest.mark.parametrize("crs", ["EPSG:3857", "+proj=utm +zone=31 +units=us-ft", "EPSG:4230"])
def test_lengths_are_metres_in_any_system(tmp_path, crs):
    network = read_network(saved(layer(TRIANGLE, crs), tmp_path / "a.gpkg"))
    assert network.weights["length"] == pytest.approx([300, 400, 700], rel=5e-4)


def test_a_layers_own_length_stays_and_speeds_give_times():
    weights = read_network(layer(TRIANGLE, length=[1, 2, 3])).weights
    assert [weights[name].tolist() for name in weights] == [[1, 2, 3], [300, 400, 700]]
    assert there_and_back(layer(TRIANGLE, speed_kph=[36] * 3)) == [30, 30]
    in_km = layer(TRIANGLE, length=[0.3, 0.4, 0.7], speed_kph=[36] * 3)
    assert there_and_back(in_km) == [30, 30]
    timed = read_network(layer(TRIANGLE, maxspeed=["10"] * 3), speed_unit="m/s")
    assert Router(timed).route(1, 2).cost == pytest.approx(30)


def test_the_parts_of_a_feature_share_its_time_and_bridge_no_gap(caplog):
    lines = [
        "MULTILINESTRING ((0 0, 100 0), (0 50, 300 50))",
        "MULTILINESTRING ((200 0, 300 0), (100 0, 200 0))",
        None,
        "POINT (0 0)",
    ]
    network = read_network(layer(lines, id=["007", "=1+1", "c", "d"], minutes=[8, 1, 0, 0]))
    assert network.link_ids == ["007-1", "007-2", "=1+1"]
    assert network.weights["minutes"].tolist() == [2, 6, 1]
    assert "row 3: it is no line, and is left out (such features: 2)" in caplog.text


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "+proj=utm +zone=31 +units=ft"])
def test_parts_and_ends_that_nearly_meet_are_reported(crs, caplog):
    others = ["301.5 0, 600 0", "0 200, -99 200", "0 400, 0 500", "0.0001 0, 0 -9", "5 5, 50 50"]
    read_network(layer(TRIANGLE + others, crs))
    parts, near, touching = warnings(caplog)
    assert "5 separate parts, and 4 of 8 links are outside the largest, such as link 4" in parts
    assert "1 of the dead ends nearly meet another line, within 3 m" in near
    assert "2 of the dead ends lie on another line" in touching


@pytest.mark.parametrize("suffix", SUFFIXES[:5])
def test_columns_for_the_ends_name_the_nodes(tmp_path, suffix):
    columns = {"source": list("abc"), "target": list("bca"), "oneway": ["FT", "B", "B"]}
    router = Router(read_network(saved(layer(TRIANGLE, **columns), tmp_path / f"a{suffix}")))
    assert [router.route(*ends).cost for ends in ("ab", "ba")] == pytest.approx([300, 1100])


def test_no_end_is_near_a_line_for_crossing_the_antimeridian(caplog):
    lines = shapely.linestrings([[(179.9, 0), (-179.9, 0)], [(-179.9, 0), (-179.8, 0)]])
    network = read_network(gpd.GeoDataFrame(geometry=lines, crs=4326))
    assert network.weights["length"] == pytest.approx([22_264, 11_132], abs=1)
    assert not warnings(caplog)


def test_geoparquet_says_which_column_has_the_lines(tmp_path):
    path = saved(layer(TRIANGLE).rename_geometry("axis"), tmp_path / "a.parquet")
    assert there_and_back(path) == [300, 300]


def test_cross_streets_are_no_nodes(tmp_path, caplog):
    lines = ["0 0, 300 0", "0 400, 300 400", "0 0, 0 400"]
    frame = layer(lines, FROM=["1st Ave", "1st Ave", "Elm"], TO=["2nd Ave", "2nd Ave", "Oak"])
    assert len(read_network(saved(frame, tmp_path / "a.gpkg")).nodes) == 4
    assert "do not name the places where lines end, and are not used" in caplog.text


def test_a_data_frame_keeps_its_nodes_however_it_is_drawn(caplog):
    frame = layer(["0 0, 10 0", "500 0, 510 0"], source=[1, 2], target=[2, 3], minutes=[4, 5])
    assert Router(read_network(frame)).route(1, 3).cost == 9
    assert "but serve as the nodes" in caplog.text


def test_links_keep_the_ids_that_a_gis_shows(tmp_path, caplog):
    path = saved(layer(TRIANGLE, fid=[4, 7, 9]), tmp_path / "a.gpkg")
    assert read_network(path).link_ids == [4, 7, 9]
    dates = ["2020-01-01", "12:30", "007"]
    assert read_network(saved(layer(TRIANGLE, id=dates), tmp_path / "a.json")).link_ids == dates
    assert read_network(layer(TRIANGLE, id=[5, 5, 6])).link_ids == [1, 2, 3]
    assert "blanks or repeats" in caplog.text


def test_rows_that_run_from_one_point_to_another(tmp_path):
    header = "tmc,start_latitude,start_longitude,end_latitude,end_longitude,miles"
    rows = ["a,40,-100,40.01,-100,0.7", "b,40.01,-100,40.02,-100,0.7", "c,40,-100,40.02,-100,2"]
    (path := tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    router, ends = Router(read_network(path)), [(-100, 40), (-100, 40.02)]
    assert (router.route(*ends).arcs, router.route(*ends[::-1]).arcs) == (["a", "b"], [])


def test_a_file_with_several_layers_asks_which(tmp_path, cli):
    path = saved(layer(["POINT (0 0)"]), tmp_path / "a.gpkg", layer="stops")
    with pytest.raises(InputError, match=r"no layer of lines, only 'stops' \(Point\)"):
        read_network(path)
    saved(layer(TRIANGLE), path, layer="roads")
    assert len(read_network(path).link_ids) == 3
    saved(layer(TRIANGLE[:1]), path, layer="rails")
    ask = "route", path, "--from", 1, "--to", 2
    assert "choose with --layer: 'roads', 'rails'" in cli(*ask).err
    assert "did you mean 'rails'" in cli(*ask, "--layer", "rail").err
    assert "the layer has no lines" in cli(*ask, "--layer", "stops").err
    assert cli(*ask, "--layer", "Rails").status == 0


@pytest.mark.parametrize("suffix", SUFFIXES[:5])
def test_a_damaged_file_gets_a_short_error(tmp_path, suffix):
    lines = [f"{x} 0, {x + 1} 0" for x in range(200)]
    path = saved(layer(lines, name=["street"] * 200), tmp_path / f"a{suffix}")
    for spoilt in [path, *[path.with_suffix(".dbf")] * (suffix == ".shp")]:
        whole = spoilt.read_bytes()
        for content in [b"", b"<OGRVRTDataSource/>", whole[:90], whole[: len(whole) * 3 // 4]]:
            spoilt.write_bytes(content)
            with pytest.raises(InputError) as caught:
                read_network(path)
            text = str(caught.value)
            assert text.startswith(str(path)) and len(text) < len(str(path)) + 120
        spoilt.write_bytes(whole)


def test_features_that_gdal_passes_over_are_counted(tmp_path, caplog):
    path = saved(layer(TRIANGLE), tmp_path / "a.geojson")
    path.write_text(path.read_text().replace('"Feature"', '"Feture"', 1))
    assert len(read_network(path).link_ids) == 2 and "1 of its shapes are in no" in caplog.text


def test_what_is_missing_or_too_much_is_named(tmp_path, monkeypatch):
    path = saved(layer(TRIANGLE), tmp_path / "a.shp")
    monkeypatch.setattr(_gdal, "MAX_FEATURES", 2)
    with pytest.raises(InputError, match="3 features are over the limit"):
        read_network(path)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs 'a\.dbf' beside it"):
        read_network(path)
    crs = {"properties": {"href": "a.prj"}, "type": "link"}
    (linked := tmp_path / "a.geojson").write_text(json.dumps({"features": [], "crs": crs}))
    with pytest.raises(InputError, match="crs is a link"):
        read_network(linked)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match="extra 'gis': pip install pyogrio"):
        read_network(path)


def test_a_layer_of_osmnx_edges_gives_the_routes_of_its_graphml(data, tmp_path):
    graphml = data / "osmnx" / "huntington.graphml"
    graph, rows = nx.read_graphml(graphml, force_multigraph=True), []
    for u, v, key, edge in graph.edges(keys=True, data=True):
        ends = [[float(graph.nodes[node][axis]) for axis in "xy"] for node in (u, v)]
        line = shapely.from_wkt(edge.get("geometry")) or shapely.LineString(ends)
        own = {"u": int(u), "v": int(v), "key": key, "length": float(edge["length"])}
        rows.append(edge | own | {"geometry": line})
    path = saved(gpd.GeoDataFrame(rows, crs=4326), Path(tmp_path, "edges.gpkg"))
    ours, theirs = (Router(read_network(s), weight="length", left_turn=50) for s in (path, graphml))
    rng = random.Random(1)
    for ends in (rng.sample(theirs.network.nodes, 2) for _ in range(100)):
        a, b = ours.route(*ends), theirs.route(*ends)
        assert (a.cost, a.arcs) == (pytest.approx(b.cost), b.arcs)


def test_degrees_on_a_projected_layer_are_named(caplog):
    lines = layer(["LINESTRING (500000 4000000, 500100 4000000)"])
    Router(read_network(lines.set_crs(32626, allow_override=True))).route((-27, 36.1), 2)
    assert "it looks like degrees" in caplog.text


@pytest.mark.parametrize("multi", [False, True])
def test_geoarrow_is_read_as_wkb_is(tmp_path, multi):
    roads = layer(TRIANGLE, ONEWAY=["FT", "B", "B"])
    if multi:
        roads.geometry = [shapely.MultiLineString([line]) for line in roads.force_3d(5)]
    roads.to_parquet(tmp_path / "a.parquet", geometry_encoding="geoarrow")
    assert there_and_back(tmp_path / "a.parquet") == [300, 1100]
    network = read_network(tmp_path / "a.parquet")
    for zones in (roads.envelope.buffer(1), roads.centroid):
        zones.to_frame("geometry").to_parquet(tmp_path / "z.parquet", geometry_encoding="geoarrow")
        assert read_places(tmp_path / "z.parquet", network)[1] == pytest.approx(place(150, 0))


@pytest.mark.parametrize("suffix", [".gpkg", ".csv"])
def test_the_lines_of_a_collection_count(tmp_path, suffix):
    roads = layer(TRIANGLE, ONEWAY=["FT", "B", "B"])
    roads.geometry = [shapely.GeometryCollection([g.centroid, g]) for g in roads.geometry]
    saved(roads, tmp_path / f"a{suffix}")
    assert there_and_back(tmp_path / f"a{suffix}") == [300, 1100]


def test_curves_in_a_table_and_a_geodatabase_get_advice(tmp_path):
    (tmp_path / "a.csv").write_text('WKT,id\n"COMPOUNDCURVE ((0 0,1 1))",1\n')
    with pytest.raises(InputError, match=r"a\.csv.*(curves|no shape)"):
        read_network(tmp_path / "a.csv")
    (tmp_path / "a.gdb").mkdir()
    with pytest.raises(InputError, match=r"a network is .*\.gpkg"):
        read_network(tmp_path / "a.gdb")


def test_a_zipped_shapefile_that_fails_its_checksum(tmp_path):
    saved(layer(TRIANGLE * 100), tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        for file in sorted(tmp_path.glob("a.*")):
            archive.write(file, file.name)
    data = bytearray((tmp_path / "b.zip").read_bytes())
    data[data.index((tmp_path / "a.shp").read_bytes()) + 20_000] ^= 1
    (tmp_path / "b.zip").write_bytes(data)
    with pytest.raises(InputError, match="shp' is cut off or damaged"):
        read_network(tmp_path / "b.zip")
