"""What each tool means by its columns: directions, modes, zones, units and geometry."""

import io
import json
import logging
import math
import struct
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from qspp import InputError, read, read_network
from qspp.formats.routes._geojson import write_geojson
from qspp.routing import Router


@pytest.fixture
def folder(tmp_path, caplog):
    """Write tables by name, with " / " for each line end."""
    caplog.set_level(logging.INFO, "qspp")

    def write(**tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text.replace(" / ", "\n") + "\n")
        return tmp_path

    return write


def cost(source, origin, destination, weight=None, **options):
    return Router(read_network(source, **options), weight=weight).route(origin, destination).cost


@pytest.mark.parametrize("tool", ["pgRouting", "AequilibraE", "TransCAD"])
@pytest.mark.parametrize("kept_as", ["csv", "parquet", "frame"])
def test_directions_agree_with_a_graph_of_the_open_ways(tool, kept_as, tmp_path):
    rng, graph = np.random.default_rng(len(tool)), nx.MultiDiGraph()
    (a, b), (ab, ba) = rng.integers(0, 12, (2, 30)), rng.uniform(1, 9, (2, 30))
    sign = rng.integers(-1, 2, 30)
    for u, v, there, back, way in zip(a, b, ab, ba, sign, strict=True):
        graph.add_edges_from([(u, v, {"time": there, "length": there + back})] * int(way >= 0))
        graph.add_edges_from([(v, u, {"time": back, "length": there + back})] * int(way <= 0))
    there, back = np.where(sign < 0, -ab, ab), np.where(sign > 0, -1, ba)
    columns = {
        "pgRouting": {"source": a, "target": b, "time": there, "reverse_time": back},
        "AequilibraE": {"a_node": a, "b_node": b, "direction": sign, "time_ab": ab, "time_ba": ba},
        "TransCAD": {"From ID": a, "To ID": b, "Dir": sign, "AB_Time": ab, "BA_Time": ba},
    }
    source = frame = pd.DataFrame(columns[tool] | {"length": ab + ba})
    if kept_as != "frame":
        getattr(frame, f"to_{kept_as}")(source := tmp_path / f"roads.{kept_as}")
    for weight in ("time", "length"):
        router = Router(read_network(source), weight=weight)
        for u, lengths in nx.all_pairs_dijkstra_path_length(graph, weight=weight):
            costs = [router.route(u, v).cost for v in graph]
            assert costs == pytest.approx([lengths.get(v, math.inf) for v in graph])


def test_each_pair_of_costs_closes_its_own_directions(folder):
    links = "source,target,cost,reverse_cost,cost_walk,reverse_cost_walk,length"
    source = folder(links=f"{links} / 1,2,1,-1,5,6,9")
    costs = [cost(source, 2, 1, weight) for weight in ("cost", "cost_walk", "length")]
    assert costs == [math.inf, 6, math.inf]


def test_samples_and_turns_apply_to_both_directions_but_open_none(folder, caplog):
    source = folder(
        links="id,source,target,cost,reverse_cost / 1,a,b,1,9 / 2,b,c,1,1 / 3,a,c,-1,50",
        turns="from_link,to_link,cost / 2,1,0.5",
        samples="day,1,2,3 / 1,2,3,0.5 / 2,4,3,0.5",
    )
    tables = {name: source / f"{name}.csv" for name in ("turns", "samples")}
    assert cost(source, "c", "a", turns=tables["turns"]) == 10.5
    assert (cost(source, "a", "c", **tables), cost(source, "b", "a", **tables)) == (6, 3)
    assert "samples for '-1' go to the way back on 1" in caplog.text
    for back in ("-1", "1_ba"):
        caplog.clear()
        folder(samples=f"day,1,2,3,{back} / 1,2,3,70,20 / 2,4,3,70,22")
        assert (cost(source, "a", "b", **tables), cost(source, "b", "a", **tables)) == (3, 21)
        assert "way back" not in caplog.text


