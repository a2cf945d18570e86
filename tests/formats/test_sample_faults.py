"""Samples as analysts really have them, each of which a reader could get wrong in silence."""

import json

import numpy as np
import pandas as pd
import pytest

from qspp import InputError, read_network
from qspp.routing import Network, Router
from qspp.routing.network._network import network_data

TIMES = "id,from,to,time / 1,A,B,2 / 2,B,C,2 / 3,A,C,9"
LENGTHS = "id,from,to,length_m / 1,A,B,500 / 2,B,C,500 / 3,A,C,1000"
BOTH_WAYS = "id,source,target,cost,reverse_cost / 1,C,A,4,10"
AB_BA = "link_id,a_node,b_node,direction,travel_time_ab,travel_time_ba / 1,C,A,0,4,10"
R_LINKS = '"id","from","to","time" / 99999,A,B,2 / 100000,B,C,2 / 100001,A,C,9'
SPEEDS = " / 1,mon,60 / 2,mon,60 / 3,mon,20 / 1,tue,40 / 2,tue,40 / 3,tue,10"
SUMO = (
    "interval_begin;interval_end;interval_id;edge_density;edge_id;edge_overlapTraveltime;"
    "edge_sampledSeconds;edge_speed;edge_timeLoss;edge_traveltime"
    " / 0.00;900.00;peak;2.67;1;40.40;1200.00;12.50;120.09;40.00"
    " / 0.00;900.00;peak;3.11;2;50.50;1400.00;10.00;392.08;50.00"
    " / 0.00;900.00;peak;1.67;3;125.62;1500.00;8.00;636.07;125.00"
)
SUMO_LATER = (
    " / 900.00;1800.00;peak;4.13;1;60.60;1860.00;8.33;744.09;60.00"
    " / 900.00;1800.00;peak;3.22;2;50.50;1450.00;10.00;406.08;50.00"
    " / 900.00;1800.00;peak;1.22;3;100.50;1100.00;10.00;308.06;100.00"
)
UNALIGNED = (
    "link_id,timestamp,travel_time / 1,2025-03-03 08:00:07,1 / 2,2025-03-03 08:00:19,1"
    " / 3,2025-03-03 08:00:19,6 / 1,2025-03-04 08:00:11,3 / 2,2025-03-04 08:00:23,3"
    " / 3,2025-03-04 08:00:02,6"
)
TWO_ZONES = (
    "link_id,timestamp,travel_time / 1,2025-03-03T08:00:00+01:00,1 / 2,2025-03-03T07:00:00Z,1"
    " / 3,2025-03-03T07:00:00Z,6 / 1,2025-03-04T08:00:00+01:00,3 / 2,2025-03-04T07:00:00Z,3"
    " / 3,2025-03-04T07:00:00Z,6"
)
CLOSED = "id,from,to,time / 1,A,B,5 / 2,B,C,5 / 3,A,C,inf"

