import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from oracle import random_case
from ranking import assert_ranked, case_of, check_ranking, feasible_costs, sitting, with_budgets
from scipy import sparse

import qspp
from qspp.generators import generate

UNSIGNED = ["whole", "ninth digit", "wide"]


@pytest.mark.parametrize("seed", range(56))
def test_the_acyclic_search_ranks(seed):
    check_ranking(random_case(seed // 2, acyclic=True), "acyclic search", seed)


@pytest.mark.parametrize("seed", range(36))
def test_the_cyclic_search_ranks(seed):
    check_ranking(random_case(seed, acyclic=False, kind=UNSIGNED[seed % 3]), "cyclic search", seed)


@pytest.mark.parametrize("seed", range(42))
def test_the_chosen_method_ranks(seed):
    check_ranking(random_case(seed, acyclic=seed % 3 > 0), None, 2 * seed)


@pytest.mark.parametrize("costs", ["adjacent", "weaksum", "product", "planted"])
@pytest.mark.parametrize("seed", range(4))
def test_the_easy_cases_rank(costs, seed):
    check_ranking(case_of(generate(f"grid-4x5-{costs}-s{seed + 1}")), None, seed)


@pytest.mark.parametrize("seed", range(12))
def test_deep_prefixes_are_dropped_and_priced_rightly(seed):
    instance = generate(["grid-6x6-d80-s1", "twoway-4x4-d80-s1", "layers-4-d80-s1"][seed % 3])
    method = "cyclic search" if seed % 3 == 1 else "acyclic search"
    check_ranking(case_of(instance), method, seed, budget=3000)


@pytest.mark.parametrize(
    ("name", "limits", "costs"),
    [
        ("grid-15x15-d80-s1", [], [2819, 2852, 2896, 2961]),
        ("grid-15x15-d80-s1", [120], [2968, 2992, 3048, 3117]),
        ("grid-15x15-d80-s1", [125, 125, 125], [3254, 3331, 3476]),
        ("twoway-6x6-d80-s1", [], [350, 379, 445, 660]),
        ("twoway-6x6-d80-s1", [45], [394, 463]),
    ],
)
def test_lists_that_are_known_from_walking_every_path(name, limits, costs):
    instance = with_budgets(generate(name), *limits)
    ranking = qspp.best_paths(instance, 1000)
    places = [place for place in (1, 10, 100, 1000) if place <= len(ranking.paths)]
    assert [ranking.paths[place - 1].cost for place in places] == costs
    assert (ranking.status, qspp.solve(instance).cost) == ("optimal", costs[0])


@pytest.mark.parametrize("seed", range(40))
def test_restrictions_agree_with_enumeration(seed):
    case, rng = random_case(seed, acyclic=seed % 2, kind="whole"), np.random.default_rng(seed)
    instance = case.instance()
    arcs, vertices = range(len(case.c)), instance.vertices
    need, ban, visit, shun = (
        rng.choice(pool, rng.choice(3, p=[0.6, 0.3, 0.1])).tolist() if pool else []
        for pool in (arcs, arcs, vertices, vertices)
    )
    instance = instance.restrict(require_arcs=need, avoid_vertices=shun)
    instance = instance.restrict(avoid_arcs=ban, require_vertices=visit).replace(c=case.c + 1)
    case = case._replace(c=case.c + 1)
    costs = {
        path: cost
        for path, cost in feasible_costs(case).items()
        for stops in [{case.source, *(case.head[e] for e in path)}]
        if set(need) <= set(path) and set(visit) <= stops
        if set(ban).isdisjoint(path) and stops.isdisjoint(shun)
    }
    for k in 1, 4:
        ranking = qspp.best_paths(instance, k)
        paths = [path.arcs for path in ranking.paths]
        assert_ranked(case, costs, k, math.inf, ranking.status, paths, ranking.bound)


@pytest.mark.parametrize("seed", range(12))
def test_requirements_far_out_of_the_way_on_a_graph_with_cycles(seed, tmp_path):
    instance, rng = generate("twoway-4x4-d80-s1"), np.random.default_rng(seed)
    case = case_of(instance)
    Q = [case.Q, sparse.csr_array(case.Q), None][seed % 3]
    case = case._replace(Q=case.Q * (Q is not None))
    visit, need = rng.choice(16, 1 + seed // 4).tolist(), rng.choice(48, seed % 2).tolist()
    instance = case._replace(Q=Q).instance().restrict(require_vertices=visit, require_arcs=need)
    costs = {
        path: cost
        for path, cost in feasible_costs(case).items()
        if set(need) <= set(path) and set(visit) <= {0, *(case.head[e] for e in path)}
    }
    for k in 1, 6:
        ranking = qspp.best_paths(instance, k, checkpoint=tmp_path / str(k))
        paths = [path.arcs for path in ranking.paths]
        assert_ranked(case, costs, k, math.inf, ranking.status, paths, ranking.bound)


def test_a_required_corner_does_not_multiply_the_work():
    instance = generate("twoway-12x12-d80-s1")
    free, bound = qspp.solve(instance), qspp.solve(instance.restrict(require_vertices=[122]))
    assert (bound.status, 122 in bound.vertices) == ("optimal", True)
    assert bound.nodes < 30 * free.nodes


def test_a_ranking_resumes_from_a_checkpoint_of_any_moment(tmp_path):
    instance = with_budgets(generate("grid-9x9-d80-s1"), 80)
    whole, file = qspp.best_paths(instance, 300), tmp_path / "list.ckpt"
    costs, sittings = [path.cost for path in whole.paths], 0
    while not (run := sitting(instance, file, 300, steps=3 + sittings)).over.is_set():
        assert run.lower_bound() <= costs[-1]
        sittings += 1
        shutil.copy(file, copy := tmp_path / "copy.ckpt")
        resumed = qspp.best_paths(instance, 300, checkpoint=copy) if sittings % 3 == 1 else whole
        assert [path.cost for path in resumed.paths] == costs
    assert (run.shortlist.costs(), sittings > 2) == (costs, True)
    for other in (
        lambda: qspp.best_paths(instance, 301, checkpoint=file),
        lambda: qspp.best_paths(instance, 300, below=1e9, checkpoint=file),
        lambda: qspp.best_paths(instance.replace(constraints=None), 300, checkpoint=file),
    ):
        with pytest.raises(qspp.InputError, match="other constraints or another list"):
            other()


def test_a_saved_ranking_of_version_3_resumes(tmp_path):
    instance = with_budgets(generate("grid-9x9-d80-s1"), 80)
    file = shutil.copy(Path(__file__).parent / "driver/samples/ranking_v3.ckpt", tmp_path)
    begun = qspp.best_paths(instance, 300, checkpoint=file, time_limit=0)
    assert (begun.status, len(begun.paths) > 1, begun.nodes > 0) == ("limit", True, True)
    ends = qspp.best_paths(instance, 300, checkpoint=file), qspp.best_paths(instance, 300)
    assert [path.cost for path in ends[0].paths] == [path.cost for path in ends[1].paths]


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"gap": 0.02}, {"gap": 0.5}])
def test_a_limit_leaves_a_valid_bound(options):
    instance = generate("grid-12x12-d80-s1").replace(constant=-100)
    rough, exact = qspp.best_paths(instance, 20, **options), qspp.best_paths(instance, 21)
    listed = [path.arcs for path in rough.paths]
    assert rough.status == "limit"
    assert rough.bound <= min(path.cost for path in exact.paths if path.arcs not in listed)
    assert all(path.cost == instance.cost(path.arcs) for path in rough.paths)
    assert rough.bound >= (1 - options.get("gap", math.inf)) * rough.paths[-1].cost


