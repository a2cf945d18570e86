"""Each cell of a matrix against a query of its own, and against enumeration."""

import itertools
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from roadcases import random_town

import qspp
from qspp import InputError
from qspp.routing import Network, Router
from qspp.routing.batches import _cells, _prices

OBJECTIVES = [{}, {"variance_weight": 2}, {"sd_weight": 3}, {"on_time": 0.9}, {"cvar": 0.6}]
OBJECTIVES += [{"quantile": 0.8}, {"deadline": 14}, {"max_sd": 1.5}, {"sd_weight": 0}]
objectives = pytest.mark.parametrize("options", OBJECTIVES, ids=lambda o: "".join(o) or "mean")


def agrees(router, origins, destinations, within=None, figures=True):
    matrix = router.matrix(origins, destinations, within=within, threads=1)
    assert (matrix.origins, matrix.destinations) == (origins, destinations)
    for (i, a), (j, b) in itertools.product(enumerate(origins), enumerate(destinations)):
        route = router.route(a, b, threads=1)
        cell = [getattr(matrix, name)[i, j] for name in ("cost", "lower_bound", "mean", "sd")]
        if within is not None and route.cost > within:
            assert (cell[0], matrix.status[i, j]) == (math.inf, "infeasible")
            assert within < cell[1] <= route.cost
            continue
        wanted = [math.nan if x is None else x for x in (route.mean, route.sd)] if figures else []
        wanted = [route.cost, route.lower_bound, *wanted]
        assert cell[: len(wanted)] == pytest.approx(wanted, rel=1e-11, abs=1e-11, nan_ok=True)
        assert matrix.status[i, j] == route.status
    return matrix


