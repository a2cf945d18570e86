"""Trips on small towns, with their routes by enumeration. Nothing here uses qspp's own helpers."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from observedcases import chance, cvar, late, quantile

from qspp.routing import Network, Router

OBJECTIVES = {
    "mean": {},
    "variance": {"variance_weight": 0.3},
    "sd": {"sd_weight": 2.0},
    "quantile": {"quantile": 0.75},
    "cvar": {"cvar": 0.5},
    "deadline": {"deadline": 21.0},
    "max sd": {"max_sd": 4.0},
    "normal deadline": {"deadline": 21.0},
}


class Trip(NamedTuple):
    """Links and nodes are numbered from 0. A route is a tuple of legs, each a tuple of links."""

    ends: list
    zones: list
    turns: dict | None
    samples: np.ndarray
    weights: dict
    objective: str
    simple: bool
    places: list
    avoid_links: list
    avoid_nodes: list
    budgets: dict

    def router(self):
        tail, head = zip(*self.ends, strict=True)
        weights = {"mean": self.samples.mean(axis=0), **self.weights}
        ids = {"link_ids": range(len(tail)), "nodes": range(6), "zones": self.zones}
        network = Network(tail, head, weights, **ids)
        if self.turns is not None:
            network = network.with_turns((*pair, cost) for pair, cost in self.turns.items())
        if self.objective == "normal deadline":
            network = network.with_covariance(np.cov(self.samples.T))
        else:
            network = network.with_samples(self.samples)
        return Router(network, simple=self.simple, **OBJECTIVES[self.objective])

    def ask(self, method, *more, **options):
        names = ("avoid_links", "avoid_nodes", "budgets")
        options |= {name: getattr(self, name) for name in names}
        return method(self.places[0], self.places[-1], *more, via=self.places[1:-1], **options)

    def turn(self, e, f):
        return 0.0 if e is None else (self.turns or {}).get((e, f), 0.0)

    def legs(self, last, nodes, links, end):
        if nodes[-1] in self.avoid_nodes:
            return
        if nodes[-1] == end:
            yield links
        elif not (links and nodes[-1] in self.zones):
            for e, (a, b) in enumerate(self.ends):
                again = b in nodes if self.simple or self.turns is None else e in links
                shut = again or e in self.avoid_links or self.turn(last, e) == math.inf
                if a == nodes[-1] and not shut:
                    yield from self.legs(e, (*nodes, b), (*links, e), end)

    def routes(self):
        """Those within the budgets, with their costs, the cheapest first."""
        routes = [()]
        for start, end in pairwise(self.places):
            routes = [
                (*route, leg)
                for route in routes
                for leg in self.legs((None, *flat(route))[-1], (start,), (), end)
            ]
        for name, limit in self.budgets.items():
            routes = [r for r in routes if self.weights[name][list(flat(r))].sum() <= limit]
        costed = sorted((self.cost(flat(route)), route) for route in routes)
        return [(cost, route) for cost, route in costed if cost < math.inf]

    def times(self, links, last=None):
        turns = sum(self.turn(*pair) for pair in pairwise((last, *links)))
        return self.samples[:, list(links)].sum(axis=1) + turns

    def cost(self, links):
        times = self.times(links)
        mean, variance = times.mean(), times.var(ddof=1)
        return {
            "mean": lambda: mean,
            "variance": lambda: mean + 0.3 * variance,
            "sd": lambda: mean + 2 * variance**0.5,
            "quantile": lambda: quantile(times, "0.75"),
            "cvar": lambda: cvar(times, "0.5"),
            "deadline": lambda: late(times, 21.0),
            "max sd": lambda: mean if variance <= 16 else math.inf,
            "normal deadline": lambda: chance(mean, variance, 21.0),
        }[self.objective]()

    def has_pointless_loop(self, route):
        """Whether cutting a loop out of a leg leaves a legal route whose mean is no greater."""
        links, at = flat(route), 0
        for leg in route:
            for i in range(at, at + len(leg)):
                for j in range(i + 1, at + len(leg)):
                    meet = self.ends[links[i]][0] == self.ends[links[j]][0]
                    if (
                        meet
                        and self.times(links[:i] + links[j:]).mean() <= self.times(links).mean()
                    ):
                        return True
            at += len(leg)
        return False

    def shared(self, links, earlier):
        mean = self.samples.mean(axis=0)
        return sum(mean[e] for e in links if e in earlier) / (mean[list(earlier)].sum() or 1)


def flat(route):
    return sum(route, ())


def random_trip(seed, objective, rules, options):
    """`options` names some of via, avoid and budgets."""
    rng = np.random.default_rng(seed)
    m = 9 if rules == "turns" and "via" in options else 11 if rules == "turns" else 15
    ends = [(v, (v + 1) % 5) for v in range(5)] + [(1, 0), (3, 2)]
    ends += map(tuple, rng.integers(0, 5, (m - len(ends), 2)).tolist())
    shock = rng.uniform(-1, 1, (8, 1)) * rng.choice([-3, 0, 3], m)
    samples = rng.uniform(4, 9, m) + shock + rng.uniform(-1, 1, (8, m))
    turns = None
    if rules != "none":
        ruled = rng.random(5) < 0.6
        meeting = [(e, f) for e in range(m) for f in range(m) if ends[e][1] == ends[f][0]]
        costs = [0, 0, 0, 1.5, 30, math.inf]
        turns = {(e, f): float(rng.choice(costs)) if ruled[ends[e][1]] else 0.0 for e, f in meeting}
    weights = {"km": rng.uniform(0, 4, m), "toll": rng.integers(0, 3, m) * 1.0}
    stops = rng.integers(0, 5, rng.integers(1, 3) * ("via" in options)).tolist()
    places = [0, *stops, int(rng.integers(0 if stops else 2, 5))]
    avoid = [rng.integers(0, m, 1).tolist(), rng.integers(0, 6, int(rng.random() < 0.3)).tolist()]
    budgets = {"km": rng.uniform(3, 9) * (1 + len(stops)), "toll": 3.0 * (1 + len(stops))}
    return Trip(
        ends,
        [v for v in range(5) if rng.random() < 0.08],
        turns,
        samples,
        weights,
        objective,
        rules == "simple",
        places,
        *(avoid if "avoid" in options else [[], []]),
        budgets if "budgets" in options else {},
    )