@pytest.mark.parametrize("scale", [1, 0.1])
def test_below_is_strict_and_counts_the_constant(scale):
    instance = qspp.Instance(
        [0] * 3, [1] * 3, np.array([1, 2, 3]) * scale, None, 0, 1, constant=0.5
    )
    for below, count in [(-math.inf, 0), (0.5 + scale, 0), (0.5 + 2 * scale, 1), (math.inf, 3)]:
        ranking = qspp.best_paths(instance, None, below=below)
        assert (len(ranking.paths), ranking.bound) == (count, below)
        assert ranking.status == ("optimal" if count else "infeasible")
    assert len(qspp.best_paths(instance, 9, below=math.nextafter(0.5 + 2 * scale, 9)).paths) == 2


def test_a_list_has_a_limit(monkeypatch):
    instance = generate("twoway-9x9-d80-s1")
    for k in 0, 2.5, 100_001:
        with pytest.raises(qspp.InputError, match="from 1 to 100,000"):
            qspp.best_paths(instance, k)
    with pytest.raises(qspp.InputError, match="`below` must be a number"):
        qspp.best_paths(instance, 1, below=math.nan)
    monkeypatch.setattr("qspp.solvers.driver._shortlist.MAX_PATHS", 50)
    with pytest.raises(qspp.InputError, match="more such paths than the limit of 50"):
        qspp.best_paths(instance, None)


