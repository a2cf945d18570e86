"""An instance as an integer program: formulation (3) of Hu and Sotirov, made exact.

Formulation (3) asks only for a unit flow from s to t, which may hold cycles. Where every cycle
costs more than nothing and helps no constraint, a cheapest flow is a path. Elsewhere, limits on the
in-degree and an order on the vertices (Miller, Tucker and Zemlin) rule the cycles out.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

from qspp.formats.instances._parts import check_size
from qspp.model._arrays import components
from qspp.model._data import InstanceData
from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._types import Bools, Floats
from qspp.structure._core import Core
from qspp.structure._usable import Pairs, Usable

MAX_PAIRS = 5_000_000
MAX_FACTOR_ENTRIES = 20_000_000
MAX_COEFFICIENT = 1e19  # Solvers read 1e20 as infinite, and LP files double a pair's cost.

_SMALL_ROW = 0.01  # Solvers' tolerances are absolute, so such a row is scaled up.
_TOO_LARGE = f"solvers take {{}} over {MAX_COEFFICIENT:g} as infinite; scale it down"

Terms = list[tuple[str, float]]


class Variable(NamedTuple):
    """A continuous variable runs from 0 to `upper`, or is free if that is None."""

    cost: float
    binary: bool = False
    upper: int | None = 1


class _Row(NamedTuple):
    name: str
    terms: Terms
    sense: Literal["=", "<=", ">="]
    right: float


@dataclass
class Program:
    """Minimise the variables' costs plus the `products` and the `constant`, subject to the `rows`.

    Names are made from numbers, so that they are valid whatever the user's names are.
    """

    notes: list[str]
    constant: float
    variables: dict[str, Variable] = field(default_factory=dict)
    products: list[tuple[str, str, float]] = field(default_factory=list)
    rows: list[_Row] = field(default_factory=list)


def program_of(instance: Instance, *, linear: bool) -> Program:
    data = data_of(instance)
    usable = Usable(data)
    core, Q = usable.core, data.Q
    factor = None if linear else usable.factor
    if factor is None:
        check_pairs(len(pairs.cost) for pairs in usable.pairs())
    else:
        check_size("the factor", int(np.count_nonzero(factor)), MAX_FACTOR_ENTRIES, "entries")
    for values in _costs(usable, factored=factor is not None):
        if (np.abs(values[values < np.inf]) > MAX_COEFFICIENT).any():
            raise InputError(_TOO_LARGE.format("a cost"))
    program = Program(list(_notes(instance, core)), data.constant)
    if not len(core.arcs):  # Some readers refuse a model with no variable.
        program.variables["no_path"] = Variable(0.0, binary=True)
        kept = data.constraints is None or data.constraints.holds(core.arcs)
        right = 0 if data.source == data.target and kept else 2
        program.rows.append(_Row("flow", [("no_path", 1)], "=", right))
        return program
    x = [f"x{e}" for e in core.arcs.tolist()]
    costs = (data.linear if factor is None else instance.c)[core.arcs]
    for name, cost in zip(x, costs.tolist(), strict=True):
        program.variables[name] = Variable(cost, binary=True)
    _add_flow(program, core, x)
    _add_constraints(program, usable, x)
    tempting = (data.linear <= 0) | needed_arcs(data)
    if not core.acyclic and (Q.least < 0 or tempting[core.arcs].any()):
        _rule_out_cycles(program, core, x)
    if factor is None:
        for pairs in usable.pairs():
            _add_pairs(program, pairs, x, linear)
    else:
        _add_squares(program, factor.T.tolist(), x)
    return program


def check_pairs(counts: Iterable[int]) -> None:
    """Refuse as soon as the pairs, counted piece by piece, are too many to export."""
    if any(total > MAX_PAIRS for total in accumulate(counts)):
        raise InputError(
            f"the pairs with a cost are over the limit of {MAX_PAIRS:,} for LP and MPS"
        )


def needed_arcs(data: InstanceData) -> Bools:
    """The arcs that help to keep some constraint, so that a flow cannot just do without them."""
    needed = np.zeros(len(data.c), np.bool_)
    if (rows := data.constraints) is not None:
        A = rows.A.tocoo()
        limit = np.where(A.data > 0, rows.lower[A.row], rows.upper[A.row])
        needed[A.col[np.isfinite(limit)]] = True
    return needed


def _costs(usable: Usable, *, factored: bool) -> Iterator[Floats]:
    """The costs that a solver will meet, in pieces. A factor counts by its squares."""
    data, arcs = usable.data, usable.core.arcs
    yield np.array([data.constant])
    if factored:
        yield from (data.c[arcs], data.Q.diagonal[arcs])
    else:
        yield usable.linear
        yield from (pairs.cost for pairs in usable.pairs())


def _notes(instance: Instance, core: Core) -> Iterator[str]:
    """Comments in short lines of ASCII, which no name can break out of."""
    yield f"Quadratic shortest path from {instance.source!a:.60} to {instance.target!a:.60}"
    yield "xK is 1 if the path uses the arc at position K. Arcs that no path can use are left out."
    tail, head, names = instance.tail, instance.head, instance.arc_names
    for e in sorted(core.arcs.tolist()):
        name = f", named {names[e]!a:.60}" if names else ""
        yield f"x{e}: {tail[e]!a:.60} to {head[e]!a:.60}{name}"


def _add_flow(program: Program, core: Core, x: list[str]) -> None:
    terms: list[Terms] = [[] for _ in core.vertices]
    for name, u, v in zip(x, core.tail.tolist(), core.head.tolist(), strict=True):
        terms[u].append((name, 1))
        terms[v].append((name, -1))
    supply = [1, *[0] * (len(terms) - 2), -1]
    program.rows += [_Row(f"flow{v}", terms[v], "=", supply[v]) for v in range(len(terms))]


def _add_constraints(program: Program, usable: Usable, x: list[str]) -> None:
    """A row for each limit, since the LP format has no ranges that all solvers read."""
    if (rows := usable.data.constraints) is None:
        return
    A, limits = rows.A[:, usable.core.arcs], np.column_stack([rows.lower, rows.upper])
    if (np.abs(np.r_[A.data, limits[np.isfinite(limits)]]) > MAX_COEFFICIENT).any():
        raise InputError(_TOO_LARGE.format("a constraint's number"))
    terms = [(x[e], a) for e, a in zip(A.indices.tolist(), A.data.tolist(), strict=True)]
    for k, (low, high) in enumerate(limits.tolist()):
        row = terms[A.indptr[k] : A.indptr[k + 1]] or [(x[0], 0)]
        largest = max(abs(a) for a in [low, high, *dict(row).values()] if math.isfinite(a))
        if largest < _SMALL_ROW:
            shift = -math.frexp(largest)[1] + 8  # By a power of 2, which is exact.
            row = [(name, math.ldexp(a, shift)) for name, a in row]
            low, high = math.ldexp(low, shift), math.ldexp(high, shift)
        sides = [_Row(f"least{k}", row, ">=", low), _Row(f"most{k}", row, "<=", high)]
        sides = [_Row(f"exactly{k}", row, "=", low)] if low == high else sides
        program.rows += [side for side in sides if np.isfinite(side.right)]


def _rule_out_cycles(program: Program, core: Core, x: list[str]) -> None:
    """Within each strong component of k vertices, ``u[head] >= u[tail] + 1`` on the arcs used."""
    n = len(core.vertices)
    component = components(n, core.tail, core.head, strong=True)
    size = np.bincount(component)[component].tolist()
    entering: dict[int, Terms] = {v: [] for v in range(n) if size[v] > 1}
    for name, u, v in zip(x, core.tail.tolist(), core.head.tolist(), strict=True):
        if v in entering:
            entering[v].append((name, 1))
        if component[u] == component[v]:
            terms: Terms = [(f"u{u}", 1), (f"u{v}", -1), (name, size[v])]
            program.rows.append(_Row(f"order_{name}", terms, "<=", size[v] - 1))
    for v, terms in entering.items():
        program.variables[f"u{v}"] = Variable(0.0, upper=size[v] - 1)
        program.rows.append(_Row(f"once{v}", terms, "<=", 1))


def _add_pairs(program: Program, pairs: Pairs, x: list[str], linear: bool) -> None:
    """A product, or a variable y that the objective presses against the product, for each pair."""
    for e, f, cost in zip(*(part.tolist() for part in pairs), strict=True):
        pair, both = f"{x[e][1:]}_{x[f][1:]}", [(x[e], 1.0), (x[f], 1.0)]
        if cost == np.inf:
            program.rows.append(_Row(f"ban{pair}", both, "<=", 1))
        elif not linear:
            program.products.append((x[e], x[f], cost))
        else:
            program.variables[y := f"y{pair}"] = Variable(cost)
            if cost > 0:
                program.rows.append(_Row(f"both{pair}", [*both, (y, -1)], "<=", 1))
            else:
                program.rows += [
                    _Row(f"{y}_{arc}", [(y, 1), (arc, -1)], "<=", 0) for arc, _ in both
                ]


def _add_squares(program: Program, columns: Sequence[Sequence[float]], x: list[str]) -> None:
    """``|z|^2`` with ``z = F'x``, so that Q is never formed."""
    for k, column in enumerate(columns):
        program.variables[z := f"z{k}"] = Variable(0.0, upper=None)
        program.products.append((z, z, 1.0))
        terms = [(name, value) for name, value in zip(x, column, strict=True) if value]
        program.rows.append(_Row(f"factor{k}", [*terms, (z, -1)], "=", 0))
