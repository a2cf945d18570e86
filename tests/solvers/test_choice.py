"""Which searches are candidates, and which of them goes on."""

import itertools

import numpy as np
import pytest
from oracle import assert_solved, random_case
from scipy import sparse

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers import _choice, _race
from qspp.solvers._choice import InstanceProblem
from qspp.solvers._race import Candidate
from qspp.solvers._report import inspect
from qspp.solvers._trial import Trial
from qspp.solvers.driver._drive import drive
from qspp.solvers.driver._protocol import Explored, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings


def changed(name, c=lambda c: c, Q=lambda Q: Q):
    plain = generate(name)
    matrix = plain.Q.toarray() if sparse.issparse(plain.Q) else plain.Q
    return plain.tail, plain.head, c(plain.c), Q(matrix), plain.source, plain.target


def covariance(Q):
    return np.rint((Q - Q.mean()) @ (Q - Q.mean()).T / 10)


@pytest.mark.parametrize(
    ("parts", "methods"),
    [
        (lambda: changed("grid-12x12-d2-s1", Q=lambda Q: 9 * Q), "acyclic sparse"),
        (lambda: changed("chain-100x3-far10-s1"), "sparse acyclic"),
        (lambda: changed("grid-12x12-d20-s1"), "acyclic"),
        (lambda: changed("grid-15x15-near3-s1"), "sparse acyclic"),
        (lambda: changed("tour-30"), "acyclic sparse"),
        (lambda: changed("twoway-5x5-d10-s1"), "cyclic"),
        (lambda: changed("twoway-12x12-d1-s1", Q=lambda Q: 9 * Q), "sparse cyclic"),
        (lambda: changed("twoway-5x5-d5-s1", Q=np.negative), "signed cut convex"),
        (lambda: changed("twoway-8x8-d80-s1", Q=lambda Q: Q - 1), "signed convex"),
        (lambda: changed("twoway-9x9-d2-s1", c=lambda c: c - 2), "sparse signed cut convex"),
        (lambda: changed("twoway-6x6-d80-s1", Q=covariance), "variance convex"),
        (lambda: changed("random-50x8-conflicts300-s1"), "cut"),
    ],
)
def test_the_candidates_do_not_depend_on_the_storage(parts, methods):
    tail, head, c, Q, *ends = parts()
    for stored in (Q, sparse.csr_array(Q)):
        report = inspect(qspp.Instance(tail, head, c, stored, *ends))
        assert [report.method, *report.rivals] == [f"{name} search" for name in methods.split()]


def test_a_row_that_forces_a_long_way_round_goes_to_the_cut_search():
    plain = generate("twoway-16x16-far10-s1")
    length = np.random.default_rng(2).integers(1, 10, len(plain.c))
    least = int(1.8 * length[qspp.solve(plain, threads=1).arcs].sum())
    result = qspp.solve(plain.replace(constraints=([length], least, np.inf)), threads=1)
    assert (result.status, result.method) == ("optimal", "cut search")
    assert length[result.arcs].sum() >= least
    budgeted = plain.replace(constraints=([length], -np.inf, least))
    assert "cut search" not in inspect(budgeted).rivals


def test_a_small_tree_wakes_no_rival(monkeypatch):
    monkeypatch.delitem(_choice.SEARCHES, "convex search")
    result = qspp.solve(qspp.Instance(*changed("twoway-8x8-d80-s1", Q=lambda Q: Q - 1)))
    assert (result.status, result.method) == ("optimal", "signed search")


@pytest.mark.slow
def test_a_hopeless_tree_loses_to_a_better_bound():
    result = qspp.solve(qspp.Instance(*changed("twoway-8x8-d80-s1", Q=lambda Q: Q - 3)), threads=1)
    assert (result.status, result.method) == ("optimal", "convex search")


def test_any_race_ends_with_the_optimum(monkeypatch, tmp_path):
    """Every rival is tried, and the winner's trial is left unfinished for the driver."""
    monkeypatch.setattr(_race, "_TRIAL", 1)
    monkeypatch.setattr("qspp.solvers._trial._FIRST_BUDGET", 1)
    names, winners = ["sparse", "signed", "cut", "convex"], set()
    for seed, order in enumerate([*itertools.permutations(names, 2)] * 2):
        candidates = [Candidate(f"{name} search", sampled=name != "cut") for name in order]
        monkeypatch.setattr(_choice, "candidates_for", lambda *_, given=candidates: given)
        case = random_case(seed, acyclic=False, kind="signed", most_vertices=9)
        options = {"threads": 1 + seed % 2, "checkpoint": tmp_path / str(seed)}
        rough = qspp.solve(case.instance(), gap=0.5 * (seed % 3 == 0), **options)
        assert rough.lower_bound <= case.optimum()
        end = qspp.solve(case.instance(), **options)
        assert_solved(case, end.status, end.cost, end.arcs)
        winners.add(end.method)
    assert len(winners & {f"{name} search" for name in names}) >= 3


def test_the_estimate_of_an_even_tree_is_its_size():
    def explore(subtree, incumbents, budget):
        children = [Subtree(0.0, np.append(subtree.data, k)) for k in range(3)]
        return Explored(1, children if len(subtree.data) < 12 else [])

    trial = Trial(explore, Run(InstanceProblem(data_of(generate("example-1"))), Settings()))
    trial.advance(1)  # One node, for a budget of a million steps.
    assert trial.estimate(1e9) == np.inf
    assert trial.estimate(1e15) == pytest.approx(1e6 * (3**13 - 1) / 2)


@pytest.mark.parametrize("turns", [(1,), (1, 1e9)])
def test_a_rival_that_prepares_in_vain_gives_way(monkeypatch, turns):
    """It is called off for good, or the leader ends the proof in one of its turns."""
    monkeypatch.setattr(_race, "_TRIAL", 1)
    monkeypatch.setattr(_race, "_TURNS", turns)
    data = data_of(generate("chain-40x3-far40-s1"))
    problem, calls = InstanceProblem(data), []

    def endless(data, core, run):
        calls.append(run.method)
        while True:
            run.count(10**6)
            run.check()

    monkeypatch.setattr("qspp.solvers.prefix._search.prepare", endless)
    rivals = [Candidate("sparse search", holds_on=True), Candidate("acyclic search")]
    monkeypatch.setattr(_choice, "candidates_for", lambda *_: rivals)
    end = drive(problem, Settings(threads=1))
    assert calls == ["acyclic search"] * len(turns)
    assert (end.status, end.method) == ("optimal", "sparse search")
    assert end.cost == drive(InstanceProblem(data, "sparse search"), Settings()).cost
