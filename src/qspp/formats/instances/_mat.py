"""Instances as MATLAB files: lists of tails and heads, or an adjacency or incidence matrix."""

from typing import Any

import numpy as np
from scipy import io, sparse

from qspp._atomic import replacing
from qspp.formats._text import PathLike
from qspp.formats.instances._companions import read_costs, read_interactions
from qspp.formats.instances._graph_matrix import Arcs, arcs_of, refuse_options, vector
from qspp.formats.instances._matlab import read_variables
from qspp.formats.instances._parts import (
    LIMITS,
    MAX_ARCS,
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
from qspp.model._checks import as_label, as_labels
from qspp.model._errors import InputError, log
from qspp.model._instance import Instance, data_of
from qspp.model._interactions import Factor
from qspp.model._types import Ints, Label

_MAX_VARIABLE_BYTES = 2**31 - 1024  # MATLAB's own limit before v7.3.
_IS_INCIDENCE = {"adjacency": False, "adj": False, "incidence": True, "inc": True, "A": None}
_KNOWN = [
    *["tail", "head", "c", "Q", "Q_factor", "source", "target", "s", "t", "b", "qspp_version"],
    *["constant", "vertex_names", "arc_names", "coordinates", "constraint_A", *LIMITS],
    *_IS_INCIDENCE,
]


def read(
    path: PathLike,
    source: Label | None,
    target: Label | None,
    *,
    pairs: PathLike | None = None,
    matrix: PathLike | None = None,
    costs: PathLike | None = None,
    arc_order: str | None = None,
    tail_sign: int | None = None,
) -> Reading:
    left = read_variables(path)  # Each variable is taken out as it is used.
    if "qspp_version" in left:
        check_version(as_label("qspp_version", left.pop("qspp_version")))
    arcs = _arcs(path, left, arc_order, tail_sign)
    vertices = _names(left, "vertex_names") or list(range(1, arcs.n + 1))
    if len(set(vertices)) != len(vertices) or len(vertices) < arcs.n:
        raise InputError(f"vertex_names must hold {arcs.n} different names")
    ids = _names(left, "arc_names")
    c = arcs.costs(left.pop("c", None) if costs is None else read_costs(costs))
    numbered = range(1, len(arcs.tail) + 1)
    Q = read_interactions(ids or numbered, pairs, matrix)
    if Q is None:
        Q = Factor(left.pop("Q_factor")) if "Q_factor" in left else left.pop("Q", None)
    sign = tail_sign or 1
    own = _end(left, "source", sign, vertices), _end(left, "target", -sign, vertices)
    left.pop("b", None)
    coordinates = places(vertices, left.pop("coordinates", None))
    constant = left.pop("constant", 0.0)
    limits = [vector(key, left.pop(key)) if key in left else None for key in LIMITS]
    rows = left.pop("constraint_A", None)
    report_unknown(path, "variable", left, set(_KNOWN) - set(left), has_Q=Q is not None)
    if Q is None:
        log.warning("%s: there is no Q, so arcs do not interact", path)
    instance = Instance(
        [vertices[v - 1] for v in arcs.tail.tolist()],
        [vertices[v - 1] for v in arcs.head.tolist()],
        c,
        Q,
        **with_ends(own, (source, target)),
        constant=constant,
        constraints=stored_constraints(rows, limits),
        vertices=vertices,
        arc_names=ids,
        coordinates=coordinates,
    )
    return Reading(instance, ids or numbered)


def write(instance: Instance, path: PathLike) -> None:
    data = data_of(instance)
    Q = instance.Q
    name, matrix = ("Q_factor", Q.F) if isinstance(Q, Factor) else ("Q", Q)
    size = matrix.nbytes if isinstance(matrix, np.ndarray) else 12 * matrix.nnz
    check_size(f"the variable {name}", size, _MAX_VARIABLE_BYTES, "bytes")
    variables: dict[str, Any] = {
        "qspp_version": float(version_for(instance)),
        "tail": data.graph.tail + 1.0,
        "head": data.graph.head + 1.0,
        "c": instance.c,
        name: matrix,
        "source": data.source + 1.0,
        "target": data.target + 1.0,
        "vertex_names": label_array("vertices", instance.vertices),
        **optional_arrays(instance),
    }
    if data.constraints is not None:
        variables["constraint_A"] = data.constraints.A
    for key in {"vertex_names", "arc_names"} & set(variables):
        if variables[key].dtype.kind == "U":  # A cell array, since a matrix of text is padded.
            variables[key] = variables[key].astype(object)
    with replacing(path) as temporary:
        io.savemat(temporary, variables, appendmat=False, do_compression=True, oned_as="column")


def _arcs(
    path: PathLike, left: dict[str, Any], arc_order: str | None, tail_sign: int | None
) -> Arcs:
    if "tail" in left and "head" in left:
        refuse_options("lists of tails and heads", arc_order=arc_order, tail_sign=tail_sign)
        tail, head = (_numbers(name, left.pop(name), MAX_ARCS) for name in ["tail", "head"])
        if len(tail) != len(head):
            raise InputError(f"tail has {len(tail)} entries but head has {len(head)}")
        return Arcs(int(max(tail.max(initial=0), head.max(initial=0))), tail, head)
    named = [name for name in _IS_INCIDENCE if name in left]
    others = [name for name in left if name not in _KNOWN and min(left[name].shape, default=0) > 1]
    if not named and len(others) != 1:
        found = ", ".join(name[:30] for name in list(left)[:12]) or "none"
        raise InputError(
            f"name the graph adjacency, incidence, or tail and head; the variables are: {found}"
        )
    name = (named or others)[0]
    if not named:
        log.info("%s: the graph is from the variable %r", path, name)
    return arcs_of(path, left.pop(name), _IS_INCIDENCE.get(name), arc_order, tail_sign)


def _numbers(name: str, values: Any, most: int) -> Ints:
    """Vertex numbers, which in MATLAB start at 1."""
    numbers = vector(name, values)
    if not ((numbers >= 1) & (numbers <= most) & (numbers == np.rint(numbers))).all():
        raise InputError(f"{name} must hold vertex numbers from 1 to {most:,}")
    return numbers.astype(np.int64)


def _end(left: dict[str, Any], role: str, sign: int, vertices: list[Label]) -> Label | None:
    """The source or target: a variable, its initial, or its entry in the right-hand side b."""
    name = role if role in left else role[0]
    if name in left:
        numbers = _numbers(name, left.pop(name), len(vertices))
    elif "b" in left:
        name, b = "b", vector("b", left["b"])
        if len(b) != len(vertices):
            raise InputError(f"b has {len(b)} entries, but there are {len(vertices)} vertices")
        numbers = np.flatnonzero(b == sign) + 1
    else:
        return None
    if len(numbers) != 1:
        raise InputError(f"{name} must give one {role}, not {len(numbers)}")
    return vertices[int(numbers[0]) - 1]


def _names(left: dict[str, Any], name: str) -> list[Label] | None:
    """Names from numbers, a cell array of text, or a matrix of padded characters."""
    if name not in left:
        return None
    values = left.pop(name)
    if sparse.issparse(values):
        raise InputError(f"{name} must not be sparse")
    if values.dtype.kind == "U":
        values = np.char.rstrip(values)
    return as_labels(name, [item if np.size(item) else "" for item in values.ravel()])
