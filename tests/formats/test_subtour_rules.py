"""Rows against subtours are left out in any spelling, but only if every path keeps them."""

import itertools
import random

import numpy as np
import pytest
from model_files import Written, mutate, path_costs, scramble
from oracle import Case
from scipy.optimize import milp

import qspp
from qspp.formats._files import load


class Tour:
    """A model of paths from 0 to n - 1 on a two-way graph, with every vertex left at most once."""

    def __init__(self, n, rng, density=1.0):
        pairs = [(u, v) for u in range(n - 1) for v in range(1, n) if u != v]
        self.arcs = [(u, v) for u, v in pairs if v == u + 1 or rng.random() < density]
        self.n, self.x = n, {arc: "x_{}_{}".format(*arc) for arc in self.arcs}
        self.model = Written({x: rng.randint(-5, 5) for x in self.x.values()}, [*self.x.values()])
        for v in range(n):
            self.add(self.out(v) | self.into(v, -1), "=", (v == 0) - (v == n - 1))
        for v in range(n - 1):
            self.add(self.out(v), "<=", 1)

    def add(self, terms, sense, right):
        self.model.rows.append((f"r{len(self.model.rows)}", terms, sense, right))

    def out(self, v, a=1, name="x"):
        return {f"{name}_{i}_{j}": a for i, j in self.arcs if i == v}

    def into(self, v, a=1, name="x"):
        return {f"{name}_{i}_{j}": a for i, j in self.arcs if j == v}


def positions(tour, first=0, step=1, M=None, lifted=False, sign=1, skip=None, fixed=False):
    n = tour.n - (skip is not None)
    M = M or n * step
    for (i, j), x in tour.x.items():
        if skip not in (i, j):
            back = {tour.x[j, i]: M - 2 * step} if lifted and (j, i) in tour.x else {}
            tour.add({f"u{i}": sign, f"u{j}": -sign, x: M} | back, "<=", M - step)
    tour.model.bounds |= {f"u{v}": (first, first + (n - 1) * step) for v in range(tour.n)}
    if fixed:
        tour.model.bounds["u0"] = first, first


def exact_positions(tour):
    """The position rises by exactly 1, and is 0 off the path."""
    positions(tour, fixed=True)
    for (i, j), x in tour.x.items():
        tour.add({f"u{j}": 1, f"u{i}": -1, x: tour.n}, "<=", tour.n + 1)
    for v in range(1, tour.n):
        tour.add({f"u{v}": 1} | tour.into(v, 1 - tour.n), "<=", 0)


def commodity(tour, served=None, name="f", sign=1, supply=False, visited=False, leaving=False):
    served = range(1, tour.n) if served is None else served
    for (i, j), x in tour.x.items():
        tour.model.bounds[f"{name}_{i}_{j}"] = 0, 1000
        tour.add({f"{name}_{i}_{j}": 1, x: -len(served)}, "<=", 0)
    demand = {v: {} for v in range(tour.n)}
    for v in served:
        demand[v] = tour.out(v, -1) if leaving and v < tour.n - 1 else tour.into(v, -1)
        if visited:
            tour.model.binaries.append(f"y{v}")
            tour.add({f"y{v}": 1} | demand[v], "=", 0)
            demand[v] = {f"y{v}": -1}
    for v in range(1, tour.n - (sign < 0)):
        tour.add(tour.into(v, sign, name) | tour.out(v, -sign, name) | demand[v], "=", 0)
    if supply:
        tour.add(tour.out(0, 1, name) | {x: -1 for v in served for x in demand[v]}, "=", 0)


def commodities(tour):
    for k in range(1, tour.n):
        commodity(tour, [k], f"f{k}", supply=True)


def cuts(tour, kind):
    inner = range(1, tour.n - 1)
    for S in (S for size in inner[1:] for S in itertools.combinations(inner, size)):
        inside = {x: 1 for (i, j), x in tour.x.items() if i in S and j in S}
        if kind == "packing" and inside:
            tour.add(inside, "<=", len(S) - 1)
        for k in S * (kind == "leaving"):
            terms = {x: (j not in S) - (i == k) for (i, j), x in tour.x.items() if i in S}
            tour.add(terms, ">=", 0)


