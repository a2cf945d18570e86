"""The lines that links follow, and the places that they give to nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._crs import distances


class Lines(NamedTuple):
    """Line i is ``points[start[i] : start[i + 1]]``: two points or more, or none if not known."""

    points: Floats
    start: Ints

    @staticmethod
    def of(lines: Sequence[Floats | None]) -> "Lines":
        counts = [0 if line is None else len(line) for line in lines]
        known = [line for line in lines if line is not None]
        return Lines(np.concatenate([np.empty((0, 2)), *known]), np.cumsum([0, *counts]))

    @property
    def known(self) -> Ints:
        return np.flatnonzero(np.diff(self.start))

    def ends(self, lines: Ints) -> tuple[Floats, Floats]:
        """The first and the last point of some known lines."""
        return self.points[self.start[lines]], self.points[self.start[lines + 1] - 1]

    def lengths(self, lonlat: bool) -> Floats:
        """Of each line, or 0 if it is not known."""
        line = np.arange(len(self.start) - 1).repeat(np.diff(self.start))
        parts = distances(self.points[:-1], self.points[1:], lonlat) * (line[:-1] == line[1:])
        return np.asarray(np.bincount(line[1:], parts, len(self.start) - 1), np.float64)

    def reversing(self, which: Bools) -> "Lines":
        if not which.any():
            return self
        counts, at = np.diff(self.start), np.arange(len(self.points))
        mirrored = (self.start[:-1] + self.start[1:] - 1).repeat(counts) - at
        return Lines(self.points[np.where(which.repeat(counts), mirrored, at)], self.start)


def oriented(lines: Lines, places: Floats, tail: Ints, head: Ints) -> Lines:
    """The lines, each reversed if that brings its ends nearer to its tail and its head."""
    known, backwards = lines.known, np.zeros(len(tail), np.bool_)
    first, last = lines.ends(known)
    backwards[known] = ((last - first) * (places[head[known]] - places[tail[known]])).sum(1) < 0
    return lines.reversing(backwards)


def node_places(lines: Lines, n: int, tail: Ints, head: Ints) -> Floats | None:
    """Where the lines end, if they reach each of the n nodes. They may run in either direction.

    A node is at the end that its lines have in common. Where they share both, as in a dead end,
    the node at the other end tells which way a line runs.
    """
    known = lines.known
    nodes = np.column_stack([tail[known], head[known]]).ravel()
    if not np.bincount(nodes, minlength=n).all():
        return None
    ends = np.stack(lines.ends(known), axis=1)
    own, other = ends.reshape(-1, 2), ends[:, ::-1].reshape(-1, 2)
    some = np.empty(n, np.int64)
    some[nodes] = np.arange(len(nodes))

    def misfit(places: Floats) -> Floats:
        nearest = np.minimum(_distance(own, places[nodes]), _distance(other, places[nodes]))
        return np.asarray(np.bincount(nodes, nearest, n), np.float64)

    lead = misfit(other[some]) - misfit(own[some])
    shared = np.where(lead[:, None] > 0, own[some], other[some])[nodes]
    sure = (np.abs(lead) > _distance(own[some], other[some]) / 2)[nodes]
    gain = sure * (_distance(own, shared) - _distance(other, shared))
    backwards = (gain.reshape(-1, 2).sum(axis=1) > 0).repeat(2)
    return np.where(backwards[:, None], other, own)[some]


def _distance(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.hypot(*(a - b).T))
