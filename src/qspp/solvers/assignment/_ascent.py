"""A bound from the level-1 linearization of Adams and Johnson, by smoothed dual ascent.

A `Form` writes the cost of every assignment as linear costs plus pair costs. A choice has exactly
one partner in each other row, and one in each other column. So any amount may move between its
linear cost and its pairs with a row or a column, and no assignment's total changes. The best such
*multipliers* solve a linear program.

Moving minima, as Hahn and Grant do, stalls well short of them. Here each pair has the weight
``exp(-cost / temperature)``, and the weights are scaled in turn, as by Sinkhorn, until those of a
choice have the same sum in each row and column. The logarithms of the scales are the multipliers.
They are only a proposal, so float32 will do: costs and bounds are in float64, and hold for any.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp._jit import inline, kernel
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.assignment._linear import Matching, assign, new_matching

_Singles: TypeAlias = NDArray[np.float32]

_LANES = 16
_FAINT = 40.0  # In temperatures. Dearer pairs weigh the same, so that no product underflows.
_ONE = np.float32(1)
_SCALE = np.float32(1e4)  # The most that one round scales by.


class Form(NamedTuple):
    """The costs of assigning k rows to k columns. Last axes are padded to whole vectors."""

    linear: Floats
    pairs: Floats
    """``pairs[i, a, b, j]`` is paid for the choices (i, j) and (a, b), and is stored for both.

    It is inf where ``b == j``, and unused where ``a == i``.
    """


def padded(k: int) -> int:
    return -(-k // _LANES) * _LANES


def new_form(k: int, *, pairs: bool = True) -> Form:
    return Form(np.zeros((k, padded(k))), np.zeros((k * pairs, k, k, padded(k))))


class Scaling(NamedTuple):
    """Working memory for forms of one size."""

    weights: _Singles
    """Laid out as the pairs."""
    scales: _Singles
    """``[0, i, a, j]`` is that of choice (i, j) with row a, and ``[1, i, b, j]`` with column b.

    ``[2, i, j, b]`` repeats the latter.
    """
    block: _Singles
    sums: _Singles
    multipliers: Floats
    """Laid out as the scales."""
    least: Floats
    bounds: Floats
    """What `evaluate` finds that each choice adds to the bound."""
    matching: Matching


def new_scaling(k: int, *, pairs: bool = True) -> Scaling:
    w, rows = padded(k), k * pairs
    shapes = (rows, k, k, w), (3, rows, k, w), (rows, k, w), (k + 1, w)
    weights, scales, block, sums = (np.ones(shape, np.float32) for shape in shapes)
    doubles = np.zeros(scales.shape), np.zeros(sums.shape), np.zeros((k, k))
    return Scaling(weights, scales, block, sums, *doubles, new_matching(k))


def ascend(
    form: Form,
    scaling: Scaling,
    temperature: float,
    sweeps: int,
    check: Callable[[], None] = lambda: None,
) -> float:
    """Move costs by one round of multipliers. Returns the constant that has left the form."""
    temperature = max(temperature, 1e-290)
    constant = _weigh(form, scaling, temperature)
    for _ in range(sweeps):
        check()
        _sweep(scaling.weights, scaling.scales, scaling.block, scaling.sums)
    return constant - _move(form, scaling, temperature)


def reduce(form: Form, scaling: Scaling) -> float:
    """Take the bound of `evaluate` out of the form, and return it. No negative cost is left."""
    constant = evaluate(form, scaling)
    _subtract(form.pairs, scaling.multipliers)
    form.linear[:, : len(form.linear)] = scaling.bounds
    return constant


@inline
def _weight(cost: float) -> np.float32:
    """About ``exp(-cost)``, in operations that run in vector lanes."""
    x = np.float32(max(-5.0, min(_FAINT, cost))) * np.float32(1 / 256)
    y = _ONE - x * (_ONE - x * (np.float32(1 / 2) - x * np.float32(1 / 6)))
    y = y * y * (y * y)
    y = y * y * (y * y)
    y = y * y * (y * y)
    return y * y * (y * y)


@kernel
def _weigh(form: Form, scaling: Scaling, temperature: float) -> float:
    """Set the weights, and all scales to 1. Returns the sum of each row's least linear cost.

    The rest of a linear cost is left as the *share* that each of its pairs is to take.
    """
    share, scales, rate, constant = form.linear, scaling.scales, 1 / temperature, 0.0
    k, width = np.uint64(share.shape[0]), np.uint64(share.shape[1])
    for i in range(k):
        least = np.inf
        for j in range(k):
            least = min(least, share[i, j])
        for j in range(k):
            share[i, j] = (share[i, j] - least) / (len(share) - 1)
        constant += least
    for i in range(k):
        for a in range(k):
            for b in range(k):
                costs, weights, theirs = form.pairs[i, a, b], scaling.weights[i, a, b], share[a, b]
                for j in range(width):
                    weights[j] = _weight((costs[j] + share[i, j] + theirs) * rate)
            for j in range(width):
                scales[0, i, a, j] = scales[1, i, a, j] = scales[2, i, a, j] = 1
    return constant


@kernel
def _sweep(weights: _Singles, scales: _Singles, block: _Singles, sums: _Singles) -> None:
    """Scale the weights of each row's choices in turn: by rows, and then by columns."""
    k, width, mirror = np.uint64(block.shape[1]), np.uint64(block.shape[2]), scales[2]
    for i in range(k):
        by_row, by_column = scales[0, i], scales[1, i]
        for a in range(k):
            for j in range(width):
                sums[a, j] = 0
            for b in range(k if a != i else np.uint64(0)):
                theirs = scales[0, a, i, b]
                for j in range(width):
                    weight = weights[i, a, b, j] * theirs * mirror[a, b, j]
                    block[a, b, j] = weight
                    sums[a, j] += weight * by_column[b, j]
        _rescale(sums, by_row, int(np.int64(i)))
        for b in range(k):
            for j in range(width):
                sums[b, j] = 0
        for a in range(k):
            for b in range(k if a != i else np.uint64(0)):
                for j in range(width):
                    sums[b, j] += block[a, b, j] * by_row[a, j]
        _rescale(sums, by_column, -1)
        for b in range(k):
            for j in range(k):
                mirror[i, j, b] = by_column[b, j]


