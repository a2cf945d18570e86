"""Link, node, turn, sample and covariance tables, as people save them."""

import math

import numpy as np
import pandas as pd
import pytest
from saved_forms import FORMS, MATRIX_FORMS, save
from scipy.io import savemat

from qspp import InputError, read_network
from qspp.routing import Router
from qspp.routing.network._network import network_data

LINKS = """id,from,to,minutes
007,Liège,Gent Zuid,1.5
7,Gent Zuid,01,2.25
rué 3,Liège,01,5.5
"""
NODES = "id,x,y\nLiège,0.5,1.25\nGent Zuid,2.5,1\n01,3,-4.75\n"
TURNS = "from_link,to_link,cost\n007,7,0.25\n"
SAMPLES = "day,rué 3,007,7\nMon,5.5,1.25,2\nTue,5.5,,4.5\nWed,5.5,1.75,2.5\n"
COVARIANCE = "0.5,0.25,0\n0.25,1.25,0\n0,0,9.5\n"
HEADED = "rué 3,007,7\n9.5,0,0\n0,0.5,0.25\n0,0.25,1.25\n"
LABELLED = ",rué 3,007,7\n7,0,0.25,1.25\nrué 3,9.5,0,0\n007,0,0.5,0.25\n"


@pytest.fixture
def write(tmp_path):
    def call(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return call


def trip(network, **options):
    return Router(network, **options).route("Liège", "01")


@pytest.mark.parametrize("form", FORMS)
def test_links_and_nodes(form, tmp_path):
    nodes = save(form if form in MATRIX_FORMS else "clean", NODES, tmp_path / "places.csv")
    network = read_network(save(form, LINKS, tmp_path / "roads.csv"), nodes=nodes)
    route = trip(network, weight="minutes")
    assert (route.arcs, route.vertices) == (["007", "7"], ["Liège", "Gent Zuid", "01"])
    assert (route.cost, network.link_ids) == (3.75, ["007", "7", "rué 3"])
    assert network.coordinates == {"Liège": (0.5, 1.25), "Gent Zuid": (2.5, 1), "01": (3, -4.75)}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("cost", "total"), [("0.25", 4), ("BAN", 5.5)])
def test_turns(form, cost, total, write, tmp_path):
    turns = save(form, TURNS.replace("0.25", cost), tmp_path / "turns.csv")
    assert trip(read_network(write("links.csv", LINKS), turns=turns)).cost == total


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_samples(form, write, tmp_path):
    samples = save(form, SAMPLES, tmp_path / "samples.csv")
    router = Router(read_network(write("links.csv", LINKS), samples=samples))
    assert router.sampled_times(router.route("Liège", "01")) == pytest.approx([3.25, 6, 4.25])


@pytest.mark.parametrize("form", MATRIX_FORMS)
@pytest.mark.parametrize(
    "clean", [COVARIANCE, HEADED, LABELLED], ids=["bare", "headed", "labelled"]
)
def test_covariance(form, clean, write, tmp_path):
    covariance = save(form, clean, tmp_path / "covariance.csv")
    route = trip(read_network(write("links.csv", LINKS), covariance=covariance))
    assert (route.mean, route.sd) == (3.75, 1.5)


def test_plain_integers_become_integer_ids_and_links_are_numbered_from_one(write):
    route = Router(read_network(write("a.csv", "from,to,t\n10,-2,1\n-2,0,1\n"))).route("10", 0)
    assert (route.vertices, route.arcs) == ([10, -2, 0], [1, 2])


def test_whole_numbers_saved_with_a_point_name_the_same_nodes_and_links(write):
    links = write("a.csv", "from,to,t\n1.0,2,1\n2.0,3,1\n")
    network = read_network(links, turns=write("t.csv", "from,to,cost\n1.0,2.0,5\n"))
    assert Router(network).route("1.0", 3).cost == 7


def test_nodes_that_look_alike_are_reported(write, caplog):
    read_network(write("a.csv", "from,to,t\na,Gent Zuid,1\ngent\xa0Zuid,b,1\n"))
    assert "are different nodes" in caplog.text


def test_an_accent_typed_as_two_characters_finds_its_node(write):
    assert Router(read_network(write("a.csv", LINKS))).route("Lie\u0300ge", "01").cost == 3.75


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [
        ("Length (m),FreeFlowTime (hr)", "FreeFlowTime (hr)"),
        ("time_min,mean", "mean"),
        ("lanes,length_km", "length_km"),
        ("way_id,furlongs", "furlongs"),
    ],
)
def test_the_default_weight_is_found_by_name_and_reported(columns, chosen, write):
    network = read_network(write("a.csv", f"from,to,{columns}\na,b,1,2\n"))
    route = Router(network).route("a", "b")
    assert (route.weight, route.cost) == (chosen, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,p,q\na,b,1,2\n", "name the weight column.*'p', 'q'"),
        ("from,to\na,b\n", "no numeric column"),
        ("from,to,time,length\na,b,1,1\nb,c,,1\n", "line 3: column 'time' is blank"),
        ("from,to,time,length\na,b,1,1\nb,c,1O,1\n", "line 3.*'1O' is not a number"),
        ("from,to,time\na,b,-1\n", "'time' of link 1 is -1"),
        ("id,from,to,time\n1,a,b,1\n1,b,c,1\n", "line 3: id '1' is also on line 2"),
        ("from,to,time,time\na,b,1,2\n", "two columns are named 'time'"),
        ("form,to,time\na,b,1\n", "no column 'from'; did you mean 'form'"),
        ("from,to,time\n", "no links"),
        ("id,from,to,time\n1,1,2,1\n2,2,3,1\nTotal,3,5,2\n", "line 4: .*summary"),
        ("from,to,cost,reverse_cost\na,b,$1,2\n", "line 2: in column 'cost'"),
        ("from,to,time,directed\na,b,1,both\n", "line 2: directed is 'both'"),
    ],
)
def test_a_bad_link_table_is_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        Router(read_network(write("a.csv", text)))


