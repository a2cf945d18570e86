"""Check a search's lists of paths, with and without constraints, against enumeration."""

import math
from fractions import Fraction

import numpy as np
from oracle import Case

import qspp
from qspp.generators._draws import one_to_ten
from qspp.model._instance import data_of
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._checkpoint import Checkpoint
from qspp.solvers.driver._drive import drive
from qspp.solvers.driver._run import Run, Stopped
from qspp.solvers.driver._settings import Settings


def case_of(instance):
    """For an instance whose Q is dense or sparse."""
    Q = instance.Q if isinstance(instance.Q, np.ndarray) else instance.Q.toarray()
    return Case(instance.tail, instance.head, instance.c, Q, instance.source, instance.target)


def with_budgets(instance, *limits):
    """An arc uses 1 to 10 of each budget."""
    A = [one_to_ten(9, row, np.arange(len(instance.c))) for row in range(len(limits))]
    return instance.replace(constraints=(A, -math.inf, limits)) if limits else instance


def sitting(instance, file, k, steps):
    """Resume a ranking, explore a few subtrees on a small budget, and save."""
    problem = InstanceProblem(data_of(instance))
    run = Run(problem, Settings(k=k, threads=1))
    problem.begin(run)
    checkpoint, explore = Checkpoint(file, run), problem.prepare(run).explorer()
    run.search_in_rounds()
    while (subtree := run.take()) is not None and (steps := steps - 1) >= 0:
        run.settle(subtree, explore(subtree, run, 10_000))
    checkpoint.save()
    return run


def random_rows(case, seed, paths=None):
    """One to three rows of either sign, with limits that some paths meet exactly."""
    rng = np.random.default_rng([seed, 1])
    paths = list(case.paths()) if paths is None else paths
    rows = []
    for _ in range(rng.choice([1, 1, 2, 3])):
        low, high = [(1, 10), (0, 2), (-5, 6)][rng.integers(3)]
        row = rng.integers(low, high, len(case.c)) * rng.choice([1, 1, 0.1])
        drawn = [paths[at] for at in rng.integers(len(paths), size=2)] if paths else [[], []]
        a, b = sorted(round(row[path].sum(), 6) for path in drawn)
        limits = [(-np.inf, b), (-np.inf, a), (a, np.inf), (a, b), (b, b), (-np.inf, a - 1)]
        rows.append((row, *limits[rng.integers(len(limits))]))
    return tuple(np.array(part) for part in zip(*rows, strict=True))


def keeps(rows, path):
    """The entries and limits are taken as the decimals that they stand for."""

    def decimal(x):
        return Fraction(round(x * 10**6), 10**6) if math.isfinite(x) else x

    return rows is None or all(
        decimal(lower) <= sum(map(decimal, row[path])) <= decimal(upper)
        for row, lower, upper in zip(*rows, strict=True)
    )


def feasible_costs(case, rows=None, paths=None):
    """The cost of each feasible path, by its tuple of arcs."""
    paths = case.paths() if paths is None else paths
    costs = {tuple(path): case.cost(path) for path in paths if keeps(rows, path)}
    return {path: cost for path, cost in costs.items() if cost < math.inf}


def assert_ranked(case, costs, k, below, status, paths, bound):
    """The list is the k cheapest of `costs` under `below`, to the documented tolerance."""
    paths = [tuple(map(int, path)) for path in paths]
    wanted = sorted(cost for cost in costs.values() if cost < below)[:k]
    assert len(set(paths)) == len(paths) == len(wanted), (len(paths), len(wanted))
    assert set(paths) <= set(costs)
    assert status == ("optimal" if wanted else "infeasible")
    whole = (case.c == case.c.round()).all() and (case.Q.round() == case.Q).all()
    sizes = (abs(case.c[list(p)]).sum() + abs(case.Q[np.ix_(p, p)]).sum() for p in paths if p)
    give = 0 if whole else 2e-12 * max(sizes, default=0)
    assert all(abs(costs[path] - cost) <= give for path, cost in zip(paths, wanted, strict=True))
    assert bound <= min((costs[p] for p in set(costs) - set(paths)), default=math.inf) + give
    assert bound >= (wanted[-1] - give if len(wanted) == k else below)


def check_ranking(case, method, seed, *, Q=None, rows=None, budget=None):
    """Ask three questions: a list, the best path within rows, and a list within rows.

    `method` names a search, or is None for the one that `solve` chooses. `Q` is the case's own in
    another form. Odd seeds run on a tiny `budget`, and even ones through `drive`.
    """
    rng, paths = np.random.default_rng([seed, 2]), list(case.paths())
    rows = random_rows(case, seed, paths) if rows is None else rows
    for given, many in ((None, True), (rows, False), (rows, True)):
        costs = feasible_costs(case, given, paths)
        k, below = [2, 3, 10, 40, None][rng.integers(5)] if many else 1, math.inf
        if costs and (k is None or rng.random() < 0.3):
            ordered = sorted(costs.values())
            below = ordered[rng.integers(min(len(ordered), 40))]
            below += 1e-9 * abs(below) * rng.choice([-1, 1]) if below % 1 else 0
        instance = qspp.Instance(
            *case._replace(Q=case.Q if Q is None else Q),
            vertices=[case.source, case.target],
            constraints=given,
        )
        problem = InstanceProblem(data_of(instance), method)
        settings = Settings(k=k, below=below, threads=1)
        if seed % 2:
            answer = step_through_list(problem, settings, costs, budget or 1)
        else:
            finish = drive(problem, settings)
            answer = finish.status, finish.paths, finish.bound
        assert_ranked(case, costs, k, below, *answer)


def step_through_list(problem, settings, costs, budget):
    """Search on tiny budgets, checking the bound on the unlisted paths after each step."""
    run, ordered = Run(problem, settings), sorted(costs, key=costs.get)
    try:
        problem.begin(run)
        run.check()
        prepared = problem.prepare(run)
        if prepared is None:
            run.conclude()
    except Stopped:
        prepared = None
    explore = prepared and prepared.explorer()
    if prepared:
        run.search_in_rounds()
    while True:
        listed = {tuple(path.tolist()) for path in run.shortlist.ranked()[1]}
        least = next((costs[path] for path in ordered if path not in listed), math.inf)
        assert run.lower_bound() <= least + 2e-12 * max(abs(least), run.shortlist.magnitude)
        if (subtree := run.take()) is None:
            break
        run.settle(subtree, explore(subtree, run, budget))
    proved = run.lower_bound() == run.to_beat
    status = "limit" if not proved else "optimal" if listed else "infeasible"
    return status, run.shortlist.ranked()[1], run.lower_bound()
