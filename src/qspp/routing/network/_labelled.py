"""Arrays whose columns may be labelled by link ids, as a data frame's are."""

from typing import Any

import numpy as np

from qspp.model._checks import as_floats
from qspp.model._errors import InputError, log, near_matches
from qspp.model._types import Ints
from qspp.routing.network._ids import Ids


def columns_by_link(samples: Any, links: Ids) -> Any:
    """The samples with a column for each link, in their order. One that has none gets blanks."""
    if (columns := _links_of("samples", _column_labels(samples), links)) is None:
        return samples
    values = as_floats("samples", samples)
    ordered = np.full((len(values), len(links)), np.nan)
    ordered[:, columns] = values
    return ordered


def square_by_link(matrix: Any, links: Ids) -> Any:
    """A covariance with its rows and columns in the order of the links."""
    name = "the covariance"
    if np.shape(matrix) != (len(links),) * 2 or (labels := _column_labels(matrix)) is None:
        return matrix
    sides = _links_of(name, getattr(matrix, "index", None), links), _links_of(name, labels, links)
    if not (orders := [side.argsort() for side in sides if side is not None]):
        return matrix
    return as_floats(name, matrix)[np.ix_(orders[0], orders[-1])]


def _column_labels(table: Any) -> Any:
    """Of a pyarrow table, or of a pandas or polars data frame."""
    return getattr(table, "column_names" if hasattr(table, "column_names") else "columns", None)


def _links_of(name: str, labels: Any, links: Ids) -> Ints | None:
    """The link that each label names, or None if they go by position."""
    if labels is None:
        return None
    texts = list(map(str, labels))
    numbers = [links.get(text) for text in texts]
    counts = texts == list(map(str, range(len(links))))  # As pandas labels what has no labels.
    if counts and (type(labels).__name__ == "RangeIndex" or None in numbers):
        if None in numbers or numbers == list(range(len(links))):
            return None
        cause = "are those numbers in another order; if they are ids, make them text"
    elif len(texts) == len(links) and numbers.count(None) == len(texts):
        cause = f"are not among the labels, such as {texts[0]!r:.60}"
    else:
        seen: set[int | None] = {None}
        for text, number in zip(texts, numbers, strict=True):
            if number in seen:
                unknown = number is None
                cause = f"is no link{near_matches(text, links)}" if unknown else "comes twice"
                raise InputError(f"in {name}, the label {text!r:.60} {cause}")
            seen.add(number)
        return np.array(numbers, np.int64)
    log.warning(f"{name}: taken in the order of the links, whose ids {cause}")
    return None
