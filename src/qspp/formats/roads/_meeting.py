"""Where the lines of a layer meet, and where they only seem to."""

import math
from importlib.util import find_spec

import numpy as np

from qspp.formats._text import PathLike
from qspp.model._arrays import components
from qspp.model._errors import log
from qspp.model._types import Floats, Ints
from qspp.routing.network._crs import METRES_PER_DEGREE, on_globe
from qspp.routing.network._data import NetworkData
from qspp.routing.network._lines import Lines, node_places
from qspp.routing.network._reach import pieces
from qspp.routing.network._shapes import Shapes

SAME_DEGREES, SAME_UNITS = 1e-8, 1e-3
"""Ends that are this close differ only by rounding: about a millimetre."""
NEAR = 3.0
"""In metres. A dead end that is this close to another line was probably meant to meet it."""


def meeting_ends(lines: Lines) -> Ints:
    """The node at the start of each line, and in a second row at its end, numbered as they come."""
    from scipy.spatial import KDTree

    ends = np.stack(lines.ends(lines.known), axis=1).reshape(-1, 2)
    distinct, which = np.unique(ends @ [1, 1j], return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    same = SAME_DEGREES if on_globe(points) else SAME_UNITS
    a, b = KDTree(points).query_pairs(same, output_type="ndarray").T
    group = components(len(points), a, b)[which]
    order = np.unique(group, return_index=True)[1].argsort().argsort()
    return np.asarray(order[group].reshape(-1, 2).T, np.int64)


def ends_fit(lines: Lines, ends: Ints) -> bool:
    """Whether nine lines in ten end near their nodes. `ends` has all tails, and then all heads."""
    known = lines.known
    nodes = np.unique(ends.reshape(2, -1)[:, known], return_inverse=True)[1].reshape(2, -1)
    first, last = lines.ends(known)
    chords = Lines(np.hstack([first, last]).reshape(-1, 2), 2 * np.arange(len(known) + 1))
    places = node_places(chords, int(nodes.max()) + 1, *nodes)
    assert places is not None
    off = [np.hypot(*(np.r_[first, last] - places[n.ravel()]).T) for n in (nodes, nodes[::-1])]
    misses = np.minimum(*(distances.reshape(2, -1).max(axis=0) for distances in off))
    lengths = lines.lengths(lonlat=False)[known]
    return bool(np.mean(misses <= np.maximum(lengths, np.median(lengths)) / 2) >= 0.9)


def report_gaps(path: PathLike, network: NetworkData, *, numbered: bool) -> None:
    """Count the separate parts. Where the nodes are `numbered` ends, find those that just miss."""
    shapes, m = network.shapes, len(network.links)
    part = pieces(network, np.arange(len(network.tail)) < m)[network.tail[:m]]
    sizes = np.bincount(part)
    count = int(np.count_nonzero(sizes))
    if numbered:
        log.info(
            f"{path}: {m:,} lines meet at their ends, which are nodes 1 to {len(network.nodes):,}, "
            f"in {count:,} connected part{'s' * (count != 1)}"
        )
    if count > 1:
        link = int((part != sizes.argmax()).argmax())
        where = "" if shapes is None else f", at {_spelled(shapes.places[network.tail[link]])}"
        log.warning(
            f"{path}: the network has {count:,} separate parts, and {m - sizes.max():,} of {m:,} "
            f"links are outside the largest, such as link {network.links.labels[link]!r:.40}{where}"
        )
    if numbered and shapes is not None and find_spec("shapely"):
        _report_near_ends(path, network, shapes)


def _report_near_ends(path: PathLike, network: NetworkData, shapes: Shapes) -> None:
    import shapely

    assert shapes.lines is not None
    m, (points, start) = len(network.links), shapes.lines
    tail, head = network.tail[:m], network.head[:m]
    scale, unit = _metres_per_unit(network, shapes)

    def flat(points: Floats) -> Floats:
        around = 360 * np.round((points[:, :1] - shapes.places[0, 0]) / 360) * shapes.lonlat
        return np.asarray((points - around * [1, 0]) * scale)  # A line may cross the antimeridian.

    lines = shapely.linestrings(flat(points), indices=np.arange(m).repeat(np.diff(start)))
    lengths = shapely.length(lines)
    near = NEAR if unit else float(np.median(lengths)) / 30
    neighbours = np.unique(np.r_[tail << 32 | head, head << 32 | tail]) >> 32
    is_dead = np.bincount(neighbours) == 1
    is_dead[np.r_[tail, head][np.tile((lengths < 2 * near) | (tail == head), 2)]] = False
    dead = np.flatnonzero(is_dead)
    spots = shapely.points(flat(shapes.places[dead]))
    at, line = shapely.STRtree(lines).query(spots, predicate="dwithin", distance=near)
    other = (tail[line] != dead[at]) & (head[line] != dead[at])
    at, line = at[other], line[other]
    gaps = shapely.distance(spots[at], lines[line])
    order = np.lexsort([gaps, at])
    nearest = order[np.unique(at[order], return_index=True)[1]]
    touching = gaps[nearest] < near / 1000
    kinds = [
        (nearest[~touching], f"nearly meet another line, within {near:.3g}{unit}", "snap them"),
        (nearest[touching], "lie on another line, between its ends", "split the lines there"),
    ]
    for found, cause, advice in (kind for kind in kinds if len(kind[0])):
        node, link = dead[at[found[0]]], network.links.labels[line[found[0]]]
        log.warning(
            f"{path}: {len(found):,} of the dead ends {cause}, and are not joined to it, such as "
            f"at {_spelled(shapes.places[node])} by link {link!r:.40}; {advice} in your GIS"
        )


def _metres_per_unit(network: NetworkData, shapes: Shapes) -> tuple[Floats, str]:
    """For x and y, and " m". Or ones and a blank, if the unit is not known."""
    assert shapes.lines is not None
    if shapes.lonlat:
        narrowing = math.cos(math.radians(shapes.places[:, 1].mean()))
        return METRES_PER_DEGREE * np.array([narrowing, 1]), " m"
    name = "line_length" if "line_length" in network.weights else "length"
    if network.notes.units.get(name) != "m" or name not in network.weights:
        return np.ones(2), ""
    usable = np.isfinite(metres := network.weights[name])
    flat = shapes.lines.lengths(lonlat=False)[network.link[usable]].sum()
    return np.full(2, metres[usable].sum() / flat if flat else 1.0), " m"


def _spelled(point: Floats) -> str:
    return f"{point[0]:.10g},{point[1]:.10g}"