@kernel
def _rescale(sums: _Singles, scales: _Singles, row: int) -> None:
    """Bring each choice's sums to their geometric mean, and make the row's means add up to 1.

    The sums are still without these `scales`. That of its own `row` is left out, or if that is
    -1, that of its own column. Each step goes half as far again, which about halves the sweeps.
    """
    k, width = np.uint64(scales.shape[0]), np.uint64(scales.shape[1])
    mean, total = sums[k], 0.0
    for a in range(k):
        for j in range(width):
            sums[a, j] *= scales[a, j]
    for j in range(k):
        sums[np.uint64(row) if row >= 0 else j, j] = 1
        logarithm, product = 0.0, 1.0
        for a in range(k):
            product *= sums[a, j]
            if not 1e-250 < product < 1e250:
                logarithm, product = logarithm + math.log(product), 1.0
        mean[j] = math.exp((logarithm + math.log(product)) / (len(scales) - 1))
        total += mean[j]
    norm = np.float32(1 / total)
    for a in range(k):
        for j in range(width):
            factor = min(_SCALE, mean[j] * norm / sums[a, j])
            scale = scales[a, j] * factor * math.sqrt(factor)
            scales[a, j] = min(_SCALE, max(_ONE / _SCALE, scale))
    for j in range(k):
        scales[np.uint64(row) if row >= 0 else j, j] = 1


@kernel
def _move(form: Form, scaling: Scaling, temperature: float) -> float:
    """Move the multipliers from the pairs to the linear costs. Returns the rounding error."""
    linear, multipliers, largest = form.linear, scaling.multipliers, 0.0
    k = np.uint64(len(linear))
    for i in range(k):
        for j in range(k):
            share, total = linear[i, j], 0.0
            for a in range(k):
                by_row = temperature * math.log(scaling.scales[0, i, a, j])
                by_column = temperature * math.log(scaling.scales[1, i, a, j])
                multipliers[0, i, a, j], multipliers[1, i, a, j] = by_row - share, by_column
                total += by_row + by_column
                largest = max(largest, abs(by_row) + abs(by_column))
            linear[i, j] = total
    _subtract(form.pairs, multipliers)
    return error(2 * len(linear) + 8, len(linear) ** 2 * largest)


@kernel
def _subtract(pairs: Floats, multipliers: Floats) -> None:
    """Take the multipliers of both of its choices off each pair."""
    k, width, mirror = np.uint64(len(pairs)), np.uint64(pairs.shape[3]), multipliers[2]
    for a in range(k):
        for b in range(k):
            for j in range(k):
                mirror[a, b, j] = multipliers[1, a, j, b]
    for i in range(k):
        for a in range(k):
            for b in range(k):
                costs, theirs = pairs[i, a, b], multipliers[0, a, i, b]
                for j in range(width):
                    own = multipliers[0, i, a, j] + multipliers[1, i, b, j]
                    costs[j] -= own + (theirs + mirror[a, b, j])


