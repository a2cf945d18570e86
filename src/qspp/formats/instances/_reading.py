"""What a reader returns: an instance, and what it takes to answer in the file's own terms."""

from collections.abc import Sequence
from typing import NamedTuple

from qspp.model._errors import InputError
from qspp.model._instance import Instance
from qspp.model._types import Label


class StatedObjective(NamedTuple):
    """How the objective of an LP or MPS file differs from the instance's cost."""

    maximised: bool
    cycle_could_gain: bool
    """Whether a flow that is no path might beat every path."""

    def value(self, cost: float) -> float:
        return 0.0 - cost if self.maximised else cost


class Reading(NamedTuple):
    instance: Instance
    ids: Sequence[Label] | None = None
    """What the file calls its arcs, where the instance does not keep that."""
    is_assignment: bool = False
    """Whether a path stands for the solution of a quadratic assignment problem."""
    objective: StatedObjective | None = None

    @property
    def arc_ids(self) -> Sequence[Label] | None:
        """The file's own name or number for each arc, unless those are the positions."""
        return self.instance.arc_names if self.ids is None else self.ids


def require_own_ends(
    kind: str, instance: Instance, source: Label | None, target: Label | None
) -> None:
    """For a file that holds the problem for one source and target only."""
    for given, own in [(source, instance.source), (target, instance.target)]:
        if given is not None and str(given) != str(own):
            raise InputError(f"the source and target of {kind} cannot be changed")
