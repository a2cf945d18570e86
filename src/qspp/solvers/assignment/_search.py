"""The assignment search, as the driver sees it.

A subtree's data lists choices ``j * n + i``. One that starts with -1 holds paths with a conflict.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._data import InstanceData
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._allowance import Allowance
from qspp.solvers.assignment._ascent import (
    Form,
    Scaling,
    ascend,
    evaluate,
    foresee,
    new_form,
    new_scaling,
    restrict,
)
from qspp.solvers.assignment._conflicts import CONFLICTING, ConflictSearch, conflicts_of
from qspp.solvers.assignment._root import (
    LARGEST_ASCENT,
    MOST_NODE_ROUNDS,
    Root,
    prepare_root,
    surcharged_tabu,
)
from qspp.solvers.assignment._symmetry import mirrored
from qspp.solvers.assignment._tabu import Tabu
from qspp.solvers.driver._protocol import Explore, Explored, Incumbents, Subtree
from qspp.solvers.driver._run import Run
from qspp.structure._assignment import assignment_layout, facility_layout
from qspp.structure._core import Core

_HEAT = 2.5  # A node's temperature, in units of its gap over k^2.
_COOLING = 0.4  # The least share of the last round's temperature.
_SWEEPS = 6
_PATIENCE = 3.0  # A node goes on while so many more rounds like the last would close it.
_ATTEMPT = 20_000_000


@dataclass(frozen=True)
class AssignmentSearch:
    root: Root
    budgets: Budgets
    """With a row of ``use[:, j, i]`` for each choice."""
    conflicts: ConflictSearch | None

    def explorer(self) -> Explore:
        return _Explorer(self).explore


class _Node(NamedTuple):
    """Some choices, and the costs of completing them at the `rows` with the `columns`."""

    choices: list[int]
    rows: Ints
    columns: Ints
    constant: float
    form: Form


class _Branch(NamedTuple):
    """A node, and further choices as rows and columns of its form."""

    bound: float
    parent: _Node
    fixed: Ints


class _Explorer:
    def __init__(self, search: AssignmentSearch) -> None:
        self._search, self._root, self._n = search, search.root, len(search.root.layout)
        each = np.arange(self._n)
        self._top = _Node([], each, each, self._root.constant, self._root.form)
        self._memory = functools.cache(_new_memory)  # Depth first, one node of each size is open.
        self._tabu: Tabu | None = None
        self._allowance, self._work = Allowance(_ATTEMPT), 0

    def explore(self, subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        conflicts, aside = self._search.conflicts, []
        if conflicts is not None and not len(subtree.data):
            aside.append(Subtree(conflicts.bound, np.array([CONFLICTING])))
        elif conflicts is not None and subtree.data[0] == CONFLICTING:
            return conflicts.explore(subtree, incumbents, budget)
        fixed = np.stack(np.divmod(subtree.data, self._n), axis=1)
        stack, nodes, self._work = [_Branch(subtree.bound, self._top, fixed)], 0, 0
        while stack and self._work < budget:
            if (branch := stack.pop()).bound >= incumbents.cutoff:
                continue
            node, nodes = self._node(branch), nodes + 1
            if len(node.rows) > 1:
                stack += self._branches(node, incumbents.cutoff)
            else:
                choices = [*node.choices, node.rows[0] * self._n + node.columns[0]]
                incumbents.offer(self._root.layout.ravel()[np.sort(choices)])
            if len(node.rows) > LARGEST_ASCENT:  # Its branches must start from the root again.
                break
        self._improve(incumbents, subtree.data)
        rest = [Subtree(b.bound, np.array(self._choices(b), np.int64)) for b in stack]
        return Explored(nodes, aside + rest)

    def _choices(self, branch: _Branch) -> list[int]:
        choices, rows, columns = branch.parent.choices, branch.parent.rows, branch.parent.columns
        return choices + [int(rows[j] * self._n + columns[i]) for j, i in branch.fixed.tolist()]

    def _node(self, branch: _Branch) -> _Node:
        parent, fixed = branch.parent, branch.fixed
        size, k = len(parent.rows), len(parent.rows) - len(fixed)
        rows, columns = (
            np.array([x for x in range(size) if x not in taken])
            for taken in map(set, fixed.T.tolist())
        )
        form = self._memory(k)[0]
        constant = parent.constant + restrict(parent.form, fixed, rows, columns, form)
        self._work += 30_000 + form.pairs.size + k * k * (k + 20 * len(fixed))
        choices = self._choices(branch)
        return _Node(choices, parent.rows[rows], parent.columns[columns], constant, form)

    def _branches(self, node: _Node, cutoff: float) -> list[_Branch]:
        """Raise the node's bound. Returns each choice of its best row or column, the best last."""
        form, constant, k = node.form, node.constant, len(node.rows)
        scaling, temperature = self._memory(k)[1], 0.0
        bound, barred = constant + evaluate(form, scaling), self._barred(node)
        if bound >= cutoff or (barred is not None and barred.all(axis=1).any()):
            return []
        if barred is not None and cutoff < np.inf:
            form.linear[:, :k] += barred * (k * (cutoff - bound))
        for _ in range(MOST_NODE_ROUNDS if 3 < k <= LARGEST_ASCENT and cutoff < np.inf else 0):
            temperature = max(_COOLING * temperature, _HEAT * (cutoff - bound) / k**2)
            constant += ascend(form, scaling, temperature, _SWEEPS)
            before, bound = bound, constant + evaluate(form, scaling)
            self._work += 20_000 + 6 * form.pairs.size
            if bound >= cutoff:
                return []
            if bound + _PATIENCE * (bound - before) < cutoff:
                break
        bounds, gains = bound + scaling.bounds, scaling.bounds.copy()
        if barred is not None:
            bounds[barred] = np.inf
        if temperature:
            foresee(form, scaling, temperature, gains)
        lines, gains = np.concatenate([bounds, bounds.T]), np.concatenate([gains, gains.T])
        lines[:k, mirrored(self._root.symmetries.facilities, node.columns)] = np.inf
        lines[k:, mirrored(self._root.symmetries.locations, node.rows)] = np.inf
        sizes = np.maximum(1 - gains / (cutoff - bound), 0.1) ** 2  # A guess at each subtree.
        line = int((sizes * (lines < cutoff)).sum(axis=1).argmin())
        cells = [(line, x) if line < k else (x, line - k) for x in range(k)]
        ranked = sorted(zip(lines[line].tolist(), cells, strict=True), reverse=True)
        node = node._replace(constant=constant)
        return [_Branch(bound, node, np.array([cell])) for bound, cell in ranked if bound < cutoff]

    def _barred(self, node: _Node) -> Bools | None:
        """The choices that break a constraint, even with the least use in each row or column."""
        use, limit = self._search.budgets
        if not len(limit):
            return None
        left = limit - use.reshape(len(use), -1)[:, node.choices].sum(axis=1)
        use = use[:, node.rows[:, None], node.columns]

        def barred(least: Floats) -> Bools:
            spare = left[:, None, None] - least.sum(axis=(1, 2), keepdims=True)
            return np.asarray((use - least > spare).any(axis=0))

        return barred(use.min(axis=1, keepdims=True)) | barred(use.min(axis=2, keepdims=True))

    def _improve(self, incumbents: Incumbents, seed: Ints) -> None:
        if budget := self._allowance.earn(self._work):
            self._tabu = self._tabu or Tabu(self._root.costs, self._root.best, np.abs(seed))
            found, layout = self._tabu.attempt(budget), self._root.layout
            kept = found is not None and incumbents.offer(layout[np.arange(self._n), found])
            self._allowance.report(improved=kept)


