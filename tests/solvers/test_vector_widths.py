"""A cluster's client and its workers may have vectors of different widths."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import qspp
from qspp._jit import _lanes
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.solvers.prefix._search import PrefixSearch
from qspp.solvers.prefix._setup import set_up

WORKER = """
import pickle, sys
from qspp._jit import _lanes
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._threads import explore_until_over

_lanes._AVX512 = sys.argv[1] == "wide"
for problem, search in pickle.load(sys.stdin.buffer):
    explore_until_over(search, run := Run(problem, Settings(threads=1)))
    print(run.cost)
"""
CLIENT = """
import pickle, sys
from qspp._jit import _lanes
from test_vector_widths import prepared

_lanes._AVX512 = sys.argv[1] == "wide"
pickle.dump(prepared(), sys.stdout.buffer)
"""
NAMES = ["twoway-3x4-d80-s1", "twoway-4x4-d80-s1"]


def prepared():
    searches = []
    for name in NAMES:
        problem = InstanceProblem(data_of(generate(name)))
        run = Run(problem, Settings(threads=1))
        spaces = set_up(problem.data, problem.core, run).workspaces
        searches.append((problem, PrefixSearch(problem.data, spaces, spaces.layout.least_suffix)))
    return searches


@pytest.mark.parametrize("client", ["narrow", "wide"])
def test_a_search_prepared_for_one_width_runs_on_kernels_for_another(client):
    """With the JIT off either width runs anywhere, and a load past the end of a row raises."""
    assert hasattr(_lanes, "_AVX512")
    here = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": here}
    data = b""
    for script, width in (CLIENT, client), (WORKER, "wide" if client == "narrow" else "narrow"):
        command = [sys.executable, "-c", script, width]
        data = subprocess.check_output(command, input=data, env=environment)
    assert list(map(float, data.split())) == [qspp.solve(generate(name)).cost for name in NAMES]
