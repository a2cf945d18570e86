"""The kernel that raises floors, many vertices to a call, since most of the searches are tiny."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._rounding import Margin
from qspp.model._types import Floats, Ints
from qspp.solvers.acyclic._batch import Batches
from qspp.solvers.acyclic._beam import beam
from qspp.solvers.acyclic._lanes import LANES
from qspp.solvers.acyclic._shape import Shape
from qspp.solvers.acyclic._sweep import Sweep, advance, restart
from qspp.solvers.acyclic._tables import Tables

EXACT = 0
"""The depth of a search that is not cut off."""

_WORTH = 2
"""The nodes that an exact search may take, for each prefix that its floor could prune."""

_ALWAYS_WORTH = 300
"""An exact search is made whenever those just after it took fewer nodes than this."""

_BEAM_PATHS = 1e7
"""With fewer paths than this, a first cutoff saves less than the beam that finds it costs."""


class Job(NamedTuple):
    vertices: Ints
    depth: int
    """How many levels each search goes down, or `EXACT`."""
    allowance: float
    """The work after which no exact search begins, or one of limited depth is cut short."""
    rounding: Margin
    sizes: Floats
    """The nodes of each exact search: NaN before it is decided, and inf if it is not wanted."""
    tally: Ints
    """The vertices done, the work, the nodes, and whether the next vertex's search has begun."""


DONE, WORK, NODES, BEGUN = range(4)


@kernel
def raise_floors(
    shape: Shape,
    tables: Tables,
    batches: Batches,
    sweep: Sweep,
    scores: Floats,
    job: Job,
    no_seeds: Ints,
    pause: int,
) -> bool:
    """Returns whether it has finished, and otherwise pauses after about this much work.

    A search ends with its cutoff at the least bound of a leaf, and so of every path from its root.
    """
    state, tally = sweep.state[0], job.tally
    stop = tally[WORK] + pause
    while tally[DONE] < len(job.vertices):
        v = job.vertices[tally[DONE]]
        if tally[WORK] >= stop:
            return False
        if not tally[BEGUN] and job.depth == EXACT and tally[WORK] >= job.allowance:
            break
        if tally[BEGUN] or _begin(shape, tables, batches, sweep, scores, job, v):
            tally[BEGUN] = not advance(
                shape, tables, batches, sweep, no_seeds, state["work"] + pause
            )
            if tally[BEGUN]:
                return False
            tables.floor[v] = max(tables.floor[v], state["cutoff"])
            tally[WORK] += state["work"]
            tally[NODES] += state["nodes"]
            if job.depth == EXACT:
                job.sizes[v] = state["nodes"]
        tally[DONE] += 1
    return True


@kernel
def _begin(
    shape: Shape, tables: Tables, batches: Batches, sweep: Sweep, scores: Floats, job: Job, v: int
) -> bool:
    """Set up the search from v, unless it is an exact one that would not pay.

    A slack that grows towards the source lets it drop paths that tie up to rounding, of which there
    may be very many.
    """
    levels, mass = shape.level[-1], job.rounding.mass
    slack = job.rounding.relative * (levels - shape.level[v]) / (levels + 4)
    horizon, cutoff, budget = min(shape.level[v] + job.depth, levels), np.inf, job.allowance
    if job.depth == EXACT:
        worth = max(_WORTH * shape.prefixes[v], _ALWAYS_WORTH)
        for e in range(shape.first[v], shape.first[v + 1]):
            if job.sizes[shape.head[e]] > worth:
                job.sizes[v] = np.inf
                return False
        if shape.suffixes[v] > _BEAM_PATHS:
            job.tally[WORK] += beam(shape, tables, batches, v, scores, sweep.leaves[0])
            for known in scores[-1]:
                if known < np.inf:
                    cutoff = min(cutoff, known - slack * (abs(known) + mass))
        rows = len(shape.head) - np.int64(shape.first[v]) + 20
        horizon, budget = levels, (4 * rows + 30 * worth / LANES) * rows
    restart(sweep, v, horizon, False, budget, cutoff, -slack, mass)
    return True
