"""What the driver promises, for each search method."""

import math
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from oracle import assert_solved, random_case
from saved_searches import SAVED
from stepping import search

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.reductions import from_qap
from qspp.solvers._choice import SEARCHES, InstanceProblem
from qspp.solvers._report import inspect
from qspp.solvers.driver._checkpoint import Checkpoint
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings


def like(name, Q):
    grid = generate(name)
    return qspp.Instance(grid.tail, grid.head, grid.c, Q(grid), grid.source, grid.target)


def factor(grid):
    return qspp.Factor(np.random.default_rng(1).integers(-9, 10, (len(grid.c), 12)))


INSTANCES = {
    "acyclic search": lambda: generate("grid-12x12-d80-s1"),
    "cyclic search": lambda: generate("twoway-7x7-d80-s1"),
    "assignment search": lambda: from_qap(*np.random.default_rng(1).integers(0, 9, (2, 9, 9))),
    "signed search": SAVED["cyclic_signed"],
    "convex search": SAVED["convex"],
    "cut search": SAVED["cut"],
    "sparse search": SAVED["sparse_signed"],
    "variance search": lambda: like("twoway-5x5-d20-s1", factor),
}


SPECIAL = {"assignment search", "variance search"}


def sitting(instance, method, file, steps):
    """Resume, prepare afresh, take a few tiny steps with a pickled copy of the search, and save."""
    problem = InstanceProblem(data_of(instance), method)
    run = Run(problem, Settings(threads=1))
    problem.begin(run)
    checkpoint = Checkpoint(file, run)
    aside = Run(problem, Settings(threads=1))  # The preparation's paths would be too much help.
    aside.notes = run.notes
    explore = pickle.loads(pickle.dumps(problem.prepare(aside))).explorer()
    run.method, run.notes, budget = method, aside.notes, 10**7 if steps == math.inf else 1
    while (subtree := run.take()) is not None and (steps := steps - 1) >= 0:
        run.settle(subtree, explore(subtree, run, budget))
    checkpoint.save()
    return run


@pytest.mark.parametrize("method", INSTANCES)
def test_subtrees_mean_the_same_in_another_sitting(method, tmp_path):
    instance, file = INSTANCES[method](), tmp_path / "search.ckpt"
    whole = search(instance, method, threads=1)
    for _ in range(3):
        run = sitting(instance, method, file, 2)
        assert not run.over.is_set()
        assert run.lower_bound() <= whole.cost
    assert all(len(subtree.data) for subtree in run.pool)
    assert sitting(instance, method, file, math.inf).cost + instance.constant == whole.cost


@pytest.mark.parametrize("method", [*sorted(set(INSTANCES) - SPECIAL), None])
def test_a_gap_and_then_none_on_one_checkpoint(method, tmp_path):
    for seed in range(40):
        case, file = random_case(seed, acyclic=method == "acyclic search"), tmp_path / str(seed)
        rough = search(case.instance(), method, gap=0.5, checkpoint=file, threads=1)
        if rough.status == "limit":
            assert rough.cost - 0.5 * abs(rough.cost) <= rough.lower_bound <= case.optimum()
        else:
            assert_solved(case, rough.status, rough.cost, rough.path)
        end = search(case.instance(), method, checkpoint=file, threads=2)
        assert_solved(case, end.status, end.cost, end.path)


@pytest.mark.parametrize("method", INSTANCES)
def test_no_method_takes_a_gap_for_a_proof(method):
    instance = INSTANCES[method]()
    optimum = search(instance, method).cost
    for gap in [0.02, 0.2, 0.9]:
        end = search(instance, method, gap=gap)
        assert end.cost - gap * abs(end.cost) <= end.lower_bound <= optimum


@pytest.mark.parametrize(
    ("name", "version", "cost", "bound", "optimum"),
    [
        ("acyclic", 1, 2253, 1598, 1741),
        ("acyclic_large", 1, 4860, 2933, 4143),
        ("assignment", 1, 39372, 1357, 1441),
        ("cyclic", 1, 1146, 648, 854),
        ("cyclic_signed", 1, 38, -662, -47),
        ("sparse", 1, 135, 81, 82),
        ("sparse_signed", 1, -23, -247, -71),
        ("variance", 1, 654, 34, 426),
        ("variance_dense", 1, 534, 34, 426),
        ("variance_rounded", 1, 98, -2, 97.8),
        ("acyclic", 2, 2253, 1569, 1741),
        ("convex", 2, 39, -618, -473),
        ("cut", 2, 15661, 8444, 8829),
        ("cyclic", 2, 1146, 805, 854),
    ],
)
def test_a_checkpoint_of_each_version_is_resumed(name, version, cost, bound, optimum, tmp_path):
    """These were saved in mid-search. If one fails, the format needs a migration."""
    instance, file = SAVED[name](), tmp_path / "search.ckpt"
    shutil.copy(Path(__file__).with_name("samples") / f"{name}_v{version}.ckpt", file)
    saved = qspp.solve(instance, checkpoint=file, time_limit=0)
    assert saved.nodes > 0
    assert bound <= saved.lower_bound < saved.cost <= cost
    end = qspp.solve(instance, checkpoint=file)
    assert (end.status, end.cost) == ("optimal", pytest.approx(optimum, rel=1e-12))


def test_a_resumed_search_has_no_rivals(tmp_path, monkeypatch):
    instance, file = INSTANCES["convex search"](), tmp_path / "search.ckpt"
    assert inspect(instance).method == "signed search"
    sitting(instance, "convex search", file, 2)
    monkeypatch.delitem(SEARCHES, "signed search")
    end = qspp.solve(instance, checkpoint=file)
    assert (end.status, end.method) == ("optimal", "convex search")


def test_the_signed_search_takes_over_from_the_cyclic_search(tmp_path):
    file = tmp_path / "search.ckpt"
    shutil.copy(Path(__file__).with_name("samples") / "cyclic_signed_v1.ckpt", file)
    assert qspp.solve(SAVED["cyclic_signed"](), checkpoint=file).method == "signed search"


def test_the_command_saves_resumes_and_refuses(cli, tmp_path):
    grid, other, file = tmp_path / "grid.npz", tmp_path / "other.npz", tmp_path / "search.ckpt"
    qspp.write(generate("grid-10x10-d80-s1"), grid)
    qspp.write(generate("grid-10x10-d80-s2"), other)
    assert "limit" in cli("solve", grid, "--checkpoint", file, "--time-limit", 0).out
    resumed = cli("solve", grid, "--checkpoint", file)
    assert "optimal" in resumed.out
    assert "1152" in resumed.out
    assert "resumed from" in resumed.err
    before, refused = file.read_bytes(), cli("solve", other, "--checkpoint", file)
    assert (refused.status, file.read_bytes()) == (2, before)
    assert "another instance" in refused.err
