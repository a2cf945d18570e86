"""A sparse covariance from a table of pairs, a SciPy matrix or a column of the links."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from observedcases import chance
from roadcases import random_town
from scipy import sparse

import qspp
from qspp.routing import Network, Router, route_many

LINKS = "id,from,to,mean,sd,variance\n1,A,B,4,3,9\n2,B,C,4,4,16\n3,A,C,10,1,1\n"
PAIRS = "link1,link2,covariance\n"


@pytest.fixture
def read(tmp_path):
    def read(pairs=None, links=LINKS, **options):
        (tmp_path / "links.csv").write_text(links)
        if isinstance(pairs, str):
            (tmp_path / "pairs.csv").write_text(pairs)
            pairs = tmp_path / "pairs.csv"
        return qspp.read_network(tmp_path / "links.csv", covariance=pairs, **options)

    return read


@pytest.mark.parametrize("column", ["sd", "variance"])
def test_a_column_gives_independent_links(column, read, cli, tmp_path):
    route = Router(read(**{column: column}), sd_weight=1).route("A", "C")
    assert (route.cost, route.arcs, route.fastest.sd) == (11, [3], 5)
    ends = "--from", "A", "--to", "C", "--sd-weight", 1, "--json"
    ran = cli("route", tmp_path / "links.csv", f"--{column}", column, *ends)
    assert json.loads(ran.out)["cost"] == 11


@pytest.mark.parametrize(
    ("pairs", "options"),
    [
        (PAIRS + "1,1,9\n2,2,16\n3,3,1\n2,1,5.5\n", {}),
        (PAIRS + "1,1,9\n1,2,5.5\n2,1,5.5\n2,2,16\n", {}),
        (PAIRS + "1,2,5.5\n", {"sd": "sd"}),
        ("Link 2;Link 1;Cov\n1;2;5,5\n1;1;9\n", {"variance": "variance"}),
        (sparse.coo_matrix([[9, 5.5, 0], [5.5, 16, 0], [0, 0, 1]]), {}),
        (sparse.csr_array([[0, 5.5, 0], [5.5, 0, 0], [0, 0, 0]]), {"sd": "sd"}),
    ],
)
def test_a_pair_counts_once_however_it_is_listed(pairs, options, read):
    assert Router(read(pairs, **options)).route("A", "C").sd == 6


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        (PAIRS + "1,1,9\n1,2,5\n2,1,6\n", {}, "line 4: links 2 and 1 .* 6, but 5 on line 3"),
        (PAIRS + "1,1,9\n1,7,5\n", {}, "line 3: link2 '7' is not a link"),
        (PAIRS + "1,1,9\n,2,5\n", {}, "line 3: link1 is blank"),
        (PAIRS + "1,1,9\n2,2,-1\n", {}, "line 3: the variance of link 2 is -1"),
        (PAIRS + "1,2,5\n", {}, "pairs.csv: the covariance has no variances"),
        (PAIRS + "1,1,8\n", {"sd": "sd"}, "link 1 has the variance 8 .* but 9 by its column"),
        ("link1,link2,correlation\n1,2,0.5\n", {"sd": "sd"}, "no column 'covariance'"),
        ("1,0,0\n0,1,0\n0,0,1\n", {"sd": "sd"}, "give link1, link2 and covariance"),
        (None, {"sd": "sd", "variance": "variance"}, "only one of"),
        (None, {"sd": "varience"}, "no numeric column 'varience'"),
        (None, {"sd": "sd", "links": LINKS.replace(",3,9", ",-3,9")}, "'sd' of link 1 is -3"),
        (None, {"sd": "sd", "links": LINKS.replace(",3,9", ",,9")}, "blank"),
        (None, {"sd": "sd", "samples": "samples.csv"}, "either samples or `sd`"),
        (sparse.csr_array(np.triu(np.ones((3, 3)))), {}, "must be symmetric"),
        (sparse.csr_array(np.diag([1, -1, 1])), {}, "links 2 and 2 is -1"),
        (sparse.csr_array(np.diag([1, np.nan, 1])), {}, "finite"),
        (sparse.csr_array(np.eye(4)), {}, r"shape \(4, 4\), but there are 3 links"),
    ],
)
def test_faults_are_named(pairs, options, message, read):
    with pytest.raises(qspp.InputError, match=message):
        read(pairs, **options)


def test_a_correlation_beyond_one_is_reported(read, caplog):
    assert Router(read(PAIRS + "1,2,28\n", sd="sd")).route("A", "C").sd == 9
    assert "links 1 and 2 exceeds the product of their sds" in caplog.text


def test_each_direction_has_its_own_sd(read):
    links = "from,to,dir,ab_time,ba_time,ab_sd,ba_sd\nA,B,0,1,1,2,3\nB,C,0,1,1,0,4\n"
    router = Router(read(links=links, sd="sd"), weight="time")
    assert (router.route("A", "C").sd, router.route("C", "A").sd) == (2, 5)
    with pytest.raises(qspp.InputError, match="another variance in each direction"):
        read(PAIRS + "1,2,1\n", links=links, sd="sd")


@pytest.mark.parametrize(("turns", "simple"), [(False, False), (True, False), (True, True)])
def test_every_objective_agrees_with_enumeration(turns, simple):
    for seed in range(12):
        town, rng = random_town(seed, turns=turns), np.random.default_rng(seed)
        shape = (len(town.ends),) * 2
        F = rng.random(shape) * (rng.random(shape) < 0.1) + np.diag(rng.uniform(0, 3, shape[0]))
        network = town.network().with_covariance(sparse.csr_array(C := F @ F.T))
        if not (moments := [town.moments(links, C) for links in town.routes(simple)]):
            continue
        (least, variance), S = min(moments), 1.1 * math.sqrt(min(v for _, v in moments))
        for option, costs in [
            ({"variance_weight": 1}, [m + v for m, v in moments]),
            ({"sd_weight": 3}, [m + 3 * math.sqrt(v) for m, v in moments]),
            ({"max_sd": S}, [m for m, v in moments if v <= S**2]),
            *(
                ({"deadline": T}, [chance(*pair, T) for pair in moments])
                for T in (0.8 * least, least + 2 * math.sqrt(variance))
            ),
        ]:
            route = Router(network, simple=simple, **option).route(0, town.target)
            assert (route.status, route.cost) == ("optimal", pytest.approx(min(costs)))
        routes = Router(network, simple=simple).frontier(0, town.target).routes
        assert routes[-1].sd ** 2 == pytest.approx(min(v for _, v in moments))


def test_there_is_no_limit_on_the_links():
    n = 12_000
    ladder = Network(np.arange(n) // 2, np.arange(n) // 2 + 1, weights={"time": np.arange(n) % 2})
    network = ladder.with_covariance(sparse.diags([np.tile([4.0, 0.25], n // 2)], [0]))
    router = Router(network, weight="time", variance_weight=1)
    assert [route.cost for route in route_many(router, [(0, n // 2)])] == [1.25 * n / 2]


@pytest.mark.slow
def test_chicago_with_queues_that_spill_back(data):
    scenarios = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "scenarios.py"))
    covariance = scenarios["spillback"](data / "tntp" / "ChicagoRegional")
    network = qspp.read_network(data / "tntp" / "ChicagoRegional_net.tntp", covariance=covariance)
    router = Router(network, variance_weight=1)
    for pair, cost in {
        (902, 1086): 123.850762,
        (1201, 5): 132.343547,
        (342, 1168): 74.644486,
    }.items():
        route = router.route(*pair, threads=1)
        assert (route.status, route.cost) == ("optimal", pytest.approx(cost, abs=1e-6))
        assert route.nodes < 200