@pytest.mark.parametrize(
    ("links", "warning"),
    [
        ("from,to,length,reverse_cost / 1,2,1,1", "no column 'cost' holds the way there"),
        ("from,to,time,lanes,reverse_lanes / 1,2,1,1,1", "'reverse_lanes' is not used"),
        ("from,to,cost,reverse_cost / 1,2,1, / 2,3,1,1", "blank on 1 of the links"),
        ("from,to,time,direction / 1,2,1,0 / 2,3,1,1", "'direction' is not used, and each row"),
        ("from,to,time,DIR_TRAVEL / 1,2,1,B", "'DIR_TRAVEL' is not used, and each row"),
        ("from,to,time_ab,time_ba / 1,2,1,1", "'time_ba' is not used, and each row"),
        ("u,v,osmid,oneway,reversed,length / 1,2,7,False,False,1", "'oneway' is not used"),
        ("from,to,time,dir_flag / 1,2,1,0", "'dir_flag' is not used, and each row"),
        ("from,to,cost,reverse_cost,directed / 1,2,1,-1,0", "disagrees with column 'reverse_cost'"),
        ("from,to,time,closed / 1,2,1,no / 2,3,1,yes", "'closed' is not used"),
        ("from,to,cost,time / 1,2,0,1 / 2,3,0,1 / 3,4,1,1", "0 on 67% of the links"),
        ("from,to,time,link_type / 1,2,1,centroid_connector", "no centroids are marked"),
    ],
)
def test_what_could_change_the_route_is_named(links, warning, folder, caplog):
    assert cost(folder(links=links), 2, 1) == math.inf
    assert warning in "".join(r.message for r in caplog.records if r.levelno == logging.WARNING)


def test_osmnx_s_undirected_table_follows_oneway(folder):
    source = folder(
        links="u,v,key,osmid,oneway,length,from,to / 1,2,0,7,False,4,2,1 / 2,3,0,8,True,1,3,2"
    )
    assert [cost(source, *ends) for ends in [(1, 2), (3, 1), (2, 3)]] == [4, 5, math.inf]


def test_oneway_needs_no_warning_where_both_directions_have_rows(folder, caplog):
    source = folder(links="from,to,oneway,length / 1,2,no,4 / 2,1,no,5 / 2,3,yes,1")
    assert cost(source, 2, 1) == 5 and "is not used" not in caplog.text


def test_aequilibrae_s_gmns_export(folder):
    rows = (
        "link_id,from_node_id,to_node_id,directed,dir_flag,time,allowed_uses"
        " / 1,1,2,0,1,2,cwT / 2,2,3,1,1,1,cw / 3,1,3,1,1,9,w / 1,2,1,1,-1,7,cwT"
    )
    source = folder(link=rows)
    assert [cost(source, 1, 3, mode=mode) for mode in ("car", "walk", "T")] == [3, 3, math.inf]
    back = Router(read_network(source)).route(2, 1)
    assert (back.cost, back.arcs) == (7, ["1_ba"])
    with pytest.raises(InputError, match="id '1' is also on line 2"):
        read_network(folder(link=rows.replace("1,2,1,1,-1", "1,3,1,1,-1")))


def test_gephi_s_undirected_rows_are_two_way(folder):
    source = folder(links="Source,Target,Type,Weight / 1,2,Undirected,4 / 2,3,Directed,1")
    assert (cost(source, 2, 1), cost(source, 3, 2)) == (4, math.inf)


@pytest.mark.parametrize(
    ("column", "cell", "modes"),
    [
        ("allowed_uses", "auto;bike", "car bike"),
        ("allowed_uses", '"WALK, BIKE"', "walk bike"),
        ("allowed_uses", "ALL", "car walk bike bus"),
        ("allowed_uses", "", "car walk bike bus"),
        ("allowed_uses", "w", "walk"),
        ("allowed_uses", "\uff53\uff4f\uff56", "car"),
        ("allowed_uses", "hov2", ""),
        ("allowed_uses", "Motor Traffic", "car bus"),
        ("modes", "cw", "car walk"),
        ("modes", "bC", "bike"),
        ("modes", '"car,bus"', "car bus"),
    ],
)
def test_a_mode_uses_the_links_that_list_it(column, cell, modes, folder):
    everyone = '"car,bike,walk,bus"' if column != "modes" or "," in cell else "cbw"
    source = folder(
        link=f"from_node_id,to_node_id,length,{column} / 1,2,1,{cell} / 1,2,9,{everyone}",
        use_group='use_group,uses / private,"sov, hov2" / motor traffic,"private, bus"',
    )
    for mode in ["car", "bike", "walk", *["bus"] * ("bus" in everyone)]:
        assert cost(source, 1, 2, mode=mode) == (1 if mode in modes else 9)
    with pytest.raises(InputError, match="no link lists the `mode` 'truk'"):
        read_network(source, mode="truk")


