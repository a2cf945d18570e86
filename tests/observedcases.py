"""Towns with awkward samples, and the objectives by their definitions, with no help from qspp."""

import math
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
from roadcases import Town, random_town
from scipy.stats import norm

KINDS = ["plain", "ties", "zeros", "gaps", "tenths", "outliers"]


def grid_town(seed, turns):
    """Two-way streets with hundreds of routes, which turn rules cut down."""
    rng = np.random.default_rng(seed)
    rows, columns = (3, 3) if turns else (4, 4)
    ends = []
    for r, c in product(range(rows), range(columns)):
        v = r * columns + c
        for w in [v + 1] * (c + 1 < columns) + [v + columns] * (r + 1 < rows):
            ends += [(v, w), (w, v)][: 1 + (rng.random() < 0.7)]
    table = None
    if turns:
        meeting = [
            (e, f) for e, f in product(range(len(ends)), repeat=2) if ends[e][1] == ends[f][0]
        ]
        table = {pair: float(rng.choice([0, 0, 0.5, 4, math.inf])) for pair in meeting}
    return Town(ends, rows * columns - 1, [], table, None, None)


def observed_town(seed, turns):
    """A town, and the samples that it is given. Its own have their gaps filled."""
    town = grid_town(seed, turns) if seed % 5 < 2 else random_town(seed, turns=turns)
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    shape = (int(rng.choice([2, 7, 20, 20, 100])), len(town.ends))
    given = rng.uniform(1, 3, shape[1]) * rng.lognormal(0, rng.uniform(0, 1, shape[1]), shape)
    if kind == "ties":
        given = rng.integers(1, 3, shape) * 1.0
    elif kind == "zeros":
        given = given.round() * (rng.random(shape) < 0.6) * (rng.random(shape[1]) < 0.7)
    elif kind == "gaps":
        given[1:][rng.random(shape)[1:] < 0.3] = np.nan
    elif kind == "tenths":
        given = rng.integers(1, 4, shape) / 10
    elif kind == "outliers":
        given[rng.random(shape) < 0.02] = 1e18
    mean = np.nanmean(given, axis=0)
    return town._replace(mean=mean, samples=np.where(np.isnan(given), mean, given)), given


def totals(town, route):
    links = [link - 1 for link in route]
    turns = sum((town.turns or {}).get(pair, 0) for pair in pairwise(links))
    return town.samples[:, links].sum(axis=1) + turns


def quantile(times, share):
    return sorted(times)[math.ceil(Fraction(share) * len(times)) - 1]


def cvar(times, share):
    """By Rockafellar and Uryasev's formula."""
    excess = np.maximum(times - times[:, None], 0).mean(axis=1)
    return (times + excess / float(1 - Fraction(share))).min()


def late(times, deadline):
    return (times.round(9) > round(deadline, 9)).mean()


def chance(mean, variance, deadline):
    return norm.sf(deadline, mean, variance**0.5) if variance > 0 else float(mean > deadline)


def covariance_of(town, seed):
    """Of the samples, of independent links, or one that is not positive semidefinite."""
    m, rng = len(town.ends), np.random.default_rng(seed)
    if seed % 3 == 0:
        return np.cov(town.samples.T)
    if seed % 3 == 1:
        return np.diag(rng.choice([0.0, 1, 9], m))
    noise = rng.uniform(0, 1, (m, m))
    return noise + noise.T