def test_an_odd_total_of_even_entries_is_infeasible_without_a_search():
    instance = generate("grid-20x20-d80-s1")
    result = qspp.solve(instance.replace(constraints=(2 * instance.c, 401, 401)))
    assert (result.status, result.nodes) == ("infeasible", 0)


def test_a_cutoff_beyond_the_narrow_lanes_lets_no_walk_go_round():
    case = case_of(generate("twoway-4x4-d80-s1"))
    case = case._replace(Q=case.Q + 1e10 * (np.random.default_rng(0).random(case.Q.shape) < 0.08))
    costs = sorted(feasible_costs(case).values())
    ranking = qspp.best_paths(case._replace(Q=sparse.csr_array(case.Q)).instance(), None)
    assert [path.cost for path in ranking.paths] == costs
    assert ranking.nodes < 200 * len(costs)


def test_a_start_is_checked_and_kept():
    Q = np.zeros((6, 6))
    Q[0, 5] = math.inf
    instance = qspp.Instance([0, 1, 1, 0, 0, 1], [1, 2, 0, 2, 2, 2], [1] * 6, Q, 0, 2)
    for start, cause in [
        ([1], "reached 0, but arc 1 leaves 1"),
        ([0], "ends at 1"),
        ([0, 2, 3], "visits 0 twice"),
        ([0, 5], "forbidden"),
        ([9], "no arc 9"),
        ("ab", "`start` must be a list of positions"),
        ([3], r"breaks constraint 0: it gives 1, outside \[0, 0\]"),
    ]:
        with pytest.raises(qspp.InputError, match=cause):
            qspp.solve(instance.restrict(avoid_arcs=[3]), start=start)
    large = generate("grid-9x9-d80-s1")
    best = qspp.solve(large)
    assert qspp.solve(large, start=best.arcs, time_limit=0).cost == best.cost


def test_the_command_ranks_and_restricts(cli, tmp_path):
    file = tmp_path / "a.json"
    names = ["up", "down", "over"]
    qspp.write(qspp.Instance([*"sas"], [*"att"], [1, 2, 9], None, "s", "t", arc_names=names), file)
    answer = json.loads(cli("solve", file, "--best", 5, "--json").out)
    assert (answer["status"], answer["bound"]) == ("optimal", None)
    assert answer["paths"][1] == {"cost": 9, "arcs": [2], "vertices": [*"st"], "arc_ids": ["over"]}
    assert "3  s -> a -> t" in cli("solve", file, "--below", 4, "--plot", tmp_path / "a.png").out
    assert cli("solve", file, "--below", 3).status == 1
    for flag, value in ("--avoid-arc", "up"), ("--require-arc", "over"), ("--avoid-vertex", "a"):
        assert json.loads(cli("solve", file, flag, value, "--json").out)["cost"] == 9
    assert cli("solve", file, "--start", "up, down", "--require-vertex", "a").status == 0
    for flags, cause in [
        (["--start", "up"], "--start is no path"),
        (["--avoid-arc", "ovr"], "did you mean 'over'"),
        (["--require-vertex", "z"], "--require-vertex 'z' is not a vertex"),
        (["--best", 0], "--best must be"),
    ]:
        assert cause in cli("solve", file, *flags).err


def test_a_ranking_is_drawn():
    instance = generate("grid-5x5-d80-s1")
    ranking = qspp.best_paths(instance, 7)
    ax = qspp.plotting.plot_path(instance, ranking)
    assert ax.get_title("left").startswith("The 7 best paths")
    assert len(ax.collections[1].get_paths()) == len({e for p in ranking.paths for e in p.arcs})
    assert qspp.plotting.plot_progress(ranking).get_title("left").startswith("Proved")