CASES = {
    "an hour is no time": (
        LENGTHS,
        "link_id,hour,travel_time / 1,23,3 / 2,23,3 / 3,23,4",
        "",
        "at least 2 observations, not 1",
    ),
    "an hour is no day": (
        LENGTHS,
        "link_id,hour,mon,tue,wed / 1,8,1,2,3 / 2,8,2,2,2 / 3,8,9,9,9",
        "",
        4,
    ),
    "a closed link": (CLOSED, "day,1,2,3 / mon,4,5,3 / tue,6,5,3", "", 10),
    "a closed link, by a named weight": (
        CLOSED,
        "day,1,2,3 / mon,4,5,3 / tue,6,5,3",
        "--weight time",
        10,
    ),
    "a closed link needs no samples": (CLOSED, "day,1,2 / mon,4,5 / tue,6,5", "", 10),
    "R's column names": (TIMES, '"","X1","X2","X3" / "1",1,2,9 / "2",3,2,11 / "3",2,2,10', "", 4),
    "R's name for a way back": (BOTH_WAYS, "day,X1,X.1 / mon,3,11 / tue,5,13", "", 12),
    "R's 1e+05": (
        R_LINKS,
        "link_id,day,travel_time / 99999,1,1 / 1e+05,1,20 / 100001,1,9"
        " / 99999,2,3 / 1e+05,2,22 / 100001,2,9",
        "--weight time",
        9,
    ),
    "R's row names": (
        '"from" "to" "time" / "1" "A" "B" 2 / "2" "B" "C" 2 / "3" "A" "C" 9',
        "",
        "",
        4,
    ),
    "R's row names, long": (
        TIMES,
        '"link_id" "day" "travel_time" / "1" 1 "mon" 1 / "2" 2 "mon" 2 / "3" 3 "mon" 9'
        ' / "4" 1 "tue" 3 / "5" 2 "tue" 2 / "6" 3 "tue" 11',
        "",
        4,
    ),
    "R's row names, wide": (TIMES, "X1\tX2\tX3 / 1\t1\t2\t9 / 2\t3\t2\t11", "", 4),
    "unaligned stamps": (TIMES, UNALIGNED, "--sd-weight 1", "do not line up.*--bin"),
    "unaligned stamps, in bins": (TIMES, UNALIGNED, "--sd-weight 1 --bin 5min", 6),
    "two zones": (TIMES, TWO_ZONES, "--sd-weight 1", 6),
    "two zones, in a window": (
        TIMES,
        TWO_ZONES,
        "--between 8-9",
        r"\+00:00 and \+01:00; --timezone",
    ),
    "two zones, on one clock": (
        TIMES,
        TWO_ZONES,
        "--sd-weight 1 --between 8-9 --timezone Europe/Paris",
        6,
    ),
    "one direction": (
        BOTH_WAYS,
        "source,target,day,time / C,A,mon,3 / C,A,tue,5",
        "--weight cost",
        10,
    ),
    "one direction, by name": (AB_BA, "day,1_ab / mon,3 / tue,5", "--weight travel_time", 10),
    "one direction, no weight": (
        BOTH_WAYS,
        "source,target,mon,tue / C,A,3,5",
        "",
        "no samples for 1 of the links",
    ),
    "the ends of an undirected link": (
        "from,to,directed / C,A,0",
        "from,to,day,time / C,A,mon,3 / C,A,tue,5",
        "",
        4,
    ),
    "reverse_cost": (BOTH_WAYS, "id,day,cost,reverse_cost / 1,mon,3,11 / 1,tue,5,13", "", 12),
    "_ab and _ba": (
        AB_BA,
        "link_id,day,travel_time_ab,travel_time_ba / 1,mon,3,11 / 1,tue,5,13",
        "",
        12,
    ),
    "speeds by link": (
        LENGTHS,
        "link_id,speed_kph_mon,speed_kph_tue / 1,60,40 / 2,60,40 / 3,20,10",
        "",
        75,
    ),
    "speeds": (LENGTHS, "link_id,date,speed_kph" + SPEEDS, "", 75),
    "speeds in mph": (LENGTHS, "link_id,date,Speed (mph)" + SPEEDS, "", 75 / 1.609344),
    "named speeds": (
        LENGTHS,
        "link_id,date,speed_kph" + SPEEDS,
        "--sample-columns link_id,date,speed_kph",
        75,
    ),
    "speeds with no unit": (
        LENGTHS,
        "link_id,date,spd" + SPEEDS,
        "",
        "'spd' holds speeds.*--speed-unit",
    ),
    "speeds with a given unit": (LENGTHS, "link_id,date,spd" + SPEEDS, "--speed-unit km/h", 75),
    "speeds with two units": (
        LENGTHS,
        "link_id,date,speed_kph" + SPEEDS,
        "--speed-unit mph",
        "names another unit",
    ),
    "speeds, wide": (LENGTHS, "day,1,2,3 / mon,60,60,20 / tue,40,40,10", "--speed-unit km/h", 75),
    "speeds with no lengths": (TIMES, "link_id,date,speed_kph" + SPEEDS, "", "no 'length'"),
    "lengths with no unit": (
        LENGTHS.replace("length_m", "length"),
        "link_id,date,speed_kph" + SPEEDS,
        "",
        "--length-unit",
    ),
    "lengths with a given unit": (
        LENGTHS.replace("length_m", "length"),
        "link_id,date,speed_kph" + SPEEDS,
        "--length-unit km",
        75_000,
    ),
    "a speed of 0 is a gap": (LENGTHS, "link_id,date,speed_kph" + SPEEDS + " / 1,wed,0", "", 75),
    "an index is no time": (
        LENGTHS,
        "link_id,date,speed_kph,travel_time_index" + SPEEDS.replace("0", "0,1.5"),
        "",
        75,
    ),
    "SUMO": (LENGTHS, SUMO + SUMO_LATER, "", 100),
    "SUMO, one interval": (LENGTHS, SUMO, "", "at least 2 observations, not 1"),
    "a weekday's times": (TIMES, "link_id,weekday,sat,sun / 1,4,1,1 / 2,4,1,1 / 3,8,9,9", "", 4),
    "a weekday's number": (TIMES, "link_id,weekday,am,pm / 1,6,1,3 / 2,6,1,3 / 3,6,9,9", "", 4),
    "a count is no time": (LENGTHS, "link_id,date,count" + SPEEDS, "", "--sample-columns"),
    "a count that is said to be the time": (
        LENGTHS,
        "link_id,date,count" + SPEEDS,
        "--sample-columns link_id,date,count",
        15,
    ),
    "TMC codes": (
        "tmc,direction,miles,from,to / 900+01,NORTHBOUND,0.7,A,B / 900+02,NORTHBOUND,0.7,B,C",
        "tmc_code,measurement_tstamp,speed,average_speed,travel_time_seconds"
        " / 900+01,2025-03-03 08:00:00,42,38,60 / 900+02,2025-03-03 08:00:00,36,38,70"
        " / 900+01,2025-03-04 08:00:00,28,38,90 / 900+02,2025-03-04 08:00:00,36,38,70",
        "",
        145,
    ),
    "durations as weights": (
        "id,from,to,length,travel_time / 1,A,B,900,00:01:30 / 2,B,C,900,00:02:00"
        " / 3,A,C,1000,00:05:00",
        "",
        "",
        210,
    ),
    "durations": (
        LENGTHS,
        "link_id,date,travel_time / 1,mon,00:01:00 / 2,mon,00:02:00 / 3,mon,00:05:00"
        " / 1,tue,00:02:00 / 2,tue,0 days 00:02:00 / 3,tue,PT5M",
        "",
        210,
    ),
    "durations, wide": (
        LENGTHS,
        "day,1,2,3 / mon,0:01:00,0:02:00,0:05:00 / tue,0:02:00,0:02:00,0:05:00",
        "",
        210,
    ),
    "a duration of two parts": (LENGTHS, "day,1,2,3 / a,1:00,2:00,5:00 / b,1,2,5", "", "ambiguous"),
    "durations among numbers": (
        LENGTHS,
        "link_id,day,travel_time / 1,a,0:01:00 / 1,b,2",
        "",
        "line 3: .*among durations",
    ),
}


