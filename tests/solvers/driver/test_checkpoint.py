import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from toy_search import Broken, Logged, Toy

from qspp import InputError
from qspp.solvers.driver._checkpoint import Checkpoint
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings

TESTS = Path(__file__).parents[2]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "search.ckpt"


def advance(toy, file, steps, **options):
    """Resume, explore so many nodes, and save while a subtree is out."""
    run = Run(toy, Settings(**options))
    toy.begin(run)
    checkpoint = Checkpoint(file, run)
    toy.prepare(run)
    while (subtree := run.take()) is not None and (steps := steps - 1) >= 0:
        run.settle(subtree, toy.explore(subtree, run, 1))
    checkpoint.save()
    return run


def test_a_search_in_many_sittings_repeats_nothing(file, tmp_path):
    toy = Toy(whole=False)
    while not (run := advance(toy, file, 7)).over.is_set():
        assert run.lower_bound() <= toy.optimum()
    assert run.cost == run.lower_bound() == toy.optimum()
    assert run.nodes == advance(toy, tmp_path / "other", 10**6).nodes > 4 * 7


def test_limits_and_ctrl_c_save_and_any_number_of_threads_resumes(file):
    toy = Toy(layers=7, pause=0.002)
    first = toy.solve(checkpoint=file, time_limit=0.1, threads=1)
    second = toy.solve(
        checkpoint=file, threads=2, progress=lambda _: signal.raise_signal(signal.SIGINT)
    )
    saved = toy.solve(checkpoint=file, time_limit=0)
    assert second.interrupted
    assert 0 < first.nodes < second.nodes == saved.nodes
    assert (saved.status, saved.cost, saved.lower_bound) == (
        "limit",
        second.cost,
        second.lower_bound,
    )
    end = Toy(layers=7).solve(checkpoint=file, threads=3)
    assert (end.status, end.cost) == ("optimal", toy.optimum())


def test_a_finished_search_leaves_its_answer(file):
    first, again = Toy().solve(checkpoint=file), Broken().solve(checkpoint=file)
    assert (again.status, again.method, again.nodes) == ("optimal", "toy search", first.nodes)
    assert again.path.tolist() == first.path.tolist()
    assert list(file.parent.iterdir()) == [file]


def test_an_error_loses_no_work(file):
    with pytest.raises(ZeroDivisionError):
        Broken().solve(checkpoint=file, threads=1)
    assert Toy().solve(checkpoint=file, time_limit=0).nodes > 0
    assert Toy().solve(checkpoint=file).cost == Toy().optimum()


def test_any_sequence_of_gaps_ends_in_the_true_optimum(tmp_path):
    fooled = 0
    for seed in range(30):
        rng, file = np.random.default_rng(seed), tmp_path / str(seed)
        toy = Toy(seed, whole=seed % 2 == 0, shift=-300.0 * (seed % 3 == 0))
        for gap in rng.choice([0, 0.1, 0.5], 4):
            run = advance(toy, file, rng.integers(40), gap=gap)
            assert run.lower_bound() <= toy.optimum()
        fooled += run.cost > toy.optimum() and run.over.is_set()
        end = toy.solve(checkpoint=file, threads=1)
        assert (end.status, end.cost) == ("optimal", toy.optimum())
    assert fooled


def test_a_spell_with_a_gap_does_not_cost_the_exact_work_before_it(file):
    toy = Toy(layers=6)
    exact = {tuple(subtree.data) for subtree in advance(toy, file, 100).pool}
    assert toy.solve(checkpoint=file, gap=0.3).status == "limit"
    assert advance(toy, file, 0, gap=0.3).over.is_set()
    reopened = {tuple(subtree.data) for subtree in advance(toy, file, 0).pool}
    assert set() < reopened <= exact


def test_a_preparation_is_saved_while_it_runs(file):
    copy = file.with_name("copy")

    class Learning(Toy):
        def prepare(self, run):
            if "table" in run.notes:
                assert run.notes["table"].dtype == np.float32
                assert run.notes["table"].tolist() == [[1, 0], [0, 1]]
                return self
            run.notes["table"] = np.eye(2, dtype=np.float32)
            while b"table" not in (saved := file.read_bytes()):
                time.sleep(0.005)
            copy.write_bytes(saved)
            raise MemoryError

    with pytest.raises(MemoryError):
        Learning().solve(checkpoint=file, checkpoint_interval=0.01)
    assert Learning().solve(checkpoint=copy).status == "optimal"


def refused(file, content, cause, toy=None):
    file.write_bytes(content)
    with pytest.raises(InputError, match=cause) as caught:
        (toy or Toy()).solve(checkpoint=file)
    assert str(caught.value).startswith(f"{file}: ")
    assert file.read_bytes() == content


