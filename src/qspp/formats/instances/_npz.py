"""Instances as NumPy ``.npz`` archives. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from qspp._atomic import replacing
from qspp.formats._text import PathLike, open_input, unpacking
from qspp.formats.instances._parts import (
    LIMITS,
    MAX_ARCS,
    MAX_ARRAY_BYTES,
    check_size,
    check_version,
    label_array,
    optional_arrays,
    places,
    report_unknown,
    stored_constraints,
    version_for,
    with_ends,
)
from qspp.formats.instances._reading import Reading
from qspp.formats.tables._numbers import plain_number
from qspp.model._checks import as_floats, as_labels, check_dense_size
from qspp.model._errors import InputError, near_matches
from qspp.model._instance import Instance, data_of
from qspp.model._interactions import Factor
from qspp.model._types import Label

_SPARSE = ["Q_row", "Q_col", "Q_data"]
_Q_KEYS = ["Q", "Q_factor", *_SPARSE]
_SPARSE_ROWS = ["constraint_row", "constraint_col", "constraint_data"]
_MATRICES = [*_Q_KEYS, "constraint_A", *_SPARSE_ROWS]
_KEYS = [
    *["version", "tail", "head", "c", "source", "target", "vertices", "arc_names", "coordinates"],
    *["constant", *_MATRICES, *LIMITS],
]


def read(path: PathLike, source: Label | None, target: Label | None) -> Reading:
    with open_input(path, MAX_ARRAY_BYTES) as file, unpacking("an .npz file"):
        arrays, unknown = _arrays(file)
    if "version" in arrays:
        check_version(arrays["version"].tolist())
    for key in ["tail", "head", "c"]:
        if key not in arrays:
            raise InputError(f"there is no array {key!r}{near_matches(key, unknown)}")
    report_unknown(path, "array", unknown, _KEYS, has_Q=any(key in arrays for key in _Q_KEYS))
    _name_vertices_alike(arrays)
    own = arrays.get("source"), arrays.get("target")
    ends = with_ends(own, (source, target))
    vertices = as_labels("vertices", arrays.get("vertices", []))
    if "coordinates" in arrays and "vertices" not in arrays:
        raise InputError("coordinates need the array 'vertices', to say which row is whose")
    instance = Instance(
        arrays["tail"],
        arrays["head"],
        arrays["c"],
        _interactions(arrays),
        **ends,
        constant=arrays.get("constant", 0.0),
        constraints=_constraints(arrays),
        vertices=vertices,
        arc_names=arrays.get("arc_names"),
        coordinates=places(vertices, arrays.get("coordinates")),
    )
    return Reading(instance)


def write(instance: Instance, path: PathLike) -> None:
    data = data_of(instance)
    vertices, graph, Q = label_array("vertices", instance.vertices), data.graph, instance.Q
    arrays = {
        "version": version_for(instance),
        "tail": vertices[graph.tail],
        "head": vertices[graph.head],
        "c": instance.c,
        "source": vertices[data.source],
        "target": vertices[data.target],
        "vertices": vertices,
    }
    if isinstance(Q, Factor):
        arrays["Q_factor"] = Q.F
    elif isinstance(Q, np.ndarray):
        arrays["Q"] = Q
    else:
        arrays |= _entries(_SPARSE, Q)
    if data.constraints is not None:
        arrays |= _entries(_SPARSE_ROWS, data.constraints.A)
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays, **optional_arrays(instance))


def _entries(keys: list[str], matrix: sparse.csr_array) -> dict[str, Any]:
    entries = matrix.tocoo()
    return dict(zip(keys, [entries.row, entries.col, entries.data], strict=True))


def _arrays(file: IO[bytes]) -> tuple[dict[str, Any], list[str]]:
    """The known arrays, and the names of the others. All sizes are checked before any is read."""
    with zipfile.ZipFile(file) as archive, warnings.catch_warnings(action="ignore"):
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
        known = {key: info for key, info in members.items() if key in _KEYS}
        shapes, total = {}, 0
        for key, info in known.items():
            with archive.open(info) as member:
                shapes[key], size = _checked_header(key, member)
            check_size("the arrays", total := total + size, MAX_ARRAY_BYTES, "bytes")
            if size > info.file_size:
                raise InputError(f"the array {key!r} is cut off")
        if "Q" in shapes and len(shapes.get("tail", ())) == 1:
            (m,) = shapes["tail"]
            if m and shapes["Q"] != (m, m):
                raise InputError(f"Q has shape {shapes['Q']}, but {m} arcs need ({m}, {m})")
        arrays = {}
        for key, info in known.items():
            with archive.open(info) as member:
                array = npy.read_array(member, allow_pickle=False)
            arrays[key] = np.char.decode(array, "utf-8") if array.dtype.kind == "S" else array
    return arrays, [key for key in members if key not in known]


def _checked_header(key: str, member: IO[bytes]) -> tuple[tuple[int, ...], int]:
    """An array's shape, and its size in bytes."""
    first = npy.read_magic(member) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(member)
    if dtype.hasobject:
        fix = "a sparse Q as Q_row, Q_col and Q_data" if key == "Q" else "numbers or dtype=str"
        raise InputError(f"{key} holds Python objects, which are never unpickled; save {fix}")
    count = math.prod(max(side, 1) for side in shape)
    if key == "Q":
        check_dense_size(max(shape, default=0))
    limit = MAX_ARRAY_BYTES // 8 if key in _MATRICES else MAX_ARCS * (1 + (key == "coordinates"))
    check_size(key, count, limit, "entries")
    return shape, math.prod(shape) * dtype.itemsize