@kernel
def evaluate(form: Form, scaling: Scaling) -> float:
    """A bound on the form's assignments. Those with a choice cost its entry of `bounds` more.

    As in the bound of Gilmore and Lawler, a choice pays half of what its pairs cost at least. That
    is the least in each row, plus the least of what is then left in each column. These halves are
    left as the `multipliers`. A form without pairs stands for one whose pairs are nonnegative.
    """
    linear, least, bounds = form.linear, scaling.least, scaling.bounds
    k, width, lowest = np.uint64(linear.shape[0]), np.uint64(linear.shape[1]), 0.0
    row, halves, matching = least[k], scaling.multipliers, scaling.matching
    for i in range(k):
        for b in range(k):
            bounds[i, b] = linear[i, b]
            for j in range(width):
                least[b, j] = np.inf
        if not len(form.pairs):
            continue
        for a in range(k):
            if a == i:
                continue
            pairs = form.pairs[i, a]
            for j in range(width):
                row[j] = np.inf
            for b in range(k):
                for j in range(width):
                    row[j] = min(row[j], pairs[b, j])
            for b in range(k):
                for j in range(width):
                    least[b, j] = min(least[b, j], pairs[b, j] - row[j])
            for j in range(k):
                halves[0, i, a, j] = row[j] / 2
                bounds[i, j] += row[j] / 2
                lowest = min(lowest, row[j])
        for b in range(k):
            least[b, b] = 0.0
            for j in range(k):
                halves[1, i, b, j] = least[b, j] / 2
                bounds[i, j] += least[b, j] / 2
    total = assign(bounds, len(bounds), matching, np.inf)
    for i in range(k):
        for j in range(k):
            bounds[i, j] = max(0.0, bounds[i, j] - matching.u[i] - matching.v[j])
    return total - error(4 * len(linear) + 8, -(len(linear) ** 2) * lowest)


@kernel
def foresee(form: Form, scaling: Scaling, temperature: float, gains: Floats) -> None:
    """Guess how much each choice would raise the bound, once a round has balanced the weights.

    Weights act as probabilities. A choice gains if it is unlikely, and if it tells much about the
    other choices, as measured by the divergence of their probabilities with and without it. The two
    factors were fitted on QAPLIB, where they matter little.
    """
    k, width = np.uint64(form.linear.shape[0]), np.uint64(form.linear.shape[1])
    rate, sums, surprise = 1 / temperature, scaling.sums, scaling.least
    for i in range(k):
        for j in range(k):
            total = 0.0
            for b in range(k):
                total += float(_weight(form.pairs[i, np.uint64(i == 0), b, j] * rate))
            surprise[i, j] = -math.log(total)
    for i in range(k):
        for j in range(width):
            sums[0, j] = sums[1, j] = 0
        for a in range(k):
            for b in range(k if a != i else np.uint64(0)):
                costs, theirs = form.pairs[i, a, b], surprise[a, b]
                for j in range(width):
                    cost = min(_FAINT, costs[j] * rate)
                    sums[0, j] += _weight(cost)
                    sums[1, j] += _weight(cost) * np.float32(theirs - cost)
        for j in range(k):
            divergence = (len(gains) - 1) * (sums[1, j] / sums[0, j] + surprise[i, j])
            gains[i, j] = temperature * (3 * divergence + len(gains) * surprise[i, j] / 10)


@kernel
def restrict(form: Form, fixed: Ints, rows: Ints, columns: Ints, out: Form) -> float:
    """Make the choices ``(i, j)`` in `fixed`, which leave these `rows` and `columns` free.

    Fills `out`, whose pairs may be empty if they are not wanted. Returns the constant it adds.
    """
    linear, pairs = form.linear, form.pairs
    k, constant = np.uint64(len(rows)), 0.0
    for x in range(len(fixed)):
        i, j = fixed[x, 0], fixed[x, 1]
        constant += linear[i, j]
        for y in range(x):
            constant += pairs[i, fixed[y, 0], fixed[y, 1], j]
    for i in range(k):
        for j in range(k):
            out.linear[i, j] = linear[rows[i], columns[j]]
            for x in range(len(fixed)):
                out.linear[i, j] += pairs[fixed[x, 0], rows[i], columns[j], fixed[x, 1]]
        for a in range(np.uint64(len(out.pairs))):
            for b in range(k):
                old, new = pairs[rows[i], rows[a], columns[b]], out.pairs[i, a, b]
                for j in range(k):
                    new[j] = old[np.uint64(columns[j])]
    return constant