@pytest.fixture
def route(cli, tmp_path):
    """Run the command on tables that are given by their flags, with " / " for each line end."""

    def call(links, options="", ends=("A", "C"), name="links.csv", **tables):
        flags = []
        for flag, text in {name: links, **tables}.items():
            if text:
                path = tmp_path / (name if flag == name else f"{flag}.csv")
                path.write_text(text.replace(" / ", "\n") + "\n")
                flags += [path] if flag == name else [f"--{flag}", path]
        flags += ["--from", ends[0], "--to", ends[1], "--json"] if ends else []
        return cli("route", *flags, *options.split())

    return call


@pytest.mark.parametrize("case", CASES)
def test_the_right_cost_or_a_message(case, route):
    links, samples, options, right = CASES[case]
    ran = route(links, options, samples=samples)
    if isinstance(right, str):
        assert ran.status == 2
        assert pd.Series([ran.err]).str.contains(f"error: .*{right}").all(), ran.err
    else:
        assert ran.status == 0, ran.err
        assert json.loads(ran.out)["cost"] == pytest.approx(right)


def test_r_s_1e05_is_100000_in_every_table(route):
    banned = route(R_LINKS, turns='"from_link","to_link","cost" / 99999,1e+05,"ban"')
    ends = "from,to,time / 99999,1e+05,2 / 100000,100001,2 / 99999,100001,9"
    joined = route(ends, ends=(99999, 100001))
    assert [json.loads(ran.out)["cost"] for ran in (banned, joined)] == [9, 4]


