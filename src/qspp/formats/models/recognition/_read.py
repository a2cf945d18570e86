"""The instance that an LP or MPS file states, with every row and variable accounted for.

The arcs are the variables of the flow rows. Any other variable is a sum of arcs, the product of
two, or a counter that every path can satisfy. The rows that are left hold arcs alone.
"""

import numpy as np

from qspp.formats._text import PathLike
from qspp.formats.instances._reading import Reading, StatedObjective, require_own_ends
from qspp.formats.models._model import ParsedModel, per_column, per_row
from qspp.formats.models.parsing._parse import model_in
from qspp.formats.models.recognition._arc_rows import arc_rows
from qspp.formats.models.recognition._counters import require_counters
from qspp.formats.models.recognition._cycles import cycle_could_gain
from qspp.formats.models.recognition._flow import flow_of
from qspp.formats.models.recognition._flow_rows import candidates
from qspp.formats.models.recognition._inequalities import inequalities_of
from qspp.formats.models.recognition._objective import arc_costs
from qspp.formats.models.recognition._products import products_of
from qspp.formats.models.recognition._simplify import (
    idle_variables,
    with_rows_as_bounds,
    without_fixed,
)
from qspp.model._errors import InputError, log
from qspp.model._instance import Instance, data_of
from qspp.model._types import Label
from qspp.structure._core import find_core

_Recognised = tuple[Instance, bool, list[str]]
"""An instance that charges each path as the model does, `cycle_could_gain`, and warnings."""


def read(path: PathLike, source: Label | None, target: Label | None) -> Reading:
    model, maximised = model_in(path)
    instance, gains, warnings = _recognise(model)
    require_own_ends("a model", instance, source, target)
    if maximised:
        warnings.append("the model maximises, so costs and bounds are those of minus its objective")
    if gains:
        warnings.append(
            "the model as written could gain from a detached cycle, and then its optimum is not a "
            "path's; only paths that repeat no vertex are searched"
        )
    for warning in warnings:
        log.warning("%s: %s", path, warning)
    return Reading(instance, objective=StatedObjective(maximised, gains))


def _recognise(model: ParsedModel) -> _Recognised:
    """The first way to read the flow rows in which all else fits, or the plain way's refusal."""
    refusals = []
    for inequalities, halves in [(False, False), (False, True), (True, False)]:
        try:
            return _recognise_as(model, inequalities=inequalities, halves=halves)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _recognise_as(model: ParsedModel, *, inequalities: bool, halves: bool) -> _Recognised:
    model = with_rows_as_bounds(model, candidates(model, inequalities=inequalities))
    if (stuck := model.lower > model.upper).any():
        no_path = Instance([], [], [], None, "source", "target", vertices=["source", "target"])
        name = model.variables[stuck.argmax()]
        return no_path, False, [f"no value of {name!r:.60} is feasible"]
    arc_like = per_column(model.A[candidates(model, inequalities=inequalities)]) > 0
    idle = idle_variables(model, arc_like)
    model = without_fixed(model, idle | ((model.lower == model.upper) & ~arc_like))
    flow = flow_of(model, inequalities=inequalities, halves=halves)
    arcs, n = flow.variables, len(flow.vertices)
    core = find_core(n, flow.tail, flow.head, flow.source, flow.target, model.upper[arcs] > 0)

    sums, rows = inequalities_of(model, flow)
    stray = model.in_objective & (per_column(rows.others) == 0)
    stray[arcs] = stray[sums.variables] = False
    if stray.any():
        raise model.variable_error(int(stray.argmax()), "it is in no flow equation")
    others = np.diff(rows.others.indptr)
    joined = per_row(rows.others, per_column(rows.others[others > 1]) > 0) > 0
    products = products_of(model, rows.where((others == 1) & ~joined))
    left = ~np.isin(np.arange(len(model.variables)), products.variables)
    require_counters(model, rows.where(per_row(rows.others, left) > 0), core)
    rules = arc_rows(rows.where(others == 0).joined(products.ruled_out), flow, core)

    instance = Instance(
        [flow.vertices[v] for v in flow.tail.tolist()],
        [flow.vertices[v] for v in flow.head.tolist()],
        **arc_costs(model, arcs, sums, products, rules),
        source=flow.vertices[flow.source],
        target=flow.vertices[flow.target],
        constraints=rules.constraints,
        vertices=flow.vertices,
        arc_names=[model.variables[v] for v in arcs.tolist()],
    )
    warnings = []
    if idle.any():
        more = f", like {idle.sum() - 1:,} more" * bool(idle.sum() > 1)
        warnings.append(f"{model.variables[idle.argmax()]!r:.60} is no arc, and is left at 0{more}")
    return instance, cycle_could_gain(data_of(instance), model, flow, rows), warnings