def test_a_bad_cell_in_an_unused_column_does_no_harm_and_inf_closes_a_link(write):
    network = read_network(write("a.csv", "from,to,time,lanes\na,b,inf,2\na,b,3,2 or 3\n"))
    assert Router(network).route("a", "b").arcs == [2]


def test_the_node_table_beside_the_links_is_found_and_its_faults_only_warn(write, caplog):
    links = write("town_edges.csv", "from,to,time\na,b,1\n")
    write("town_nodes.csv", "node,lon,lat\na,4,50\nb,5,51\nc,6,52\n")
    network = read_network(links)
    assert network.lonlat
    assert Router(network).route("a", "c").cost == math.inf
    nodes = write("town_nodes.csv", "node,lon,lat\na,4,50\n")
    assert read_network(links).coordinates is None
    assert "node 'b' of the links is not listed" in caplog.text
    with pytest.raises(InputError, match="node 'b' of the links is not listed"):
        read_network(links, nodes=nodes)


def test_a_geometry_column_places_the_nodes(write):
    network = read_network(
        write("a.csv", 'u,v,time,WKT\na,b,1,"LINESTRING Z (0 0 9,1 2 9,3 4 9)"\n')
    )
    assert network.coordinates == {"a": (0, 0), "b": (3, 4)}


def test_samples_of_a_two_way_link_serve_both_directions(write):
    links = write("a.csv", "id,from,to,directed\nx,a,b,0\ny,b,c,1\n")
    router = Router(read_network(links, samples=write("s.csv", "x,y\n1,5\n3,5\n")))
    assert (router.route("b", "a").mean, router.route("b", "a").sd) == (2, np.sqrt(2))


def test_a_turn_row_may_name_its_node(write):
    links = write("a.csv", "id,from,to,t,directed\nx,a,b,1,0\ny,a,b,1,0\n")
    network = read_network(links, turns=write("t.csv", "from,to,via,cost\nx,y,a,2\nx,y,b,3\n"))
    assert sorted(network_data(network).turns.costs.values()) == [2, 3]


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("turns", "from_link,to_link,cost\n7,007,1\n", "line 2: link '7' does not lead into"),
        ("turns", "from_link,to_link,cost\n007,77,1\n", "line 2: to_link '77' is not a link"),
        ("turns", "from_link,to_link,cost\n007,7,\n", "line 2: column 'cost' is blank"),
        ("turns", "from_link,to_link,cost\n007,7,-1\n", "line 2: .*0 or more"),
        ("turns", TURNS + "007,7,ban\n", "line 3: .*two costs"),
        ("turns", "from_link,to_link,cots\n007,7,1\n", "did you mean 'cots'"),
        ("samples", "day,007,8\n1,1,1\n2,1,1\n", "no link has the id '8'"),
        ("samples", "007,7\n1,1\n1,-1\n", "observation 2 of link '7' is -1"),
        ("samples", "007,7\n1,1\n", "at least 2 observations"),
        ("covariance", "1,0\n0,1\n", "3 x 3"),
        ("covariance", "1,0,0\n0.5,1,0\n0,0,1\n", "symmetric"),
    ],
)
def test_a_bad_table_is_refused_by_name(option, text, message, write):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_network(write("links.csv", LINKS), **{option: write("table.csv", text)})


def test_too_large_a_covariance_is_refused_before_it_is_read(write, tmp_path):
    links = write("a.csv", "from,to\n" + "a,b\n" * 10_001)
    (tmp_path / "square.csv").write_text("1,0\n0,1\n")
    with pytest.raises(InputError, match="over the limit of 10,000"):
        read_network(links, covariance=tmp_path / "square.csv")


def test_a_misspelt_first_link_is_not_silently_a_label(write, caplog):
    links = write("roads.csv", LINKS)
    read_network(links, samples=write("days.csv", "day,rué 3,007,7\n1,5,1,2\n2,6,1,4\n"))
    assert "label" not in caplog.text
    read_network(links, samples=write("days.csv", "rue 3,007,7\n5,1,2\n6,1,4\n"))
    assert "'rue 3' names no link, so it is skipped as a label; did you mean 'rué 3'" in caplog.text