def _new_memory(k: int) -> tuple[Form, Scaling]:
    pairs = 1 < k <= LARGEST_ASCENT
    return new_form(k, pairs=pairs), new_scaling(k, pairs=pairs)


def _layout(data: InstanceData, core: Core, run: Run) -> Ints:
    layout = (assignment_layout if run.best_only else facility_layout)(data, core)
    if layout is None:
        raise ValueError("the assignment search needs a quadratic assignment problem")
    return layout


def heuristic(data: InstanceData, core: Core, run: Run) -> Callable[[Floats], list[Ints]]:
    return surcharged_tabu(data, _layout(data, core, run), run)


def prepare(data: InstanceData, core: Core, run: Run) -> AssignmentSearch:
    layout = _layout(data, core, run)
    n, rows = len(layout), data.constraints
    use, limit = (np.zeros(0), np.zeros(0)) if rows is None else rows.budgets(layout.ravel())
    budgets = Budgets(use.reshape(len(limit), n, n), limit)
    if not (allowed := data.linear[layout] < np.inf).all():
        budgets = Budgets(np.concatenate([budgets.use, [~allowed]]), np.append(limit, 0.0))
    conflicts = None if run.best_only and allowed.all() else conflicts_of(data, layout, budgets)
    root = prepare_root(data, layout, run, np.inf if conflicts is None else conflicts.bound)
    for j, k in np.argwhere(np.tri(n, k=-1)) if not run.best_only and n <= LARGEST_ASCENT else ():
        swapped = root.best.copy()
        swapped[[j, k]] = swapped[[k, j]]
        run.offer(layout[np.arange(n), swapped])
    return AssignmentSearch(root, budgets, conflicts)
