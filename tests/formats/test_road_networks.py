"""TNTP, GMNS, GraphML and NetworkX networks."""

import math
import random
import re

import networkx as nx
import pytest

from qspp import InputError, read_network
from qspp.routing import Router

TNTP = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\t;
\t1\t2\t900\t1\t0\t;
\t2\t4\t900\t1\t0\t;
\t1\t3\t900\t7\t1.5\t;
\t3\t4\t900\t7\t2.25\t;
"""
GMNS = {
    "config.csv": "dataset_name,long_length,speed,crs\nmade up,kilometer,km/h,32631\n",
    "node.csv": "node_id,x_coord,y_coord\n1,0,0\n2,1000,0\n3,2000,0\n4,1000,1000\n",
    "link.csv": (
        "link_id,from_node_id,to_node_id,directed,dir_flag,geometry_id,length,free_speed\n"
        "1 2,1,2,,-1,g,1,60\n2 3,2,3,TRUE,1,,1,60\n4 2,4,2,FALSE,,,1,30\n"
    ),
    "geometry.csv": 'geometry_id,geometry\ng,"LINESTRING (1000 0, 500 20, 0 0)"\n',
    "movement.csv": (
        "mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n"
        "1,2,1 2,2 3,\n2,2,1 2,2 3,12\n3,2,1 2,2 3,12\n4,2,4 2,2 3,\n5,2,2 3,1 2,\n"
    ),
}
GRAPHML = """<?xml version='1.0' encoding='utf-8'?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="x" for="node" attr.name="x"/><key id="y" for="node" attr.name="y"/>
<key id="m" for="edge" attr.name="length"><default>100</default></key>
<key id="n" for="edge" attr.name="lanes"/><key id="g" for="edge" attr.name="geometry"/>
<key id="c" for="graph" attr.name="crs"/>
<graph edgedefault="directed">
<node id="1"><data key="x">4</data><data key="y">50</data></node>
<node id="2"><data key="x">5</data><data key="y">50</data></node>
<edge source="1" target="2" id="0"><data key="n">2</data></edge>
<edge source="1" target="2" id="1"><data key="m">80.5</data><data key="n">['2', '3']</data>
<data key="g">LINESTRING (4 50, 4.5 51, 5 50)</data></edge>
<edge source="2" target="2" id="0"/>
<data key="c">epsg:4326</data>
</graph></graphml>
"""
FILES = {
    **GMNS,
    "a_net.tntp": TNTP,
    "a_node.tntp": "node\tX\tY\t;\n1\t0\t0\t;\n2\t0\t9\t;\n3\t9\t0\t;\n4\t9\t9\t;\n",
    "a.graphml": GRAPHML,
    "turns.csv": "from_link,to_link,cost\n1 2,2 3,ban\n4 2,2 3,0.5\n",
    "samples.csv": "day,1 2,2 3,4 2\n1,1.5,2,3\n2,2.5,,4\n3,1,2,3\n",
    "covariance.csv": "1,0.5,0\n0.5,1,0\n0,0,2\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    return path


TNTP_FORMS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252 title": lambda text: f"Réseau\n{text}".encode("cp1252"),
    "title that starts with a year": lambda text: f"2024 network\n{text}".encode(),
    "spaces": lambda text: text.replace("\t", "  ").encode(),
    "attached semicolons": lambda text: text.replace("\t;", ";").encode(),
    "no semicolons": lambda text: text.replace(";", "").encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "empty rows and comments": lambda text: text.replace(";\n", "; ~ note\n\t\n~ note\n").encode(),
    "no header": lambda text: re.sub("~.*", "", text).encode(),
    "old header": lambda text: re.sub(
        "~.*", "~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time (min)\t;", text
    ).encode(),
    "columns swapped": lambda text: re.sub(r"(\S+)\t(\S+)\t;", r"\2\t\1\t;", text).encode(),
    "an id comes first": lambda text: re.sub(
        r"\n\t",
        lambda row: f"\n\t{text.count(';', 0, row.start())}\t",
        text.replace("~", "~ link_id"),
    ).encode(),
    "names of several words, between spaces": lambda text: re.sub(
        "~.*",
        "~ Init node Term node Capacity (veh/h) Free Flow Time (min) Length ;",
        re.sub(r"(\S+)\t(\S+)\t;", r"\2 \1 ;", text),
    ).encode(),
    "header on the last tag's line": lambda text: re.sub(
        r"(\S+)\t(\S+)\t;", r"\2\t\1\t;", text.replace("\n\n", " ")
    ).encode(),
    "prose for a header": lambda text: re.sub("~.*", "~ links from 1 to 4 are new", text).encode(),
    "padded node numbers": lambda text: text.replace("\n\t", "\n\t0").encode(),
}


@pytest.mark.parametrize("form", TNTP_FORMS)
def test_tntp_as_people_save_it(form, folder):
    (folder / "a_net.tntp").write_bytes(TNTP_FORMS[form](TNTP))
    network = read_network(folder / "a_net.tntp")
    route = Router(network).route(1, 4)
    assert (route.weight, route.cost, route.arcs) == ("free_flow_time", 3.75, [3, 4])
    assert network.coordinates[3] == (9, 0)


@pytest.mark.parametrize(
    ("links", "nodes"),
    [
        ("B_Net.tntp", "B_Nodes.tntp"),
        ("planet_network_2016.tntp", "planet_nodes_2016.tntp"),
        ("b_net.dat", "b_node.dat"),
        ("b_network.txt", "b_nodes.txt"),
    ],
)
def test_tntp_under_other_names(links, nodes, tmp_path):
    (tmp_path / links).write_text(TNTP, "utf-16")
    (tmp_path / nodes).write_text("NodeID Ycoord Xcoord\n1 0 0\n2 9 0\n3 0 9\n4 9 9\n")
    network = read_network(tmp_path / links)
    assert (Router(network).route(1, 4).cost, network.coordinates[3]) == (3.75, (9, 0))


def test_tntp_saved_as_csv_warns_of_its_zones(tmp_path, caplog):
    (tmp_path / "b.csv").write_text(TNTP.replace("\t", ","))
    read_network(tmp_path / "b.csv")
    assert "routes may pass through the zones" in caplog.text


def test_tntp_zones_come_from_the_first_thru_node_and_not_from_the_zone_count(folder):
    path = edit(folder / "a_net.tntp", "THRU NODE> 3", "THRU NODE> 1")
    assert Router(read_network(path)).route(1, 4).vertices == [1, 2, 4]


def test_a_misspelt_tntp_tag_is_reported(folder, caplog):
    read_network(edit(folder / "a_net.tntp", "THRU", "THROUGH"))
    assert "did you mean 'FIRST THRU NODE'" in caplog.text


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a_net.tntp", "LINKS> 4", "LINKS> 99999999999999", "has 4 links, but"),
        ("a_net.tntp", "NODE> 3", "NODE> three", "line 3: .*whole number"),
        ("a_net.tntp", "7\t2.25", "2.25", "line 11: 4 cells where 5"),
        ("a_net.tntp", "\t3\t4", "\t3\tx", "line 11: node 'x'"),
        ("a_net.tntp", "2.25", "2.2.5", "line 11: .*not a number"),
        ("a_net.tntp", "capacity\t", "", "not in the standard order"),
        (
            "a_net.tntp",
            "init_node\tterm_node\tcapacity\tlength",
            "I J length cap",
            "standard order",
        ),
        ("a.graphml", "</graph></graphml>", "", "not valid XML"),
        ("a.graphml", "utf-8", "runic", "not valid XML"),
        ("a.graphml", '<node id="2">', '<node id="1">', "two nodes"),
        ("a.graphml", 'source="2"', "", "has no source"),
        ("a.graphml", 'key="n"', 'key="z"', "'z' is not declared"),
        ("a.graphml", "</graph>", "</graph><graph/>", "several graphs"),
        ("a.graphml", "</graph>", "<a>" * 999, "deeper than the limit"),
        ("a.graphml", "graphml", "svg", "is not GraphML"),
        ("link.csv", "TRUE", "2", "line 3: directed"),
    ],
)
def test_a_bad_file_is_refused_by_name(name, old, new, message, folder):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        Router(read_network(edit(folder / name, old, new)))


@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "turns.csv"'])
def test_xml_entities_are_refused(entity, folder):
    path = edit(folder / "a.graphml", "<graphml ", f"<!DOCTYPE g [<!ENTITY e {entity}>]><graphml ")
    with pytest.raises(InputError, match="entities"):
        read_network(edit(path, "80.5", "&e;"))


def test_gmns_directions_and_geometry(folder):
    router = Router(read_network(folder), weight="length")
    costs = [router.route(*ends).cost for ends in [(1, 2), (2, 1), (3, 2), (2, 4), (4, 2)]]
    assert costs == [1, math.inf, math.inf, 1, 1]
    assert router.points(router.route(1, 2)).tolist() == [[0, 0], [500, 20], [1000, 0]]


def test_gmns_penalties_count_once_and_only_towards_a_time(folder, caplog):
    network = read_network(folder)
    assert "movement.csv, line 6" in caplog.text
    route = Router(network).route(1, 3)
    assert (route.weight, route.link_cost, route.turn_cost) == ("travel_time (s)", 120, 12)
    assert Router(network, weight="length").route(1, 3).cost == 2
    assert "not added to 'length'" in caplog.text
    sampled = read_network(folder, samples=folder / "samples.csv")
    assert Router(sampled, time_unit="min").route(1, 3).turn_cost == 0.2


def test_unlisted_gmns_movements_are_banned_only_on_request(folder):
    network = read_network(folder)
    assert Router(network).route(1, 4).cost == 180
    assert Router(network, ban_unlisted=True).route(1, 4).status == "infeasible"


def test_gmns_units_that_disagree_with_the_coordinates_warn_and_can_be_overridden(folder, caplog):
    edit(folder / "config.csv", "kilometer", "foot")
    assert Router(read_network(folder)).route(1, 2).weight == "length"
    assert "lengths in ft disagree with the coordinates" in caplog.text
    caplog.clear()
    assert Router(read_network(folder, length_unit="km")).route(1, 2).cost == 60
    assert "disagree with" not in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_osmnx_graphml_has_parallel_edges_loops_and_lists(encoding, folder):
    (folder / "a.graphml").write_text(GRAPHML, encoding=encoding)
    network = read_network(folder / "a.graphml")
    router = Router(network)
    route = router.route(1, 2)
    assert (route.weight, route.cost, route.arcs) == ("length", 80.5, ["1-2-1"])
    assert network.lonlat
    assert router.points(route).tolist() == [[4, 50], [4.5, 51], [5, 50]]
    with pytest.raises(InputError, match="no numeric column 'travel_time'"):
        Router(network, weight="travel_time")
    with pytest.raises(InputError, match="'lanes' of link '1-2-1' is blank or no number"):
        Router(network, weight="lanes")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_graphs_and_their_graphml_agree_with_networkx(kind, tmp_path):
    rng, graph = random.Random(1), kind()
    graph.add_nodes_from(range(12))
    for _ in range(30):
        graph.add_edge(rng.randrange(11), rng.randrange(11), minutes=rng.random(), open=True)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    expected = nx.single_source_dijkstra_path_length(graph, 0, weight="minutes")
    for source in (graph, tmp_path / "g.graphml"):
        router = Router(read_network(source))
        costs = [router.route(0, v).cost for v in graph]
        assert costs == pytest.approx([expected.get(v, math.inf) for v in graph])


PIECES = [
    *'\n\t ,;"<>~#-.0é\0',
    "",
    "",
    "1e999",
    "nan",
    "inf",
    "ban",
    "-1",
    "9" * 400,
    "²",
    "1e308",
]


def mangled(text, rng):
    """The text with some of its words and marks swapped, repeated or replaced."""
    tokens = re.findall(r"[\w.]+|.|\n", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.choice([0, 1, 1, 6])] = [rng.choice(rng.choice([PIECES, tokens]))]
    return "".join(tokens)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_damage_gives_a_route_or_an_input_error(name, folder):
    rng, path, answered = random.Random(name), folder / name, 0
    source = {"a_node.tntp": folder / "a_net.tntp"}.get(name, path if name[0] == "a" else folder)
    tables = {path.stem: path} if path.stem in ("turns", "samples", "covariance") else {}
    for _ in range(80):
        path.write_text(mangled(FILES[name], rng), encoding="utf-8")
        try:
            network = read_network(source, **tables)
            route = Router(network, u_turn=1).route(1, 2)
        except InputError as error:
            assert "\n" not in str(error)
            assert len(str(error)) < 500
        else:
            assert route.cost >= 0
            answered += 1
    assert answered