def test_a_damaged_or_foreign_file_is_refused_and_left(file):
    advance(Toy(), file, 10)
    good = file.read_bytes()
    for at in [*range(100), *range(100, len(good), 37)]:
        refused(file, good[:at], "damaged")
        flipped = good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]
        refused(file, flipped, "damaged|not a qspp checkpoint")
    refused(file, good + b"\n", "checksum")
    refused(file, good.replace(b"checkpoint 3", b"checkpoint 4"), "has version 4")
    refused(file, b"from,to\n", "not a qspp checkpoint")
    refused(file, good, "another instance", Toy(seed=1))
    with pytest.raises(InputError, match="ordinary file"):
        Toy().solve(checkpoint=file.parent)


def test_subtrees_are_never_given_to_another_method(file):
    class Other(Toy):
        def prepare(self, run):
            run.method = "other search"
            return self

    advance(Toy(), file, 10)
    refused(file, file.read_bytes(), "from the toy search, but the other search", Other())


def test_a_failed_write_is_reported_once_and_the_search_goes_on(file, monkeypatch, caplog):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    advance(Toy(), file, 10)
    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    end = Toy(pause=0.001).solve(checkpoint=file, checkpoint_interval=0.01, threads=1)
    assert end.status == "optimal"
    assert caplog.text.count("could not be saved: No space left") == 1
    assert list(file.parent.iterdir()) == [file]
    assert file.read_bytes() == before
    assert Toy().solve(checkpoint=file / "no" / "folder").status == "optimal"
    assert caplog.text.count("could not be saved") == 2


def test_what_a_kill_left_half_written_is_cleared(file):
    leftover = file.with_name(f".tmp-0123456789ab-{file.name}")
    other = file.with_name(".tmp-0123456789ab-other")
    leftover.touch()
    other.touch()
    Toy().solve(checkpoint=file)
    assert set(file.parent.iterdir()) == {file, other}


# Forks a search for each line it is sent, which spares each of them Python's start.
SPAWNER = """
import os, pathlib, sys, toy_search
toy = toy_search.Logged(layers=8, pause=0.002)
for line in sys.stdin:
    if (pid := os.fork()) == 0:
        print(os.getpid(), flush=True)
        toy.log = pathlib.Path(sys.argv[1] + ".log")
        toy.solve(checkpoint=sys.argv[1], checkpoint_interval=float(line), threads=1)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
"""


@pytest.fixture
def signalled(file):
    """Start a search in a process, let it work a while, signal it, and give its exit status."""
    log = Path(f"{file}.log")
    log.touch()

    def call(number, seconds, interval):
        size = log.stat().st_size
        print(interval, file=spawner.stdin, flush=True)
        pid = int(spawner.stdout.readline())
        deadline = time.monotonic() + 20
        while log.stat().st_size == size and time.monotonic() < deadline:
            time.sleep(0.002)
        time.sleep(seconds)
        os.kill(pid, number)
        return int(spawner.stdout.readline())

    command, pipe = [sys.executable, "-c", SPAWNER, file], subprocess.PIPE
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        command, cwd=TESTS, env=environment, stdin=pipe, stdout=pipe, text=True
    ) as spawner:
        yield call


def visits(file):
    return Path(f"{file}.log").read_text().split()


def test_sigterm_saves_all_and_then_ends_the_process(file, signalled):
    assert signalled(signal.SIGTERM, 0.05, 3600) == -signal.SIGTERM
    assert Toy(layers=8).solve(checkpoint=file, time_limit=0).nodes == len(visits(file)) > 0


def test_the_callers_own_sigterm_handler_runs_after_the_save(file):
    sizes = []

    def handler(*_):
        sizes.append(Toy(layers=8).solve(checkpoint=file, time_limit=0).nodes)

    usual = signal.signal(signal.SIGTERM, handler)
    try:
        end = Toy(layers=8, pause=0.002).solve(
            checkpoint=file, progress=lambda _: signal.raise_signal(signal.SIGTERM)
        )
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert end.interrupted
    assert sizes == [end.nodes]


def test_twenty_kills_lose_at_most_an_interval_each(file, signalled):
    interval, toy = 0.04, Logged(layers=8)
    for seconds in np.random.default_rng(1).uniform(0, 4 * interval, 20):
        assert signalled(signal.SIGKILL, seconds, interval) == -signal.SIGKILL
    killed = len(visits(file))
    toy.log = Path(f"{file}.log")
    end = toy.solve(checkpoint=file, threads=1)
    assert (end.status, end.cost) == ("optimal", toy.optimum())
    repeated = len(visits(file)) - len(set(visits(file)))
    assert repeated <= 20 * interval / 0.002
    assert repeated < 0.7 * killed