@pytest.mark.parametrize("codes", [("9+1", "9+2", "9+3"), (70, 80, 90), (3, 1, 2), (2, 3, 4)])
def test_a_vendor_s_codes_name_links_beside_their_numbers(codes, route):
    links = "segment_id,from,to,time / {},A,B,2 / {},B,C,2 / {},A,C,9".format(*codes)
    rows = " / {0},a,1 / {1},a,1 / {2},a,5 / {0},b,3 / {1},b,1 / {2},b,5"
    for samples in (
        "segment_id,day,tt" + rows.format(*codes),
        "link_id,day,tt" + rows.format(1, 2, 3),
        "day,1,2,3 / a,1,1,5 / b,3,1,5",
    ):
        found = json.loads(route(links, samples=samples).out)
        assert (found["cost"], found["arcs"]) == (3, [1, 2])
    assert json.loads(route(links, turns="from_link,to_link,cost / 1,2,ban").out)["arcs"] == [3]


def test_a_departure_time_is_not_silently_ignored(route):
    queries = "from,to,departure_time / A,C,08:00"
    ran = route(TIMES, "-o -", None, samples=TWO_ZONES, queries=queries)
    assert "no effect on the routes: 'departure_time'" in ran.err


TOWN = """<osm version="0.6">
  <node id="1" lat="10.000" lon="-30"/><node id="2" lat="10.002" lon="-30"/>
  <node id="3" lat="10.005" lon="-30"/><node id="4" lat="10.009" lon="-30"/>
  <node id="5" lat="10.010" lon="-30"/>
  <node id="6" lat="10.005" lon="-29.999"/><node id="7" lat="10.009" lon="-29.999"/>
  <way id="100"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="4"/><nd ref="5"/>
    <tag k="highway" v="secondary"/><tag k="maxspeed" v="50"/></way>
  <way id="200"><nd ref="3"/><nd ref="6"/><tag k="highway" v="residential"/></way>
  <way id="300"><nd ref="4"/><nd ref="7"/><tag k="highway" v="residential"/>
    <tag k="oneway" v="yes"/></way>
</osm>"""
SEGMENTS = [(1, 2, 36, 18), (2, 3, 18, 12), (3, 5, 24, 12), (3, 2, 45, 45), (2, 1, 30, 30)]
OSRM = "1,2,36 / 2,3,18 / 3,4,24 / 4,5,12"
METRES = 111.195
"""In a thousandth of a degree."""


def movement(segments):
    header = "year,month,day,hour,utc_timestamp,segment_id,osm_way_id,osm_start_node_id"
    rows = [
        f"2019,3,{day},8,2019-03-0{day}T10:00:00.000Z,s{a}{b},100,{a},{b},{speed},3.0"
        for a, b, *speeds in segments
        for day, speed in zip((4, 5), speeds, strict=True)
    ]
    return " / ".join([f"{header},osm_end_node_id,speed_kph_mean,speed_kph_stddev", *rows])


