"""Layers of origins and destinations, and the layers that routes are written to."""

import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from layercases import UTM, layer, place, saved
from matplotlib.figure import Figure

from qspp import InputError, read_network, read_places
from qspp.formats.routes import _route_table
from qspp.plotting import plot_reach
from qspp.routing import Router

ROADS = ["0 0, 300 0", "300 0, 300 400", "300 400, 0 400, 0 0", "900 0, 999 0"]
SQUARE = "POLYGON ((0 0, 20 0, 20 20, 0 20, 0 0))"
HOOK = "POLYGON ((200 300, 400 300, 400 500, 390 500, 390 310, 200 310, 200 300))"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(layer(ROADS), Path("roads.gpkg"))


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".parquet", None])
@pytest.mark.parametrize(("own", "roads"), [("EPSG:4326", UTM), ("EPSG:3857", "EPSG:4326")])
def test_places_get_the_networks_coordinates(suffix, own, roads):
    zones = layer([SQUARE, HOOK], own, zone=["007", "8"])
    source = saved(zones, Path(f"zones{suffix}")) if suffix else zones
    places = read_places(source, read_network(layer(ROADS, roads)))
    assert sorted(places) == ["007", "8"]
    assert places["007"] == pytest.approx(place(10, 10, roads), rel=1e-8)
    assert layer([HOOK], roads).geometry[0].contains(shapely.Point(places["8"]))


def test_the_ids_of_places():
    network = read_network("roads.gpkg")
    points = layer(["POINT (0 0)", "POINT (1 1)"], name=["a", "a"], number=[7, 9])
    assert list(read_places(points, network)) == [1, 2]
    assert list(read_places(points, network, id_column="number")) == [7, 9]
    with pytest.raises(InputError, match="row 2: id 'a' is also on row 1"):
        read_places(points, network, id_column="name")


def test_places_that_cannot_be_used(caplog):
    network = read_network("roads.gpkg")
    with pytest.raises(InputError, match="no layer of points or polygons, only 'roads'"):
        read_places("roads.gpkg", network)
    with pytest.raises(InputError, match="row 2: it is no point or polygon"):
        read_places(layer([SQUARE, None]), network)
    unnamed = read_network(layer(ROADS).set_crs(None, allow_override=True))
    with pytest.raises(InputError, match="the network does not name its own system"):
        read_places(layer([SQUARE], "EPSG:4326"), unnamed)
    assert read_places(layer([SQUARE]), unnamed)[1] == place(10, 10)
    assert "the network names no coordinate system" in caplog.text


@pytest.fixture
def batch(cli):
    notes = ["=1+1", "007", "[1,2]", "2020-01-01"]
    queries = {"from": [1, 2, 1, 1], "to": [3, 2, 4, 99], "note": notes, "fid": "x", "Status": "y"}
    pd.DataFrame(queries).to_csv("q.csv", index=False)
    return lambda output: cli("route", "roads.gpkg", "--queries", "q.csv", "-o", output)


@pytest.mark.parametrize(("name", "crs"), [("a!.gpkg", UTM), ("a.geojson", "EPSG:4326")])
def test_the_routes_of_a_batch(batch, name, crs):
    assert batch(name).status == batch(name).status == 0
    assert sorted(path.name for path in Path().iterdir()) == [name, "q.csv", "roads.gpkg"]
    routes = gpd.read_file(Path(name).rename("b" + Path(name).suffix))
    assert routes.crs == crs and routes["to"].tolist() == [3, 2, 4, 99]
    assert routes["status"].tolist() == ["optimal", "optimal", "infeasible", "error"]
    assert routes["note"].tolist() == ["=1+1", "007", "[1,2]", "2020-01-01"]
    np.testing.assert_allclose(routes["cost"], [700, 0, np.nan, np.nan])
    np.testing.assert_allclose(routes.to_crs(UTM).length, routes["cost"], atol=0.05)
    assert routes.to_crs(UTM).geometry[0].coords[0] == pytest.approx(place(0, 0), abs=0.02)


def test_a_batch_that_is_interrupted_goes_on(batch, monkeypatch):
    def interrupted(*arguments, **options):
        yield next(answers(*arguments, **options))
        raise KeyboardInterrupt

    answers = _route_table.route_many
    with monkeypatch.context() as patch:
        patch.setattr(_route_table, "route_many", interrupted)
        assert batch("a.geojson").status == 130 and not Path("a.geojson").exists()
    assert "already answers 1 of 4" in batch("a.geojson").err
    batch("b.geojson")
    a, b = (json.loads(Path(f"{name}.geojson").read_text())["features"] for name in "ab")
    assert a == b


