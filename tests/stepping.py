"""Run one search method by name, whatever `solve` would choose."""

from qspp.model._instance import data_of
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._drive import drive
from qspp.solvers.driver._run import Run, Stopped
from qspp.solvers.driver._settings import Settings


def search(instance, method, **options):
    return drive(InstanceProblem(data_of(instance), method), Settings(**options))


def step_through(problem, optimum, budget=1, forget_paths=True):
    """Search on tiny budgets, checking the bound after each step. Returns the finished run.

    With `forget_paths`, the search gets no help from the paths that its preparation found.
    """
    run = Run(problem, Settings(threads=1))
    try:
        problem.begin(run)
        run.check()
        prepared = problem.prepare(run)
    except Stopped:
        prepared = None
    assert run.lower_bound() <= optimum + 2e-12 * abs(optimum)
    if prepared is None:
        return run
    if forget_paths:
        run = Run(problem, Settings(threads=1))
    explore = prepared.explorer()
    while (subtree := run.take()) is not None:
        run.settle(subtree, explore(subtree, run, budget))
        assert run.lower_bound() <= optimum + 2e-12 * abs(optimum)
    return run
