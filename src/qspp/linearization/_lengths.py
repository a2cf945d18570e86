"""The total cost of the paths of each length in a complete digraph (Proposition 3).

Permuting the inner vertices maps paths to paths. So the chance that a random path of length k pays
a cost depends only on its *kind*: whether it is an arc's or a pair's, and how many inner vertices
it touches. Kinds 2 to 5 are the paper's T1, T2 with T3, T4 with T5, and T6.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._types import Ints
from qspp.structure._complete import complete_arcs
from qspp.structure._exact import IntegerCosts, Integers
from qspp.structure._usable import MAX_SCANNED_ARCS, Usable

_TOUCHED = (1, 2, 1, 2, 3, 4)


@dataclass(frozen=True)
class LengthClass:
    """The s-t paths of one length in a complete digraph.

    Attributes
    ----------
    length
        The number of arcs, k.
    count
        How many paths there are.
    total
        The sum of their costs, CP_k: an exact integer for whole-number data, and otherwise a
        fraction that is as accurate as a float but cannot overflow.
    mean
        ``total / count``.
    """

    length: int
    count: int
    total: int | Fraction
    mean: float


def length_classes(instance: Instance) -> list[LengthClass]:
    """CP_k for k = 2 to n - 1 on a complete digraph, by equation (8), with c counted.

    Raises
    ------
    InputError
        If the graph is not a complete digraph on 4 to 225 vertices, or a pair is forbidden.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> {paths.length: paths.total for paths in length_classes(generate("example-5"))}
    {2: 0, 3: 2, 4: 2}
    """
    return KindSums(complete_costs(instance)).classes()


def complete_costs(instance: Instance) -> IntegerCosts:
    usable = Usable(data_of(instance).folded())
    if complete_arcs(usable.core) is None:
        raise InputError("the graph is not a complete digraph on four or more vertices")
    if usable.m > MAX_SCANNED_ARCS:
        raise InputError(f"the graph is over the limit of {MAX_SCANNED_ARCS:,} arcs")
    return IntegerCosts(usable)


class KindSums:
    """For each kind and inner vertex, the sum of the costs that touch it. Built in O(m^2)."""

    def __init__(self, costs: IntegerCosts) -> None:
        self.costs = costs
        self.inner: list[int] = []
        self._at = np.zeros((len(_TOUCHED), costs.usable.n), object)
        for v in range(1, costs.usable.n - 1):
            self.inner.append(v)
            self._at += self._touching(v)

    def mean(self, k: int, without: int | None = None) -> Fraction:
        """The mean cost in units of the paths of length k, or of those that avoid a vertex."""
        inner = len(self.inner) - (without is not None)
        places = (1, k - 2, k == 2, k >= 3, max(k - 3, 0), max(k - 3, 0) * (k - 4))
        mean = Fraction(0)
        for at, touched, count in zip(self._at, _TOUCHED, places, strict=True):
            if count:
                total = sum(at[self.inner]) // touched - (0 if without is None else at[without])
                mean += Fraction(count * total, math.perm(inner, touched))
        return mean

    def classes(self) -> list[LengthClass]:
        classes = []
        for k in range(2, len(self.inner) + 2):
            count, mean = math.perm(len(self.inner), k - 1), self.mean(k) * self.costs.unit
            total = int(count * mean) if self.costs.whole else count * mean
            classes.append(LengthClass(k, count, total, float(mean)))
        return classes

    def remove(self, v: int) -> None:
        self._at -= self._touching(v)
        self.inner.remove(v)

    def arcs(self) -> Ints:
        """The core arcs among the remaining vertices, those straight to the target apart."""
        core, t = self.costs.usable.core, self.costs.usable.n - 1
        present = np.isin(np.arange(t + 1), [0, *self.inner, t])
        direct = (core.tail == 0) & (core.head == t)
        return np.flatnonzero(present[core.tail] & present[core.head] & ~direct)

    def _touching(self, v: int) -> Integers:
        """The part of the sums that comes from costs that touch v."""
        core, t, f = self.costs.usable.core, self.costs.usable.n - 1, self.arcs()
        tail, head = core.tail[f], core.head[f]
        star = (tail == v) | (head == v)
        e, e_tail, e_head = f[star], tail[star, None], head[star, None]
        inner_ends = (2 - (tail == 0) - (head == t)).astype(np.int8)
        before, after = e_head == tail, e_tail == head
        touched = inner_ends[star, None] + inner_ends - (before | after)
        never_together = (e_tail == tail) | (e_head == head) | (before & after)
        touched[never_together | (star & (f < e[:, None]))] = 0  # Each pair counts once.

        sums, block = np.zeros_like(self._at), self.costs.block(e, f)
        for ends in (tail, head):
            np.add.at(sums, (inner_ends[star] - 1, ends[star]), self.costs.linear[e].astype(object))
        for count in range(1, 5):
            part = block * (touched == count)
            columns = part.sum(axis=0)
            # The vertex that joins two consecutive arcs is counted as the column's.
            for ends, values in (
                (tail, columns),
                (head, columns),
                (tail[star], (part * ~after).sum(axis=1)),
                (head[star], (part * ~before).sum(axis=1)),
            ):
                np.add.at(sums[count + 1], ends, values.astype(object))
        return sums
