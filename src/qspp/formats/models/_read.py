"""Reading the instance that an LP or MPS file states."""

import logging

from qspp.formats._text import PathLike
from qspp.formats.instances._reading import Reading, StatedObjective, require_own_ends
from qspp.formats.models.parsing._parse import model_in
from qspp.formats.models.recognition._recognise import recognise
from qspp.model._types import Label

_log = logging.getLogger("qspp")


def read(path: PathLike, source: Label | None, target: Label | None) -> Reading:
    model, maximised = model_in(path)
    instance, cycle_could_gain, warnings = recognise(model)
    require_own_ends("a model", instance, source, target)
    if maximised:
        warnings.append("the model maximises, so costs and bounds are those of minus its objective")
    if cycle_could_gain:
        warnings.append(
            "the model as written could gain from a detached cycle, and then its optimum is not a "
            "path's; only paths that repeat no vertex are searched"
        )
    for warning in warnings:
        _log.warning("%s: %s", path, warning)
    return Reading(instance, objective=StatedObjective(maximised, cycle_could_gain))
