"""The first assignment and the bound at the root, found side by side."""

from typing import NamedTuple

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Ints
from qspp.solvers.assignment._ascent import MOST_NODE_ROUNDS, Form, ascend, gather, spread
from qspp.solvers.assignment._linear import new_matching
from qspp.solvers.assignment._symmetry import Symmetries, symmetries_of
from qspp.solvers.assignment._tabu import SwapCosts, Tabu
from qspp.solvers.driver._run import Run

_MOST_ROUNDS = 300
_STALLED = 3e-4  # Stop once a round closes less than this share of the gap.
_ATTEMPT = 50_000_000
_NOTE_EVERY = 2.0
_LARGEST_NOTE = 400_000_000  # Bytes.


class Root(NamedTuple):
    layout: Ints
    """The arc of the instance that puts facility i at location j."""
    constant: float
    form: Form
    symmetries: Symmetries
    costs: SwapCosts
    best: Ints
    """The facility at each location in the best assignment found."""


def prepare_root(data: InstanceData, layout: Ints, run: Run) -> Root:
    n = len(layout)
    each = np.arange(n)
    run.offer(layout.diagonal())
    constant, form, costs = _first_form(data, layout, run)
    symmetries = symmetries_of(data, layout)
    constant, done = _recall(run, constant, form)
    run.raise_bound(constant)
    best = np.argmax(np.isin(layout, layout.diagonal() if run.path is None else run.path), axis=1)
    if len(set(best.tolist())) < n:
        best = each
    tabu, matching = Tabu(costs, best, 0), new_matching(n)
    budget = min(n**4 * (10 + n // 3), 10 * _ATTEMPT)  # About as long as a round, if not too long.

    def improve() -> None:
        nonlocal best
        for start in range(0, budget, _ATTEMPT):
            run.check()
            found = tabu.attempt(min(_ATTEMPT, budget - start))
            if found is not None:
                best = found
                run.offer(layout[each, best])

    def climb() -> None:
        nonlocal constant
        for j in range(n):
            run.check()
            spread(form, j)
        for j in range(n):
            run.check()
            gather(form, j, matching, np.inf)
            run.raise_bound(constant + float(form.linear.min(axis=1).sum()))
        constant += ascend(form, matching, np.inf, 0.0)[0]
        run.raise_bound(constant)

    noted = run.seconds
    for rounds in range(done + 1, min(_MOST_ROUNDS, n * n // 2) + 1):
        before = constant
        run.map(lambda job: job(), [improve, climb])
        stalled = constant - before < _STALLED * (run.cost - constant)
        if run.seconds > noted + _NOTE_EVERY and form.pairs.nbytes <= _LARGEST_NOTE:
            state = [constant, _MOST_ROUNDS if stalled else rounds]
            run.notes["assignment"] = np.concatenate([state, *(part.ravel() for part in form)])
            noted = run.seconds
        if stalled:
            break
    return Root(layout, constant, form, symmetries, costs, best)


def _first_form(data: InstanceData, layout: Ints, run: Run) -> tuple[float, Form, SwapCosts]:
    """Move the least cost of each location, and of each two locations, to the constant."""
    n = len(layout)
    linear = data.linear[layout]
    lowest = [linear.min(axis=1)]
    form = Form(linear - lowest[0][:, None], np.empty((n, n, n - 1, n - 1)))
    others = np.array([np.delete(np.arange(n), i) for i in range(n)])
    for j in range(n):
        run.check()
        block = data.Q.rows(layout[j], layout[others[j]].ravel())
        block = np.take_along_axis(block.reshape(n, n - 1, n), others[:, None, :], axis=2)
        lowest.append(block.min(axis=(0, 2)))
        form.pairs[j] = block - lowest[-1][:, None]
    scale = max(float(form.linear.max()), *run.map(lambda j: form.pairs[j].max(), range(n))) or 1.0
    costs = SwapCosts(form.linear / scale, np.zeros((n, n, n, n), np.float32))
    for j in range(n):
        run.check()
        for i in range(n):
            costs.pairs[j, i][np.ix_(others[j], others[i])] = 2 * form.pairs[j, i] / scale
    terms = np.concatenate(lowest)
    # In each round, at the root or at one of n levels, a term passes through two assignments.
    roundings = (_MOST_ROUNDS + n * MOST_NODE_ROUNDS) * (4 * n + 8)
    return float(terms.sum()) - error(roundings, -2 * float(terms[terms < 0].sum())), form, costs


def _recall(run: Run, constant: float, form: Form) -> tuple[float, int]:
    """Put the form that a checkpoint kept in this one's place. Returns its constant and rounds."""
    note = run.notes.get("assignment")
    if note is None or note.shape != (2 + form.linear.size + form.pairs.size,):
        return constant, 0
    form.linear.ravel()[:], form.pairs.ravel()[:] = np.split(note[2:], [form.linear.size])
    return float(note[0]), int(note[1])