@pytest.mark.parametrize(
    ("samples", "options", "ends", "right"),
    [
        (movement(SEGMENTS), "", (1, 3), 116.75),
        (movement(SEGMENTS), "", (3, 1), 53.37),
        (movement(SEGMENTS), "", (3, 4), 100.08),
        (movement(SEGMENTS), "--between 8-9 --bin 1h", (1, 3), 116.75),
        (movement(SEGMENTS), "--between 11-12 --timezone Europe/Paris", (1, 3), 116.75),
        (movement([(1, 2, 36, 18), (2, 3, 18, "")]), "", (1, 3), (0.3 + 0.6) * METRES),
        (movement([(1, 3, 36, 36), (2, 3, 18, 18)]), "", (1, 3), (0.2 + 0.45) * METRES),
        ("from_node,to_node,speed / " + OSRM, "", (1, 5), 189.03),
        (OSRM, "", (1, 5), 189.03),
        (OSRM, "--speed-unit mph", (1, 5), 189.03 / 1.609344),
    ],
)
def test_probe_speeds_lie_along_the_ways(samples, options, ends, right, route):
    pytest.importorskip("osmium")
    ran = route(TOWN, f"--weight travel_time {options}", ends, "town.osm", samples=samples)
    assert json.loads(ran.out)["cost"] == pytest.approx(right, abs=0.01)
    assert "(100%) match" in ran.err


def test_what_no_probe_covers_keeps_the_speed_of_the_map(route):
    pytest.importorskip("osmium")

    def cost(ends, samples=""):
        ran = route(TOWN, "--weight travel_time", ends, "town.osm", samples=samples)
        return json.loads(ran.out)["cost"], ran.err

    probes = movement([(1, 2, 36, 18), (7, 4, 9, 9), (1, 99, 9, 9), (6, 7, 9, 9)])
    there, err = cost((1, 3), probes)
    assert there == pytest.approx(0.3 * METRES + 0.6 * cost((1, 3))[0], abs=0.01)
    assert cost((3, 1), probes)[0] == cost((3, 1))[0]
    assert "2 of 8 rows (25%) match" in err


def test_a_data_frame_s_labels_name_its_links(caplog):
    ids, order = ["ab", "bc", "ac"], ["ac", "ab", "bc"]
    network = Network(list("aba"), list("bcc"), {"time": [4, 4, 10]}, link_ids=ids)
    samples = pd.DataFrame([[9, 1, 2], [11, 3, 2]], columns=order)
    assert Router(network.with_samples(samples)).route("a", "c").cost == 4
    assert Router(network, check_samples=samples).route("a", "c").check.mean == 4
    assert Router(network.with_samples(samples[["ab"]]), weight="time").route("a", "c").cost == 6
    covariance = pd.DataFrame(np.diag([1, 9, 16]), index=order, columns=order)
    for frame in (covariance, covariance[ids], covariance.reset_index(drop=True)):
        assert Router(network.with_covariance(frame), sd_weight=1).route("a", "c").cost == 11
    with pytest.raises(InputError, match="the label 'abb' is no link; did you mean 'ab'"):
        network.with_samples(samples.rename(columns={"ab": "abb"}))
    caplog.clear()
    assert Router(network.with_samples(pd.DataFrame(samples.to_numpy()))).route("a", "c").cost == 2
    assert not caplog.text
    network.with_samples(samples.set_axis(list("xyz"), axis=1))
    assert "taken in the order of the links" in caplog.text


LINKS = {"id": ["ab", "bc", "ac"], "from": list("aba"), "to": list("bcc"), "time": [2, 2, 9]}
LONG = pd.DataFrame(
    {
        "link_id": LINKS["id"] * 2,
        "date": pd.to_datetime(["2025-03-03"] * 3 + ["2025-03-04"] * 3).date,
        "travel_time": pd.to_timedelta([1, 2, 9, 3, 2, 11], "s"),
    }
)


def least_mean(links, samples, **options):
    return Router(read_network(links, samples=samples, **options)).route("a", "c").cost


