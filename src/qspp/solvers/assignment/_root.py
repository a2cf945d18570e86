"""The first assignment and the bound at the root, found side by side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.assignment._ascent import Form, ascend, evaluate, new_form, new_scaling, reduce
from qspp.solvers.assignment._symmetry import Symmetries, symmetries_of
from qspp.solvers.assignment._tabu import SwapCosts, Tabu
from qspp.solvers.driver._run import Run

LARGEST_ASCENT = 36
"""Nodes with more free rows have no pairs: a round would take too long between checks."""
MOST_NODE_ROUNDS = 24

_MOST_ROUNDS, _SWEEPS = 60, 8
_HOT, _COLD, _COOLING = 4.0, 0.15, 0.7  # Temperatures are in units of the gap over n^2.
_STALLED = 1e-3  # Once cold, stop when a round closes less than this share of the gap.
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


def prepare_root(data: InstanceData, layout: Ints, run: Run, ceiling: float) -> Root:
    """`ceiling` is a bound on the wanted paths that are no assignments."""
    n = len(layout)
    each = np.arange(n)
    run.offer(layout.diagonal())
    constant, form, costs = _first_form(data, layout, run)
    symmetries = symmetries_of(data, layout, wanted=run.best_only)
    constant, temperature, done = _recall(run, constant, form)
    best = np.argmax(np.isin(layout, layout.diagonal() if run.path is None else run.path), axis=1)
    if len(set(best.tolist())) < n:
        best = each
    tabu, scaling = Tabu(costs, best, 0), new_scaling(n)
    run.raise_bound(min(ceiling, bound := constant + evaluate(form, scaling)))
    budget = min(n**4 * 30, 10 * _ATTEMPT)  # About twice as long as a round, if not too long.

    def improve() -> None:
        nonlocal best
        for start in range(0, budget, _ATTEMPT):
            run.check()
            found = tabu.attempt(min(_ATTEMPT, budget - start))
            if found is not None:
                best = found
                run.offer(layout[each, best])

    def climb() -> None:
        nonlocal constant, bound
        constant += ascend(form, scaling, temperature, _SWEEPS, run.check)
        run.raise_bound(min(ceiling, bound := constant + evaluate(form, scaling)))

    noted, gain = run.seconds, 0.0
    improve()
    for rounds in range(done + 1, _MOST_ROUNDS + 1):
        unit = (data.cost(layout[each, best]) - bound) / n**2
        if unit == np.inf:
            break
        temperature *= _COOLING
        if temperature > 2 * _HOT * unit:  # At the start, or after a far better assignment.
            constant, temperature = constant + reduce(form, scaling), _HOT * unit
        if temperature <= 0 or (temperature < _COLD * unit and gain < _STALLED * n**2 * unit):
            break
        before = bound
        run.map(lambda job: job(), [improve, climb])
        gain = bound - before
        if run.seconds > noted + _NOTE_EVERY and form.pairs.nbytes <= _LARGEST_NOTE:
            state = [constant, temperature, rounds]
            run.notes["assignment"] = np.concatenate([state, *(part.ravel() for part in form)])
            noted = run.seconds
    if n > LARGEST_ASCENT:  # Make the pairs nonnegative, so that large nodes may leave them out.
        constant += reduce(form, scaling)
    return Root(layout, constant, form, symmetries, costs, best)


def surcharged_tabu(data: InstanceData, layout: Ints, run: Run) -> Callable[[Floats], list[Ints]]:
    """Tabu search with a surcharge on the arcs, to find the prices of constraints."""
    costs, each = _first_form(data, layout, run)[2], np.arange(len(layout))
    found = [each]

    def search(surcharge: Floats) -> list[Ints]:
        linear = costs.linear + surcharge[layout] / costs.unit
        tabu = Tabu(costs._replace(linear=linear), found[-1], len(found))
        if (better := tabu.attempt(min(_ATTEMPT, 200 * len(each) ** 4))) is not None:
            found.append(better)
        return [layout[each, found[-1]]]

    return search


def _first_form(data: InstanceData, layout: Ints, run: Run) -> tuple[float, Form, SwapCosts]:
    """Move the least cost of each location, and of each two locations, to the constant."""
    n = len(layout)
    linear = data.linear[layout]
    lowest = [linear.min(axis=1)]
    form, each = new_form(n), np.arange(n)
    form.linear[:, :n] = linear - lowest[0][:, None]
    for j in range(n):
        run.check()
        block = data.Q.rows(layout[j], layout.ravel()).reshape(n, n, n).transpose(1, 2, 0).copy()
        block[j] = 0.0
        block[:, each, each] = np.inf
        lowest.append(block.min(axis=(1, 2)))
        block[:, each, each] = lowest[-1][:, None]
        form.pairs[j, :, :, :n] = 2 * (block - lowest[-1][:, None, None])
    dearest = run.map(lambda j: form.pairs[j].max(), range(n))
    scale = max(float(form.linear[form.linear < np.inf].max()), *dearest) or 1.0
    form.linear[form.linear == np.inf] = n * n * scale  # More than any allowed assignment costs.
    costs = SwapCosts(form.linear[:, :n] / scale, np.zeros((n, n, n, n), np.float32), scale)
    for j in range(n):
        run.check()
        costs.pairs[j] = form.pairs[j, :, :, :n].transpose(2, 0, 1) / scale
    form.pairs[:, :, each, each] = np.inf
    terms = np.concatenate(lowest)
    # A term is rounded a few times in each round, at the root or at one of n levels.
    roundings = 4 * (_MOST_ROUNDS + n * MOST_NODE_ROUNDS) + n * n
    return float(terms.sum()) - error(roundings, -2 * float(terms[terms < 0].sum())), form, costs


def _recall(run: Run, constant: float, form: Form) -> tuple[float, float, int]:
    """Take over the form that a checkpoint kept. Returns its constant, temperature and rounds."""
    note = run.notes.get("assignment")
    if note is None or note.shape != (3 + form.linear.size + form.pairs.size,):
        return constant, np.inf, 0
    form.linear.ravel()[:], form.pairs.ravel()[:] = np.split(note[3:], [form.linear.size])
    return float(note[0]), float(note[1]), int(note[2])
