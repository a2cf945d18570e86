"""Zero-half cuts: add up some rows, halve the sum, and round it down (Caprara and Fischetti).

If the sum's limit is odd, then x violates the cut by half of ``1 - loss``. The *loss* is the slack
of the rows, plus the distance to its nearer bound of each variable with an odd coefficient. Odd
cycles of pairs that are each half used are the simplest case.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.tours.cuts._rows import LinearRows

_Bits: TypeAlias = NDArray[np.uint64]

_MOST_LOSS = 0.9
_ZERO = 1e-6
_MOST_ROWS = 3000
_CANDIDATES = 60
_MOST_CUTS = 25
_PARALLEL = 0.8  # The largest cosine between two cuts of one round.
_LARGEST_COEFFICIENT = 20
_LEAST_DEPTH = 0.02
_ONE = np.uint64(1)


class _Sums(NamedTuple):
    """Sums of rows modulo 2. Each has a bit for each odd variable, then for each row in it."""

    bits: _Bits
    odd: Ints
    """Whether its limit is odd."""
    score: Floats
    """Lower for a deeper cut."""


def parity_cuts(rows: LinearRows, x: Floats) -> LinearRows | None:
    """Deep cuts that x violates and that differ from each other, if any are found."""
    high, slack = (x > 0.5).astype(np.float64), np.maximum(-rows.excess(x), 0.0)
    distance = np.abs(x - high)
    split = np.flatnonzero(distance > _ZERO)
    split = split[np.argsort(-distance[split], kind="stable")]
    block = rows.matrix[:, split]
    row, variable = np.repeat(np.arange(len(slack)), np.diff(block.indptr)), block.indices
    odd = block.data.astype(np.int64) & 1 > 0
    useful = (slack < _MOST_LOSS) & (np.bincount(row[odd], minlength=len(slack)) > 0)
    useful &= rows.whole()
    tight = np.flatnonzero(useful)
    if not 0 < len(tight) <= _MOST_ROWS:
        return None
    tight = tight[np.argsort(slack[tight] <= _ZERO, kind="stable")]
    number = np.zeros(len(slack), np.int64)
    number[tight] = np.arange(len(tight))
    odd &= useful[row]
    weight = np.concatenate([distance[split], slack[tight]])
    row = np.concatenate([number[row[odd]], np.arange(len(tight))])
    place = np.concatenate([variable[odd], np.arange(len(split), len(weight))]).astype(np.uint64)
    bits = np.zeros((len(tight), len(weight) // 64 + 1), np.uint64)
    np.bitwise_or.at(bits, (row, place >> 6), _ONE << (place & 63))
    sums = _Sums(
        bits, rows.excess(high)[tight].astype(np.int64) & 1, slack[tight] + 1e-4 * np.bincount(row)
    )
    found = _Sums(np.zeros_like(bits), sums.odd, np.zeros(len(tight)))
    _eliminate(sums, weight[weight > _ZERO], len(split), found, np.zeros(len(tight), np.int64))
    best = np.argsort(found.score, kind="stable")[:_CANDIDATES]
    best = best[found.score[best] < 0]
    if not len(best):
        return None
    members = np.unpackbits(found.bits[best].astype("<u8").view(np.uint8), 1, bitorder="little")
    cut, member = np.nonzero(members[:, len(split) :].view(np.bool_))
    entries = (np.ones(len(cut)), tight[member], np.searchsorted(cut, np.arange(len(best) + 1)))
    chosen = sparse.csr_array(entries, shape=(len(best), len(slack)))
    return _deepest(
        _halved(LinearRows(chosen @ rows.matrix, np.asarray(chosen @ rows.limit)), high), x
    )


def _halved(sums: LinearRows, high: Floats) -> LinearRows:
    """Make each odd coefficient even with ``x <= 1`` if x is `high`, or else with ``-x <= 0``."""
    matrix = sums.matrix
    before = matrix @ high
    matrix.data = np.floor((matrix.data + high[matrix.indices]) / 2)
    matrix.eliminate_zeros()
    return LinearRows(matrix, np.floor((sums.limit + 2 * (matrix @ high) - before) / 2))


def _deepest(cuts: LinearRows, x: Floats) -> LinearRows | None:
    block = cuts.matrix[:, np.flatnonzero(x > _ZERO)].toarray()
    norm = np.sqrt(np.maximum((block * block).sum(axis=1), 1.0))
    depth = cuts.excess(x) / norm
    depth[np.abs(block).max(axis=1) > _LARGEST_COEFFICIENT] = 0.0
    block /= norm[:, None]
    chosen: list[int] = []
    while len(chosen) < _MOST_CUTS and depth[best := int(depth.argmax())] > _LEAST_DEPTH:
        chosen.append(best)
        depth[block @ block[best] > _PARALLEL] = depth[best] = 0.0
    return cuts.take(np.array(chosen)) if chosen else None


@kernel
def _eliminate(sums: _Sums, weight: Floats, variables: int, found: _Sums, spent: Ints) -> None:
    """Gaussian elimination, from the heaviest variable on. Keep the best that each sum has been.

    Bits beyond the last `weight` are those of rows with no slack.
    """
    bits, odd, score = sums.bits, sums.odd, sums.score
    count, words = bits.shape
    for j in range(variables):
        word, mask, pivot = j >> 6, _ONE << np.uint64(j & 63), -1
        for i in range(count):
            if not spent[i] and bits[i, word] & mask and (pivot < 0 or score[i] < score[pivot]):
                pivot = i
        if pivot < 0:
            continue
        spent[pivot] = 1
        for i in range(count):
            if bits[i, word] & mask and i != pivot:
                size = 0
                for k in range(words):
                    bits[i, k] ^= bits[pivot, k]
                    size += _count(bits[i, k])
                odd[i] ^= odd[pivot]
                loss = _loss(bits, i, weight, variables)
                score[i] = loss + 1e-4 * size
                if odd[i] and -size * found.score[i] < 1:
                    loss += _loss(bits, i, weight[:variables], 0)
                    value = (loss - 1) * (1 - loss) / size
                    if loss < _MOST_LOSS and value < found.score[i]:
                        found.score[i] = value
                        for k in range(words):
                            found.bits[i, k] = bits[i, k]


@inline
def _loss(bits: _Bits, i: int, weight: Floats, start: int) -> float:
    """The weight of a sum's bits from `start` on, or enough of it to be too much."""
    loss = 0.0
    for k in range(start >> 6, (len(weight) + 63) >> 6):
        word = bits[i, k]
        while word and loss < _MOST_LOSS:
            rest = word & (word - _ONE)
            place = 64 * k + _count((word ^ rest) - _ONE)
            loss += weight[place] if start <= place < len(weight) else 0.0
            word = rest
    return loss


@inline
def _count(word: np.uint64) -> int:
    """The number of bits that are set. LLVM makes one instruction of this loop."""
    count = 0
    while word:
        word, count = word & (word - _ONE), count + 1
    return count