SPELLINGS = {
    "positions": positions,
    "from one": lambda tour: positions(tour, first=1, fixed=True),
    "without the source": lambda tour: positions(tour, first=2, skip=0),
    "lifted": lambda tour: positions(tour, lifted=True),
    "falling": lambda tour: positions(tour, sign=-1),
    "small steps": lambda tour: positions(tour, step=0.125),
    "big M": lambda tour: positions(tour, M=10**12),
    "exact": exact_positions,
    "commodity": commodity,
    "with its supply": lambda tour: commodity(tour, supply=True),
    "collected": lambda tour: commodity(tour, sign=-1),
    "served on leaving": lambda tour: commodity(tour, leaving=True),
    "visited vertices": lambda tour: commodity(tour, supply=True, visited=True),
    "commodities": commodities,
    "packing": lambda tour: cuts(tour, "packing"),
    "leaving": lambda tour: cuts(tour, "leaving"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(("n", "density"), [(5, 1), (8, 0.4)])
def test_any_spelling_is_left_out(spelling, n, density, tmp_path):
    tour = Tour(n, rng := random.Random(n), density)
    SPELLINGS[spelling](tour)
    scramble(tour.model, rng)
    instance, _, _, stated = load(tour.model.save(tmp_path / "m.lp"))
    assert sorted(instance.arc_names) == sorted(tour.x.values())
    assert instance.constraints is None and np.isfinite(instance.c).all()
    assert not stated.cycle_could_gain or (n > 5 and spelling in ("packing", "leaving"))


@pytest.mark.parametrize("spelling", ["lifted", "with its supply"])
@pytest.mark.parametrize("density", [0.1, 0.7])
def test_a_vertex_with_a_variable_between_its_degrees(spelling, density, tmp_path):
    tour = Tour(7, rng := random.Random(1), density)
    SPELLINGS[spelling](tour)
    expected = path_costs(qspp.read(tour.model.save(tmp_path / "m.lp")))
    for v in range(1, 6):
        tour.model.binaries.append(y := f"y{v}")
        tour.model.cost[y] = 100
        tour.model.rows[v] = f"out{v}", tour.out(v) | {y: -1}, "=", 0
        tour.add(tour.into(v) | {y: -1}, "=", 0)
    constant = scramble(tour.model, rng)
    found = path_costs(qspp.read(tour.model.save(tmp_path / "m.lp")))
    assert found == {p: cost + 100 * (len(p) - 1) + constant for p, cost in expected.items()}


@pytest.mark.parametrize("lost", [None, "a limit on a degree", "a capacity", "a demand"])
def test_a_commodity_allows_cycles_if_it_lacks_a_part(lost, tmp_path, monkeypatch):
    monkeypatch.setattr("qspp.formats.models.recognition._subtours._MAX_SEARCHED_ENTRIES", 0)
    tour = Tour(6, random.Random(0))
    tour.model.cost = dict.fromkeys(tour.x.values(), -1)
    commodity(tour, [1, 2, 5] if lost == "a demand" else None)
    rows = tour.model.rows
    if lost == "a limit on a degree":
        rows.remove(next(row for row in rows if row[1:3] == (tour.out(2), "<=")))
    if lost == "a capacity":
        k = next(k for k, row in enumerate(rows) if "f_0_2" in row[1])
        rows[k] = (*rows[k][:3], 3)
    assert load(tour.model.save(tmp_path / "m.lp")).objective.cycle_could_gain == bool(lost)


def kept_paths(tour):
    """The paths for which the other variables have some values, by a program for each."""
    model = tour.model
    names = list(dict.fromkeys([*model.binaries, *model.bounds]))
    A = np.array([[terms.get(name, 0) for name in names] for _, terms, _, _ in model.rows], float)
    low = [-np.inf if sense == "<=" else right for _, _, sense, right in model.rows]
    high = [np.inf if sense == ">=" else right for _, _, sense, right in model.rows]
    binary, m = np.isin(names, model.binaries), len(tour.arcs)
    lower, upper = np.array([model.bounds.get(name, (0, 1)) for name in names], float).T
    upper[binary] = np.minimum(upper[binary], 1)
    for path in Case(*zip(*tour.arcs, strict=True), np.zeros(m), None, 0, tour.n - 1).paths():
        x = np.isin(np.arange(m), path)
        if ((lower[:m] <= x) & (x <= upper[:m])).all():
            bounds = np.r_[x, lower[m:]], np.r_[x, upper[m:]]
            if milp(
                0 * lower, integrality=binary, bounds=bounds, constraints=(A, low, high)
            ).success:
                yield frozenset(names[e] for e in path)


def is_read_rightly(seed, path):
    """False if a model with one random change beside its flow rows is refused."""
    tour = Tour(4 + seed % 2, rng := random.Random(seed), 0.8)
    flow, tour.model.rows = tour.model.rows[: tour.n], tour.model.rows[tour.n :]
    rng.choice([add for name, add in SPELLINGS.items() if name != "big M"])(tour)
    mutate(tour.model, rng)
    tour.model.rows = [(f"r{k}", *row[1:]) for k, row in enumerate(flow + tour.model.rows)]
    try:
        instance = qspp.read(tour.model.save(path))
    except qspp.InputError:
        return False
    assert set(path_costs(instance)) == set(kept_paths(tour))
    return True


def test_a_changed_rule_is_refused_or_keeps_the_same_paths(tmp_path):
    assert 15 < sum(is_read_rightly(seed, tmp_path / "m.lp") for seed in range(60)) < 55


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_gurobi_s_indicators_logic_and_lazy_rows(suffix, tmp_path):
    gp = pytest.importorskip("gurobipy")
    rng, arcs = random.Random(1), [(u, v) for u in range(5) for v in range(1, 6) if u != v]
    with gp.Env(params={"OutputFlag": 0, "Threads": 1}) as env, gp.Model(env=env) as model:
        x, u = model.addVars(arcs, vtype="B", name="x"), model.addVars(6, name="u")
        both, either = model.addVar(vtype="B"), model.addVar(vtype="B")
        model.setObjective(
            x.prod({arc: rng.randint(-9, 5) for arc in arcs}) - 9 * both + 4 * either
        )
        model.addConstrs(x.sum(v, "*") - x.sum("*", v) == (v == 0) - (v == 5) for v in range(6))
        model.addConstrs((x[i, j] == 1) >> (u[j] >= u[i] + 1) for i, j in arcs)
        model.addConstr(both == gp.and_(x[0, 2], x[3, 1]))
        model.addConstr(either == gp.or_(x[0, 1], x[4, 5]))
        model.addRange(x.sum(), 2, 4)
        for level in (1, 2, 3):
            model.addConstr(x[0, level] + x[level, 4] <= 1).Lazy = level
        model.optimize()
        model.write(str(path := tmp_path / f"m{suffix}"))
        instance, _, _, stated = load(path)
        assert min(path_costs(instance).values()) == pytest.approx(model.ObjVal)
        assert not stated.cycle_could_gain
