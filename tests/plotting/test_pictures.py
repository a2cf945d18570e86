import json
import math
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from oracle import random_case

import qspp
from qspp import plotting
from qspp.formats.routes._geojson import write_geojson
from qspp.plotting import _style
from qspp.plotting._layout import layout
from qspp.plotting._save import check_plot_file, save_result_plot, save_route_plot
from qspp.routing import Network, Router

ODD = ["$x$ <b>", r"$\bad{$", "=1+1 [red]\x1b"]
PLACES = [(4.35, 50.85), (4.36, 50.86), (4.37, 50.85)]
SAMPLES = [[5, 6, 6], [10, 6, 6], [15, 6, 7]]


@pytest.fixture
def ax():
    return Figure().add_subplot()


def roads(places=PLACES):
    """A quick but unsteady direct link, and a steady way round."""
    a, b, c = ODD
    coordinates = places and dict(zip(ODD, places, strict=True))
    return Network([a, a, b], [c, b, c], {"t": [10, 6, 6]}, coordinates=coordinates)


def labelled(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def texts_of(path):
    return {element.text for element in ElementTree.parse(path).iter() if element.text}


def test_the_path_and_its_costliest_pairs(ax):
    Q = [[0, 1, 4], [0, 0, 7], [0, 0, 0]]
    places = {v: (v, v % 2) for v in range(4)}
    instance = qspp.Instance([0, 1, 2], [1, 2, 3], [1, 1, 1], Q, 0, 3, coordinates=places)
    assert plotting.plot_path(instance, qspp.solve(instance), pairs=2, ax=ax) is ax
    assert labelled(ax)["path"][[0, -1]].tolist() == [[0, 0], [3, 1]]
    assert labelled(ax)["costliest pairs"][[0, -1]].tolist() == [[1.5, 0.5], [2.5, 0.5]]
    assert [text.get_text() for text in ax.texts if "+" in text.get_text()] == ["+7", "+4"]


def test_progress_ends_where_the_search_did(ax):
    result = qspp.solve(qspp.generators.generate("grid-4x4-d80-s1"))
    lines = labelled(plotting.plot_progress(result, ax=ax))
    assert lines["best cost"][-1, 1] == lines["lower bound"][-1, 1] == result.cost


@pytest.mark.parametrize(
    ("arcs", "target", "title"),
    [([], 0, "Optimal path: cost 0"), ([0], 1, "There is no path")],
)
def test_graphs_with_nothing_to_show(arcs, target, title, ax):
    instance = qspp.Instance(arcs, arcs, arcs, None, 0, target, vertices=[0, target])
    result = qspp.solve(instance)
    assert plotting.plot_path(instance, result, ax=ax).get_title("left") == title
    assert "Proved" in plotting.plot_progress(result, ax=ax).get_title("left")


@pytest.mark.parametrize("seed", range(20))
def test_a_layout_gives_each_vertex_its_own_place(seed):
    case = random_case(seed, acyclic=seed % 2)
    ends = np.array([case.tail, case.head], np.int64)
    places = layout(9, *ends, case.source, case.target)
    assert np.isfinite(places).all() and len(np.unique(places.round(3), axis=0)) == 9
    assert places[case.source, 0] < places[case.target, 0]


def test_a_route_beside_the_fastest(ax):
    router = Router(roads().with_samples(SAMPLES), sd_weight=1)
    lines = labelled(plotting.plot_route(router, router.route(ODD[0], ODD[2]), ax=ax))
    assert set(map(tuple, lines["fastest: mean 10, sd 5"])) == {PLACES[0], PLACES[2]}
    assert set(map(tuple, lines["reliable: mean 12.3, sd 0.577"])) == set(PLACES)
    assert ax.get_aspect() == pytest.approx(1 / math.cos(math.radians(50.85)), rel=1e-3)


def test_observed_times(ax):
    router = Router(roads().with_samples(SAMPLES), sd_weight=1)
    lines = labelled(plotting.plot_times(router, router.route(ODD[0], ODD[2]), ax=ax))
    assert lines["fastest: 95% within 14.5, worst 15"][0, 0] == pytest.approx(14.5)


@pytest.mark.parametrize(
    ("option", "marks"),
    [
        ({"quantile": 1}, {"fastest: 100% within 15, worst 15": 15}),
        ({"cvar": 0.5}, {"fastest: worst 50% average 13.3, worst 15": 40 / 3}),
        ({"deadline": 13}, {"deadline: 13": 13}),
    ],
)
def test_the_objective_is_marked(option, marks, ax):
    router = Router(roads().with_samples(SAMPLES), **option)
    lines = labelled(plotting.plot_times(router, router.route(ODD[0], ODD[2]), ax=ax))
    assert {label: lines[label][0, 0] for label in marks} == pytest.approx(marks)
    assert ("fastest: late in 1 of 3" in ax.get_legend_handles_labels()[1]) == (
        "deadline" in option
    )
    shaded = [patch.get_x() for patch in ax.patches if hasattr(patch, "get_x")]
    assert shaded == [10, 12] * ("cvar" in option)


def test_a_deadline_is_marked_on_normal_times(ax):
    router = Router(roads().with_covariance(np.diag([25, 0, 0])), weight="t", deadline=15)
    plotting.plot_times(router, router.route(ODD[0], ODD[2]), ax=ax)
    labels = ["fastest: late in 15.9%", "reliable: late in 0%", "deadline: 15"]
    assert ax.get_legend_handles_labels()[1] == labels


def test_an_outlier_is_counted_not_dropped(ax):
    router = Router(Network([0], [1]).with_samples([[10], [11]] * 50 + [[500]]))
    plotting.plot_times(router, router.route(0, 1), ax=ax)
    assert ax.get_xlim()[1] < 20 and ax.texts[0].get_text() == "1 more, up to 500 →"


def test_normal_times_say_so(ax):
    router = Router(roads().with_covariance(np.diag([25, 0, 0])), weight="t", sd_weight=1)
    plotting.plot_times(router, router.route(ODD[0], ODD[2]), ax=ax)
    assert list(labelled(ax)) == ["fastest: 95% within 18.2", "reliable: 95% within 12"]
    assert "normally" in ax.get_title("left")


def test_the_frontier(ax):
    frontier = Router(roads().with_samples(SAMPLES)).frontier(ODD[0], ODD[2])
    points = plotting.plot_frontier(frontier, ax=ax).lines[0].get_xydata()
    np.testing.assert_allclose(points, [[10, 5], [37 / 3, 3**-0.5]])


def test_names_stay_text_in_saved_pictures(tmp_path):
    instance = qspp.Instance(ODD[:2], ODD[1:], [1, 1], None, ODD[0], ODD[2])
    router = Router(roads(None).with_samples(SAMPLES))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_result_plot(tmp_path / "path.svg", instance, qspp.solve(instance))
        save_route_plot(tmp_path / "routes.svg", router, router.frontier(ODD[0], ODD[2]).routes)
    assert {*ODD[:2], r"=1+1 [red]\x1b"} <= texts_of(tmp_path / "path.svg")
    assert r"From $x$ <b> to =1+1 [red]\x1b (a sketch, not a map)" in texts_of(
        tmp_path / "routes.svg"
    )


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(name, start, tmp_path):
    router = Router(roads().with_samples(SAMPLES))
    save_route_plot(tmp_path / name, router, [router.route(ODD[0], ODD[0])])
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [start]


def test_a_picture_that_cannot_be_made_is_refused_early(monkeypatch):
    with pytest.raises(qspp.InputError, match="must end in one of"):
        check_plot_file("a.doc")
    monkeypatch.setattr(_style, "has_matplotlib", lambda: False)
    with pytest.raises(qspp.InputError, match="pip install matplotlib"):
        check_plot_file("a.png")


def test_geojson(tmp_path, caplog):
    router = Router(roads().with_samples(SAMPLES), sd_weight=1)
    write_geojson(tmp_path / "r.geojson", router, [router.route(ODD[0], ODD[2])])
    route, fastest = json.loads((tmp_path / "r.geojson").read_text())["features"]
    assert route["geometry"] == {"type": "LineString", "coordinates": list(map(list, PLACES))}
    assert (route["properties"]["arcs"], route["properties"]["to"]) == ([2, 3], ODD[2])
    assert (fastest["properties"]["role"], fastest["properties"]["sd"]) == ("fastest", 5)
    assert not caplog.text


def test_geojson_says_when_coordinates_are_not_degrees(tmp_path, caplog):
    router = Router(roads([(0, 0), (500, 500), (1000, 0)]), weight="t")
    write_geojson(tmp_path / "r.geojson", router, [router.route(ODD[0], ODD[2])])
    assert "not longitude and latitude" in caplog.text
    assert "not longitude and latitude" in (tmp_path / "r.geojson").read_text()


def test_a_map_across_the_antimeridian_stays_in_one_piece():
    router = Router(roads([(179.9, -17), (-179.95, -16.9), (-179.9, -17)]), weight="t")
    left, right = plotting.plot_route(router, router.route(ODD[0], ODD[2])).get_xlim()
    assert 179 < left < 180 < right < 181
