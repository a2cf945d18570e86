"""Which searches suit an instance. How Q is stored counts only where a copy would be too large."""

import numpy as np

from qspp.model._arrays import components
from qspp.model._checks import MAX_DENSE_ARCS
from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions, FactorInteractions
from qspp.solvers._race import Candidate
from qspp.structure._assignment import assignment_layout
from qspp.structure._core import Core, shortest_path
from qspp.structure._covariance import apparent_rank
from qspp.structure._series import series_count

_TINY_ARCS = 150
"""Up to here, tables for all pairs of arcs take no longer than the sparse search's preparation."""
_SMALL_ARCS = 2500
"""The same for the acyclic search. A factor is expanded only up to here: 50 MB."""
_SHORT_PATH = 60
"""On paths of up to so many arcs, the prefix searches are often the quickest with few pairs too."""
_EXPANDED_ARCS = 5000
"""Beyond this, a sparse Q is expanded only if a tenth of it is filled."""
_SPARSE_ENTRIES = 10_000_000
_SAMPLE, _CROWDED = 48, 3
"""Pairs crowd where a sample of so many has so many times the density of Q."""
_CONVEX_COLUMNS = 2100
"""Arcs and vertices. An eigendecomposition of that order holds up a limit for half a second."""
_CUT_VERTICES, _CUT_ARCS = 10_000, 500_000
_CUT_PARTNERS = 50
"""For each arc. A pair that pays counts as five, since the program needs all of those at once."""


def is_signed(data: InstanceData, core: Core) -> bool:
    return bool(data.Q.least < 0 or data.linear[core.arcs].min() < 0)


def candidates_for(data: InstanceData, core: Core) -> list[Candidate]:
    """The searches for an instance that is none of the easy cases, in the order to try them."""
    Q, m, n = data.Q, len(core.arcs), len(core.vertices)
    partners, paying = 2 * Q.pair_count / m, 2 * Q.reward_count / m
    few = partners <= max(10, m / 100)
    filled = isinstance(Q, DenseInteractions) or 10 * partners >= m
    expandable = m <= _EXPANDED_ARCS or (filled and not few and m <= MAX_DENSE_ARCS)
    if data.constraints is not None and not Q.pair_count:
        cuts = Candidate("cut search", 1e9 + 3e6 * n, sampled=False)
        return [Candidate("walk search"), cuts][: 1 + (n <= _CUT_VERTICES and m <= _CUT_ARCS)]
    rank = _covariance_rank(data, core)
    covariance = rank is not None and _is_low(rank, data, core)
    if not covariance and expandable and assignment_layout(data, core) is not None:
        return [Candidate("assignment search")]
    signed_cycles = not core.acyclic and is_signed(data, core)

    found = []
    if covariance:
        found.append(Candidate("variance search", 2e7 + m**3 / 10))
    elif expandable:
        if rank is not None and rank < n and Q.least < 0:  # Long paths let its terms cancel.
            found.append(Candidate("variance search", 2e7 + m**3 / 10))
        kind = "acyclic" if core.acyclic else "signed" if signed_cycles else "cyclic"
        found.append(Candidate(f"{kind} search", 3e7 + 500 * m**2))
    few_on_large = few and m > (_SMALL_ARCS if core.acyclic else _TINY_ARCS)
    open_to_states = m > _TINY_ARCS and not isinstance(Q, FactorInteractions) and not covariance
    if not found or few_on_large or (open_to_states and _is_local(data, core, partners / m)):
        found.insert(0, Candidate("sparse search", holds_on=True))
    elif open_to_states and (few or _has_groups(data, core, partners / m)):
        long = len(shortest_path(core, data.linear[core.arcs].clip(0))) > _SHORT_PATH
        found.insert(0 if long else 1, Candidate("sparse search", 3e8, holds_on=True))
        found[0] = found[0]._replace(first_turn=0 if long else 2e8 / max(30, m / 10))
    fits = n <= _CUT_VERTICES and m <= _CUT_ARCS and partners + 4 * paying <= _CUT_PARTNERS
    if (signed_cycles or _forces_detours(data, core)) and fits and (few or not covariance):
        cuts = Candidate("cut search", 1e9 + 3e6 * n * (1 + partners), sampled=False)
        if m > _TINY_ARCS and _pays_to_tour(data, core):
            found = []
            if partners + 20 * paying <= 20:
                return [cuts]
        found.append(cuts)
    if signed_cycles and m + n <= _CONVEX_COLUMNS:
        found.append(Candidate("convex search", 2e8 + 8000 * (m + n) ** 2 + 8 * (m + n) ** 3))
    return found


def _forces_detours(data: InstanceData, core: Core) -> bool:
    """Whether a row's price could make a cycle pay, so that only a linear program can use it."""
    rows = data.constraints
    if rows is None or core.acyclic:
        return False
    return bool(rows.A.data.min(initial=0.0) < 0 or rows.lower.max() > 0)


def _is_local(data: InstanceData, core: Core, density: float) -> bool:
    """Whether most arcs are in series, or pairs crowd at turns."""
    left = series_count(core)
    if density * left**2 > _SPARSE_ENTRIES:
        return False
    if left < len(core.arcs) or _CROWDED * density > 0.9:
        return left < len(core.arcs)
    sample = np.linspace(0, len(core.arcs) - 1, _SAMPLE).astype(np.int64)
    sample = sample[core.head[sample] < len(core.vertices) - 1]
    after = core.first[core.head[sample] + 1] - 1
    turns = data.Q.rows(core.arcs[sample], core.arcs[after]).diagonal()
    return bool(np.count_nonzero(turns) > max(_CROWDED * density, 0.3) * _SAMPLE)


def _has_groups(data: InstanceData, core: Core, density: float) -> bool:
    """Whether the partners of a sampled arc are all partners of each other."""
    if _CROWDED * density > 0.9 or 2 * data.Q.pair_count > _SPARSE_ENTRIES:
        return False
    rows = data.Q.rows(core.arcs[:: len(core.arcs) // 5], core.arcs)
    arcs = core.arcs[np.flatnonzero(rows[np.count_nonzero(rows, axis=1).argmax()])[:_SAMPLE]]
    return bool(np.count_nonzero(data.Q.rows(arcs, arcs)) >= len(arcs) * (len(arcs) - 1))


def _covariance_rank(data: InstanceData, core: Core) -> int | None:
    if isinstance(data.Q, FactorInteractions):
        return int(data.Q.F.shape[1])
    return apparent_rank(data.Q, core.arcs) if data.Q.least < 0 else None


def _is_low(rank: int, data: InstanceData, core: Core) -> bool:
    """Convexity gives the best bound with cycles, and without them if the rank is low."""
    if not core.acyclic or (
        isinstance(data.Q, FactorInteractions) and len(core.arcs) > _SMALL_ARCS
    ):
        return True
    return rank <= len(shortest_path(core, np.ones(len(core.arcs))))


def _pays_to_tour(data: InstanceData, core: Core) -> bool:
    """Whether most vertices lie on cycles of negative arcs, so that no shortest path is a guide."""
    n, negative = len(core.vertices), data.linear[core.arcs] < 0
    component = components(n, core.tail[negative], core.head[negative], strong=True)
    return bool(2 * (np.bincount(component)[component] > 1).sum() > n)