def _name_vertices_alike(arrays: dict[str, Any]) -> None:
    """An array with one text in it is all text, so 1 in another array is the vertex "1"."""
    keys = [key for key in ["tail", "head", "vertices"] if key in arrays]
    texts = [key for key in keys if arrays[key].dtype.kind == "U"]
    if not texts or texts == keys:
        return
    numbers: set[Label] = set()
    for key in [key for key in keys if key not in texts]:
        labels = as_labels(key, arrays[key])
        numbers.update(labels)
        arrays[key] = np.array(list(map(str, labels)), np.str_)
    for key in texts:
        for text in np.unique(arrays[key]).tolist():
            value = plain_number(text.strip())
            if value is not None and value in numbers and text != str(int(value)):
                raise InputError(
                    f"{key} has the text {text!r:.40}, which may or may not be the vertex "
                    f"{int(value)}; save {' and '.join(keys)} with one type"
                )


def _interactions(arrays: dict[str, Any]) -> Any:
    given = [key for key in _Q_KEYS if key in arrays]
    if given in ([], ["Q"]):
        return arrays.get("Q")
    if given == ["Q_factor"]:
        return Factor(arrays["Q_factor"])
    if given != _SPARSE:
        raise InputError(f"has {', '.join(given)}; give Q, or Q_factor, or {', '.join(_SPARSE)}")
    return _sparse(arrays, _SPARSE, arrays["tail"].size)


def _constraints(arrays: dict[str, Any]) -> Any:
    given = [key for key in ["constraint_A", *_SPARSE_ROWS] if key in arrays]
    A, limits = arrays.get("constraint_A"), [arrays.get(key) for key in LIMITS]
    sizes = [side.size for side in limits if side is not None]
    if given == _SPARSE_ROWS and sizes:
        A = _sparse(arrays, given, max(sizes))
    elif given not in ([], ["constraint_A"]):
        forms = f"constraint_A, or {', '.join(_SPARSE_ROWS)}"
        raise InputError(f"has {', '.join(given)}; give {forms}, with {' or '.join(LIMITS)}")
    return stored_constraints(A, limits)


def _sparse(arrays: dict[str, Any], keys: list[str], height: int) -> sparse.coo_array:
    """A matrix with a column for each arc, from the arrays of its rows, columns and entries."""
    shape, data = (height, arrays["tail"].size), as_floats(keys[2], arrays[keys[2]])
    for key, n in zip(keys[:2], shape, strict=True):
        index = arrays[key]
        if data.ndim != 1 or index.shape != data.shape:
            raise InputError(f"{', '.join(keys)} must be vectors of one length")
        if index.size and (index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= n):
            raise InputError(f"{key} must hold integers from 0 to {n - 1}")
    rows, columns = (arrays[key].astype(np.int64) for key in keys[:2])
    return sparse.coo_array((data, (rows, columns)), shape=shape)
