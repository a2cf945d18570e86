"""Compiled functions against the same functions in Python."""

import math
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from qspp._jit import inline, kernel

TOWN = Path(__file__).parents[1] / "examples" / "town"


class Walk(NamedTuple):
    steps: np.ndarray
    start: int
    backwards: bool


@inline
def clipped(x, low, high):
    return min(max(x, low), high)


def wander(walk, table):
    """Has variables that are assigned once, in a branch, before a loop's end, and swapped."""
    here, there, total, before = walk.start, 0, 0.0, 0.0
    if walk.backwards:
        late = table[-1, -1]
    for k in range(len(walk.steps) - 1, -1, -2):
        if k < len(walk.steps) - 1:
            total += before
        row = table[clipped(here + walk.steps[k], 0, len(table) - 1)]
        before = math.sqrt(math.fabs(row[k % len(row)]))
        here, there = there + walk.steps[k], here
        while here > 3:
            here -= 2
        if total > 6:
            break
    return (total + late if walk.backwards else total), here, there


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, np.flipud])
def test_a_kernel_does_what_python_does(layout):
    compiled, rng = kernel(wander), np.random.default_rng(0)
    for _ in range(200):
        walk = Walk(rng.integers(-3, 6, rng.integers(12)), 2, bool(rng.integers(2)))
        table = layout(rng.normal(size=(5, 3)))
        assert compiled(walk, table) == wander(walk, table)


def test_a_programs_own_numba_code_is_not_affected():
    walk = Walk(np.arange(5), 0, True)
    assert kernel(wander)(walk, np.eye(3)) == wander(walk, np.eye(3))
    own = numba.njit(lambda x, pair: (x * pair[0])[1:].sum() + min(pair) + len(str(pair[1])))
    assert own(np.arange(4), (2, 10)) == 16


def test_every_step_that_the_lean_compiler_leaves_out_exists():
    from numba.core import typed_passes, untyped_passes

    from qspp._jit.lean._compiler import IDLE_PASSES

    steps = [*vars(typed_passes).values(), *vars(untyped_passes).values()]
    assert IDLE_PASSES - {getattr(step, "_name", None) for step in steps} == set()


def test_one_route_on_a_small_network_needs_no_compiler():
    arguments = ["route", str(TOWN / "links.csv"), "--from", "Station", "--to", "Hospital"]
    program = (
        "import sys; from qspp.cli._main import run\n"
        f"assert run({[*arguments, '--left-turn', '1']}) == 0 and 'numba' not in sys.modules"
    )
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ran.returncode, "optimal" in ran.stdout) == (0, True)
