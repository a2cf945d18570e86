"""Simulated daily travel times on a TNTP network.

    python benchmarks scenarios DATA/tntp/ChicagoSketch 100 samples.csv [--seed N]

A day multiplies each link's published equilibrium flow by the exponential of three shocks: one
for the city, a blend of 40 regional ones, and the link's own. The link's BPR curve then gives its
minutes. The random numbers are the same on every machine.
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.generators._draws import draw
from qspp.model._types import Floats

REGIONS = 40
REGIONS_ACROSS = 15  # The network's longer side, in units of a region's radius.
CITY_SD, REGION_SD, LINK_SD = 0.08, 0.15, 0.15
CENTRES, CITY, REGION, LINK = range(4)  # The streams of random numbers.


class Links(NamedTuple):
    """The leading columns of a TNTP network file."""

    tail: Floats
    head: Floats
    capacity: Floats
    length: Floats
    free_flow_time: Floats
    b: Floats
    power: Floats


def columns(stem: Path, kind: str, count: int) -> Floats:
    """The first columns of one of a network's files, each as a row."""
    lines = stem.with_name(f"{stem.name}_{kind}.tntp").read_text().splitlines()
    numeric = [line for line in lines if line.lstrip()[:1].isdigit()]
    return np.loadtxt(numeric, comments=";", usecols=range(count), unpack=True)


def daily_minutes(stem: Path, days: int, seed: int = 1) -> Floats:
    """A row for each day, and a column for each link in the order of the network file."""
    links = Links(*columns(stem, "net", len(Links._fields)))
    flows = {(tail, head): flow for tail, head, flow in columns(stem, "flow", 3).T}
    flow = np.array([flows[ends] for ends in zip(links.tail, links.head, strict=True)])
    exposure = _exposure(links, columns(stem, "node", 3)[1:].T, seed)
    minutes = np.empty((days, len(flow)))
    for day in range(days):
        shock = CITY_SD * _noise(seed, CITY, day, 1)
        shock = shock + REGION_SD * _noise(seed, REGION, day, REGIONS) @ exposure
        shock += LINK_SD * _noise(seed, LINK, day, len(flow))
        load = flow * np.exp(shock) / links.capacity
        minutes[day] = np.round(links.free_flow_time * (1 + links.b * load**links.power), 4)
    return minutes


def spillback(stem: Path, seed: int = 1) -> sparse.csr_array:
    """A covariance in which a link feels its own shock, and half of that of each one it joins."""
    links = Links(*columns(stem, "net", len(Links._fields)))
    tail, head, m = links.tail.astype(int), links.head.astype(int), len(links.tail)
    leaving = sparse.csr_array((np.ones(m), (tail, np.arange(m))), (max(*tail, *head) + 1, m))
    before, after = leaving[head].nonzero()
    onward = head[after] != tail[before]
    joins = sparse.csr_array((np.ones(onward.sum()), (before[onward], after[onward])), (m, m))
    scale = np.sqrt(links.free_flow_time) * (1 + draw(seed, 0, np.arange(m)) % 10) / 10
    shocks = (0.5 * (joins + joins.T > 0) + sparse.identity(m)).multiply(scale[:, None])
    return sparse.csr_array(shocks @ shocks.T)


def _exposure(links: Links, places: Floats, seed: int) -> Floats:
    """How much each region's shock counts on each link. A link's weights have norm 1."""
    midpoints = (places[links.tail.astype(int) - 1] + places[links.head.astype(int) - 1]) / 2
    centres = midpoints[draw(seed, CENTRES, np.arange(REGIONS)) % len(midpoints)]
    radius = np.ptp(places, axis=0).max() / REGIONS_ACROSS
    weights = np.array([np.exp(-np.square((midpoints - c) / radius).sum(axis=1)) for c in centres])
    return weights / (np.linalg.norm(weights, axis=0) + 1e-9)


def _noise(seed: int, stream: int, day: int, count: int) -> Floats:
    """One day's uniform numbers, with mean 0 and variance 1."""
    return math.sqrt(12) * (draw(seed, stream, day * count + np.arange(count)) / 2**31 - 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write simulated travel times as a CSV.")
    parser.add_argument("stem", type=Path, help="the network file's path without _net.tntp")
    parser.add_argument("days", type=int)
    parser.add_argument("output", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    minutes = daily_minutes(options.stem, options.days, options.seed)
    with options.output.open("w") as file:
        print("day", *range(1, minutes.shape[1] + 1), sep=",", file=file)
        for day, row in enumerate(minutes, 1):
            print(day, *(f"{time:.10g}" for time in row), sep=",", file=file)