def test_a_mode_that_nothing_depends_on_is_reported(folder, caplog):
    read_network(folder(links="from,to,time / 1,2,1"), mode="walk")
    assert "lists no modes" in caplog.text


GMNS = "link_id,from_node_id,to_node_id,length,free_speed / 1,1,2,1,60 / 2,2,3,1,60 / 3,1,3,5,60"


def test_a_movement_binds_its_modes_and_its_ban_outlasts_a_turn_cost(folder):
    source = folder(link=GMNS, movement="ib_link_id,ob_link_id,allowed_uses / 1,2,bike")
    assert [cost(source, 1, 3, mode=mode) for mode in ("car", "bike", None)] == [5, 2, 2]
    folder(
        node="node_id,x_coord,y_coord / 1,0,0 / 2,900,0 / 3,900,900 / 4,2000,0",
        link=f"{GMNS} / 4,2,4,1,60",
        movement="ib_link_id,ob_link_id,penalty / 1,2,ban",
    )
    assert Router(read_network(source), left_turn=0.1).route(1, 3).cost == 5


@pytest.mark.parametrize(
    ("units", "seconds"),
    [("km,km/h", 60), ("Kilometres,kmph", 60), ("mile,miles per hour", 60), ("m,m/s", 1 / 60)],
)
def test_units_in_their_usual_spellings(units, seconds, folder):
    source = folder(link=GMNS, config=f"long_length,speed / {units}")
    assert cost(source, 1, 2) == pytest.approx(seconds)


def test_any_table_with_lengths_and_speeds_gives_times(folder):
    source = folder(links="a_node,b_node,direction,distance,speed_ab,speed_ba / 1,2,0,500,36,18")
    assert [cost(source, *ends, speed_unit="km/h") for ends in [(1, 2), (2, 1)]] == [50, 100]


def test_penalties_and_weights_take_the_unit_that_the_samples_name(folder):
    source = folder(
        link=GMNS,
        config="long_length,speed / km,kph",
        movement="ib_link_id,ob_link_id,penalty / 1,2,30",
        samples="link_id,day,travel_time_minutes / 1,a,1 / 1,b,2 / 3,a,9 / 3,b,9",
    )
    assert cost(source, 1, 3, "travel_time", samples=source / "samples.csv") == 1.5 + 0.5 + 1
    with pytest.raises(InputError, match="'length' is a length, but the samples are times"):
        cost(source, 1, 3, "length", samples=source / "samples.csv")


def test_a_weight_on_another_scale_than_the_samples_is_reported(folder, caplog):
    source = folder(links="from,to,time / 1,2,1 / 2,3,1", samples="day,1 / a,55 / b,65")
    cost(source, 1, 3, "time", samples=source / "samples.csv")
    assert "over 10 times as large as 'time'" in caplog.text


def test_path4gmns_s_habits(folder, caplog):
    source = folder(
        link="link_id,from_node_id,to_node_id,length,cost,VDF_FFTT1"
        " / ,1,2,1,0,2 / ,2,3,1,0,2 / ,1,3,9,3,9",
        node="node_id,zone_id,x_coord,y_coord / 1,1,0,0 / 2,2,9,0 / 3,,9,9",
        movement="ib_link_id,ob_link_id,penalty / 1,2,30",
        link_tod="link_id,time_day / 1,x",
    )
    assert (cost(source, 1, 3), cost(source, 1, 3, "vdf_fftt1")) == (2, 4.5)
    assert "2 of the nodes have their zone's id" in caplog.text
    assert "link_tod.csv is not used" in caplog.text


@pytest.mark.parametrize(
    "nodes",
    [
        "node_id,is_centroid,geometry / 1,0,POINT (0 0) / 2,1,POINT (1 0) / 3,0,POINT (1 1)",
        "node_id,is_centroid / 2,TRUE",
        "node_id,x_coord,y_coord,node_type / 1.0,0,0, / 2.0,,,Centroid / 3.0,1,1,external",
    ],
)
def test_centroids_are_zones_with_or_without_coordinates(nodes, folder):
    network = read_network(folder(links="from,to,time / 1,2,1 / 2,3,1 / 1,3,9", nodes=nodes))
    assert [Router(network, through_zones=it).route(1, 3).cost for it in (False, True)] == [9, 2]