@pytest.mark.parametrize("library", ["pyarrow", "polars", "duckdb"])
def test_any_table_with_an_arrow_stream(library):
    import pyarrow

    module = pytest.importorskip(library)
    make = getattr(module, "from_arrow", lambda table: table)
    links = pyarrow.table(LINKS)
    wide = pyarrow.table({"ab": [1, 3], "bc": [2, 2], "ac": [9, 11]})
    assert least_mean(make(links), make(wide)) == 4
    for long in (LONG, LONG.astype({"link_id": "category"})):
        assert least_mean(make(links), make(pyarrow.table(long)), days="mon-tue") == 4
    with pytest.raises(InputError, match=r"samples data frame: .*damaged or not an Arrow table"):
        least_mean(make(links), pyarrow.chunked_array([[1, 2]]))


@pytest.mark.parametrize("keys", [["date"], ["link_id", "date"]])
def test_a_folder_of_parquet_files(keys, tmp_path):
    links = pd.DataFrame(LINKS).assign(id=["007", "7", "a/c"])
    LONG.assign(link_id=[*links.id] * 2).to_parquet(tmp_path / "t", partition_cols=keys)
    (tmp_path / "t/_SUCCESS").touch()
    (tmp_path / "t/README.txt").write_text("Travel times")
    assert least_mean(links, tmp_path / "t", dates="2025-03-01..") == 4
    links.to_parquet(tmp_path / "t/links.parquet")
    with pytest.raises(InputError, match="has other columns than"):
        least_mean(links, tmp_path / "t")


def test_the_sheets_of_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    pytest.importorskip("python_calamine")
    for name, frame in {"links": pd.DataFrame(LINKS), "May #1": LONG}.items():
        sheet = book.create_sheet(name)
        for row in [[], ["Survey, 2025"], list(frame), *frame.itertuples(index=False)]:
            sheet.append([None, *row])
    book.save(path := tmp_path / "book.xlsx")
    assert least_mean(path, f"{path}#May #1", days="mon-fri") == 4
    book["May #1"]["D5"] = "slow"
    book.save(path)
    with pytest.raises(InputError, match="line 5: in column 'travel_time', 'slow' is not a number"):
        least_mean(path, f"{path}#May #1")
    with pytest.raises(InputError, match="no sheet 'link'; did you mean 'links'"):
        least_mean(f"{path}#link", None)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged or not a workbook"):
        least_mean(path, None)


def test_speeds_take_the_unit_of_length_that_gmns_declares(tmp_path):
    (tmp_path / "link.csv").write_text("link_id,from_node_id,to_node_id,length\n1,a,c,2\n")
    (tmp_path / "config.csv").write_text("long_length,speed\nkm,kph\n")
    speeds = pd.DataFrame({"link_id": 1, "day": [1, 2], "speed_kph": [60, 120]})
    assert least_mean(tmp_path, speeds) == pytest.approx(90)


def test_probes_along_whole_ways_give_every_link_of_tempe_its_time(data):
    """Each way is one segment in each direction. The extract's own nodes say where it ends."""
    osmium = pytest.importorskip("osmium")
    extract = next((data / "osm").glob("[Tt]empe*"))
    plain = read_network(extract)
    roads = {int(link.partition("-")[0]) for link in plain.link_ids}
    rows = []
    for way in osmium.FileProcessor(extract, osmium.osm.WAY):
        nodes = [node.ref for node in way.nodes]
        if way.id in roads and len(set(nodes)) == len(nodes):
            for ends in [(nodes[0], nodes[-1]), (nodes[-1], nodes[0])]:
                rows += [(way.id, *ends, day, 18 * day + way.id % 9) for day in (1, 2)]
    names = ["osm_way_id", "osm_start_node_id", "osm_end_node_id", "day", "speed_kph"]
    network = network_data(read_network(extract, samples=pd.DataFrame(rows, columns=names)))
    way = np.array([int(link.partition("-")[0]) for link in plain.link_ids])[network.link]
    right = 3.6 * network.weights["length"][:, None] / (18 * np.arange(1, 3) + way[:, None] % 9)
    seen = ~np.isnan(network.times.mean)
    np.testing.assert_allclose(network.times.times[seen], right[seen])
    assert seen[np.isin(way, [row[0] for row in rows])].mean() > 0.95
