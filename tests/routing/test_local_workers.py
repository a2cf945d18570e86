"""Batches on forked processes. Each runs in a fresh Python, since other threads prevent forking."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

PREAMBLE = """
import dataclasses, itertools, multiprocessing, os, threading, time
from qspp.routing import Network, Router
from qspp.routing.batches import _batch, _blocks
_blocks._SPREAD_AFTER = 0
caller = os.getpid()

class Signing(Router):
    def route(self, origin, destination, **options):
        if os.getpid() != caller:
            in_worker()
        route = super().route(origin, destination, **options)
        return dataclasses.replace(route, method=os.getpid())

router = Signing(Network([0, 1, 2], [1, 2, 0], {"km": [1, 2, 4]}))
pairs = [(0, 1), (0, 2), (2, 1), (1, 1)] * 250
in_worker = lambda: None
batch = lambda: list(_batch.route_many(router, pairs, threads=3))
"""


def start(script):
    pipe = subprocess.PIPE
    command = [sys.executable, "-c", PREAMBLE + script]
    return subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, start_new_session=True)


def test_processes_answer_in_order_report_faults_and_are_gone_afterwards():
    script = """
routes = batch()
print([route.cost for route in routes] == [1, 3, 5, 0] * 250)
print(len({route.method for route in routes} - {caller}))
for in_worker in [lambda: 1 / 0, lambda: os._exit(1)]:
    try:
        batch()
    except Exception as error:
        print(type(error).__name__)
print(multiprocessing.active_children(), threading.active_count())
threading.Thread(target=time.sleep, args=[600], daemon=True).start()
print({route.method for route in batch()} == {caller})
"""
    out, err = start(script).communicate(timeout=120)
    expected = ["True", "3", "ZeroDivisionError", "ChildProcessError", "[] 1", "True"]
    assert (out.splitlines(), err) == (expected, "")


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGKILL"])
def test_busy_processes_end_with_their_caller(how):
    script = """
in_worker = lambda: (os.write(1, b"busy\\n"), time.sleep(600))
try:
    batch()
except KeyboardInterrupt:
    print("interrupted")
"""
    process = start(script)
    assert [process.stdout.readline() for _ in range(3)] == ["busy\n"] * 3
    if how == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.kill()
    ending = process.communicate(timeout=60)  # The pipes stay open while any worker lives.
    assert ending == ("interrupted\n" if how == "Ctrl-C" else "", "")
