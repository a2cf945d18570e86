"""Renamings of the locations, or of the facilities, that leave every assignment's cost the same."""

from typing import NamedTuple

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Bools, Ints

_LARGEST = 40  # No proof is in reach beyond this size, and the comparison would be slow.
_MOST_STEPS = 5000


class Symmetries(NamedTuple):
    """A permutation in each row. Any of them may be missing."""

    locations: Ints
    facilities: Ints


def symmetries_of(data: InstanceData, layout: Ints, *, wanted: bool = True) -> Symmetries:
    """The symmetries of the costs as given. In reduced costs, rounding would make false ones."""
    n = len(layout)
    if n > _LARGEST or not wanted:
        return Symmetries(*np.empty((2, 0, n), np.int64))
    return Symmetries(*(_automorphisms(_colours(data, rows)) for rows in (layout, layout.T)))


def mirrored(permutations: Ints, free: Ints) -> Bools:
    """Which `free` names a permutation lowers while it keeps all names that are not free.

    A branch on such a name is a copy of the branch on the lower one, so it can be left out.
    """
    if not len(permutations):
        return np.zeros(len(free), np.bool_)
    moved = permutations != np.arange(permutations.shape[1])
    keeping = moved[:, free].sum(axis=1) == moved.sum(axis=1)
    return np.asarray((permutations[keeping][:, free] < free).any(axis=0))


def _colours(data: InstanceData, layout: Ints) -> Ints:
    """Number the cost blocks of each two rows, and of each row alone, so that equal ones match."""
    n, known = len(layout), dict[bytes, int]()
    colours, apart = np.empty((n, n), np.int64), ~np.eye(n, dtype=np.bool_)
    for j, arcs in enumerate(layout):
        pairs = data.Q.rows(arcs, layout.ravel()).reshape(n, n, n)
        for k in range(n):
            block = np.r_[data.c[arcs], data.Q.diagonal[arcs]] if j == k else pairs[:, k][apart]
            colours[j, k] = known.setdefault(bytes([j == k]) + block.tobytes(), len(known))
    return colours


def _automorphisms(colours: Ints) -> Ints:
    """Swaps of *twins*, and as many other permutations as a short search finds."""
    n, found = len(colours), []
    signature = np.sort(colours, axis=1)
    alike = (signature[:, None] == signature).all(axis=2)
    alike &= colours.diagonal()[:, None] == colours.diagonal()
    lower_twin = np.zeros((n, n), np.bool_)
    for j, k in np.argwhere(np.tril(alike, -1)):
        swap = np.arange(n)
        swap[[j, k]] = k, j
        if (colours[np.ix_(swap, swap)] == colours).all():
            lower_twin[j, k] = True
            found.append(swap)
    starts = [np.empty(0, np.int64)]
    for _ in range(_MOST_STEPS):
        if not starts:
            break
        image = starts.pop()
        j = len(image)
        if j == n:
            found += [image] if (image != np.arange(n)).any() else []
            continue
        fits = alike[j] & (colours[:, image] == colours[j, :j]).all(axis=1)
        fits &= (colours[:j, j] == colours[image].T).all(axis=1)
        fits[image] = False
        fits &= ~lower_twin[:, fits].any(axis=1)
        starts += [np.append(image, k) for k in np.flatnonzero(fits)]
    return np.array(found, np.int64).reshape(-1, n)
