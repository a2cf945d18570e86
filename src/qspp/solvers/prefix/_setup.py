"""From an instance to balanced tables."""

import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qspp._jit._lanes import NARROW, Lanes
from qspp.model._data import InstanceData
from qspp.model._types import Ints
from qspp.solvers._budgets import prefix_budgets
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._arc_costs import (
    bounded_by_arc_costs,
    has_barriers,
    paid_in_advance,
    without_dear_arcs,
)
from qspp.solvers.prefix._balance import exact_shift, ideal_shift
from qspp.solvers.prefix._graph import Layout
from qspp.solvers.prefix._plain import (
    COMFORTABLE,
    DOUBLE,
    SINGLE,
    Plain,
    deters,
    extent,
    first_suitable,
    tells_apart,
)
from qspp.solvers.prefix._tables import CostForm, Shift, build_tables, pairs_along
from qspp.solvers.prefix._workspace import Workspaces
from qspp.structure._core import Core, shortest_path

_REDUCED_SINGLE = SINGLE._replace(reduced=True)

_BALANCED_PATHS = 1e5
"""With fewer, balancing would take longer than the search."""

_PAIR_RATIO = 2.0


class Setup(NamedTuple):
    workspaces: Workspaces
    nested: bool
    """Whether exact suffix bounds are worth their searches."""
    signature: Ints
    """Suffix bounds hold only for these very tables. Another machine may balance them otherwise."""


def set_up(data: InstanceData, core: Core, run: Run) -> Setup:
    """Nothing here depends on the run's best path, so a resumed search gets the same tables."""
    if not core.acyclic:
        core = without_dear_arcs(data, core, run)
    plain = first_suitable(data, core, run, bounding=True)
    layout = plain.workspaces.layout
    run.check()
    model = plain.path
    if model is None and not core.acyclic:
        model = layout.numbers(core.arcs[shortest_path(core, data.linear[core.arcs])])
    if not core.acyclic and has_barriers(plain):
        plain = paid_in_advance(plain)
    nested = model is None or _pairs_matter(plain, model)
    workspaces, shift = _balanced(data, plain._replace(path=model), nested=nested)
    if _blurred_by_balancing(data, plain, workspaces):
        plain = plain.rebuilt(plain.costs, DOUBLE)
        run.check()
        workspaces, shift = _balanced(data, plain, nested=nested)
    if shift is None and not core.acyclic:
        workspaces = bounded_by_arc_costs(workspaces)
    tables = workspaces.tables
    if data.constraints is not None:
        budgets = prefix_budgets(data, core, layout.arcs)
        workspaces = Workspaces(workspaces.layout, tables, workspaces.rounding, budgets)
    parts = [layout.arcs, tables.linear, tables.cross[:1]]
    parts += [] if shift is None or run.settings.checkpoint is None else [shift.g]
    return Setup(workspaces, nested, np.array([zlib.crc32(part.data) for part in parts]))


def _pairs_matter(plain: Plain, path: Ints) -> bool:
    """With cycles, searches cost so much that they pay only if pairs make up most of the cost."""
    tables = plain.workspaces.tables
    pairs, linear = pairs_along(tables, path).sum() * tables.unit, tables.linear[path].sum()
    return not plain.workspaces.layout.graph.cyclic or bool(pairs > _PAIR_RATIO * linear)


def _rivals(layout: Layout, path: Ints) -> float:
    """About how many paths are as short as this one. With cycles, few of them lead only forward."""
    choices = len(layout.arcs) / len(layout.prefixes) - 1 if layout.graph.cyclic else 0.0
    return max(float(layout.suffixes[layout.source]), choices ** min(len(path), 50))


def _balanced(data: InstanceData, plain: Plain, *, nested: bool) -> tuple[Workspaces, Shift | None]:
    layout, tables, path = plain.workspaces.layout, plain.workspaces.tables, plain.path
    if path is None or len(path) < 2 or _rivals(layout, path) < _BALANCED_PATHS:
        return plain.workspaces, None
    g = ideal_shift(layout, tables, path, nested=nested)
    for form, unit in _balanced_forms(data, plain, g):
        shift = exact_shift(layout.graph, tables, g.copy(), unit)
        built = build_tables(layout, plain.costs, form, shift)
        blurred = built and form == _REDUCED_SINGLE and not tells_apart(plain, built[1], data.step)
        if built is not None and not blurred:
            return Workspaces(layout, *built), shift
    return plain.workspaces, None


def _blurred_by_balancing(data: InstanceData, plain: Plain, balanced: Workspaces) -> bool:
    """Whether arc costs that are too large for narrow lanes led to a float32 that is too coarse."""
    widened = plain.form.dtype == NARROW and balanced.tables.cross.dtype == SINGLE.dtype
    return (
        widened and plain.path is not None and not tells_apart(plain, balanced.rounding, data.step)
    )


def _balanced_forms(data: InstanceData, plain: Plain, g: Lanes) -> Iterator[tuple[CostForm, float]]:
    """Forms to try, each with the unit for g. A finer unit rounds less of the balance away."""
    layout, tables, path = plain.workspaces.layout, plain.workspaces.tables, plain.path
    assert path is not None
    largest = max(float(g.max()), -float(g.min()))
    few_arcs = not layout.graph.cyclic and len(layout.arcs) <= 4 * len(layout.prefixes)
    reducible = few_arcs and not data.Q.forbids_pairs
    if plain.form.dtype == NARROW:
        pairs = pairs_along(tables, path)
        moved = np.triu(np.abs(g[layout.graph.tail[path][:, None], path])).sum(axis=1).max()
        fits = [
            s for s in (64, 16, 4, 2, 1) if s * (extent(pairs) + moved + largest) <= COMFORTABLE
        ]
        for reduced in [True, False] if reducible else [False]:
            for unit in (tables.unit / scale for scale in fits):
                if deters(data, plain, unit):
                    yield CostForm(NARROW, unit, reduced), unit
    digits = np.finfo(g.dtype).nmant - 1
    unit = math.ldexp(
        1.0, max(math.frexp(largest * tables.unit)[1] - digits, -100 if digits < 30 else -1000)
    )
    if reducible and plain.form != DOUBLE:
        yield _REDUCED_SINGLE, unit
    yield DOUBLE if plain.form == DOUBLE else SINGLE, unit
