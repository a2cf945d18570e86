"""The variables of a MATLAB file of version 5 to 7.

SciPy reads them, but it trusts a file's type codes and sizes, and a damaged file can crash the
interpreter. So each variable's layout is checked here first.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any, NamedTuple

from scipy import io, sparse

from qspp.formats._text import PathLike, open_input, unpacking
from qspp.formats.instances._parts import MAX_ARCS, MAX_ARRAY_BYTES, check_size
from qspp.model._checks import check_dense_size
from qspp.model._errors import InputError, log

_MATRIX, _COMPRESSED = 14, 15  # Types of element.
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _CHAR, _SPARSE, _NUMERIC = 1, 4, 5, range(6, 16)  # Classes of array.
_OPAQUE = 17
_COMPLEX = 0x800


class _Head(NamedTuple):
    """What a variable says about itself, ahead of its data."""

    name: str
    kind: int
    shape: tuple[int, ...]
    parts: int
    """How many elements hold the data."""


def read_variables(path: PathLike) -> dict[str, Any]:
    """Each numeric, text or cell variable, as an array or a sparse matrix."""
    with open_input(path, MAX_ARRAY_BYTES) as file:
        top = file.read(128)
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(top[124:])
        if order is None:
            v73 = top[124:] == b"\0\2IM" or top.startswith(b"\x89HDF")
            cause = "v7.3 is not supported" if v73 else "this is no MATLAB file of version 5 to 7"
            raise InputError(f"{cause}; load it and save it again with save('name.mat', '-v7')")
        data = memoryview(file.read())
    with unpacking("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        checked: Any = BytesIO()
        checked.write(top)
        for matrix in _checked_matrices(path, data, order):
            checked.write(struct.pack(f"{order}II", _MATRIX, len(matrix)))
            checked.write(matrix)
        loaded: dict[str, Any] = dict(io.loadmat(checked, spmatrix=False))
        variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
        for value in variables.values():
            if isinstance(value, sparse.csc_array):
                value.check_format()
                _require((value.indptr[1:] >= value.indptr[:-1]).all())
            _require(hasattr(value, "shape"))
    return variables


def _checked_matrices(path: PathLike, data: memoryview, order: str) -> Iterator[memoryview]:
    """The variables that can be used, unpacked. All sizes are checked before any is unpacked."""
    usable, total = [], 0
    for kind, body in _elements(data, order):
        start, size = body, len(body)
        if kind == _COMPRESSED:
            start = memoryview(zlib.decompressobj().decompress(body[:4096], 1024))
            (_, size), start = struct.unpack_from(f"{order}II", start), start[8:]
        head = _head(_elements(start, order), order)
        if head.kind not in (_CELL, _CHAR, _SPARSE, *_NUMERIC):
            fix = "to use a struct's fields, save it with '-struct'"
            log.warning("%s: %.60r is no matrix; %s", path, head.name, fix)
        elif head.name:
            check_size(f"{head.name!r:.60}", max(head.shape), MAX_ARCS, "rows or columns")
            if head.name == "Q" and head.kind != _SPARSE:
                check_dense_size(max(head.shape))
            total += size if head.kind == _SPARSE else max(size, 8 * math.prod(head.shape))
            check_size("the variables", total, MAX_ARRAY_BYTES, "bytes")
            usable.append((head.name, kind, body, size))
    for name, kind, body, size in usable:
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            body = memoryview(unpacker.decompress(body, size + 9))[8:]
            _require(unpacker.eof and len(body) == size)
        if _holds_only_values(body, order, nested=False):
            yield body
        else:
            log.warning("%s: the cell array %.60r is not used", path, name)


def _holds_only_values(matrix: memoryview, order: str, *, nested: bool) -> bool:
    """Whether it is free of objects and of cells within cells. Raises if it is damaged."""
    if nested and not matrix:
        return True
    elements = _elements(matrix, order)
    head = _head(elements, order)
    if head.kind not in (_CHAR, *_NUMERIC, *(() if nested else (_CELL, _SPARSE))):
        return False
    parts = list(elements)
    _require(len(parts) == head.parts)
    if head.kind == _CELL:
        _require(all(kind == _MATRIX for kind, _ in parts))
        return all(_holds_only_values(body, order, nested=True) for _, body in parts)
    _require(all(kind in _DATA for kind, _ in parts))
    _require(head.kind == _SPARSE or math.prod(head.shape) <= len(matrix))
    return True


def _head(elements: Iterator[tuple[int, memoryview]], order: str) -> _Head:
    flags, _ = struct.unpack(f"{order}II", next(elements)[1])
    kind = flags & 0xFF
    sides = b"" if kind == _OPAQUE else next(elements)[1]
    shape = struct.unpack(f"{order}{len(sides) // 4}I", sides)
    _require(kind == _OPAQUE or len(shape) >= 2)
    name = bytes(next(elements)[1]).decode("latin-1")
    imaginary = bool(flags & _COMPLEX)
    parts = {_CELL: math.prod(shape), _CHAR: 1, _SPARSE: 3 + imaginary}.get(kind, 1 + imaginary)
    return _Head(name, kind, shape, parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # A short element shares its first word between type and size.
            _require(kind >> 16 <= 4)
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            _require(at + 8 + size <= len(data))
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _require(sound: object) -> None:
    if not sound:
        raise ValueError("the layout is not that of a MATLAB variable")