def city(seed, size, observations=12):
    """A grid with coordinates, some one-way streets, and times that move together in part."""
    rng, v = np.random.default_rng(seed), np.arange(size * size).reshape(size, size)
    tail, head = np.r_[v[:, :-1].ravel(), v[:-1].ravel()], np.r_[v[:, 1:].ravel(), v[1:].ravel()]
    places = {k: (1000.0 * (k % size), 1000.0 * (k // size)) for k in range(v.size)}
    network = Network(tail, head, two_way=rng.random(len(tail)) < 0.8, coordinates=places)
    times = rng.gamma(4, 1, (observations, len(tail))) * rng.uniform(0.7, 1.3, (observations, 1))
    return network.with_samples(times)


@objectives
@pytest.mark.parametrize("rules", ["none", "turns", "simple"])
def test_each_cell_is_its_route(options, rules):
    for seed in range(8):
        town = random_town(seed, turns=rules != "none")
        router = Router(
            town.network().with_samples(town.samples), simple=rules == "simple", **options
        )
        nodes, within = list(range(town.target + 1)), 0.3 if "deadline" in options else 13.0
        agrees(router, nodes, nodes, within if seed % 2 else None, figures=False)


@pytest.mark.parametrize("turns", [False, True])
def test_shared_prices_agree_with_enumeration(turns):
    for seed in range(150):
        town = random_town(seed, turns=turns)
        moments = [town.moments(route) for route in town.routes()]
        best = min((mean + 4 * math.sqrt(variance) for mean, variance in moments), default=math.inf)
        router = Router(town.network().with_samples(town.samples), sd_weight=4)
        assert router.matrix(0, "all", threads=1).cost[0, -1] == pytest.approx(best)


@pytest.mark.parametrize(
    "options", [{"sd_weight": 3}, {"variance_weight": 0.3}, {"cvar": 0.8}], ids=str
)
def test_many_rounds_of_prices_lose_no_route(options, monkeypatch):
    grown, grow = [], _prices.SharedPrices._grow
    monkeypatch.setattr(_prices.SharedPrices, "_grow", lambda *a: grown.append(grow(*a)))
    for seed, rules in enumerate([{}, {"left_turn": 0.5, "u_turn": "ban"}]):
        agrees(Router(city(seed, 13), **options, **rules), [1, 90], list(range(0, 169, 4)))
    assert len(grown) > 20


@objectives
@pytest.mark.parametrize("snap", ["node", "link"])
def test_points(options, snap):
    for seed, rules in enumerate(
        [{}, {"left_turn": 2, "u_turn": 1}, {"right_turn": "ban", "simple": True}]
    ):
        rng = np.random.default_rng(seed)
        points = [
            (300.0, 10.0),
            (700.0, -5.0),
            *map(tuple, rng.uniform(0, 2000, (2, 2)).tolist()),
            4,
        ]
        agrees(Router(city(seed, 3), snap=snap, **options, **rules), points, points)


@pytest.mark.parametrize(
    "options", [{}, {"variance_weight": 1}, {"on_time": 0.9}, {"deadline": 12}], ids=str
)
@pytest.mark.parametrize("form", ["dense", "sparse", "indefinite"])
def test_with_a_covariance(options, form):
    from scipy import sparse

    for seed in range(3):
        town = random_town(seed, turns=seed == 1)
        covariance = np.cov(town.samples.T)
        if form == "indefinite":
            covariance = np.abs(covariance) * (1 - 0.9 * np.eye(len(covariance)))
        given = sparse.csr_array(covariance) if form == "sparse" else covariance
        nodes = list(range(town.target + 1))
        agrees(
            Router(town.network().with_covariance(given), **options), nodes, nodes, figures=False
        )


def test_the_mean_is_exactly_that_of_a_route():
    rng = np.random.default_rng(0)
    tail, head = rng.integers(0, 30, (2, 70))
    router = Router(Network(tail, head, {"time": rng.random(70)}, nodes=range(30), zones=[3, 7]))
    matrix = router.matrix("all")
    assert matrix.cost.tolist() == [[router.route(a, b).cost for b in range(30)] for a in range(30)]
    assert np.isnan([matrix.mean, matrix.sd]).all()
    assert router.matrix("zones").origins == [3, 7]
    named = router.matrix({"home": 4}, [5, 5], within=matrix.cost[4, 5])
    assert (named.origins, named.cost.tolist()) == (["home"], [[matrix.cost[4, 5]] * 2])


@pytest.mark.parametrize("options", OBJECTIVES[1:6], ids=str)
def test_a_cell_that_meets_its_limit_keeps_its_bound(options):
    router = Router(city(0, 5), **options)
    best, stopped = (router.matrix(0, "all", time_limit=limit) for limit in (None, 0))
    assert "limit" in stopped.status
    assert (stopped.lower_bound <= best.cost * (1 + 1e-12)).all()
    assert (stopped.cost >= best.cost * (1 - 1e-12)).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"origins": []}, "`origins` is empty"),
        ({"origins": "zones"}, "the network has none"),
        ({"origins": [0], "destinations": [77]}, "destination '77' is not a node"),
        ({"origins": [0], "within": math.nan}, "`within` must be a number"),
        ({"origins": [0] * 10_001}, "over the limit of 100,000,000"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Router(city(0, 2)).matrix(**arguments)


def figures(matrix):
    return np.array([matrix.cost, matrix.lower_bound, matrix.mean, matrix.sd]).tobytes()


def test_a_checkpoint_that_is_cut_anywhere_gives_the_same_matrix(tmp_path):
    router, file = Router(city(1, 3), cvar=0.5), tmp_path / "checkpoint"
    whole, saved = figures(router.matrix("all", checkpoint=file)), file.read_bytes()
    starts = set()
    for size in [*range(0, len(saved), 211), len(saved)]:
        file.write_bytes(saved[:size] + b"\0" * (size % 3))
        counts = []
        matrix = router.matrix(
            "all", checkpoint=file, progress=lambda done, _, c=counts: c.append(done)
        )
        assert (figures(matrix), file.read_bytes(), counts[-1]) == (whole, saved, 81)
        starts.add(counts[0])
    assert starts == set(range(0, 82, 9))


def test_a_checkpoint_serves_only_its_own_matrix(tmp_path):
    network, file = city(1, 3), tmp_path / "checkpoint"
    router = Router(network, cvar=0.5)
    assert "limit" in router.matrix([0], "all", time_limit=0, checkpoint=file).status
    saved = file.read_bytes()
    for other, options in [
        (Router(network), {}),
        (router, {"within": 9}),
        (router, {"origins": [1]}),
    ]:
        with pytest.raises(InputError, match="from another network, other ends or other options"):
            other.matrix(**{"origins": [0]} | options, destinations="all", checkpoint=file)
    assert file.read_bytes() == saved
    assert "limit" not in router.matrix([0], "all", checkpoint=file).status
    file.write_text("notes")
    with pytest.raises(InputError, match="is not the checkpoint of a matrix"):
        router.matrix([0], checkpoint=file)


def test_a_checkpoint_of_version_1_resumes(tmp_path, monkeypatch):
    file = shutil.copy(Path(__file__).with_name("matrix_v1.partial"), tmp_path)
    pieces, work = [], _cells.CellSolver.__call__
    monkeypatch.setattr(
        _cells.CellSolver, "__call__", lambda *a: pieces.append(a[1].origin) or work(*a)
    )
    router = Router(qspp.routing.Network(["a", "b"], ["b", "c"], {"minutes": [4, 3]}))
    cost = router.matrix("all", checkpoint=file, threads=1).cost.tolist()
    assert (cost, pieces) == ([[0, 4, 7], [math.inf, 0, 3], [math.inf, math.inf, 0]], [2])


def test_ends_from_pandas_and_one_point():
    places = {"a": (0, 0), "b": (1000, 0)}
    router = Router(Network(["a"], ["b"], {"minutes": [4]}, coordinates=places))
    zones = pd.DataFrame({"zone": [7, 8], "node": ["a", "b"]})
    matrix = router.matrix((0.5, 0), zones.set_index("zone").node)
    assert (matrix.origins, matrix.destinations) == ([(0.5, 0)], [7, 8])
    assert matrix.cost.tolist() == [[0, 4]]
    assert router.matrix(zones.node).origins == ["a", "b"]
    with pytest.raises(InputError, match="`origins` is a table"):
        router.matrix(zones)


def test_a_snapshot_has_no_sd():
    links = pd.DataFrame({"id": [1], "from": ["a"], "to": ["b"]})
    snapshot = pd.DataFrame({"link_id": [1], "travel_time": [4]})
    router = Router(qspp.read_network(links, samples=snapshot))
    matrix = router.matrix("a", "b")
    assert (matrix.mean[0, 0], router.route("a", "b").sd) == (4, None)
    assert math.isnan(matrix.sd[0, 0])
