"""From an instance to balanced tables in the narrowest arithmetic that suits it."""

import math
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions, FactorInteractions
from qspp.model._rounding import Margin, error
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._balance import exact_shift, ideal_shift
from qspp.solvers.prefix._graph import Layout, distances_to_target, layout_of
from qspp.solvers.prefix._lanes import HIGHEST, NARROW, Lanes
from qspp.solvers.prefix._suffix_bounds import SuffixBounds
from qspp.solvers.prefix._tables import CostForm, Costs, Shift, build_tables, pairs_along
from qspp.solvers.prefix._workspace import Workspaces
from qspp.structure._core import Core, find_core, shortest_path

SINGLE, DOUBLE = CostForm(np.dtype(np.float32)), CostForm(np.dtype(np.float64))

_REDUCED_SINGLE = SINGLE._replace(reduced=True)

_COMFORTABLE = 20_000
"""How much of a narrow lane's range a good path may take up."""

_SINGLE_TOLL = 1e25
"""Balancing moves tolls into the table, and float32 has no room for sums of larger ones."""

_FEW_PATHS = 500
"""So few that the search may as well visit all of those that float32 cannot tell apart."""

_BALANCED_PATHS = 1e5
"""With fewer, balancing would take longer than the search."""

_COMPARED = 8
"""If this many of the best paths look alike in float32, it is too coarse."""

_TRIAL_ARCS = 4
"""For each vertex."""

_PAIR_RATIO = 2.0

_BARRIER = 20
"""A toll of this many times what a usual arc adds."""

_LARGE = 2500
"""With this many arcs balancing takes a while, so a first bound comes before it."""


class Setup(NamedTuple):
    workspaces: Workspaces
    nested: bool
    """Whether exact suffix bounds are worth their searches."""
    signature: Ints
    """Suffix bounds hold only for these very tables. Another machine may balance them otherwise."""


class _Plain(NamedTuple):
    """The costs as they are, and what a beam search found in them."""

    workspaces: Workspaces
    costs: Costs
    form: CostForm
    path: Ints | None
    cost: float
    bounds: list[float]
    """Of the few best paths, in order."""


def set_up(data: InstanceData, core: Core, run: Run) -> Setup:
    """Nothing here depends on the run's best path, so a resumed search gets the same tables."""
    if not core.acyclic:
        core = _without_dear_arcs(data, core, run)
    plain = _first_suitable(data, core, run, bounding=True)
    layout = plain.workspaces.layout
    run.check()
    model = plain.path
    if model is None and not core.acyclic:
        model = layout.numbers(core.arcs[shortest_path(core, data.linear[core.arcs])])
    if not core.acyclic and _has_barriers(plain):
        plain = _paid_in_advance(plain)
    nested = model is None or _pairs_matter(plain, model)
    workspaces, shift = _balanced(data, plain._replace(path=model), nested=nested)
    if _blurred_by_balancing(data, plain, workspaces):
        built = build_tables(layout, plain.costs, DOUBLE)
        assert built is not None
        run.check()
        plain = plain._replace(workspaces=Workspaces(layout, *built), form=DOUBLE, path=model)
        workspaces, shift = _balanced(data, plain, nested=nested)
    if shift is None and not core.acyclic:
        workspaces = _bounded_by_tolls(workspaces)
    tables = workspaces.tables
    parts = [layout.arcs, tables.toll, tables.cross[:1]]
    parts += [] if shift is None or run.settings.checkpoint is None else [shift.g]
    return Setup(workspaces, nested, np.array([zlib.crc32(part.data) for part in parts]))


