"""What a linearization test finds, and how that is put to the user."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qspp.linearization._certificate import Certificate, refutes
from qspp.model._data import InstanceData
from qspp.model._listing import listed
from qspp.model._types import Floats
from qspp.structure._exact import IntegerCosts
from qspp.structure._usable import Usable


@dataclass(frozen=True, kw_only=True, eq=False)
class Linearization:
    """The outcome of `qspp.linearize`. Every field is set in every outcome.

    Attributes
    ----------
    linearizable
        True, False, or None when a stated limit stopped the test.
    costs
        When True, c': a cost for each arc that gives every s-t path its quadratic cost.
    certificate
        When False, ``(arcs of an s-t path, whole weight)`` pairs for `qspp.verify_certificate`.
    signed
        Whether c' may have negative entries.
    method
        The test that was used.
    tolerance
        The largest difference between costs that counted as none: 0 for whole-number data.
    reason
        When None, the limit that was met.
    """

    linearizable: bool | None
    costs: Floats | None
    certificate: Certificate | None
    signed: bool
    method: str
    tolerance: float
    reason: str | None

    def __str__(self) -> str:
        verdict = {True: "yes", False: "no", None: f"unknown: {self.reason}"}[self.linearizable]
        exactness = f"tolerance {self.tolerance:.3g}" if self.tolerance else "exact"
        lines = [
            f"linearizable  {verdict}",
            f"sense         {'signed' if self.signed else 'nonnegative'}",
            f"method        {self.method} ({exactness})",
        ]
        if self.costs is not None:
            lines.append(f"costs         {listed(' ', (f'{cost:.16g}' for cost in self.costs))}")
        for i, (arcs, weight) in enumerate(self.certificate or []):
            title = "" if i else "certificate"
            lines.append(f"{title:14}{weight:+d} x arcs {listed(' ', arcs)}")
        return "\n".join(lines)


class Linear(NamedTuple):
    """A cost for each core arc, in the units of the `IntegerCosts`."""

    vector: list[Any]


class Refuted(NamedTuple):
    """Paths of core arcs, with the weights of a Farkas certificate."""

    paths: list[tuple[list[int], int | Fraction]]

    def certificate(self, usable: Usable) -> Certificate:
        """Each path once and the shortest first, in positions, with the least whole weights."""
        weights: dict[tuple[int, ...], int | Fraction] = {}
        for path, weight in self.paths:
            arcs = tuple(usable.core.arcs[path].tolist())
            weights[arcs] = weights.get(arcs, 0) + weight
        unit = Fraction(
            math.gcd(*(weight.numerator for weight in weights.values())),
            math.lcm(*(weight.denominator for weight in weights.values())),
        )
        paths = sorted(filter(weights.get, weights), key=lambda arcs: (len(arcs), arcs))
        return [(list(arcs), int(weights[arcs] / unit)) for arcs in paths]


class Unknown(NamedTuple):
    reason: str


Finding: TypeAlias = Linear | Refuted | Unknown


def signed_to_fall(paths: list[tuple[list[int], int | Fraction]], total: Any) -> Refuted:
    """A refutation by paths whose weights cancel on each arc, but whose costs sum to `total`."""
    return Refuted([(path, weight if total < 0 else -weight) for path, weight in paths])


def as_costs(usable: Usable, values: Floats) -> Floats:
    """A cost for each core arc as one for each of the instance's, which keeps its bans."""
    return np.where(usable.data.linear < np.inf, usable.for_instance(values), np.inf)


def answer(
    data: InstanceData, costs: IntegerCosts, finding: Finding, method: str, signed: bool
) -> Linearization:
    """A finding as the user gets it. A certificate is first verified on the unrounded `data`."""
    usable, vector, certificate, reason = costs.usable, None, None, None
    if isinstance(finding, Linear):
        vector = as_costs(usable, costs.as_floats(finding.vector))
    elif isinstance(finding, Unknown):
        reason = finding.reason
    else:
        certificate = finding.certificate(usable)
        if not refutes(data, certificate, signed=signed):
            certificate, reason = None, "the answer depends on how the costs are rounded"
    return Linearization(
        linearizable=None if reason else vector is not None,
        costs=vector,
        certificate=certificate,
        signed=signed,
        method=method,
        tolerance=float(costs.tolerance * costs.unit),
        reason=reason,
    )
