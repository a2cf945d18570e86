"""Instances as JSON that a person can type. docs/formats.md has the layout."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from qspp.formats._text import PathLike, file_error, read_text, text_output
from qspp.formats.instances._parts import (
    arc_finder,
    arc_ids,
    check_version,
    distinct_texts,
    names_or_none,
    pair_list,
    pair_matrix,
    version_for,
    with_ends,
)
from qspp.formats.instances._reading import Reading
from qspp.formats.tables._numbers import BANS, spell
from qspp.model._checks import MAX_COST, as_label, check_dense_size
from qspp.model._errors import InputError, log, near_matches
from qspp.model._instance import Instance, data_of
from qspp.model._interactions import Factor
from qspp.model._types import Floats, Label

MAX_BYTES = 500 * 10**6

_Q_KEYS = ["pairs", "Q", "factor"]
_SIDES = {"lower": -math.inf, "upper": math.inf}
_OPTIONAL = "comment source target constant vertices pairs Q factor constraints"


def read(path: PathLike, source: Label | None, target: Label | None) -> Reading:
    top = _parsed(path)
    if isinstance(top, dict) and "version" in top:  # A newer version may have other keys.
        check_version(_scalar("version", top["version"]))
    _check_keys("the file", top, "version arcs", _OPTIONAL)
    _scalar("comment", top.get("comment", ""))
    arcs = dict(_items(top, "arcs"))
    for place, arc in arcs.items():
        _check_keys(place, arc, "from to cost", "id")
    tail, head = ([_name(arc, end, place) for place, arc in arcs.items()] for end in ["from", "to"])
    ids = None
    if top.get("pairs") or top.get("constraints") or any("id" in arc for arc in arcs.values()):
        ids = [_name(arc, "id", place) for place, arc in arcs.items()]
    own = [_name(top, key, "") if key in top else None for key in ["source", "target"]]
    vertices, coordinates = _vertices(top, tail, head)
    instance = Instance(
        tail,
        head,
        [_number(f"{place}.cost", arc["cost"], ban=True) for place, arc in arcs.items()],
        _interactions(top, ids or []),
        **with_ends((own[0], own[1]), (source, target)),
        constant=_number("constant", top.get("constant", 0)),
        constraints=_constraints(top, ids or []) if "constraints" in top else None,
        vertices=vertices,
        arc_names=None if ids is None else names_or_none(ids),
        coordinates=coordinates,
    )
    if "vertices" not in top:
        _report_loose_ends(path, instance, own)
    return Reading(instance)


def _report_loose_ends(path: PathLike, instance: Instance, ends: list[Label | None]) -> None:
    """A misspelt name makes a vertex with one arc, and quietly takes that arc out of use."""
    uses = Counter([*instance.tail, *instance.head, instance.source, instance.target, *ends])
    loose = [vertex for vertex in instance.vertices if uses[vertex] == 1]
    if loose:
        hint = near_matches(loose[0], (v for v in instance.vertices if v != loose[0]))
        cause = f'only one arc touches vertex {loose[0]!r:.60} (list "vertices" if that is meant)'
        log.warning(f"{path}: {cause}{hint}")


def write(instance: Instance, path: PathLike) -> None:
    Q, costs, xy = instance.Q, instance.c, instance.coordinates
    rows: Iterable[str]
    if isinstance(Q, Factor | np.ndarray):
        key, matrix = ("factor", Q.F) if isinstance(Q, Factor) else ("Q", Q)
        rows = (f"[{', '.join(map(_cost, row.tolist()))}]" for row in matrix)
    else:
        key, costs = "pairs", data_of(instance).linear
        rows = (f"[{_text(e)}, {_text(f)}, {_cost(cost)}]" for e, f, cost in pair_list(instance))
    arcs = zip(arc_ids(instance), instance.tail, instance.head, costs.tolist(), strict=True)
    lists: dict[str, Iterable[str]] = {
        "vertices": (
            _text({"id": v, "x": xy[v][0], "y": xy[v][1]} if xy else v) for v in instance.vertices
        ),
        "arcs": (
            f'{{"id": {_text(e)}, "from": {_text(u)}, "to": {_text(v)}, "cost": {_cost(cost)}}}'
            for e, u, v, cost in arcs
        ),
        key: rows,
    }
    if instance.constraints is not None:
        lists["constraints"] = _constraint_lines(arc_ids(instance), *instance.constraints)
    with text_output(path) as file:
        file.write(f'{{\n  "version": {version_for(instance)},\n')
        file.write(f'  "source": {_text(instance.source)},\n  "target": {_text(instance.target)}')
        if instance.constant:
            file.write(f',\n  "constant": {spell(instance.constant)}')
        for name, lines in lists.items():
            file.write(f',\n  "{name}": [')
            file.writelines(f"{',' * (k > 0)}\n    {line}" for k, line in enumerate(lines))
            file.write("\n  ]")
        file.write("\n}\n")


def _constraint_lines(
    ids: list[Label], A: sparse.csr_array, lower: Floats, upper: Floats
) -> Iterator[str]:
    entries = zip(A.indices.tolist(), A.data.tolist(), strict=True)
    terms = [f"[{_text(ids[e])}, {spell(value)}]" for e, value in entries]
    for k, limits in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        sides = zip(_SIDES, limits, strict=True)
        keys = "".join(f'"{key}": {spell(side)}, ' for key, side in sides if math.isfinite(side))
        keys = keys or '"upper": null, '
        yield f'{{{keys}"terms": [{", ".join(terms[A.indptr[k] : A.indptr[k + 1]])}]}}'


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _cost(value: float) -> str:
    return '"ban"' if value == math.inf else spell(value)


def _parsed(path: PathLike) -> Any:
    text = read_text(path, MAX_BYTES)
    try:
        return json.loads(text, object_pairs_hook=_object, parse_constant=str)
    except json.JSONDecodeError as error:
        before, after = text[: error.pos].rstrip(), text[error.pos :].lstrip()
        cause = f"{error.msg.removesuffix(' at').lower()} at column {error.colno}"
        if not after:
            cause = "the file is cut off"
        elif (before.endswith(",") and after[0] in "]}") or "trailing comma" in error.msg:
            cause = "JSON allows no comma after the last item"
        elif after.startswith(("/", "#")):
            cause = 'JSON has no comments; use the key "comment"'
        raise file_error(path, cause, error.lineno) from None
    except RecursionError:
        raise InputError("lists and objects are nested far beyond the format's 5 levels") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _object(items: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(items)
    if len(found) < len(items):
        key = Counter(key for key, _ in items).most_common(1)[0][0]
        raise InputError(f"the key {key!r:.60} appears twice in one object")
    return found


def _check_keys(place: str, value: Any, required: str, optional: str) -> None:
    if not isinstance(value, dict):
        raise InputError(f"{place} must be an object with the keys {', '.join(required.split())}")
    known = f"{required} {optional}".split()
    for key in value:
        if key not in known:
            hint = near_matches(key, known) or f"; the keys are {', '.join(known)}"
            raise InputError(f"{place} has the unknown key {key!r:.60}{hint}")
    for key in required.split():
        if key not in value:
            hint = '; add "version": 1' if key == "version" else ""
            raise InputError(f"{place} has no {key!r}{hint}")


def _items(top: dict[str, Any], key: str) -> Iterator[tuple[str, Any]]:
    """The items of a list, each with its place."""
    if not isinstance(top[key], list):
        raise InputError(f"{key} must be a list")
    return ((f"{key}[{k}]", item) for k, item in enumerate(top[key]))


def _scalar(place: str, value: Any) -> Any:
    if value is None or isinstance(value, bool | list | dict):
        found = "a list or an object" if isinstance(value, list | dict) else _text(value)
        raise InputError(f"{place} cannot be {found}")
    return value


def _name(holder: dict[str, Any], key: str, place: str) -> Label:
    if key not in holder:
        raise InputError(f"{place} has no {key!r}; pairs and constraints need one on every arc")
    return _label(f"{place}.{key}".lstrip("."), holder[key])


def _label(place: str, value: Any) -> Label:
    return as_label(place, _scalar(place, value))


def _number(place: str, value: Any, *, ban: bool = False) -> float:
    if not isinstance(_scalar(place, value), str):
        if abs(value) > MAX_COST:
            raise InputError(f"{place} is over the limit of {MAX_COST:g}")
        return float(value)
    if ban and value.strip().lower() in BANS:
        return math.inf
    allowed = 'a number without quotes, or "ban"' if ban else "a number without quotes"
    raise InputError(f"{place} is {value!r:.40}, but must be {allowed}")


def _vertices(top: dict[str, Any], tail: list[Label], head: list[Label]) -> tuple[Any, Any]:
    """The listed vertices and their coordinates. If there is a list, arcs must keep to it."""
    ends = [v for arc in zip(tail, head, strict=True) for v in arc]
    if "vertices" not in top:
        distinct_texts("vertices", ends)
        return [], None
    listed: dict[Label, list[float]] = {}
    for place, item in _items(top, "vertices"):
        xy = []
        if isinstance(item, dict):
            _check_keys(place, item, "id x y", "")
            item, xy = item["id"], [_number(f"{place}.{key}", item[key]) for key in "xy"]
        if listed.setdefault(_label(place, item), xy) is not xy:
            raise InputError(f"{place}: vertex {item!r:.60} is listed twice")
    for k, v in enumerate(ends):
        if v not in listed:
            hint = near_matches(v, listed)
            raise InputError(f"arcs[{k // 2}]: {v!r:.60} is not in vertices{hint}")
    return list(listed), {v: xy for v, xy in listed.items() if xy} or None


def _interactions(top: dict[str, Any], ids: list[Label]) -> Any:
    given = [key for key in _Q_KEYS if key in top and top[key] != []]
    if len(given) > 1:
        raise InputError(f"has both {given[0]!r} and {given[1]!r}; give only one")
    if not given:
        return None
    key = given[0]
    rows = dict(_items(top, key))
    for place, row in rows.items():
        if not isinstance(row, list) or (key == "pairs" and len(row) != 3):
            form = "[id, id, cost]" if key == "pairs" else "a list of numbers"
            raise InputError(f"{place} must be {form}")
    if key == "pairs":
        pairs = ((_label(place, e), _label(place, f)) for place, (e, f, _) in rows.items())
        costs = [_number(f"the cost of {place}", row[2], ban=True) for place, row in rows.items()]
        return pair_matrix(ids, pairs, costs, "pairs[{}]".format)
    if key == "Q":
        check_dense_size(len(rows))
    matrix = [_row(place, row, ban=key == "Q") for place, row in rows.items()]
    return matrix if key == "Q" else Factor(matrix)


def _constraints(top: dict[str, Any], ids: list[Label]) -> Any:
    position, entries = arc_finder(ids), dict[tuple[int, int], float]()
    limits: dict[str, list[float]] = {key: [] for key in _SIDES}
    for k, (place, row) in enumerate(_items(top, "constraints")):
        _check_keys(place, row, "terms", "lower upper comment")
        if not row.keys() & _SIDES:
            raise InputError(f"{place} has neither 'lower' nor 'upper'")
        try:
            for key, none in _SIDES.items():
                limits[key].append(none if row.get(key) is None else _number(key, row[key]))
            for at, term in _items(row, "terms"):
                if not isinstance(term, list) or len(term) != 2:
                    raise InputError(f"{at} must be [id, coefficient]")
                if (entry := (k, position(_label(at, term[0])))) in entries:
                    raise InputError(f"arc {term[0]!r:.60} is listed twice")
                entries[entry] = _number(at, term[1])
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    places = np.array(list(entries), np.int64).reshape(-1, 2).T
    shape = len(limits["lower"]), len(ids)
    return sparse.coo_array((list(entries.values()), tuple(places)), shape), *limits.values()


def _row(place: str, row: list[Any], *, ban: bool) -> list[float]:
    if set(map(type, row)) <= {int, float} and max(map(abs, row), default=0) <= MAX_COST:
        return row
    return [_number(f"{place}[{k}]", value, ban=ban) for k, value in enumerate(row)]