@pytest.mark.parametrize("name", ["oneway", "Two-Way", "bidirectional"])
def test_a_direction_column_is_not_silently_ignored(name, write, caplog):
    read_network(write("roads.csv", f"from,to,time,{name}\na,b,1,no\n"))
    assert f"column {name!r} is not used, and each row is one-way" in caplog.text


@pytest.mark.parametrize("table", ["nodes", "turns", "samples", "covariance"])
def test_a_table_that_is_no_csv_file_is_named(table, write, tmp_path):
    links = write("roads.csv", LINKS)
    np.save(tmp_path / "table.npy", np.eye(3))
    savemat(tmp_path / "table.mat", {"table": np.eye(3)})
    for given, cause in [
        (tmp_path / "table.npy", "a NumPy array"),
        (tmp_path / "table.mat", "a MATLAB file"),
        (np.eye(3), "a name or a path, not ndarray"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_network(links, **{table: given})


@pytest.mark.parametrize(
    "text",
    [
        "from_link,via_link,to_link,cost\n1,2 3,4,ban\n2,,3,0\n",
        'from_link,Via links,to_link,cost\n1,"2, 3",4,Infinity\n2,NULL,3,0\n',
        "from_link;via_link;to_link;cost\n1;[2.0, 3.0];4;99,5\n",
        "from_link,via_link,to_link,cost\n1,2;3,6,ONLY\n",
        'id,path,cost\n7,"{1,2,3,4}",100\n',
        "path\tcost\nARRAY[1, 2, 3, 4]\tban\n",
    ],
)
def test_the_ways_to_write_a_rule_over_several_links(write, caplog, text):
    links = write("a.csv", "from,to,t\na,b,1\nb,c,1\nc,d,1\nd,e,1\na,e,9\nd,x,1\n")
    router = Router(read_network(links, turns=write("t.csv", text)))
    assert [router.route(origin, "e").cost for origin in "ab"] == [9, 3]
    assert "not used" not in caplog.text


def test_a_path_may_be_a_list_and_its_ids_may_have_spaces(write, tmp_path):
    links = write("a.csv", "id,from,to,t\na b,a,b,1\nb c,b,c,1\nc d,c,d,1\n")
    rules = pd.DataFrame({"path": [["a b", "b c", "c d"]], "cost": [0.5]})
    rules.to_parquet(path := tmp_path / "t.parquet")
    via = write("t.csv", "from_link,via_link,to_link,cost\na b,b c,c d,0.5\n")
    for turns in (rules, path, pd.read_parquet(path), via):
        assert Router(read_network(links, turns=turns)).route("a", "d").cost == 3.5


@pytest.mark.parametrize(
    ("column", "weight", "time_unit", "cost", "message"),
    [
        ("seconds", "minutes", None, 3.775, "converted from s to min"),
        ("Penalty (s)", "time", "min", 3.775, "converted from s to min"),
        ("seconds", "time", None, 5.25, "taken to be in s"),
        ("seconds", "length", None, 5.25, "added to the length"),
        ("cost", "minutes", None, 5.25, ""),
    ],
)
def test_turn_costs_keep_their_own_unit(column, weight, time_unit, cost, message, write, caplog):
    caplog.set_level("INFO", "qspp")
    turns = write("turns.csv", f"from_link,to_link,{column}\n007,7,1.5\n")
    network = read_network(write("links.csv", LINKS.replace("minutes", weight)), turns=turns)
    assert trip(network, time_unit=time_unit).cost == pytest.approx(cost)
    assert message in caplog.text


def test_a_turn_table_as_r_writes_it(write):
    text = '"","from_link","via_link","to_link","node","cost"\n"1","007",NA,"7",NA,Inf\n'
    assert trip(read_network(write("links.csv", LINKS), turns=write("t.csv", text))).cost == 5.5


@pytest.mark.parametrize("spelling", ["1E+05", "100000,0", "100000.00"])
def test_a_node_number_in_two_spellings_is_reported(spelling, write, caplog):
    read_network(write("links.csv", f"from;to;cost\n1;{spelling};1\n100000;3;1\n"))
    assert f"'100000' and '{spelling}' are different nodes" in caplog.text


def test_node_ids_that_a_spreadsheet_rounded_are_reported(write, caplog):
    read_network(write("links.csv", "from,to,cost\n1,1.23457E+11,1\n1.23457E+11,3,1\n"))
    assert "node '1.23457E+11' looks like an id that a spreadsheet has rounded" in caplog.text


@pytest.mark.parametrize("name", ["cost_back", "backward_time", "TF_Minutes"])
def test_a_cost_of_the_way_back_is_not_silently_ignored(name, write, caplog):
    read_network(write("links.csv", f"from,to,cost,{name},feedback\na,b,1,2,3\n"))
    assert f"'{name}' is not read as the way back" in caplog.text
    assert "feedback" not in caplog.text


@pytest.mark.parametrize("time", ["1:30", "01:30.5"])
def test_times_written_like_a_clock_are_not_silently_passed_over(time, write, caplog):
    read_network(write("links.csv", f"from,to,travel_time,length\na,b,{time},2\n"))
    assert "'travel_time' is not used, since it is written like a clock" in caplog.text
