import itertools
import math
import signal
import threading
import time

import numpy as np
import pytest
from toy_search import Broken, Toy

from qspp import InputError
from qspp.model._result import relative_gap
from qspp.solvers.driver._pool import Pool, pack, unpack
from qspp.solvers.driver._protocol import Explored, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._threads import Explorer


class Preparing(Toy):
    """A toy whose preparation is the given function."""

    def __init__(self, preparation):
        super().__init__()
        self.prepare = preparation


def endless(run):
    while True:
        run.map(time.sleep, [0.001] * 50)


def slow():
    return Toy(layers=9, pause=0.002)


def threads_alive():
    return [thread for thread in threading.enumerate() if thread.name == "qspp"]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_optimum_on_any_number_of_threads(threads):
    for seed in range(12):
        toy = Toy(seed, whole=seed % 2 == 0, shift=-300.0 * (seed % 3))
        end = toy.solve(threads=threads)
        assert (end.status, end.method) == ("optimal", "toy search")
        assert end.cost == end.lower_bound == toy.optimum() == toy.cost(end.path)


def test_every_thread_gets_work():
    toy, names = Toy(layers=6), set()
    toy.visit = lambda prefix: (names.add(threading.get_ident()), time.sleep(0.001))
    toy.solve(threads=3)
    assert len(names) == 3


def test_one_thread_is_repeatable():
    assert len({Toy(layers=6).solve(threads=1).nodes for _ in range(3)}) == 1


@pytest.mark.parametrize("gap", [0.0, 1e-15, 0.01, 0.2, 1.0, 3.0, math.inf])
def test_the_bound_is_valid_never_falls_and_meets_the_gap(gap):
    for seed in range(24):
        toy = Toy(seed, whole=seed % 2 == 0, shift=[0.0, -100.0, -300.0][seed % 3])
        run, optimum = Run(toy, Settings(gap=gap)), toy.optimum()
        toy.begin(run)
        bounds = [run.lower_bound()]
        while (subtree := run.take()) is not None:
            run.settle(subtree, toy.explore(subtree, run, 1))
            bounds.append(run.lower_bound())
        assert bounds == sorted(bounds)
        assert bounds[-1] <= optimum
        assert relative_gap(run.cost, bounds[-1]) <= gap


def test_a_gap_saves_work_and_is_never_called_optimal_without_proof():
    ends = [(Toy(seed).solve(gap=0.4, threads=1), Toy(seed).solve(threads=1)) for seed in range(9)]
    assert any(rough.cost > exact.cost for rough, exact in ends)
    for rough, exact in ends:
        assert rough.nodes < exact.nodes
        assert rough.status == "limit"
        assert rough.lower_bound <= exact.cost


def test_a_preparation_that_ends_the_search_is_optimal_only_if_it_ignored_the_gap(tmp_path):
    def to_the_cutoff(run):
        Toy().explore(Subtree(0, np.empty(0, np.int64)), run, 10**12)

    file = tmp_path / "search.ckpt"
    rough = Preparing(to_the_cutoff).solve(gap=0.9, checkpoint=file)
    assert rough.status == "limit"
    assert 0.1 * rough.cost <= rough.lower_bound <= Toy().optimum() < rough.cost
    exact = Preparing(to_the_cutoff).solve(checkpoint=file)
    assert (exact.status, exact.cost) == ("optimal", Toy().optimum())
    assert Preparing(lambda run: run.offer(exact.path) and None).solve(gap=0.1).status == "optimal"


@pytest.mark.parametrize("toy", [slow(), Preparing(endless)], ids=["search", "preparation"])
def test_a_time_limit_keeps_the_path_and_a_valid_bound(toy):
    seen = []
    end = toy.solve(time_limit=0.25, threads=2, progress=seen.append)
    assert (end.status, end.interrupted) == ("limit", False)
    assert end.seconds >= 0.25
    assert end.lower_bound <= toy.optimum() <= end.cost == toy.cost(end.path)
    assert 1 <= len(seen) <= 3
    for before, after in itertools.pairwise(end.history):
        assert before.lower_bound <= after.lower_bound <= after.cost <= before.cost
    assert not threads_alive()


