"""The costs as they are, in the narrowest arithmetic that suits their good paths."""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit._lanes import HIGHEST, NARROW
from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions, FactorInteractions
from qspp.model._rounding import Margin
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._graph import Layout, layout_of
from qspp.solvers.prefix._suffix_bounds import SuffixBounds
from qspp.solvers.prefix._tables import CostForm, Costs, build_tables, pairs_along
from qspp.solvers.prefix._workspace import Workspaces
from qspp.structure._core import Core

SINGLE, DOUBLE = CostForm(np.dtype(np.float32)), CostForm(np.dtype(np.float64))

COMFORTABLE = 20_000
"""How much of a narrow lane's range a good path may take up."""

_SINGLE_ARC_COST = 1e25
"""Balancing moves arc costs into the table, and float32 has no room for sums of larger ones."""

_FEW_PATHS = 500
"""So few that the search may as well visit all of those that float32 cannot tell apart."""

_COMPARED = 8
"""If this many of the best paths look alike in float32, it is too coarse."""

_LARGE = 2500
"""With this many arcs balancing takes a while, so a first bound comes before it."""


class Plain(NamedTuple):
    """The costs as they are, and what a beam search found in them."""

    workspaces: Workspaces
    costs: Costs
    form: CostForm
    path: Ints | None
    cost: float
    bounds: list[float]
    """Of the few best paths, in order."""

    def rebuilt(self, costs: Costs, form: CostForm) -> "Plain":
        """With other arc costs or a wider form, so the pair costs are known to fit."""
        layout = self.workspaces.layout
        built = build_tables(layout, costs, form)
        assert built is not None
        return self._replace(workspaces=Workspaces(layout, *built), costs=costs, form=form)


def _costs_of(data: InstanceData, layout: Layout) -> Costs:
    """A dense Q is shared with the instance."""
    if isinstance(data.Q, DenseInteractions):
        return Costs(data.linear[layout.arcs], data.Q.Q, layout.arcs.astype(np.uint32))
    Q = data.Q.pairs(layout.arcs)
    Q *= 0.5
    return Costs(data.linear[layout.arcs], Q, np.arange(len(Q), dtype=np.uint32))


def _plain_forms(data: InstanceData) -> list[CostForm]:
    divisor = data.Q.divisor
    if divisor is None:
        return [SINGLE, DOUBLE]
    unit = 2 * divisor**2 if isinstance(data.Q, FactorInteractions) else divisor
    return [CostForm(NARROW, float(unit or 1)), SINGLE, DOUBLE]


def first_suitable(data: InstanceData, core: Core, run: Run, *, bounding: bool) -> Plain:
    layout = layout_of(core, data.linear[core.arcs])
    costs = _costs_of(data, layout)
    for form in _plain_forms(data):
        built = build_tables(layout, costs, form)
        run.check()
        if built is None:
            continue
        workspaces = Workspaces(layout, *built)
        if bounding and len(layout.arcs) > _LARGE:
            growth = len(layout.arcs) / len(layout.prefixes)
            SuffixBounds(workspaces, run).look_ahead(max(1, int(math.log(4.5, max(growth, 1.5)))))
        plain = _beam(data, workspaces, costs, form)
        if plain.path is not None:
            run.offer(layout.arcs[plain.path])
        run.check()
        if _suits(data, plain):
            break
    return plain


def _beam(data: InstanceData, workspaces: Workspaces, costs: Costs, form: CostForm) -> Plain:
    arcs, found = workspaces.layout.arcs, []

    def judge(path: Ints, bound: float) -> float:
        found.append((bound, path))
        return max(each for each, _ in found) if len(found) >= _COMPARED else math.inf

    with workspaces.borrow() as workspace:
        workspace.beam(judge)
    found.sort(key=lambda entry: entry[0])
    cost = data.cost(arcs[found[0][1]]) if found else math.inf
    path = found[0][1] if cost < math.inf else None
    return Plain(workspaces, costs, form, path, cost, [bound for bound, _ in found])


def _suits(data: InstanceData, plain: Plain) -> bool:
    """Whether good paths fit the arithmetic's range, and it can tell them apart."""
    layout = plain.workspaces.layout
    tables = plain.workspaces.tables
    rounding = plain.workspaces.rounding
    room = COMFORTABLE if plain.form.dtype == NARROW else tables.highest / 2
    if plain.path is None:
        return tables.ceiling + rounding.mass < room * tables.unit
    if extent(np.triu(tables.cross[plain.path[:, None], plain.path].astype(float), 1)) > room:
        return False
    if np.abs(tables.linear[plain.path]).max() > _SINGLE_ARC_COST:
        return False
    if plain.form.dtype == NARROW and not deters(data, plain, tables.unit):
        return False
    if plain.form != SINGLE or (
        layout.suffixes[layout.source] <= _FEW_PATHS and not layout.graph.cyclic
    ):
        return True
    return tells_apart(plain, rounding, data.step)


def deters(data: InstanceData, plain: Plain, unit: float) -> bool:
    """Whether a pair that narrow lanes cut off still costs more than cheaper arcs could save."""
    if not data.Q.forbids_pairs and 2 * data.Q.largest <= HIGHEST * unit:
        return True
    linear = plain.costs.linear
    return bool((linear[plain.path] - min(0.0, linear.min())).sum() <= COMFORTABLE * unit)


def tells_apart(plain: Plain, rounding: Margin, step: float) -> bool:
    best = plain.bounds[:_COMPARED]
    blur = 4 * rounding.at(best[0])
    if blur <= step:
        return True
    if plain.workspaces.layout.graph.cyclic and blur > usual_arc(plain):
        return False  # A beam only goes forward, and sees none of the many detours.
    return len(best) < _COMPARED or best[-1] >= best[0] + blur


def usual_arc(plain: Plain) -> float:
    """The median of what the best path's arcs add to its cost, where they add anything."""
    tables, path = plain.workspaces.tables, plain.path
    assert path is not None
    added = tables.linear[path] + tables.unit * pairs_along(tables, path).sum(axis=0)
    return float(np.quantile(added[added > 0], 0.5, method="lower")) if added.any() else math.inf


def extent(pairs: Floats) -> float:
    """The most that the sizes of the pairs between a prefix of a path and its suffix sum to."""
    return float(np.triu(np.abs(pairs).cumsum(axis=0), 1).sum(axis=1).max())
