"""The assignment search, as the driver sees it. A subtree's data lists choices ``j * n + i``."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Ints
from qspp.solvers._allowance import Allowance
from qspp.solvers.assignment._ascent import Form, ascend, restrict
from qspp.solvers.assignment._linear import new_matching
from qspp.solvers.assignment._root import Root, prepare_root
from qspp.solvers.assignment._symmetry import Symmetries, mirrored
from qspp.solvers.assignment._tabu import Tabu
from qspp.solvers.driver._protocol import Explore, Outcome, Subtree
from qspp.solvers.driver._run import Run
from qspp.structure._assignment import assignment_layout
from qspp.structure._core import Core

_LARGEST_ASCENT = 36  # With more free facilities, a round would take too long between checks.
_PATIENCE = 6.0
_ATTEMPT = 20_000_000


@dataclass(frozen=True)
class AssignmentSearch:
    root: Root

    def explorer(self) -> Explore:
        return _Explorer(self.root).explore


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
    def __init__(self, root: Root) -> None:
        self._root, self._n = root, len(root.layout)
        each = np.arange(self._n)
        self._top = _Node([], each, each, root.constant, root.form)
        self._matching = new_matching(self._n)
        self._tabu: Tabu | None = None
        self._allowance = Allowance(_ATTEMPT)

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        fixed = np.stack(np.divmod(subtree.data, self._n), axis=1)
        stack, nodes, work, path = [_Branch(subtree.bound, self._top, fixed)], 0, 0, None
        while stack and work < budget and path is None:
            node, spent = self._bound(stack.pop(), cutoff)
            nodes, work = nodes + 1, work + spent
            if node.constant >= cutoff:
                continue
            if len(node.rows) == 1:
                choices = [*node.choices, node.rows[0] * self._n + node.columns[0]]
                path = self._root.layout.ravel()[np.sort(choices)]
                break
            stack += _branches(node, self._root.symmetries, cutoff)
            if not len(node.form.pairs):  # Its branches must start from the root again.
                break
        rest = [Subtree(b.bound, np.array(self._choices(b), np.int64)) for b in stack]
        return Outcome(nodes, self._improve(work, subtree.data) if path is None else path, rest)

    def _choices(self, branch: _Branch) -> list[int]:
        choices, rows, columns = branch.parent.choices, branch.parent.rows, branch.parent.columns
        return choices + [int(rows[j] * self._n + columns[i]) for j, i in branch.fixed.tolist()]

    def _bound(self, branch: _Branch, cutoff: float) -> tuple[_Node, int]:
        """The node at the end of a branch, and the work it took."""
        parent, fixed = branch.parent, branch.fixed
        size, k = len(parent.rows), len(parent.rows) - len(fixed)
        rows, columns = (
            np.array([x for x in range(size) if x not in taken])
            for taken in map(set, fixed.T.tolist())
        )
        small = k <= _LARGEST_ASCENT
        form = Form(np.empty((k, k)), np.zeros((k * small, k, k - 1, k - 1)))
        constant, work = parent.constant + restrict(parent.form, fixed, rows, columns, form), 0
        if constant < cutoff:
            gain, work = ascend(form, self._matching, cutoff - constant, _PATIENCE * small)
            constant += gain
        choices = self._choices(branch)
        node = _Node(choices, parent.rows[rows], parent.columns[columns], constant, form)
        return node, work + 30_000 + k * k * (k + 20 * len(fixed))

    def _improve(self, spent: int, seed: Ints) -> Ints | None:
        if not (budget := self._allowance.earn(spent)):
            return None
        self._tabu = self._tabu or Tabu(self._root.costs, self._root.best, seed)
        facilities = self._tabu.attempt(budget)
        self._allowance.report(improved=facilities is not None)
        return None if facilities is None else self._root.layout[np.arange(self._n), facilities]


def _branches(node: _Node, symmetries: Symmetries, cutoff: float) -> list[_Branch]:
    """Each choice for the location or the facility that gains most, with the best one last."""
    linear, k = node.form.linear, len(node.rows)
    lines = np.concatenate([linear, linear.T])
    lines[:k, mirrored(symmetries.facilities, node.columns)] = np.inf
    lines[k:, mirrored(symmetries.locations, node.rows)] = np.inf
    room = cutoff - node.constant if cutoff < np.inf else linear[linear < np.inf].max()
    line = int(np.minimum(lines, room).sum(axis=1).argmax())
    cells = [(line, x) if line < k else (x, line - k) for x in range(k)]
    bounds = sorted(zip((node.constant + lines[line]).tolist(), cells, strict=True), reverse=True)
    return [_Branch(bound, node, np.array([cell])) for bound, cell in bounds if bound < cutoff]


def prepare(data: InstanceData, core: Core, run: Run) -> AssignmentSearch:
    layout = assignment_layout(data, core)
    if layout is None:
        raise ValueError("the assignment search needs a quadratic assignment problem")
    return AssignmentSearch(prepare_root(data, layout, run))
