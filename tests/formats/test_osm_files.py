"""Extracts as files: whole, odd and damaged ones, and the tables that they become."""

import bz2
import gzip
import itertools
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import pytest
from osmcases import extract

from qspp import InputError, read_network
from qspp.formats.roads.osm import _opl, _xml
from qspp.routing import Router

HARBOUR = Path(__file__).parents[2] / "examples" / "harbour.osm"
XML = HARBOUR.read_bytes()
VERSION_1 = Path(__file__).with_name("samples") / "extract_v1"


def routes(source, mode=None, turns=None, **options):
    router = Router(read_network(source, mode=mode, turns=turns), **options)
    found = itertools.starmap(router.route, itertools.permutations(sorted(router.network.nodes), 2))
    return [(route.cost, route.arcs) for route in found]


def rewritten(path, form="pbf", *handlers):
    with osmium.SimpleWriter(osmium.io.File(str(path), form)) as writer:
        osmium.apply(HARBOUR, *handlers, writer)
    return path


def reordered(*kinds):
    parts = (
        re.findall(rb"  <%s [^>]*/>|  <%s .*?</%s>" % ((kind,) * 3), XML, re.S) for kind in kinds
    )
    return b"\n".join([b'<osm version="0.6">', *itertools.chain(*parts), b"</osm>"])


