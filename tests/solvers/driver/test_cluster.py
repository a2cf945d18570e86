"""A real scheduler and worker processes, all on 127.0.0.1."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import distributed
import numpy as np
import pytest
from ranking import with_budgets
from toy_search import Broken, Counted, Toy

import qspp
from qspp._clock import compiling
from qspp.cli._queries import run_queries
from qspp.generators import generate
from qspp.reductions._qap import from_qap
from qspp.routing import Network, Router
from qspp.routing.batches._batch import route_many
from qspp.solvers.driver import _cluster, _workers
from qspp.solvers.driver._cluster import connect
from qspp.solvers.driver._tasks import Task

TESTS = Path(__file__).parents[2]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        file = folder / "scheduler.json"
        loopback = ["--port", "0", "--dashboard-address", "127.0.0.1:0"]
        self.scheduler = self._start("scheduler", *loopback, "--scheduler-file", file)
        self.client = distributed.Client(scheduler_file=file, set_as_default=False, timeout=120)
        self.address = self.client.scheduler.address

    def _start(self, role, *options, path=(), **variables):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        folders = map(str, [*path, TESTS, Path(qspp.__file__).parents[1]])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)} | variables
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(
                [*command, "--no-dashboard", *options], env=environment, stderr=log, cwd=self.folder
            )

    def add(self, path=(), **variables):
        options = ["--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0"]
        self.workers.append(self._start("worker", self.address, *options, path=path, **variables))

    def ready(self):
        wait_until(lambda: len(self.client.nthreads()) == len(self.workers))

    def kill(self):
        worker = self.workers.pop()
        worker.kill()
        worker.wait()

    def close(self):
        self.client.close()
        while self.workers:
            self.kill()
        self.scheduler.kill()
        self.scheduler.wait()

    def leftovers(self):
        def names(dask_scheduler):
            return [*dask_scheduler.worker_plugins, *dask_scheduler.plugins, *dask_scheduler.tasks]

        kept = self.client.run(lambda dask_worker: list(dask_worker.plugins), on_error="ignore")
        found = itertools.chain(self.client.run_on_scheduler(names), *kept.values())
        return [name for name in found if name.startswith("qspp")]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(running):
    """Two workers of one thread, on which a test must leave nothing."""
    while len(running.workers) < 2:
        running.add()
    running.ready()
    yield running
    wait_until(lambda: not running.leftovers())


def when_searching(action, nodes=50):
    """A progress callback that acts once, when the search is under way."""
    pending = [action]
    return lambda now: now.nodes >= nodes and pending and pending.pop()()


def qap():
    rng = np.random.default_rng(1)
    return from_qap(rng.integers(0, 9, (9, 9)), rng.integers(0, 9, (9, 9)))


@pytest.mark.parametrize(
    ("method", "make"),
    [
        ("acyclic search", lambda: generate("grid-12x12-d80-s1")),
        ("cyclic search", lambda: generate("twoway-8x8-d80-s1")),
        ("assignment search", qap),
        ("sparse search", lambda: generate("twoway-40x40-far100-s1")),
        ("sparse search", lambda: generate("chain-300x3-far20-s1")),
    ],
)
def test_the_cluster_finds_the_local_optimum(cluster, method, make):
    def tasks_done():
        counts = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
        return sum(counts.values())

    local, before = qspp.solve(make(), threads=1), tasks_done()
    remote = qspp.solve(make(), client=cluster.client)
    assert (remote.status, remote.method, remote.cost) == ("optimal", method, local.cost)
    assert tasks_done() > before


def test_two_workers_find_the_local_ranking(cluster):
    instance = with_budgets(generate("grid-12x12-d80-s1"), 100)
    local, remote = (qspp.best_paths(instance, 500, client=c) for c in (None, cluster.client))
    assert (remote.status, remote.bound) == ("optimal", local.bound)
    assert [path.cost for path in remote.paths] == [path.cost for path in local.paths]
    assert len({tuple(path.arcs) for path in remote.paths}) == 500


def test_a_batch_of_routes_is_the_local_one(cluster, tmp_path):
    grid, rng = generate("twoway-4x4-d80-s1"), np.random.default_rng(1)
    network = Network(grid.tail, grid.head).with_samples(rng.gamma(2, 2, (8, len(grid.tail))))
    router = Router(network, variance_weight=1)
    pairs = [*itertools.product(network.nodes[:5], network.nodes), ("nowhere", 0)]
    queries = tmp_path / "queries.csv"
    queries.write_text("from,to\n" + "".join(f"{a},{b}\n" for a, b in pairs))
    for name, scheduler in [("local", None), ("remote", cluster.address)]:
        options = {"time_limit": None, "gap": 0.0, "threads": None, "scheduler": scheduler}
        assert run_queries(router, str(queries), str(tmp_path / name), **options) == 0
    assert (tmp_path / "remote").read_text() == (tmp_path / "local").read_text()
    assert (tmp_path / "remote").read_text().count("optimal") == len(pairs) - 1


def test_a_matrix_is_the_local_one(cluster):
    grid, rng = generate("twoway-4x4-d80-s1"), np.random.default_rng(1)
    network = Network(grid.tail, grid.head).with_samples(rng.gamma(2, 2, (8, len(grid.tail))))
    router = Router(network, cvar=0.5)
    local, remote = (router.matrix("all", client=client) for client in (None, cluster.client))
    assert (remote.cost.tolist(), remote.sd.tolist()) == (local.cost.tolist(), local.sd.tolist())


def test_each_worker_shares_the_work_and_unpacks_the_search_once(cluster, tmp_path):
    toy = Counted(layers=7, pause=0.002)
    toy.folder = tmp_path
    assert toy.solve(client=cluster.client).cost == toy.optimum()
    records = {int(file.name): file.read_text() for file in tmp_path.iterdir()}
    assert set(records) == {worker.pid for worker in cluster.workers}
    for record in records.values():
        assert record.count("unpacked") == 1
        assert record.count("node") > 20


def test_limits_and_checkpoints_move_between_the_cluster_and_threads(cluster, tmp_path):
    toy, file = Toy(layers=8, pause=0.002), tmp_path / "search.ckpt"
    stop = when_searching(lambda: signal.raise_signal(signal.SIGINT))
    first = toy.solve(client=cluster.client, checkpoint=file, progress=stop)
    second = toy.solve(checkpoint=file, time_limit=0.1)
    assert (first.status, first.interrupted) == ("limit", True)
    assert first.lower_bound <= second.lower_bound <= toy.optimum()
    rough = Toy(layers=8).solve(client=cluster.client, checkpoint=file, gap=0.2)
    assert (rough.status, rough.lower_bound >= 0.8 * rough.cost) == ("limit", True)
    end = Toy(layers=8).solve(client=cluster.client, checkpoint=file)
    assert (end.status, end.cost) == ("optimal", toy.optimum())


def test_an_error_on_a_worker_reaches_the_caller(cluster):
    with pytest.raises(ZeroDivisionError, match="deep in the tree"):
        Broken().solve(client=cluster.client)


def test_a_killed_client_leaves_nothing_on_the_cluster(cluster):
    script = (
        "import sys, distributed, toy_search\n"
        "toy_search.Toy(layers=12, pause=0.01).solve(client=distributed.Client(sys.argv[1]))"
    )
    with subprocess.Popen([sys.executable, "-c", script, cluster.address], cwd=TESTS) as process:
        try:
            wait_until(lambda: len(cluster.leftovers()) > 4)
        finally:
            process.kill()


def test_a_killed_worker_loses_nothing(cluster):
    toy = Toy(layers=7, pause=0.002)
    end = toy.solve(client=cluster.client, progress=when_searching(cluster.kill))
    assert len(cluster.workers) == 1
    assert (end.status, end.cost) == ("optimal", toy.optimum())


def test_with_all_workers_gone_a_limit_holds_and_a_new_worker_goes_on(cluster, caplog):
    toy, slow = Toy(layers=7, pause=0.002), Toy(layers=9, pause=0.002)
    kill_all = when_searching(lambda: (cluster.kill(), cluster.kill()), nodes=1)
    end = slow.solve(client=cluster.client, time_limit=2.5, progress=kill_all)
    assert not cluster.workers
    assert end.status == "limit"
    assert end.lower_bound <= slow.optimum() <= end.cost
    assert "no workers" in caplog.text
    end = toy.solve(client=cluster.client, progress=when_searching(cluster.add, nodes=0))
    assert (end.status, end.cost) == ("optimal", toy.optimum())


def test_a_worker_with_another_version_is_named(cluster, tmp_path):
    (tmp_path / "qspp-0.0.1.dist-info").mkdir()
    (tmp_path / "qspp-0.0.1.dist-info" / "METADATA").write_text("Name: qspp\nVersion: 0.0.1\n")
    cause = r"worker tcp://127\.0\.0\.1:\d+ has qspp 0\.0\.1, but the client has"
    join = when_searching(lambda: cluster.add([tmp_path]), nodes=0)
    try:
        with pytest.raises(qspp.InputError, match=cause):
            Toy(layers=14, pause=0.01).solve(client=cluster.client, progress=join, time_limit=60)
        with pytest.raises(qspp.InputError, match=cause):
            Toy().solve(client=cluster.client)
        with pytest.raises(qspp.InputError, match=cause):
            route_many(Router(Network([0], [1], {"km": [1]})), [], client=cluster.client)
    finally:
        cluster.kill()


def test_a_worker_with_other_code_under_the_same_version_is_named(cluster, tmp_path):
    shutil.copytree(Path(qspp.__file__).parent, tmp_path / "qspp")
    with (tmp_path / "qspp" / "model" / "_rounding.py").open("a") as file:
        file.write("TOLERANCE = 1e-3\n")
    cluster.add([tmp_path])
    try:
        cluster.ready()
        with pytest.raises(qspp.InputError, match=r"worker tcp://\S+ has other code than"):
            Toy().solve(client=cluster.client)
    finally:
        cluster.kill()


def test_a_paused_worker_loses_its_tasks_to_the_others(cluster, caplog):
    def set_status(name, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # Or it would go on by itself.
        dask_worker.status = distributed.Status[name]

    toy, one = Toy(layers=7, pause=0.002), list(cluster.client.nthreads())[:1]
    pause = when_searching(lambda: cluster.client.run(set_status, "paused", workers=one))
    try:
        end = toy.solve(client=cluster.client, progress=pause, time_limit=60)
    finally:
        cluster.client.run(set_status, "running", workers=one)
    assert (end.status, end.cost) == ("optimal", toy.optimum())
    assert f"{one[0]} is paused" in caplog.text


def test_a_lost_scheduler_is_an_error_that_loses_no_work(tmp_path):
    cluster, toy, file = Cluster(tmp_path), Toy(layers=9, pause=0.002), tmp_path / "search.ckpt"
    try:
        cluster.add()
        kill = when_searching(cluster.scheduler.kill)
        with (
            pytest.raises(ConnectionError, match="scheduler was lost"),
            connect(cluster.address) as client,
        ):
            toy.solve(client=client, checkpoint=file, progress=kill, time_limit=60)
    finally:
        cluster.close()
    assert toy.solve(checkpoint=file, time_limit=0).nodes >= 50


def test_an_unreachable_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        for address, cause in [
            (f"tcp://127.0.0.1:{port}", f"{port}: no Dask scheduler answered"),
            (f"pigeon://127.0.0.1:{port}", "not a scheduler's address"),
            ("tcp://127.0.0.1:port", "not a scheduler's address"),
            (" ", "empty"),
        ]:
            with pytest.raises(qspp.InputError, match=cause), connect(address):
                pass


def test_a_port_that_listens_and_says_nothing_is_bad_input(monkeypatch):
    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(qspp.InputError, match="no Dask scheduler answered"), connect(address):
            pass


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def test_a_frozen_worker_holds_up_neither_a_limit_nor_a_proof(cluster, caplog):
    toy = Toy(layers=7, pause=0.002)
    with frozen(cluster.workers[0]):
        assert toy.solve(client=cluster.client, time_limit=0.3).status == "limit"
        end = toy.solve(client=cluster.client)
    assert (end.status, end.cost) == ("optimal", toy.optimum())
    assert "does not answer" in caplog.text


def test_a_frozen_scheduler_is_an_error(cluster, monkeypatch):
    monkeypatch.setattr(_workers, "SILENT_SECONDS", 1.0)
    with ExitStack() as stack, pytest.raises(ConnectionError, match="scheduler was lost"):
        freeze = when_searching(lambda: stack.enter_context(frozen(cluster.scheduler)))
        Toy(layers=14, pause=0.002).solve(client=cluster.client, progress=freeze)


def test_a_worker_killed_among_the_suffix_bounds_changes_nothing(cluster, monkeypatch):
    instance, submit, tasks = generate("grid-16x16-d80-s1"), _workers.Workers.submit, []
    local = qspp.solve(instance, threads=1)

    def submit_and_kill(workers, ticket, task):
        submit(workers, ticket, task)
        tasks.append(task)
        if len(tasks) == 3:
            cluster.kill()

    monkeypatch.setattr("qspp.solvers.prefix._suffix_bounds._FIRST_TRY", 1000)
    monkeypatch.setattr(_workers.Workers, "submit", submit_and_kill)
    remote = qspp.solve(instance, client=cluster.client)
    assert (remote.status, remote.cost, len(cluster.workers)) == ("optimal", local.cost, 1)
    assert not isinstance(tasks[2], Task)


def test_the_clock_stands_while_a_worker_compiles(cluster, tmp_path):
    qspp.solve(qap(), threads=1)
    while cluster.workers:
        cluster.kill()
    wait_until(lambda: not cluster.client.nthreads())
    cluster.add(NUMBA_CACHE_DIR=str(tmp_path))
    cluster.ready()
    result = qspp.solve(qap(), client=cluster.client)
    assert result.status == "optimal"
    assert result.compile_seconds > 0
    assert not compiling.active


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(qspp.InputError, match="pip install distributed"), connect("never opened"):
        pass
    with connect(None) as client:
        assert client is None
