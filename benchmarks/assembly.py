"""The vector instructions in the acyclic search's two hot loops, as compiled for this machine.

python benchmarks/assembly.py
NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2 python benchmarks/assembly.py
"""

import re
import sys
from collections import Counter

import numba
import numpy as np
from qspp.solvers.acyclic._batch import bound, extend, new_batches
from qspp.solvers.acyclic._lanes import LANES
from qspp.solvers.acyclic._shape import shape_of
from qspp.solvers.acyclic._tables import plain_tables

import qspp
from qspp.model._instance import data_of
from qspp.structure._core import core_of

PACKED = re.compile(r"^\s+(v?(?:add|min|perm)ps|f(?:add|cmgt)\S*)\s.*?([xyz]mm|\.4s)", re.M)


def main() -> None:
    instance = qspp.generators.generate("grid-3x3-d80-s1")
    core = core_of(data_of(instance))
    shape = shape_of(core)
    tables = plain_tables(shape, instance.c, data_of(instance).Q, core.arcs, np.float32)
    batches = new_batches(shape, tables.toll.dtype)
    print(f"{LANES} lanes")
    for kernel, numbers in [(bound, (0, 0)), (extend, (0, 0, 1))]:
        uncached = numba.njit(_nrt=False)(kernel.py_func)  # Cached code cannot be inspected.
        uncached(shape, tables, batches, *numbers)
        counts = Counter(PACKED.findall(uncached.inspect_asm(uncached.signatures[0])))
        if not counts:
            sys.exit(f"{kernel.__name__} has no vector instruction")
        print(
            kernel.__name__, *(f"{n} x {op} {width}" for (op, width), n in counts.items()), sep="  "
        )


if __name__ == "__main__":
    main()