def test_no_layer_is_lost(batch):
    saved(layer([SQUARE]), Path("city.gpkg"), layer="parks")
    assert "would lose its other layers, 'parks'" in batch("city.gpkg").err
    assert "would overwrite the input" in batch("roads.gpkg").err
    assert pyogrio.list_layers("city.gpkg").tolist() == [["parks", "Polygon"]]
    assert ".gpkg or .geojson" in batch("a.shp").err


def test_a_missing_extra_is_named_before_any_work(cli, monkeypatch):
    town = Path(__file__).parents[2] / "examples" / "town"
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    ran = cli("route", town, "--queries", town / "queries.csv", "-o", "a.gpkg")
    assert "pip install pyogrio" in ran.err and not list(Path().glob("a.*"))


ZONES = [SQUARE, HOOK, "MULTIPOLYGON (((290 0, 310 0, 310 9, 290 0)), ((0 -9, 1 -9, 1 -8, 0 -9)))"]
NAMES = ["007", "=$x$", "9"]


@pytest.mark.parametrize(("name", "crs"), [("a.gpkg", "EPSG:3857"), ("a.geojson", "EPSG:4326")])
@pytest.mark.parametrize("inward", [False, True])
def test_a_matrix_from_one_zone_is_a_layer_of_the_others(cli, name, crs, inward):
    zones = layer(ZONES, "EPSG:3857", zone=NAMES)
    saved(zones, Path("city.gpkg"), layer="zones")
    saved(zones[:1], Path("city.gpkg"), layer="parks")
    one, many = ("destination", "origin") if inward else ("origin", "destination")
    ask = "matrix", "roads.gpkg", f"--{one}s", "=$x$", f"--{many}s", "city.gpkg", "-o", name
    assert f"choose with --{many}-layer" in cli(*ask).err
    assert cli(*ask, f"--{many}-layer", "zones", "--plot", "a.svg").status == 0
    found = gpd.read_file(name)
    assert found.crs == crs and found["from" if inward else "to"].tolist() == NAMES
    assert found["cost"].tolist() == [700, 0, 400] and set(found["status"]) == {"optimal"}
    assert (
        shapely.hausdorff_distance(found.to_crs(zones.crs).geometry, zones.geometry) < 0.1
    ).all()
    assert f"{'To' if inward else 'From'} =$x$" in Path("a.svg").read_text()


@pytest.mark.parametrize("suffix", [".shp", ".parquet", ".csv"])
def test_a_matrix_between_the_zones_of_a_layer(cli, suffix):
    crs = UTM if suffix == ".csv" else "EPSG:4326"
    path = saved(layer(ZONES, crs, number=[5, 6, 7], x=0, y=0), Path(f"zones{suffix}"))
    ask = "matrix", "roads.gpkg", "--origins", path, "--id-column", "number", "-o"
    assert cli(*ask, "a.csv").status == 0
    table = pd.read_csv("a.csv").pivot(index="from", columns="to", values="cost")
    assert table.loc[5].to_dict() == {5: 0, 6: 700, 7: 300}
    assert "one origin or one destination, but there are 3 and 3" in cli(*ask, "a.gpkg").err
    assert not list(Path().glob("a.gpkg*"))


def test_nodes_within_reach_are_points_in_the_networks_system(cli):
    ask = "matrix", "roads.gpkg", "--origins", 1, "--destinations", "all", "-o", "a.gpkg"
    assert cli(*ask).status == 0
    assert gpd.read_file("a.gpkg")["cost"].isna().sum() == 2
    assert cli(*ask, "--within", 400).status == 0
    found = gpd.read_file("a.gpkg")
    assert found.crs == UTM and found["to"].tolist() == [1, 2]
    assert found.geometry[1].coords[0] == place(300, 0)


def test_a_name_that_is_a_node_and_a_place_is_the_node(cli):
    saved(layer(ZONES), Path("zones.fgb"))
    ask = "matrix", "roads.gpkg", "--destinations", "zones.fgb", "-o", "a.csv", "--origins"
    assert "is the node; for the place of that name, give 500" in cli(*ask, 2).err


def test_the_map_of_reach_is_darker_further_away():
    router = Router(read_network("roads.gpkg"))
    zones = read_places(layer(ZONES, zone=NAMES), router.network)
    matrix = router.matrix({"home": zones["007"]}, zones, within=500)
    ax = plot_reach(router, matrix, ax=Figure().add_subplot())
    here, beyond, near = ax.collections[0].get_facecolors()[:, :3]
    assert here.sum() > near.sum() and beyond.tolist() == [0.9] * 3
    assert ax.get_title("left") == "From home"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["not reached"]
    with pytest.raises(InputError, match="one origin or one destination"):
        plot_reach(router, router.matrix(zones))