def _without_dear_arcs(data: InstanceData, core: Core, run: Run) -> Core:
    """Drop the arcs whose paths cost more than a good one even without Q, which is not negative.

    On a dense graph, that good path comes from a trial on the few most promising arcs.
    """
    n, c, graph = len(core.vertices), data.linear[core.arcs], data.graph
    matrix: Any = sparse.csr_array((c, core.head, core.first), shape=(n, n))
    before, after = csgraph.dijkstra(matrix, indices=[0])[0], distances_to_target(core, c)
    cheapest = before[core.tail] + c + after[core.head]

    def within(cost: float) -> Core:
        allowed = np.zeros(len(graph.tail), np.bool_)
        allowed[core.arcs] = cheapest <= cost + error(4 * n, cost)
        if allowed[core.arcs].all():
            return core
        ends = data.source, data.target
        return find_core(len(graph.labels), graph.tail, graph.head, *ends, allowed)

    path = core.arcs[shortest_path(core, c)]
    run.offer(path)
    cost = data.cost(path)
    if np.count_nonzero(cheapest <= cost) > _TRIAL_ARCS * n:
        trial = within(np.sort(cheapest)[_TRIAL_ARCS * n])
        cost = min(cost, _first_suitable(data, trial, run, bounding=False).cost)
    return within(cost)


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


def _first_suitable(data: InstanceData, core: Core, run: Run, *, bounding: bool) -> _Plain:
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


def _beam(data: InstanceData, workspaces: Workspaces, costs: Costs, form: CostForm) -> _Plain:
    arcs, found = workspaces.layout.arcs, []

    def judge(path: Ints, bound: float) -> float:
        found.append((bound, path))
        return max(each for each, _ in found) if len(found) >= _COMPARED else math.inf

    with workspaces.borrow() as workspace:
        workspace.beam(judge)
    found.sort(key=lambda entry: entry[0])
    cost = data.cost(arcs[found[0][1]]) if found else math.inf
    path = found[0][1] if cost < math.inf else None
    return _Plain(workspaces, costs, form, path, cost, [bound for bound, _ in found])


def _suits(data: InstanceData, plain: _Plain) -> bool:
    """Whether good paths fit the arithmetic's range, and it can tell them apart."""
    layout = plain.workspaces.layout
    tables = plain.workspaces.tables
    rounding = plain.workspaces.rounding
    room = _COMFORTABLE if plain.form.dtype == NARROW else tables.highest / 2
    if plain.path is None:
        return tables.ceiling + rounding.mass < room * tables.unit
    if _extent(np.triu(tables.cross[plain.path[:, None], plain.path].astype(float), 1)) > room:
        return False
    if np.abs(tables.toll[plain.path]).max() > _SINGLE_TOLL:
        return False
    if plain.form.dtype == NARROW and not _deters(data, plain, tables.unit):
        return False
    if plain.form != SINGLE or (
        layout.suffixes[layout.source] <= _FEW_PATHS and not layout.graph.cyclic
    ):
        return True
    return _tells_apart(plain, rounding, data.step)


def _deters(data: InstanceData, plain: _Plain, unit: float) -> bool:
    """Whether a pair that narrow lanes cut off still costs more than cheaper arcs could save."""
    if not data.Q.forbids_pairs and 2 * data.Q.largest <= HIGHEST * unit:
        return True
    linear = plain.costs.linear
    return bool((linear[plain.path] - min(0.0, linear.min())).sum() <= _COMFORTABLE * unit)


def _tells_apart(plain: _Plain, rounding: Margin, step: float) -> bool:
    best = plain.bounds[:_COMPARED]
    blur = 4 * rounding.at(best[0])
    if blur <= step:
        return True
    if plain.workspaces.layout.graph.cyclic and blur > _usual_arc(plain):
        return False  # A beam only goes forward, and sees none of the many detours.
    return len(best) < _COMPARED or best[-1] >= best[0] + blur


def _usual_arc(plain: _Plain) -> float:
    """The median of what the best path's arcs add to its cost, where they add anything."""
    tables, path = plain.workspaces.tables, plain.path
    assert path is not None
    added = tables.toll[path] + tables.unit * pairs_along(tables, path).sum(axis=0)
    return float(np.quantile(added[added > 0], 0.5, method="lower")) if added.any() else math.inf


def _extent(pairs: Floats) -> float:
    """The most that the sizes of the pairs between a prefix of a path and its suffix sum to."""
    return float(np.triu(np.abs(pairs).cumsum(axis=0), 1).sum(axis=1).max())


def _has_barriers(plain: _Plain) -> bool:
    """Whether a few tolls, like those of a river's bridges, are most of a good path's cost."""
    if plain.path is None:
        return False
    tolls = plain.costs.linear[plain.path]
    return bool(2 * tolls[tolls > _BARRIER * _usual_arc(plain)].sum() > plain.cost)


