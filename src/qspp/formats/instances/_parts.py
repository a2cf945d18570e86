"""What the instance formats share: keys, names and lists of pairs."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qspp.formats._text import PathLike
from qspp.model._checks import as_floats, as_label
from qspp.model._errors import InputError, log, near_matches
from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats, Label

MAX_ARCS = 10_000_000
"""The most arcs, or vertices, that a binary file may have."""

MAX_ARRAY_BYTES = 4 * 10**9
"""The most that the arrays of a binary file may unpack to."""


LIMITS = ["constraint_lower", "constraint_upper"]


def check_size(name: str, count: int, limit: int, unit: str) -> None:
    """Refuse a size over its limit, before anything is allocated for it."""
    if count > limit:
        raise InputError(f"{name} would have {count:,} {unit}, over the limit of {limit:,}")


def version_for(instance: Instance) -> int:
    """The oldest version that holds it all, so that a reader without constraints refuses them."""
    return 1 if data_of(instance).constraints is None else 2


def check_version(version: object) -> None:
    if isinstance(version, str):
        raise InputError(f"the format's version must be a number, not the text {version!r:.20}")
    if isinstance(version, bool) or version not in (1, 2):
        raise InputError(f"the format's version is {version!r:.20}, but this qspp reads 1 and 2")


def report_unknown(
    path: PathLike, kind: str, names: Iterable[str], known: Collection[str], *, has_Q: bool
) -> None:
    """Warn of each unknown name. Refuse one that may be a misspelt Q or constraint."""
    for name in names:
        hint = near_matches(name, known)
        if name.lower().startswith("constr"):
            raise InputError(f"unknown {kind} {name!r:.60}{hint}")
        if not has_Q and name[:1] in "qQ":
            raise InputError(f"unknown {kind} {name!r:.60}; did you mean 'Q'?")
        log.warning("%s: %s %.60r is not used%s", path, kind, name, hint)


def with_ends(own: tuple[Any, Any], given: tuple[Label | None, Label | None]) -> dict[str, Any]:
    """The arguments `source` and `target`: the caller's where given, or else the file's own."""
    ends = {}
    for role, stored, chosen in zip(["source", "target"], own, given, strict=True):
        if stored is None and chosen is None:
            raise InputError(f"the file names no {role}; give one with `{role}`")
        ends[role] = as_label(role, stored if chosen is None else chosen)
    return ends


def places(vertices: Sequence[Label], xy: object) -> dict[Label, list[float]] | None:
    """The argument `coordinates`, from a matrix with a row for each vertex."""
    if xy is None:
        return None
    rows = as_floats("coordinates", xy)
    if rows.shape != (len(vertices), 2):
        raise InputError(f"coordinates must have 2 columns and {len(vertices)} rows, one a vertex")
    return dict(zip(vertices, rows.tolist(), strict=True))


def arc_ids(instance: Instance) -> list[Label]:
    """The arcs' names, or else their positions."""
    return instance.arc_names or list(range(len(instance.c)))


def names_or_none(ids: Sequence[Label]) -> Sequence[Label] | None:
    """The inverse of `arc_ids`."""
    return None if all(name in (e, str(e)) for e, name in enumerate(ids)) else ids


def distinct_texts(
    what: str, names: Iterable[object], text: Callable[[Any], str] = str
) -> list[str]:
    """The names as text, provided that no two become the same."""
    seen: dict[str, object] = {}
    for name in names:
        if (other := seen.setdefault(text(name), name)) != name:
            raise InputError(f"the {what} {other!r:.40} and {name!r:.40} are the same as text")
    return list(seen)


def optional_arrays(instance: Instance) -> dict[str, Any]:
    """What ``.npz`` and ``.mat`` files hold only if the instance has it."""
    data, constant = data_of(instance), instance.constant or None
    names = None if data.arc_names is None else label_array("arcs", data.arc_names)
    arrays: dict[str, Any]
    arrays = {"constant": constant, "arc_names": names, "coordinates": data.coordinates}
    if data.constraints is not None:
        arrays |= zip(LIMITS, [data.constraints.lower, data.constraints.upper], strict=True)
    return {key: array for key, array in arrays.items() if array is not None}


def stored_constraints(A: Any, limits: list[Any]) -> tuple[Any, Any, Any] | None:
    """The argument `constraints`, from a file's matrix and `LIMITS`. Each is None if absent."""
    if (A is None) != all(side is None for side in limits):
        raise InputError(f"constraints need a matrix, and {' or '.join(LIMITS)}")
    return None if A is None else (A, limits[0], limits[1])


def label_array(what: str, names: list[Label]) -> Any:
    """The names as integers if they all fit in 64 bits, or else as text."""
    if all(isinstance(name, int) and abs(name) < 2**63 for name in names):
        return np.array(names, np.int64)
    return np.array(distinct_texts(what, names, lambda name: str(name).rstrip("\0")))


def arc_finder(ids: Sequence[Label]) -> Callable[[Label], int]:
    """A function from an arc's id to its position. A spreadsheet may have turned 27 into 27.0."""
    known: dict[Label, int] = {str(name): e for e, name in enumerate(ids)}
    known.update({name: e for e, name in enumerate(ids)})

    def position(name: Label) -> int:
        for spelling in (name, str(name), str(name).removesuffix(".0")):
            if spelling in known:
                return known[spelling]
        raise InputError(f"no arc has the id {name!r:.60}{near_matches(name, ids)}")

    return position


def pair_matrix(
    ids: Sequence[Label],
    pairs: Iterable[tuple[Label, Label]],
    costs: Floats | Sequence[float],
    place: Callable[[int], str],
) -> sparse.coo_array:
    """Q from the whole extra cost of each pair of arc ids. `place` says where pair k is written."""
    position, seen = arc_finder(ids), dict[tuple[int, int], int]()
    for k, pair in enumerate(pairs):
        try:
            e, f = map(position, pair)
        except InputError as error:
            raise InputError(f"{place(k)}: {error}") from None
        if e == f:
            raise InputError(f"{place(k)}: arc {pair[0]!r:.60} is paired with itself")
        if (first := seen.setdefault((min(e, f), max(e, f)), k)) != k:
            raise InputError(
                f"{place(k)}: the pair of {pair[0]!r:.40} and {pair[1]!r:.40} is also at "
                f"{place(first)}; list it once, with its whole cost"
            )
    rows, columns = np.array(list(seen), np.int64).reshape(-1, 2).T
    return sparse.coo_array((np.asarray(costs, np.float64), (rows, columns)), (len(ids), len(ids)))


def pair_list(instance: Instance) -> list[tuple[Label, Label, float]]:
    """The inverse of `pair_matrix`, for an instance whose Q is sparse. It omits the diagonal."""
    ids = arc_ids(instance)
    upper = sparse.triu(data_of(instance).Q.sparse_pairs(np.arange(len(ids))), 1).tocoo()
    entries = zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True)
    return [(ids[e], ids[f], cost) for e, f, cost in entries]
