"""The state of a search, and the order in which it expands its batches.

Prefixes that survive are parked at their last vertex until they fill some batches, which are then
expanded at once, depth first. So nearly every lane of every vector operation does useful work.
"""

from typing import Any, NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp._jit._lanes import (
    first_bit,
    load,
    load_beside,
    spread,
    store,
)
from qspp.model._types import Floats, Ints
from qspp.solvers.prefix._batch import (
    BARE,
    LONGEST,
    NEXT,
    SIZE,
    Batches,
    Paths,
    move_block,
)

PATHS, BEAM, SUFFIX, AHEAD = range(4)
"""What a search is for.

PATHS and BEAM hand whole paths to the caller, and a beam keeps only the best batch at each vertex.
In the other two a whole path lowers the cutoff, which so ends as a suffix bound. AHEAD does the
same with each prefix of a given length.
"""

STATE = np.dtype(
    [
        ("purpose", np.int64),
        ("start", np.int64),
        ("horizon", np.int64),  # Prefixes with this many arcs are leaves.
        ("budget", np.float64),
        ("cutoff", np.float64),
        ("relative", np.float64),  # These two are for `lower_cutoff`.
        ("mass", np.float64),
        ("work", np.int64),
        ("nodes", np.int64),
        ("rows", np.int64),  # How many of the budgets apply.
        ("seeded", np.int64),
        ("written", np.int64),
        ("whole", np.int64),  # How many whole paths are among the written leaves.
        ("together", np.int64),  # With so many, the kernel returns.
        ("ready", np.int64),  # The height of the stack.
        ("earliest", np.int64),  # Nothing is parked before this vertex.
        ("room", np.int64),  # The number of free blocks, less those to keep for a descent.
    ]
)

_FULL_BLOCKS = 2
"""A vertex is expanded once it has this many, so that its children's blocks stay in the cache."""


class Descent(NamedTuple):
    """Where a search stands between two calls of the kernel."""

    state: Any
    """One record of `STATE`."""
    seeds: Paths
    """The prefixes to start from, each followed by -1."""
    leaves: Paths
    """Those that were written out, in the same form."""
    bounds: Floats
    stack: Ints
    """The vertices that are ready to be expanded."""
    blocks: Ints
    """How many blocks each vertex has."""
    suffix_bound: Floats
    best: Paths
    """The cheapest suffix known from each vertex, in the form of a seed."""
    best_cost: Floats
    scores: Floats
    """In a beam, the bound of each lane at each vertex."""
    use: Floats
    room: Floats
    """A prefix takes an arc only if it has used less than this of each budget. By arc and row."""
    used: Floats
    """By block and row together, and by lane."""


@inline
def next_vertex(batches: Batches, descent: Descent) -> int:
    """The last vertex to become ready that still has a block worth expanding, or -1."""
    state = descent.state[0]
    while state["ready"]:
        v: int = descent.stack[state["ready"] - 1]
        block = batches.parked[v]
        if block >= 0:
            full = descent.blocks[v] > 1 or batches.about[block, SIZE] == batches.paid.shape[1]
            if full or state["room"] <= 0:
                return v
        state["ready"] -= 1
    return -1


@inline
def first_parked(batches: Batches, descent: Descent) -> int:
    state = descent.state[0]
    for v in range(state["earliest"], len(descent.blocks)):
        state["earliest"] = v
        if batches.parked[v] >= 0:
            return v
    return -1


@inline
def unpark(batches: Batches, descent: Descent, v: int) -> int:
    """Take a block out of a vertex's list: a full one if there is any."""
    about = batches.about
    block: int = batches.parked[v]
    descent.blocks[v] -= 1
    if descent.blocks[v] and about[block, SIZE] < batches.paid.shape[1]:
        partial, block = block, about[block, NEXT]
        about[partial, NEXT] = about[block, NEXT]
    else:
        batches.parked[v] = about[block, NEXT]
    return block


@kernel
def has_room(batches: Batches, descent: Descent, u: int) -> bool:
    """Make sure that the first block at u can take a prefix, unless memory has run out."""
    state, free, block = descent.state[0], len(descent.blocks), batches.parked[u]
    beam = state["purpose"] == BEAM
    if block >= 0 and (beam or batches.about[block, SIZE] < batches.paid.shape[1]):
        return True
    if batches.parked[free] < 0:
        return False
    block = move_block(batches, free, u)
    batches.about[block, SIZE] = batches.about[block, LONGEST] = batches.about[block, BARE] = 0
    descent.blocks[u] += 1
    state["room"] -= 1
    state["earliest"] = min(state["earliest"], u)
    due = descent.blocks[u] > _FULL_BLOCKS or state["room"] <= 0
    if due and not beam and state["ready"] < len(descent.stack):
        descent.stack[state["ready"]] = u
        state["ready"] += 1
    return True


@kernel
def choose_lanes(batches: Batches, descent: Descent, u: int, alive: int) -> int:
    """Give `alive` lanes their places in the first block at u. Returns those that found none.

    In a beam they take the places of worse ones, and the others are dropped.
    """
    into, paid, order = batches.parked[u], batches.paid, batches.order[0]
    scratch = len(paid) - 2
    size = batches.about[into, SIZE]
    beam = descent.state[0]["purpose"] == BEAM
    store(batches.order, 0, spread(-1, load_beside(batches.order, 0, load(batches.distance, 0))))
    while alive and (beam or size < len(order)):
        lane, slot, alive = first_bit(alive), size, alive & alive - 1
        if beam:
            scores = descent.scores[u]
            if size == len(order):
                slot = 0
                for other in range(size):
                    slot = other if scores[other] > scores[slot] else slot
                if scores[slot] <= paid[scratch + 1, lane]:
                    continue
            scores[slot] = paid[scratch + 1, lane]
        order[slot], paid[into, slot], size = lane, paid[scratch, lane], max(size, slot + 1)
    batches.about[into, SIZE] = size
    return alive