def test_no_time_at_all_gives_the_first_path():
    end = Toy().solve(time_limit=0)
    assert (end.status, end.nodes, end.lower_bound) == ("limit", 0, 0)
    assert end.path.tolist() == [0, 3, 6, 9, 12]


@pytest.mark.parametrize("toy", [slow(), Preparing(endless)], ids=["search", "preparation"])
def test_ctrl_c_is_a_limit(toy):
    end = toy.solve(threads=2, progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert (end.status, end.interrupted) == ("limit", True)
    assert end.lower_bound <= toy.optimum() <= end.cost
    assert not threads_alive()


def test_a_thread_that_cannot_be_stopped_does_not_hold_up_the_answer():
    compiled = threading.Event()
    end = Preparing(lambda run: compiled.wait(60) and None).solve(time_limit=0.01)
    (thread,) = threads_alive()
    compiled.set()
    thread.join()
    assert end.status == "limit"


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_on_any_thread_reaches_the_caller(threads):
    in_map = Preparing(lambda run: run.map(lambda x: 1 / x, range(-20, 20)))
    for toy in [Broken(), in_map, Preparing(lambda run: 1 / 0)]:
        with pytest.raises(ZeroDivisionError):
            toy.solve(threads=threads)
    with pytest.raises(ZeroDivisionError):
        slow().solve(threads=threads, progress=lambda _: 1 / 0)
    assert not threads_alive()


def test_map_keeps_the_order_and_uses_every_thread():
    run, together = Run(Toy(), Settings(threads=3)), threading.Barrier(3, timeout=30)
    assert run.map(lambda x: (together.wait(), x * x)[1], range(9)) == [x * x for x in range(9)]
    assert run.map(abs, []) == []
    run.release_threads()


def test_no_path_is_infeasible_only_when_proved():
    toy = Toy()
    toy.cost = lambda path: math.inf if len(path) == 5 else 0.0
    assert toy.solve().status == "infeasible"
    assert toy.solve(time_limit=0, gap=math.inf).status == "limit"


def test_a_budget_that_takes_too_long_is_cut(monkeypatch):
    spent = [0.0]

    def explore(subtree, incumbents, budget):
        spent.append(budget * 1e-7)
        return Explored(1, [subtree])

    toy = Toy()
    toy.explore = explore
    monkeypatch.setattr(time, "thread_time", lambda: sum(spent))
    explorer = Explorer(toy)
    for _ in range(40):
        explorer.advance(Subtree(0, np.empty(0, np.int64)), math.inf, 1.0)
    assert max(spent) < 0.5
    assert 0.1 < spent[-1] <= 0.3


def test_the_pool_covers_what_is_out_and_survives_packing():
    pool = Pool([Subtree(float(b), np.arange(b)) for b in [3, 0, 2, 1]])
    first, second = pool.take_groups(2)
    assert [[subtree.bound for subtree in group] for group in (first, second)] == [[0, 2], [1, 3]]
    assert pool.bound() == 0
    pool.replace(first[0], [Subtree(math.nan, np.array([7])), Subtree(-5.0, np.array([8]))])
    again = [(subtree.bound, subtree.data.tolist()) for subtree in unpack(pack(list(pool)))]
    assert sorted(again) == [(0, [7]), (0, [8]), (1, [0]), (2, [0, 1]), (3, [0, 1, 2])]
    assert unpack(pack([])) == []


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("time_limit", -1),
        ("time_limit", math.nan),
        ("gap", "1%"),
        ("threads", 0),
        ("threads", 1.5),
        ("threads", True),
        ("progress", True),
        ("checkpoint", ""),
        ("checkpoint", 3),
        ("checkpoint_interval", 0),
        ("client", "tcp://127.0.0.1:1"),
    ],
)
def test_bad_options_are_named(option, value):
    with pytest.raises(InputError, match=option.replace("_", " ")):
        Toy().solve(**{option: value})
