import itertools
import math
import pickle
import threading

import numpy as np
import pytest
from toy_search import Toy

from qspp.solvers.driver._pool import Pool, pack
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._shortlist import Shortlist
from qspp.solvers.driver._tasks import Dispatcher, Returned, Task, TaskRunner, explore_task

ROOT = pack([Subtree(-math.inf, np.empty(0, np.int64))])


def brief(toy, task):
    """A task on a clock that each node moves on by 10 ms."""
    clock = itertools.count(step=0.01).__next__
    found = Shortlist(toy, 1, math.inf)
    return explore_task(task, lambda part, best, _: toy.explore(part, best, 1), found, clock)


@pytest.mark.parametrize("seed", range(8))
def test_tasks_that_return_in_any_order_find_the_optimum(seed):
    toy, rng, out = Toy(seed, layers=6), np.random.default_rng(seed), []
    run, optimum, most = Run(toy, Settings()), toy.optimum(), 0
    dispatcher = Dispatcher(run)
    while not run.over.is_set():
        out += dispatcher.tasks(int(rng.integers(1, 6)), len(out), 1.0 if seed % 2 else 0.0)
        most = max(most, len(out))
        group, task = out.pop(rng.integers(len(out)))
        dispatcher.settle(group, brief(toy, task))
        assert run.lower_bound() <= optimum
    assert run.cost == run.lower_bound() == optimum
    assert 2 < most <= 10


@pytest.mark.parametrize(
    ("subtrees", "threads", "age", "interval", "seconds"),
    [
        (9, 2, 0.0, 60, 0.02),
        (9, 2, 100.0, 60, 0.5),
        (1, 2, 100.0, 60, 0.02),
        (9, 2, 100.0, 0.2, 0.1),
        (90_000, 1000, 0.0, 60, 10),
    ],
)
def test_the_length_of_a_task(subtrees, threads, age, interval, seconds):
    run = Run(Toy(), Settings(checkpoint_interval=interval, client=object()))
    run.pool = Pool(Subtree(0.0, np.array([number])) for number in range(subtrees))
    tasks = Dispatcher(run).tasks(threads, 0, age)
    assert [task.seconds for _, task in tasks] == [seconds] * min(subtrees, 2 * threads)


@pytest.mark.parametrize(("seconds", "tasks"), [(0.0001, 2), (0.01, 20), (1.0, 200)])
def test_subtrees_that_end_quickly_share_few_tasks(seconds, tasks):
    run = Run(Toy(), Settings(client=object()))
    run.pool = Pool(Subtree(0.0, np.array([number])) for number in range(1400))
    dispatcher = Dispatcher(run)
    for _ in range(1000):
        dispatcher.settle([run.take()], Returned(1, [], pack([]), seconds))
    made = dispatcher.tasks(1000, 0, 100.0)
    assert (len(made), sum(len(group) for group, _ in made)) == (tasks, 400)


def test_a_better_path_comes_back_at_once():
    returned = brief(Toy(), Task(ROOT, math.inf, 1e9))
    assert returned.paths
    assert len(returned.rest.bounds) > 0


def test_a_worker_keeps_the_lowest_cutoff_it_has_heard():
    toy, stop = Toy(), threading.Event()
    runner = pickle.loads(pickle.dumps(TaskRunner(toy, toy, 1, math.inf)))
    assert runner(Task(ROOT, toy.optimum(), 1e9), stop).paths == []
    assert runner(Task(ROOT, math.inf, 1e9), stop).paths == []