def wkb(order, code, *numbers, srid=None):
    start = struct.pack(f"{order}BI", order == "<", code | (srid is not None) << 29)
    kinds = "".join("I" if isinstance(number, int) else "d" for number in numbers)
    return start + struct.pack(f"{order}{'I' * bool(srid)}{kinds}", *[srid] * bool(srid), *numbers)


@pytest.mark.parametrize(
    "shape",
    [
        wkb("<", 2, 2, 1.0, 2.0, 3.0, 4.0),
        wkb(">", 2 | 1 << 31, 2, 1.0, 2.0, 9.0, 3.0, 4.0, 9.0, srid=4326),
        wkb("<", 3002, 2, 1.0, 2.0, 9.0, 9.0, 3.0, 4.0, 9.0, 9.0),
        wkb("<", 5, 1) + wkb("<", 2, 2, 1.0, 2.0, 3.0, 4.0),
    ],
)
def test_geometry_as_wkb(shape, folder, caplog):
    network = read_network(folder(links=f"source,target,cost,the_geom / 1,2,1,{shape.hex()}"))
    assert network.coordinates == {1: (1, 2), 2: (3, 4)}
    assert network.lonlat == (shape[0] == 0)  # The one that declares it.
    cut = read_network(folder(links=f"source,target,cost,the_geom / 1,2,1,{shape.hex()[:-2]}"))
    assert (cut.coordinates, "taken as straight" in caplog.text) == (None, True)


@pytest.mark.parametrize(
    ("step", "metres", "lonlat"),
    [(0.01, 800, True), (0.01, 16, False), (0.01, 0.8, True), (1.5, 120, True), (1.5, 1.5, False)],
)
def test_lengths_tell_degrees_from_a_plane(step, metres, lonlat, folder):
    nodes = " / ".join(f"{v},{8.1 + v * step},47.2" for v in range(4))
    links = " / ".join(f"{v},{v + 1},{metres * (1 + v / 50)}" for v in range(3))
    source = folder(links=f"from,to,length / {links}", nodes=f"id,x,y / {nodes}")
    assert read_network(source).lonlat == lonlat
    assert read_network(source, coordinates="planar" if lonlat else "lonlat").lonlat != lonlat


@pytest.mark.parametrize(
    ("crs", "installed", "start", "warning"),
    [
        ("32631", True, [3, 0], ""),
        ("EPSG:32631", False, [500_000, 0], "install pyproj"),
        ("my own", True, [500_000, 0], "cannot be converted from 'my own'"),
    ],
)
def test_geojson_of_a_projected_network(
    crs, installed, start, warning, folder, monkeypatch, caplog
):
    source = folder(
        link="from_node_id,to_node_id,length / 1,2,1",
        node="node_id,x_coord,y_coord / 1,500000,0 / 2,501000,0",
        config=f"crs / {crs}",
    )
    if not installed:
        monkeypatch.setitem(sys.modules, "pyproj", None)
    router = Router(read_network(source))
    write_geojson(source / "r.geojson", router, [router.route(1, 2)])
    written = json.loads((source / "r.geojson").read_text())
    assert written["features"][0]["geometry"]["coordinates"][0] == pytest.approx(start, abs=1e-9)
    assert ("description" in written, warning in caplog.text) == (bool(warning), True)


def graphml(tmp_path, keys, body):
    text = f'<graphml xmlns:y="y">{keys}<graph edgedefault="directed">{body}</graph></graphml>'
    (tmp_path / "g.graphml").write_text(text)
    return tmp_path / "g.graphml"


@pytest.mark.parametrize(
    ("text", "total"), [("Infinity", 9), ("Inf", 9), ("1.5E0", 1.5), ("0x1p+1", 2)]
)
def test_graphml_of_java_tools(text, total, tmp_path):
    keys = '<key id="k" for="node" attr.name="Vertex Label"/>'
    keys += '<key id="k" for="edge" attr.name="weight"/>'
    nodes = '<node id="1"><data key="k">mill</data></node><node id="2"/>'
    edge = '<edge id="{}" source="1" target="2"><data key="k">{}</data></edge>'.format
    path = graphml(tmp_path, keys, nodes + edge(7, text) + edge(8, 9))
    route = Router(read_network(path)).route("mill", 2)
    assert (route.cost, route.vertices, route.names) == (total, [1, 2], ["mill", "2"])
    assert cost(path, 1, 2, samples=pd.DataFrame({"7": [5, 5], "8": [3, 5]})) == 4


