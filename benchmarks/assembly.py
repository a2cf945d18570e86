"""The vector instructions in the prefix search's kernel, as compiled for this machine.

python benchmarks assembly
NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2 python benchmarks assembly
"""

import inspect
import os
import re
import sys
import tempfile
from collections import Counter

PACKED = re.compile(
    r"^\s+(v?(?:(?:add|min|perm)ps|p(?:addsw|minsw|shufb)|perm[wd])|sqadd|smin)\s.*?([xyz]mm|\.8h)",
    re.M,
)


def count_instructions() -> None:
    import qspp
    from qspp._jit._kernels import dispatcher_of
    from qspp.solvers.prefix._suffixes import run

    whole = qspp.generators.generate("grid-6x6-d80-s1")
    ends = whole.source, whole.target
    real = qspp.Instance(whole.tail, whole.head, whole.c, whole.Q / 7, *ends)
    for title, instance in [("whole numbers", whole), ("other numbers", real)]:
        qspp.solve(instance)
        kernel = dispatcher_of(inspect.unwrap(run))
        counts = Counter(PACKED.findall(kernel.inspect_asm(kernel.signatures[-1])))
        if not counts:
            sys.exit(f"the kernel for {title} has no vector instruction")
        print(title, *(f"{n} x {op} {width}" for (op, width), n in counts.items()), sep="  ")


def main() -> None:
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # Cached code cannot be inspected.
        count_instructions()
