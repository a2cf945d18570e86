"""The part of the program that HiGHS holds: the rows and variables that have mattered lately."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import highspy
import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.tours.cuts._program import Priced, TourProgram, priced
from qspp.solvers.tours.cuts._rows import LinearRows, degree_rows, stacked

_T = TypeVar("_T")
Work: TypeAlias = Generator[int, None, _T]
"""A computation that pauses often, and yields the steps that it took since the last pause."""

_Status = highspy.HighsModelStatus
_Basis = highspy.HighsBasisStatus
_LOWER, _BASIC, _UPPER = range(3)
_STATUSES = (_Basis.kLower, _Basis.kBasic, _Basis.kUpper)
_OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "threads": 1,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex. Exact weights cost too much after each change.
}
_SLICE = 100_000_000  # Steps in one call of HiGHS, during which no limit or signal is seen.
_STALLED, _HOPELESS = 4, 100  # Pivots for each row and variable until slices double, and in all.
_TOLERANCE = 1e-6
_IDLE = 3  # A row goes once this many solutions in a row leave it slack.
_FIRST_CHOICES = 4
_SPARE = 4  # For each vertex, the variables at 0 that a child starts with.


class Part(NamedTuple):
    """Where a linear program starts. Its rows hold for the tours of `allowed` variables."""

    allowed: Bools
    rows: LinearRows
    """The degree equations come first."""
    variables: Ints
    basis: Ints
    """The status of each variable and then of each row. Empty if there is none yet."""

    @property
    def bytes(self) -> int:
        return len(self.allowed) + 16 * int(self.rows.matrix.nnz) + 16 * len(self.basis)


def first_part(program: TourProgram) -> Part:
    """The degree equations, the loops, and the cheapest arcs out of and into each vertex.

    Every pair that pays would be taken until a row stops it, so those are there with their rows.
    """
    graph, chosen = program.graph, program.graph.arcs < 0
    for end in (graph.tail, graph.head):
        order = np.lexsort((program.costs.own, end))
        rank = np.arange(len(order)) - np.searchsorted(end[order], end[order])
        chosen[order[rank < _FIRST_CHOICES]] = True
    chosen = np.concatenate([chosen, program.costs.pair < 0])
    paying = program.pool.take(program.pool.limit == 0)
    rows = stacked(degree_rows(graph, len(program.cost)), paying)
    return Part(program.cost < np.inf, rows, np.flatnonzero(chosen), np.empty(0, np.int64))


class Solution(NamedTuple):
    prices: Priced
    x: Floats | None
    """None if the bound has reached the cutoff, or if HiGHS failed."""


def _new_highs() -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


class LinearProgram:
    def __init__(self, program: TourProgram, part: Part) -> None:
        self._program, self._allowed, self._equations = program, part.allowed, 2 * program.graph.n
        self.rows, self._variables = part.rows, np.empty(0, np.int64)
        self._idle = np.zeros(len(part.rows.limit), np.int64)
        self._highs = _new_highs()
        limit, none = part.rows.limit, self._variables
        lower = np.where(np.arange(len(limit)) < self._equations, limit, -np.inf)
        self._highs.addRows(len(limit), lower, limit, 0, np.zeros(len(limit), np.int32), none, none)
        self.add_variables(part.variables)
        if len(part.basis):
            basis, statuses = highspy.HighsBasis(), [_STATUSES[k] for k in part.basis.tolist()]
            basis.col_status = statuses[: len(part.variables)]
            basis.row_status = statuses[len(part.variables) :]
            basis.alien = False
            self._highs.setBasis(basis)

    def add_variables(self, variables: Ints) -> None:
        variables = variables[~np.isin(variables, self._variables, kind="table")]
        if count := len(variables):
            block, cost = self.rows.matrix[:, variables].tocsc(), self._program.scaled[variables]
            entries = block.nnz, block.indptr[:-1], block.indices, block.data
            self._highs.addCols(count, cost, np.zeros(count), self._upper(variables), *entries)
            self._variables = np.concatenate([self._variables, variables])

    def add_rows(self, rows: LinearRows) -> None:
        """Add these, and drop those that have been slack for a while."""
        if (idle := self._idle >= _IDLE).any():
            self._highs.deleteRows(int(idle.sum()), np.flatnonzero(idle))
            self.rows, self._idle = self.rows.take(~idle), self._idle[~idle]
        count, block = len(rows.limit), rows.matrix[:, self._variables]
        entries = block.nnz, block.indptr[:-1], block.indices, block.data
        self._highs.addRows(count, np.full(count, -np.inf), rows.limit, *entries)
        self.rows = stacked(self.rows, rows)
        self._idle = np.concatenate([self._idle, np.zeros(count, np.int64)])

    def solve(self, cutoff: float) -> Work[Solution]:
        """Solve, and bring in variables until no other would lower the bound."""
        program = self._program
        enough = (cutoff - program.offset) / program.unit + 10 * _TOLERANCE
        while True:
            self._highs.setOptionValue("objective_bound", enough)
            status = yield from self._simplex()
            if status == _Status.kInfeasible:
                prices, gain = self._refutation()
            else:
                gain = -(prices := self.prices()).reduced / program.unit
            yield self.steps()
            if prices.bound >= cutoff:
                return Solution(prices, None)
            gain[self._variables] = 0.0
            if len(wanted := np.flatnonzero(gain > _TOLERANCE)):
                best = np.argsort(-gain[wanted], kind="stable")[: self._equations]
                self.add_variables(wanted[best])
            elif status == _Status.kObjectiveBound and enough < np.inf:
                enough = np.inf
            else:
                return Solution(prices, self._point() if status == _Status.kOptimal else None)

    def prices(self) -> Priced:
        """The bound from the present duals. It can be had at any pause of `solve`."""
        program = self._program
        duals = self._signed(np.array(self._highs.getSolution().row_dual)) * program.unit
        duals[0] += program.offset
        return priced(program.cost, self.rows, duals, self._allowed)

    def probe(self, column: int, value: int, pivots: int) -> Work[float]:
        """A guess at the bound with a column of the solution fixed. It proves nothing."""
        highs, program, basis = self._highs, self._program, self._highs.getBasis()
        place = int(np.flatnonzero(self._variables == column)[0])
        highs.changeColBounds(place, value, value)
        steps = self._pivot(pivots)
        guess = highs.getObjectiveValue() * program.unit + program.offset
        if highs.getModelStatus() == _Status.kInfeasible:
            guess = np.inf
        highs.changeColBounds(place, 0.0, self._upper(self._variables[[place]])[0])
        highs.setBasis(basis)
        yield steps
        return float(guess)

    def part(self, prices: Priced, cutoff: float) -> Part:
        """The rows, variables and basis that a child starts with, for tours below the cutoff."""
        allowed, held = self._allowed & prices.affordable(cutoff), self._variables
        status = np.full(len(allowed) + len(self._idle), _UPPER)
        status[: len(allowed)] = _LOWER
        status[held[np.array(self._highs.getSolution().col_value) > 0.5]] = _UPPER
        basic = self._highs.getBasicVariables()[1]  # Row i is given as -1 - i.
        status[held[basic[basic >= 0]]] = status[len(allowed) - 1 - basic[basic < 0]] = _BASIC
        kept = status[: len(allowed)] != _LOWER
        spare = np.flatnonzero(allowed & ~kept)
        cheapest = np.argsort(prices.reduced[spare], kind="stable")
        kept[spare[cheapest[: _SPARE * self._program.graph.n]]] = True
        needed = (self._idle < _IDLE) | (status[len(allowed) :] != _BASIC)
        rows = self.rows.take(needed).among(allowed | kept)
        return Part(allowed, rows, np.flatnonzero(kept), status[np.concatenate([kept, needed])])

    def steps(self) -> int:
        """What a pass over the rows takes in Python."""
        return 300_000 + 20 * int(self.rows.matrix.nnz) + 20 * len(self._allowed)

    def _simplex(self) -> Work[Any]:
        """Pivot in slices, and return the status. That is an iteration limit only on giving up.

        Each slice starts afresh what HiGHS does against stalling, so short ones can cycle for ever.
        """
        size, done = len(self._idle) + len(self._variables), 0
        while True:
            most = max(20, _SLICE // self._pivot_steps(), done - _STALLED * size)
            yield self._pivot(most)
            status, done = self._highs.getModelStatus(), done + most
            if status != _Status.kIterationLimit or done > _HOPELESS * size:
                return status

    def _pivot(self, most: int) -> int:
        self._highs.setOptionValue("simplex_iteration_limit", most)
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses a thread count other than that of its first run on this thread.
            self._highs.setOptionValue("threads", 0)
            self._highs.run()
        pivots = max(0, self._highs.getInfoValue("simplex_iteration_count")[1])
        return (int(pivots) + 20) * self._pivot_steps()

    def _pivot_steps(self) -> int:
        return 5000 + 70 * len(self._idle) + 3 * int(self._highs.getNumNz())

    def _refutation(self) -> tuple[Priced, Floats]:
        """The bound from a dual ray, and how much each variable stands in its way.

        A positive bound on the cost 0 shows that there is no tour.
        """
        ray, nothing = self._signed(np.array(self._highs.getDualRay()[2])), 0 * self._program.scaled
        prices = priced(nothing, self.rows, ray, self._allowed)
        return Priced(np.inf if prices.bound > 0 else -np.inf, nothing, 0 * ray), -prices.reduced

    def _signed(self, duals: Floats) -> Floats:
        if len(duals) != len(self._idle) or not np.isfinite(duals).all():
            return np.zeros(len(self._idle))
        duals[self._equations :] = np.minimum(duals[self._equations :], 0.0)
        return duals

    def _point(self) -> Floats:
        x = np.zeros(len(self._allowed))
        x[self._variables] = self._highs.getSolution().col_value
        self._idle = (self._idle + 1) * (self.rows.excess(x) < -_TOLERANCE)
        self._idle[: self._equations] = 0
        return x

    def _upper(self, variables: Ints) -> Floats:
        """Upper bounds. A column's is never reached, so its dual goes to the degree equations."""
        return self._allowed[variables] * (1.0 + (variables < len(self._program.graph.tail)))