def test_graphml_of_yed(tmp_path, caplog):
    node = '<node id="{}"><data key="g"><y:NodeLabel>{}</y:NodeLabel></data></node>'.format
    group = f'<node id="g"><graph>{node("g::n0", "inn")}{node("g::n1", "inn")}</graph></node>'
    drawn = '<y:Arrows source="none" target="none"/><y:EdgeLabel>4</y:EdgeLabel>'
    edge = f'<edge source="n0" target="g::n0"><data key="g">{drawn}</data></edge>'
    router = Router(
        read_network(graphml(tmp_path, '<key id="g"/>', node("n0", "mill") + group + edge))
    )
    assert router.route("mill", "g::n0").cost == 4
    assert "arrowheads are not used" in caplog.text
    with pytest.raises(
        InputError, match="'inn' names several nodes; give its id: 'g::n0', 'g::n1'"
    ):
        router.route("mill", "inn")


def test_a_graph_s_attributes_mean_what_columns_do():
    graph = nx.DiGraph()
    graph.add_edge(1, 2, cost=1, reverse_cost=2, modes="c")
    graph.add_edge(3, 2, cost=1, reverse_cost=-1, modes="cw")
    assert (cost(graph, 3, 1), cost(graph, 3, 1, mode="walk")) == (3, math.inf)
    graph.nodes[2]["is_centroid"] = True
    assert cost(graph, 3, 1) == math.inf


@pytest.mark.parametrize(
    "row",
    ["\t1\t2\t9\t\t5\t;", "1\t\t2\t\t9\t\t1\t\t5\t;", "\t1 \t2 \t9 \t \t5 \t; ", "1\t2\t\t\t5"],
)
def test_tabs_in_tntp_keep_a_place_or_line_up_columns(row, tmp_path):
    header = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\t;"
    (tmp_path / "a.tntp").write_text(f"<NUMBER OF LINKS> 1\n{header}\n{row}\n")
    assert cost(tmp_path / "a.tntp", 1, 2) == 5


def test_every_table_may_be_a_data_frame_or_parquet(tmp_path):
    def frame(text, **options):
        return pd.read_csv(io.StringIO(text.replace(" ", "\n")), **options)

    links = frame("id,u,v,time 1,a,b,1 2,b,c,1 3,a,c,9", index_col="id")
    frames = {
        "nodes": frame("node,x,y a,0,0 b,500,0 c,500,500", index_col="node"),
        "turns": frame("from_link,to_link,cost 1,2,0.5", dtype=float),
        "covariance": frame("3,1,2 1,2,3 2,4,3 3,6,3").cov(),
    }
    files = {name: tmp_path / f"{name}.parquet" for name in frames}
    links.to_parquet(tmp_path / "links.parquet")
    for name, table in frames.items():
        table.to_parquet(files[name])
    for network in (read_network(links, **frames), read_network(tmp_path, **files)):
        route = Router(network).route("a", "c")
        assert (route.cost, route.sd, route.arcs) == (2.5, 2, [1, 2])
        assert network.coordinates["c"] == (500, 500)


def test_an_instance_and_queries_may_be_parquet(cli, tmp_path):
    arcs, pairs = tmp_path / "a.parquet", tmp_path / "a.pairs.parquet"
    pd.DataFrame({"from": [1, 2], "to": [2, 3], "cost": [1, 2]}).to_parquet(arcs)
    pd.DataFrame({"arc1": [1], "arc2": [2], "cost": [5]}).to_parquet(pairs)
    assert read(arcs, source=1, target=3).cost([0, 1]) == 8
    assert cli("route", arcs, "--queries", arcs, "-o", "-").out.count(",optimal,") == 2


def test_parquet_that_cannot_be_read(tmp_path, monkeypatch):
    path = tmp_path / "links.parquet"
    pd.DataFrame({"from": [1, 2], "to": [2, 3], "time": [1, None]}).to_parquet(path)
    with pytest.raises(InputError, match=r"links.parquet, row 2: column 'time' is blank"):
        Router(read_network(path))
    whole, rng = path.read_bytes(), np.random.default_rng(1)
    for at in rng.integers(0, len(whole), 40):
        path.write_bytes(whole[:at] + whole[at + 1 :])
        with pytest.raises(InputError, match=r"links.parquet"):
            Router(read_network(path))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="a Parquet file needs pyarrow"):
        read_network(path)