def _paid_in_advance(plain: _Plain) -> _Plain:
    """Move the distance to the target onto the first arcs, or the rim would be a way round it.

    The potentials are exact multiples of one unit, and a toll that is rounded is rounded down.
    """
    layout, linear = plain.workspaces.layout, plain.costs.linear
    unit = math.ulp(4 * plain.cost)
    lengths = np.floor(np.minimum(linear, plain.cost) / unit) * unit
    potential = np.minimum(layout.distances(lengths), lengths[plain.path].sum())
    potential[layout.source] = 0.0
    change = potential[layout.graph.head] - potential[layout.graph.tail]
    tolls = linear + change
    exact = (tolls - change == linear) & (tolls - linear == change)
    costs = plain.costs._replace(linear=np.where(exact, tolls, np.nextafter(tolls, 0)))
    built = build_tables(layout, costs, plain.form)
    assert built is not None
    return plain._replace(workspaces=Workspaces(layout, *built), costs=costs)


def _pairs_matter(plain: _Plain, path: Ints) -> bool:
    """With cycles, searches cost so much that they pay only if pairs make up most of the cost."""
    tables = plain.workspaces.tables
    pairs, linear = pairs_along(tables, path).sum() * tables.unit, tables.toll[path].sum()
    return not plain.workspaces.layout.graph.cyclic or bool(pairs > _PAIR_RATIO * linear)


def _rivals(layout: Layout, path: Ints) -> float:
    """About how many paths are as short as this one. With cycles, few of them lead only forward."""
    choices = len(layout.arcs) / len(layout.prefixes) - 1 if layout.graph.cyclic else 0.0
    return max(float(layout.suffixes[layout.source]), choices ** min(len(path), 50))


def _balanced(
    data: InstanceData, plain: _Plain, *, nested: bool
) -> tuple[Workspaces, Shift | None]:
    layout, tables, path = plain.workspaces.layout, plain.workspaces.tables, plain.path
    if path is None or len(path) < 2 or _rivals(layout, path) < _BALANCED_PATHS:
        return plain.workspaces, None
    g = ideal_shift(layout, tables, path, nested=nested)
    for form, unit in _balanced_forms(data, plain, g):
        shift = exact_shift(layout.graph, tables, g.copy(), unit)
        built = build_tables(layout, plain.costs, form, shift)
        blurred = built and form == _REDUCED_SINGLE and not _tells_apart(plain, built[1], data.step)
        if built is not None and not blurred:
            return Workspaces(layout, *built), shift
    return plain.workspaces, None


def _bounded_by_tolls(plain: Workspaces) -> Workspaces:
    """Start each suffix bound from the shortest path under the tolls.

    Unbalanced, only these bounds hold the tolls. A look ahead misses a dear arc if it can circle.
    """
    least = plain.layout.distances(plain.tables.toll)
    return Workspaces(plain.layout._replace(least_suffix=least), plain.tables, plain.rounding)


def _blurred_by_balancing(data: InstanceData, plain: _Plain, balanced: Workspaces) -> bool:
    """Whether tolls that are too large for narrow lanes led to a float32 that is too coarse."""
    widened = plain.form.dtype == NARROW and balanced.tables.cross.dtype == SINGLE.dtype
    return (
        widened and plain.path is not None and not _tells_apart(plain, balanced.rounding, data.step)
    )


def _balanced_forms(
    data: InstanceData, plain: _Plain, g: Lanes
) -> Iterator[tuple[CostForm, float]]:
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
            s for s in (64, 16, 4, 2, 1) if s * (_extent(pairs) + moved + largest) <= _COMFORTABLE
        ]
        for reduced in [True, False] if reducible else [False]:
            for unit in (tables.unit / scale for scale in fits):
                if _deters(data, plain, unit):
                    yield CostForm(NARROW, unit, reduced), unit
    digits = np.finfo(g.dtype).nmant - 1
    unit = math.ldexp(
        1.0, max(math.frexp(largest * tables.unit)[1] - digits, -100 if digits < 30 else -1000)
    )
    if reducible and plain.form != DOUBLE:
        yield _REDUCED_SINGLE, unit
    yield DOUBLE if plain.form == DOUBLE else SINGLE, unit
