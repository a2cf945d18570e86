"""A bound by dual ascent: Gilmore and Lawler's, iterated as Hahn and Grant do.

A `Form` writes the cost of every assignment as a constant plus nonnegative terms, so the constant
is a bound. Each step moves cost between terms without changing any assignment's total. As all
terms are parts of that total, rounding errors stay small beside it, however large other entries
are.
"""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.assignment._linear import Matching, assign

MOST_NODE_ROUNDS = 24


class Form(NamedTuple):
    """The costs of assigning k facilities to k locations, beyond a constant."""

    linear: Floats
    """``linear[j, i]`` is paid for facility i at location j."""
    pairs: Floats
    """``pairs[j, i]`` holds what that adds to each other choice, without row j and column i."""


@kernel
def gather(form: Form, j: int, matching: Matching, room: float) -> int:
    """Move as much cost as possible into row j of the linear costs. Returns the work done.

    With facility i at j, the others form an assignment, which costs at least the best one under
    ``pairs[j, i]``. Before solving that, share each pair evenly with its mirror entry in a later
    row. A choice that costs `room` or more is in no assignment of interest, and becomes inf.
    """
    linear, pairs = form.linear, form.pairs
    k, work = len(linear), 0
    rest = np.uint64(k - 1)
    for i in range(k):
        if linear[j, i] == np.inf:
            continue
        own = pairs[j, i]
        for a in range(rest):
            other_j = a + np.uint64(np.int64(a) >= j)
            mirror_j = np.uint64(j - (j > np.int64(other_j)))
            for b in range(rest):
                other_i = b + np.uint64(np.int64(b) >= i)
                mirror_i = np.uint64(i - (i > np.int64(other_i)))
                if linear[other_j, other_i] == np.inf:
                    own[a, b] = np.inf
                elif np.int64(a) >= j:
                    mean = (own[a, b] + pairs[other_j, other_i, mirror_j, mirror_i]) / 2
                    own[a, b] = pairs[other_j, other_i, mirror_j, mirror_i] = mean
        linear[j, i] += _take_out(own, matching, room - linear[j, i])
        work += k * k * (10 + k // 3)
    return work


@kernel
def _settle(form: Form, matching: Matching, room: float) -> float:
    """Take the best linear assignment out of the linear costs. Returns its cost, or inf."""
    linear = form.linear
    gain = _take_out(linear, matching, room)
    for j in range(len(linear)):
        for i in range(len(linear)):
            if gain + linear[j, i] >= room:
                linear[j, i] = np.inf
    return gain


@kernel
def spread(form: Form, j: int) -> None:
    """Hand row j's linear costs back to the pairs, where other choices can use them."""
    linear, pairs = form.linear, form.pairs
    k = len(linear)
    for i in range(k):
        if linear[j, i] < np.inf:
            part = linear[j, i] / (k - 1)
            linear[j, i] = 0.0
            for a in range(k - 1):
                for b in range(k - 1):
                    pairs[j, i, a, b] += part


@kernel
def ascend(form: Form, matching: Matching, room: float, patience: float) -> tuple[float, int]:
    """Raise the constant while `patience` more such rounds would fill the `room`.

    Returns the gain and the work done.
    """
    k = len(form.linear)
    gain, work = _settle(form, matching, room), 0
    for _ in range(MOST_NODE_ROUNDS if k > 1 and patience else 0):
        if gain >= room:
            break
        for j in range(k):
            spread(form, j)
        for j in range(k):
            work += gather(form, j, matching, room - gain)
        step = _settle(form, matching, room - gain)
        gain += step
        if gain + patience * step < room:
            break
    return gain, work


@kernel
def restrict(form: Form, fixed: Ints, rows: Ints, columns: Ints, out: Form) -> float:
    """Make the choices ``(j, i)`` in `fixed`, which leave these `rows` and `columns` free.

    Fills `out`, whose pairs may be empty if they are not wanted. Returns the constant it adds.
    """
    linear, pairs = form.linear, form.pairs
    k, constant = len(rows), 0.0
    for a in range(len(fixed)):
        j, i = fixed[a, 0], fixed[a, 1]
        constant += linear[j, i]
        for b in range(a):
            constant += _pair(pairs, j, i, fixed[b, 0], fixed[b, 1])
    for a in range(k):
        for b in range(k):
            j, i = rows[a], columns[b]
            cost = linear[j, i]
            for other in range(len(fixed)):
                cost += _pair(pairs, j, i, fixed[other, 0], fixed[other, 1])
            out.linear[a, b] = cost
            if len(out.pairs) and cost < np.inf:
                for x in range(k - 1):
                    row = pairs[j, i, rows[x + (x >= a)] - (x >= a)]
                    for y in range(k - 1):
                        out.pairs[a, b, x, y] = row[columns[y + (y >= b)] - (y >= b)]
    return constant


@inline
def _pair(pairs: Floats, j: int, i: int, a: int, b: int) -> float:
    return float(pairs[j, i, a - (a > j), b - (b > i)] + pairs[a, b, j - (j > a), i - (i > b)])


@kernel
def _take_out(costs: Floats, matching: Matching, room: float) -> float:
    """The least cost of an assignment, leaving reduced costs; inf if it is `room` or more."""
    k = len(costs)
    least = assign(costs, k, matching, room)
    if least >= room:
        return np.inf
    for a in range(np.uint64(k)):
        for b in range(np.uint64(k)):
            costs[a, b] = max(0.0, costs[a, b] - matching.u[a] - matching.v[b])
    return least