OVERPASS = (
    XML.replace(b"</way>", b'<center lat="1" lon="1"/></way>')
    .replace(b'role="from"/>', b'role="from"><nd lat="1" lon="1"/><nd/></member>')
    .replace(b"  <way", b'<area id="9"><tag k="a" v="--"/></area><count total="1"/>\n<way', 1)
    .replace(b"</osm>", b'<count id="0">\n<tag k="nodes" v="2"/>\n</count></osm>')
)
HISTORY = extract({1: "11 12"}).replace(
    '<node id="12"', '<node id="12" version="1" visible="true"/><node version="2" id="12"'
)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.osm.gz", gzip.compress(XML)),
        ("a.OSM.BZ2", bz2.compress(XML)),
        ("unpacked.osm.gz", XML),
        ("map", XML),
        ("export.xml", b"\xef\xbb\xbf" + XML.replace(b"\n", b"\r\n")),
        ("http:a.osm", XML),
        ("overpass.osm", reordered(b"relation", b"way", b"node")),
        ("counted.osm", OVERPASS),
        ("counted.osm.gz", gzip.compress(OVERPASS)),
        ("joined.osm", reordered(*[b"node", b"way", b"relation"] * 2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_form_gives_the_same_routes(tmp_path, monkeypatch, name, content):
    monkeypatch.chdir(tmp_path)
    Path(name).write_bytes(content)
    assert routes(name) == routes(HARBOUR)


def test_pbf_gives_the_same_routes_also_with_places_in_its_ways(tmp_path):
    places = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    handlers = places, osmium.filter.EmptyTagFilter()
    compact = rewritten(tmp_path / "b.pbf", "pbf,locations_on_ways=true", *handlers)
    assert routes(rewritten(tmp_path / "a.osm.pbf")) == routes(compact) == routes(HARBOUR)


def test_an_editors_new_and_deleted_objects(tmp_path):
    text = extract({-1: "11 -12 -13", 2: "11 -13", 2**62: "-13 14"})
    (path := tmp_path / "a.osm").write_text(text.replace('id="2"', 'id="2" visible="false"'))
    assert Router(read_network(path)).route(11, 14).arcs == ["-1-1", f"{2**62}-1"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("kind", [b"way", b"relation"])
def test_what_josm_marks_as_deleted_is_left_out(kind, pack, tmp_path, monkeypatch):
    monkeypatch.setattr(_xml, "_BLOCK", 7)
    text = re.sub(rb"<osm [^>]*>", b"<osm version='0.6' generator='JOSM'>", XML)
    first = re.search(rb"<%s .*?</%s>" % (kind, kind), text, re.S)[0]
    marked = first.replace(b">", b" action='delete' visible='true'>", 1)
    (tmp_path / "a.osm").write_bytes(pack(text.replace(first, marked)))
    (tmp_path / "b.osm").write_bytes(text.replace(first, b""))
    assert routes(tmp_path / "a.osm") == routes(tmp_path / "b.osm") != routes(HARBOUR)


BOMB = b'<!DOCTYPE osm [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><osm version="0.6">&b;</osm>'
OUTSIDE = b'<!DOCTYPE osm [<!ENTITY a SYSTEM "other.txt">]><osm version="0.6">&a;</osm>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"id,from,to\n", "not OpenStreetMap XML or PBF"),
        (b"<html><body>Too many requests</body></html>", "not OpenStreetMap data"),
        (XML[:-300], "cut off"),
        (gzip.compress(XML)[:-20], "cut off"),
        (bz2.compress(XML)[:-20], "cut off"),
        (XML.replace(b'lat="45.000000"', b'lat="95"'), "damaged"),
        (OVERPASS[:-20], "cut off"),
        (HISTORY.encode(), "of history"),
        (bz2.compress(HISTORY.encode()), "of history"),
        (BOMB, "XML entities"),
        (gzip.compress(OUTSIDE), "XML entities"),
        (b'<osmChange version="0.6"></osmChange>', "changes or of history"),
        (extract({1: "11 12", "1' version='2": "11 13"}).replace("'", '"').encode(), "versions"),
        (b'<osm version="0.6"/>', "has no roads$"),
        (extract({1: "11 12 highway=path"}).encode(), "no roads for the `mode` 'car'"),
        (extract({1: "101 102", 2: "11", 3: ""}).encode(), "lacks the nodes"),
        (XML.replace(b"</osm>", b"<remark>runtime error: Query timed out</remark></osm>"), "timed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_a_short_error(tmp_path, content, message):
    (path := tmp_path / "a.osm").write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        read_network(path)
    assert str(caught.value).startswith(str(path)) and len(str(caught.value)) < 200 + len(str(path))


def test_a_pbf_file_that_is_cut_or_spoilt_is_never_read_in_part(tmp_path):
    whole = rewritten(tmp_path / "whole.pbf").read_bytes()
    starts = [match.start() - 6 for match in re.finditer(b"OSMData", whole)]
    cuts = [whole[:size] for size in range(20, len(whole), 53)]
    spoilt = [whole[:at] + b"\xff" * 9 + whole[at + 9 :] for at in range(200, len(whole) - 9, 97)]
    for content in cuts + spoilt:
        (path := tmp_path / "a.pbf").write_bytes(content)
        if not any(0 <= len(content) - start < 4 for start in starts):  # It has no end mark.
            with pytest.raises(InputError, match="damaged"):
                read_network(path)


def test_size_limits(tmp_path, monkeypatch):
    with rewritten(tmp_path / "a.pbf").open("ab") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="limit of 500 MB; cut out a smaller area"):
        read_network(tmp_path / "a.pbf")
    monkeypatch.setattr(_opl, "MAX_POINTS", 20)
    with pytest.raises(InputError, match="over 20 points"):
        read_network(HARBOUR)


def test_without_pyosmium_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(InputError, match="pip install osmium"):
        read_network(HARBOUR)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("route {} --from 11 --to 12 --mode bus", "--mode is car, bike or walk"),
        ("route {} --from 11 --to 12 --speed-unit mph", "its own units"),
        ("route {} --from 11 --to 12 --coordinates planar", "its own longitudes"),
        ("solve {}", "use 'qspp route'"),
        ("convert {} out.json", "name a folder"),
        ("convert {} {}", "name a folder"),
        ("convert {} out --source 11", "--source does not apply"),
        ("convert {} out --mode bus", "--mode is car, bike or walk"),
        ("convert a.json b.npz --mode car", "--mode applies only to an OpenStreetMap extract"),
    ],
)
def test_options_that_do_not_fit(cli, tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    ran = cli(*(word.format(HARBOUR) for word in command.split()))
    assert ran.status == 2 and message in ran.err
    assert not list(tmp_path.iterdir())


def random_extract(seed):
    """Loops, parallel ways, barriers, private roads and restrictions of every kind."""
    rng = np.random.default_rng(seed)
    places = [11, 13, 15, 31, 33, 35, 51, 53, -55]
    tags = ["", "", "", "oneway=yes", "oneway=-1", "access=private", "maxspeed:forward=70"]
    tags += ["junction=roundabout", "name==1+1,%22%0A%E2%98%83", "vehicle:backward=destination"]
    ends = {way: rng.choice(places, rng.integers(2, 5)).tolist() for way in range(-2, 10)}
    relations = []
    for first, via, last in itertools.product(ends, repeat=3):
        kind = rng.choice(["no_u_turn", "no_left_turn", "only_left_turn"])
        if ends[first][-1] == ends[via][0] and rng.random() < 0.1:
            through = ends[via][-1] == ends[last][0]
            members = f"{via} {last}" if through else f"n{ends[via][0]} {via}"
            relations.append(f"{first} {members} restriction={kind}")
    ways = {way: " ".join([*map(str, nodes), rng.choice(tags)]) for way, nodes in ends.items()}
    return extract(ways, relations, {33: "barrier=bollard", 15: "barrier=gate access=private"})


@pytest.mark.parametrize("seed", range(12))
def test_the_tables_give_the_same_routes(cli, tmp_path, seed):
    (source := tmp_path / "a.osm").write_text(random_extract(seed), "utf-8")
    folder, mode = tmp_path / "tables", ["car", "car", "bike", "walk"][seed % 4]
    assert cli("convert", source, folder, "--mode", mode).status == 0
    for options in [{}, {"u_turn": "ban", "left_turn": 9, "weight": "length"}]:
        expected = routes(source, mode, **options)
        assert routes(folder, **options) == expected
    assert routes(folder / "links.csv", mode, folder / "turns.csv", **options) == expected


def test_tables_of_version_1_give_the_same_routes():
    assert [arcs for _, arcs in routes(VERSION_1)] == [arcs for _, arcs in routes(HARBOUR)]


def test_users_attach_their_own_times_and_do_not_lose_them(cli, tmp_path):
    folder = tmp_path / "tables"
    assert cli("convert", HARBOUR, folder).status == cli("convert", HARBOUR, folder).status == 0
    pd.read_csv(folder / "links.csv").assign(mine=1).to_csv(folder / "links.csv", index=False)
    (folder / "nodes.csv").unlink()
    ran = cli("convert", HARBOUR, folder)
    assert ran.status == 2 and "links.csv: is there already, and differs" in ran.err
    assert sorted(path.name for path in folder.iterdir()) == [
        "LICENCE.txt",
        "links.csv",
        "turns.csv",
    ]
    assert Router(read_network(folder), weight="mine", u_turn="ban").route(32, 53).cost == 5


def test_tables_say_what_they_cannot_give(tmp_path, caplog):
    folder = shutil.copytree(VERSION_1, tmp_path / "tables")
    with pytest.raises(InputError, match="roads for the `mode` 'car'; convert the extract again"):
        read_network(folder, mode="walk")
    (folder / "turns.csv").unlink()
    read_network(folder)
    assert "no turns.csv beside it" in caplog.text
    links = folder / "links.csv"
    links.write_text(links.read_text().replace("qspp-v1", "qspp-v2"))
    with pytest.raises(InputError, match="version 2, which needs a newer qspp"):
        read_network(folder)


@pytest.mark.parametrize("network", [HARBOUR, VERSION_1])
def test_maps_credit_the_contributors(cli, tmp_path, network):
    outputs = "--plot", tmp_path / "a.svg", "--geojson", tmp_path / "a.json"
    assert cli("route", network, "--from", 12, "--to", 53, *outputs).status == 0
    for output in outputs[1::2]:
        assert "© OpenStreetMap contributors" in output.read_text("utf-8")
