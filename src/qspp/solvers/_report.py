"""What kind of instance this is, and what `solve` would do with it."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from qspp.linearization._lengths import KindSums
from qspp.linearization._linearize import linearize
from qspp.model._arrays import components
from qspp.model._data import InstanceData
from qspp.model._instance import Instance, data_of
from qspp.solvers._candidates import candidates_for
from qspp.solvers._choice import InstanceProblem
from qspp.solvers._easy import find_shortcut
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.structure._adjacent import has_adjacent_costs
from qspp.structure._complete import complete_arcs
from qspp.structure._convex import convexity
from qspp.structure._exact import IntegerCosts
from qspp.structure._grid import grid_of
from qspp.structure._paths import path_count, shared_length
from qspp.structure._product import product_of
from qspp.structure._usable import MAX_SCANNED_ARCS, Usable
from qspp.structure._weak_sum import weak_sum_of


@dataclass(frozen=True, kw_only=True)
class Report:
    """From `usable_arcs` on, the fields describe the usable arcs. None: it does not apply."""

    vertices: int
    arcs: int
    constraints: int | None
    """Their number, if there are any. The other fields take no account of them."""
    acyclic: bool
    usable_arcs: int
    usable_acyclic: bool
    paths: int | None
    path_length: int | None
    grid: tuple[int, int] | None
    complete: bool
    whole_numbers: bool
    interactions: bool
    forbidden_pairs: bool
    adjacent: bool
    weak_sum: bool
    product: bool
    convex: bool | None
    linearizable: bool | None
    """With c' >= 0. Tested only on acyclic graphs."""
    cp: dict[int, int | float] | None
    """CP_k by k, on a complete digraph."""
    method: str
    rivals: tuple[str, ...] = ()
    """The searches that are tried too, if that one seems slow."""

    def __str__(self) -> str:
        rows = {name.replace("_", " "): value for name, value in vars(self).items()}
        rows["grid"] = "no" if self.grid is None else "{}x{}".format(*self.grid)
        del rows["cp"], rows["method"], rows["rivals"]
        rows |= {f"CP_{k}": total for k, total in (self.cp or {}).items()}
        rows |= {"method": self.method, "rivals": ", ".join(self.rivals) or None}
        return "\n".join(
            f"{name:17}{_text(value)}" for name, value in rows.items() if value is not None
        )


def inspect(instance: Instance) -> Report:
    """Test for every structure. Nothing is searched."""
    data = data_of(instance)
    problem = InstanceProblem(data)
    usable = Usable(data, problem.core)
    grid, complete = grid_of(usable), complete_arcs(usable.core) is not None
    interactions, finite = usable.some_pairs is not None, usable.largest < math.inf
    totals = None
    if complete and finite and usable.m <= MAX_SCANNED_ARCS:
        classes = KindSums(IntegerCosts(Usable(data.folded(), usable.core))).classes()
        totals = {paths.length: _plain(paths.total) for paths in classes}
    testable = usable.core.acyclic and finite and data.constraints is None
    method, *rivals = _methods(problem)
    return Report(
        vertices=len(data.graph.labels),
        arcs=len(data.c),
        constraints=None if data.constraints is None else len(data.constraints),
        acyclic=_is_acyclic(data),
        usable_arcs=usable.m,
        usable_acyclic=usable.core.acyclic,
        paths=path_count(usable),
        path_length=shared_length(usable),
        grid=None if grid is None else grid.shape,
        complete=complete,
        whole_numbers=bool(data.step),
        interactions=interactions,
        forbidden_pairs=not finite,
        adjacent=has_adjacent_costs(usable),
        weak_sum=not interactions or weak_sum_of(usable) is not None,
        product=product_of(usable) is not None,
        convex=convexity(usable),
        linearizable=linearize(instance).linearizable if testable else None,
        cp=totals,
        method=method,
        rivals=tuple(rivals),
    )


def _methods(problem: InstanceProblem) -> list[str]:
    run = Run(problem, Settings(threads=1))
    problem.begin(run)
    if run.over.is_set():
        return [run.method]
    if not problem.tighten(run):
        return [run.method]
    shortcut = find_shortcut(problem.searched, problem.core) if run.best_only else None
    if shortcut is not None:
        return [shortcut.method]
    return [candidate.method for candidate in candidates_for(problem.searched, problem.core)]


def _is_acyclic(data: InstanceData) -> bool:
    graph, n = data.graph, len(data.graph.labels)
    parts = components(n, graph.tail, graph.head, strong=True)
    return bool(parts.max() == n - 1 and (graph.tail != graph.head).all())


def _plain(total: int | Fraction) -> int | float:
    """A fraction as a float, which is infinite if it must be."""
    return total if isinstance(total, int) else float(Decimal(total.numerator) / total.denominator)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{Decimal(value):,}" if isinstance(value, int) else str(value)  # Any number of digits.
