"""The test by the path matrix: is there a c' with ``B c' = b``?

Floating point only makes suggestions: which paths are independent and, by HiGHS, which arcs a
solution should use. The verdict comes from exact arithmetic, on every path.
"""

import math
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from qspp.linearization._answer import Finding, Linear, Unknown, signed_to_fall
from qspp.linearization._tableau import Number, Row, Tableau
from qspp.model._arrays import incidence
from qspp.model._types import Floats, Ints
from qspp.structure._exact import IntegerCosts, Integers

MAX_RANK = 1000
"""The most linearly independent paths."""

_TABLE_ARCS = 2500


def linearize_paths(costs: IntegerCosts, paths: list[list[int]], signed: bool) -> Finding:
    """Test these paths of core arcs, as if there were no others."""
    paths = sorted(paths, key=len)  # Short paths make small certificates.
    B = incidence(paths, costs.usable.m)
    used = np.unique(B.indices).astype(np.int64)
    B = sparse.csr_array((B.data, np.searchsorted(used, B.indices), B.indptr))
    basis = _independent_rows(B)
    within_limit = len(basis) <= MAX_RANK
    if not within_limit:
        B = B[: basis.pop()]
    b = _path_costs(costs, used, B)

    def add(i: int) -> Row | None:
        costs.usable.check()
        return tableau.add(i, B.indices[B.indptr[i] : B.indptr[i + 1]].tolist(), int(b[i]))

    guess = np.zeros(len(used)) if signed else _least_negative(B[basis], b[basis])
    tableau = Tableau(np.abs(guess).tolist())
    for i in basis:
        add(i)
    while True:
        x = tableau.solution()
        if (mispriced := _first_mispriced(B, b, x, costs.tolerance)) is not None:
            row = add(mispriced)
        elif not signed and min(x) < 0:
            row = tableau.remove_negatives(costs.tolerance // 64)  # A path may collect many.
        else:
            break
        if row is not None:
            return signed_to_fall([(paths[i], w) for i, w in row.paths.items()], row.value)
    if not within_limit:
        return Unknown(f"over {MAX_RANK:,} paths are linearly independent")
    vector = np.zeros(costs.usable.m, object)
    vector[used] = x
    return Linear(vector.tolist())


def _independent_rows(B: sparse.csr_array) -> list[int]:
    """The first rows that span B, or one more than the limit.

    A row is outside the span so far if it is not orthogonal to a random vector that is.
    """
    m = B.shape[1]
    span = np.zeros((min(m, B.shape[0], MAX_RANK + 1), m))
    outside = np.random.default_rng(0).standard_normal(m)
    rows: list[int] = []
    while len(rows) < len(span) and (new := np.abs(B @ outside) > 1e-7).any():
        i, known = int(new.argmax()), span[: len(rows)]
        direction = np.zeros(m)
        direction[B.indices[B.indptr[i] : B.indptr[i + 1]]] = 1
        for _ in range(2):  # The second pass removes the rounding errors of the first.
            direction -= (known @ direction) @ known
        span[len(rows)] = direction = direction / np.linalg.norm(direction)
        outside -= (outside @ direction) * direction
        rows.append(i)
    return rows


def _path_costs(costs: IntegerCosts, used: Ints, B: sparse.csr_array) -> Integers:
    """As Python integers, for rows of B that are sorted by length."""
    if len(used) > _TABLE_ARCS:
        paths = np.split(used[B.indices], B.indptr[1:-1])
        return np.array([costs.cost(path) for path in paths], object)
    pair_costs, linear = costs.block(used, used), costs.linear[used]
    totals, start = [], 0
    for length, group in groupby(np.diff(B.indptr).tolist()):
        end = start + length * len(list(group))
        arcs, start = B.indices[start:end].reshape(-1, length), end
        total = linear[arcs].sum(axis=1)
        for i in range(1, length):
            total += pair_costs[arcs[:, i, None], arcs[:, :i]].sum(axis=1)
        totals.append(total)
    return np.concatenate(totals).astype(object)


def _least_negative(B: sparse.csr_array, b: Integers) -> Floats:
    """The solution of ``B x = b`` whose negative entries sum to the least, by HiGHS."""
    from scipy.optimize import linprog

    m, target = B.shape[1], b.astype(np.float64)
    target /= np.abs(target).max() or 1.0
    both_signs: Any = sparse.hstack([B, -B])
    result = linprog(np.repeat([0.0, 1.0], m), A_eq=both_signs, b_eq=target, method="highs-ds")
    return np.zeros(m) if result.x is None else np.asarray(result.x[:m] - result.x[m:])


def _first_mispriced(
    B: sparse.csr_array, b: Integers, x: list[Number], tolerance: int
) -> int | None:
    denominator = math.lcm(*(Fraction(value).denominator for value in x))
    whole = np.array([int(value * denominator) for value in x], object)
    misfit = np.add.reduceat(whole[B.indices], B.indptr[:-1]) - b * denominator
    wrong = np.abs(misfit) > tolerance * denominator
    return int(wrong.argmax()) if wrong.any() else None
