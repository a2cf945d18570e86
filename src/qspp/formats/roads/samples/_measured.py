"""What a table of samples gave, whatever its layout, and how that becomes a network's samples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qspp.model._errors import log
from qspp.model._types import Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._times import Days, as_samples
from qspp.routing.network._units import SECONDS
from qspp.routing.network._weights import usual_weights


class Measured(NamedTuple):
    times: Floats
    """A row for each observation, and a column for each link or each arc. NaN is a gap."""
    unit: str | None
    days: Days | None
    directed: bool = False
    """Whether the table says in which direction a link was driven."""
    snapshot: bool = False
    """Whether it is meant to have only one observation."""
    totals: Floats | None = None
    """Each column's measured time, if parts of its cells were filled in."""


def with_measured(network: NetworkData, measured: Measured) -> NetworkData:
    """A way back without samples takes those of its link.

    It does not if they are of one direction, and the table or the network tells directions apart.
    """
    times, m, arcs = measured.times, len(network.links), np.arange(len(network.link))
    own = np.flatnonzero(~np.isnan(times[:, m:]).all(axis=0)) + m
    if measured.directed and (len(own) or network.notes.halves or network.osm):
        own = arcs[m:]
    column, ids = network.link.copy(), network.links.labels
    column[own] = own
    if len(own):
        ids = [ids[link] for link in network.link.tolist()]
        if times.shape[1] < len(arcs):
            times = np.pad(times, [(0, 0), (0, len(arcs) - m)], constant_values=np.nan)
    samples = as_samples(
        times[:, : len(ids)], ids, column, least=2 - measured.snapshot, totals=measured.totals
    )
    _report_shared(network, column)
    unit = measured.unit if measured.unit in SECONDS else None
    return replace(network, times=replace(samples, unit=unit, days=measured.days))


def _report_shared(network: NetworkData, column: Ints) -> None:
    """Warn of links whose two directions share their samples, but differ in a cost."""
    back = np.flatnonzero((column != np.arange(len(column))) & ~network.closed)
    back = back[~network.closed[network.link[back]]]
    for name in usual_weights(network.notes.halves.values()):
        values = network.weights[name]
        there, again = values[network.link[back]], values[back]
        if count := np.count_nonzero(differ := (there < again) | (there > again)):
            link = network.links.labels[network.link[back[differ.argmax()]]]
            log.warning(
                f"{count:,} of the links differ in {name!r:.60} by direction, but use the same "
                f"samples both ways; "
                f"samples for {f'-{link}'!r:.60} go to the way back on {link!r:.60}"
            )
            return
