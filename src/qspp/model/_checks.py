"""Checks on the numbers and names that an instance is built from."""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Floats, Label

MAX_DENSE_ARCS = 20_000
"""The most rows of a dense Q: 3.2 GB."""

MAX_COST = 1e100
"""The largest finite cost, far enough from overflow for any sum or square of costs."""

MAX_WHOLE = 2.0**53
"""Below this size, every whole number is a float."""


def is_real(value: object) -> TypeGuard[float]:
    """Whether this is a real number, and no truth value."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_dense_size(arcs: int) -> None:
    if arcs > MAX_DENSE_ARCS:
        raise InputError(
            f"a dense Q on {arcs:,} arcs is over the limit of {MAX_DENSE_ARCS:,}; "
            "give Q as a sparse matrix or a list of pairs"
        )


def as_floats(name: str, values: object) -> Floats:
    """The values as float64, which may share the caller's memory."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them in")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers")


def check_costs(
    name: str, values: Floats, place: Callable[[int], tuple[Any, ...]] | None = None
) -> None:
    """Refuse NaN, -inf and huge costs. `place` turns a flat position into the index to report."""
    if values.size == 0 or (values.min() >= -MAX_COST and values.max() <= MAX_COST):
        return
    bad = ~((np.abs(values) <= MAX_COST) | (values == np.inf))
    if bad.any():
        at = int(bad.argmax())
        index = ", ".join(map(str, place(at) if place else np.unravel_index(at, values.shape)))
        value = float(values.flat[at])
        raise InputError(
            f"{name}[{index}] is {'NaN' if np.isnan(value) else value}; "
            f"a cost is a number of size at most {MAX_COST:g}, or inf to forbid"
        )


def as_constant(value: object) -> float:
    values = as_floats("the constant", value)
    if values.size != 1 or not abs(values.item()) <= MAX_COST:
        raise InputError(f"the constant must be one number of size at most {MAX_COST:g}")
    return values.item() + 0.0  # Never -0.


def as_label(name: str, value: object) -> Label:
    """A vertex's or an arc's name as a plain int or str."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, int | str) and not isinstance(value, bool):
        return value
    raise InputError(f"{name} is {value!r:.40}, but must be an integer or a string")


def as_labels(name: str, values: Any) -> list[Label]:
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise InputError(f"{name} must be a sequence with one entry for each arc")
    items = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if set(map(type, items)) <= {int, str}:
        return list(items)
    return [as_label(f"{name}[{i}]", item) for i, item in enumerate(items)]
