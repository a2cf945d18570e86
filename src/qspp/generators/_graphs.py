"""The graphs of the families. Vertex 0 is the source and the highest is the target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp.generators._draws import distinct_pairs, draw
from qspp.model._errors import InputError
from qspp.model._types import Floats, Ints


class Drawing(NamedTuple):
    """Arcs, and the ``(x, y)`` of each vertex."""

    tail: Ints
    head: Ints
    places: Floats


class Family(NamedTuple):
    size: str
    """How the size is written in a name."""
    least: int
    arc_count: Callable[..., int]
    build: Callable[..., Drawing]
    """Takes the seed, then the size."""


def _grid(seed: int, p: int, q: int) -> Drawing:
    v = np.arange(p * q).reshape(p, q)
    tail = np.concatenate([v[:, :-1], v[:-1]], axis=None)
    head = np.concatenate([v[:, 1:], v[1:]], axis=None)
    return _sorted(tail, head, np.column_stack([v.ravel() % q, p - 1.0 - v.ravel() // q]))


def _twoway(seed: int, p: int, q: int) -> Drawing:
    tail, head, places = _grid(seed, p, q)
    return _sorted(np.concatenate([tail, head]), np.concatenate([head, tail]), places)


def _chain(seed: int, length: int, k: int) -> Drawing:
    inner = 1 + np.arange(length * k).reshape(length, k)
    tail = np.concatenate([np.zeros(k, np.int64), inner[:-1].repeat(k), inner[-1]])
    head = np.concatenate([inner[0], np.tile(inner[1:], k).ravel(), np.full(k, inner.size + 1)])
    return _sorted(tail, head, _in_columns(np.r_[0, 1 + (inner.ravel() - 1) // k, length + 1]))


def _complete(seed: int, n: int) -> Drawing:
    joined = ~np.eye(n, dtype=np.bool_)
    joined[:, 0] = joined[-1] = joined[0, -1] = False
    tail, head = np.nonzero(joined)
    return _sorted(tail, head, _on_circle(n))


def _cycle(seed: int, n: int) -> Drawing:
    return _sorted(np.arange(n), (np.arange(n) + 1) % n, _on_circle(n))


def _hypercube(seed: int, n: int) -> Drawing:
    v = np.arange(2**n)
    tail, bit = np.nonzero(v[:, None] >> np.arange(n) & 1 == 0)
    return _sorted(tail, tail + (1 << bit), _in_columns(np.bitwise_count(v).astype(np.int64)))


def _tournament(seed: int, n: int) -> Drawing:
    low, high = np.triu_indices(n, 1)
    turned = draw(seed, 3, np.arange(len(low))) % 2 == 1
    return _sorted(np.where(turned, high, low), np.where(turned, low, high), _on_circle(n))


def transitive_tournament(n: int) -> Drawing:
    return _sorted(*np.triu_indices(n, 1), _on_circle(n))


def _random(seed: int, n: int, k: int) -> Drawing:
    return _sorted(*_far_arcs(seed, n, n * k, 0), _on_circle(n))


def _small_world(seed: int, n: int, k: int) -> Drawing:
    near = np.arange(n).repeat(k)
    ring = near, (near + 1 + np.tile(np.arange(k), n)) % n
    tail, head = np.hstack([ring, _far_arcs(seed, n, n * k // 2, k)])
    return _sorted(tail, head, _on_circle(n))


def _far_arcs(seed: int, n: int, count: int, k: int) -> tuple[Ints, Ints]:
    """Distinct random arcs that each lead more than k places on, round the circle."""
    if 2 * count > n * (n - 1 - k):
        raise InputError(f"{n:,} vertices are too few for so many random arcs")
    return distinct_pairs(seed, 3, n, count, lambda u, v: np.where((v - u) % n > k, n * u + v, -1))


def _sorted(tail: Ints, head: Ints, places: Floats) -> Drawing:
    order = np.lexsort((head, tail))
    return Drawing(tail[order], head[order], places)


def _on_circle(n: int) -> Floats:
    angle = 2 * np.pi * np.arange(n) / n
    return np.column_stack([-np.cos(angle), np.sin(angle)]).round(6)


def _in_columns(column: Ints) -> Floats:
    places = np.column_stack([column, np.zeros(len(column))])
    order, count = np.argsort(column, kind="stable"), np.bincount(column)
    places[order, 1] = (count.cumsum() - (count + 1) / 2)[column[order]] - np.arange(len(column))
    return places


FAMILIES = {
    "grid": Family("PxQ", 1, lambda p, q: 2 * p * q - p - q, _grid),
    "twoway": Family("PxQ", 1, lambda p, q: 2 * (2 * p * q - p - q), _twoway),
    "layers": Family("K", 3, lambda k: 2 * k + (k - 3) * k * k, lambda s, k: _chain(s, k - 2, k)),
    "chain": Family("LxW", 1, lambda length, k: 2 * k + (length - 1) * k * k, _chain),
    "complete": Family("N", 3, lambda n: (n - 1) * (n - 2), _complete),
    "cycle": Family("N", 2, lambda n: n, _cycle),
    "hypercube": Family("N", 1, lambda n: n * 2 ** min(n - 1, 64), _hypercube),
    "tournament": Family("N", 2, lambda n: n * (n - 1) // 2, _tournament),
    "random": Family("NxK", 1, lambda n, k: n * k, _random),
    "smallworld": Family("NxK", 1, lambda n, k: n * k + n * k // 2, _small_world),
}
