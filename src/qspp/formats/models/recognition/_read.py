"""The instance that an LP or MPS file states, with every row and variable accounted for."""

import logging

import numpy as np

from qspp.formats._text import PathLike
from qspp.formats.instances._reading import Reading, StatedObjective, require_own_ends
from qspp.formats.models._model import ParsedModel, per_column, per_row
from qspp.formats.models.parsing._parse import model_in
from qspp.formats.models.recognition._bans import bans_of
from qspp.formats.models.recognition._cycles import cycle_could_gain
from qspp.formats.models.recognition._flow import flow_of
from qspp.formats.models.recognition._inequalities import inequalities_of
from qspp.formats.models.recognition._objective import arc_costs, sums_of
from qspp.formats.models.recognition._order import order_of
from qspp.formats.models.recognition._products import products_of
from qspp.formats.models.recognition._simplify import (
    idle_variables,
    with_rows_as_bounds,
    without_fixed,
)
from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._types import Ints, Label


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
        logging.getLogger("qspp").warning("%s: %s", path, warning)
    return Reading(instance, objective=StatedObjective(maximised, gains))


def _recognise(model: ParsedModel) -> tuple[Instance, bool, list[str]]:
    """An instance that charges each path as the model does, `cycle_could_gain`, and warnings."""
    model = with_rows_as_bounds(model)
    if (stuck := model.lower > model.upper).any():
        no_path = Instance([], [], [], None, "source", "target", vertices=["source", "target"])
        name = model.variables[stuck.argmax()]
        return no_path, False, [f"no value of {name!r:.60} is feasible"]
    idle = idle_variables(model)
    model = without_fixed(model, idle)
    sums, flow = sums_of(model), flow_of(model)

    rows = inequalities_of(model, flow.variables)
    # Order variables share rows with each other. One that is alone is first tried as a product.
    others = np.diff(rows.others.indptr)
    ordering = per_row(rows.others, per_column(rows.others[others > 1]) > 0) > 0
    products = products_of(model, rows.where((others == 1) & ~ordering))
    order = order_of(model, rows.where(ordering | np.isin(rows.rows, products.misfits)), flow)
    bans = bans_of(rows.where(others == 0), flow)
    if misfits := order.misfits + bans.misfits:
        raise _misfit(model, min(misfits), flow.variables)
    if (stray := model.in_objective & (per_column(model.A) == 0)).any():
        raise model.variable_error(int(stray.argmax()), "it is in no flow equation")

    instance = Instance(
        [flow.vertices[v] for v in flow.tail.tolist()],
        [flow.vertices[v] for v in flow.head.tolist()],
        **arc_costs(model, flow.variables, sums, products, bans),
        source=flow.vertices[flow.source],
        target=flow.vertices[flow.target],
        vertices=flow.vertices,
        arc_names=[model.variables[v] for v in flow.variables.tolist()],
    )
    warnings = []
    if idle.any():
        more = f", like {idle.sum() - 1:,} more" * bool(idle.sum() > 1)
        warnings.append(f"{model.variables[idle.argmax()]!r:.60} is no arc, and is left at 0{more}")
    return instance, cycle_could_gain(data_of(instance), flow, order.arcs), warnings


def _misfit(model: ParsedModel, row: int, arcs: Ints) -> InputError:
    others = np.setdiff1d(model.terms(row)[0], arcs)
    if not len(others):
        return model.row_error(row, "it is no flow equation, and no conflict such as x + y <= 1")
    name = model.variables[others[0]]
    return model.row_error(
        row, f"{name!r:.60} is no arc, no product of two arcs, and no order that all paths can keep"
    )
