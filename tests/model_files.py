"""Path problems written as models in the many ways that people write them."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from oracle import Case, random_case

STYLES = ["x{}", "x{}_{}_{}", "x[{},{},{}]"]


@dataclass
class Written:
    """A model. Rows are ``(name, {variable: coefficient}, sense, right)``."""

    cost: dict
    binaries: list
    constant: float = 0
    products: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)
    bounds: dict = field(default_factory=dict)
    maximise: bool = False

    def lp(self):
        def added(terms):
            return " ".join(f"{value:+} {name}" for name, value in terms.items())

        doubled = {f"{a} * {b}": 2 * value for (a, b), value in self.products.items()}
        objective = added(self.cost) + f" + [ {added(doubled)} ] / 2" * bool(doubled)
        lines = [
            "Maximize" if self.maximise else "Minimize",
            f" {objective} {self.constant:+}",
            "Subject To",
        ]
        lines += [
            f" {name}: {added(terms)} {sense} {right}" for name, terms, sense, right in self.rows
        ]
        lines += [
            "Bounds",
            *(f" {low} <= {name} <= {high}" for name, (low, high) in self.bounds.items()),
        ]
        return "\n".join([*lines, "Binaries", *(f" {name}" for name in self.binaries), "End\n"])

    def mps(self):
        lines = ["NAME", f"OBJSENSE {'MAXIMIZE' if self.maximise else 'MIN'}", "ROWS", " N obj"]
        lines += [f" { {'=': 'E', '<=': 'L', '>=': 'G'}[row[2]] } {row[0]}" for row in self.rows]
        lines.append("COLUMNS")
        for name in dict.fromkeys([*self.cost, *self.binaries, *self.bounds]):
            lines.append(f" {name} obj {self.cost.get(name, 0)}")
            lines += [
                f" {name} {row} {terms[name]}" for row, terms, *_ in self.rows if name in terms
            ]
        lines += [
            "RHS",
            f" b obj {-self.constant}",
            *(f" b {row[0]} {row[3]}" for row in self.rows),
        ]
        lines += ["BOUNDS", *(f" BV b {name}" for name in self.binaries)]
        for name, (low, high) in self.bounds.items():
            lines += [f" LO b {name} {low}", f" UP b {name} {high}"]
        lines += [
            "QUADOBJ",
            *(f" {a} {b} {value * (1 + (a == b))}" for (a, b), value in self.products.items()),
        ]
        return "\n".join([*lines, "ENDATA\n"])

    def save(self, path):
        path.write_text(self.lp() if path.suffix == ".lp" else self.mps())
        return path


def random_problem(seed, most_vertices=5):
    """An instance without self-loops, in which every vertex has an arc, and a constant."""
    for attempt in itertools.count():
        kind = ["whole", "signed", "forbidden", "zeros"][seed % 4]
        case = random_case(
            1000 * seed + attempt, acyclic=seed % 5 == 0, kind=kind, most_vertices=most_vertices
        )
        keep = np.flatnonzero(np.not_equal(case.tail, case.head))[:11]
        tail, head = (np.array(ends, int)[keep].tolist() for ends in (case.tail, case.head))
        if {case.source, case.target} <= {*tail, *head} and len(keep) > 2:
            return case._replace(tail=tail, head=head, c=case.c[keep], Q=case.Q[np.ix_(keep, keep)])


def as_model(case, rng, *, linear=False, ordered=False, styles=STYLES):
    """Arc e is ``x{e}``, or has its ends in its name. The objective is minimised."""
    arcs = list(zip(case.tail, case.head, strict=True))
    style = rng.choice(styles)
    x = [style.format(e, *arc) for e, arc in enumerate(arcs)]
    own = (case.c + case.Q.diagonal()).tolist()
    model = Written({name: 0 if c == math.inf else c for name, c in zip(x, own, strict=True)}, [*x])
    for name in (name for name, c in zip(x, own, strict=True) if c == math.inf):
        if rng.random() < 0.5:
            model.bounds[name] = 0, 0
        else:
            _add_row(model, {name: 1}, rng.choice(["=", "<="]), 0)
    vertices = sorted({*case.tail, *case.head})
    left_out = rng.choice([*vertices, *[None] * 3])
    for v in (v for v in vertices if v != left_out):
        terms = {x[e]: (a == v) - (b == v) for e, (a, b) in enumerate(arcs) if v in (a, b)}
        _add_row(model, terms, "=", (v == case.source) - (v == case.target))
    for e, f in itertools.combinations(range(len(x)), 2):
        cost = float(case.Q[e, f] + case.Q[f, e])
        if cost == math.inf:
            _add_row(model, {x[e]: 1, x[f]: 1}, "<=", 1)
        elif cost and linear:
            _add_product(model, rng, x[e], x[f], cost)
        elif cost:
            model.products[x[e], x[f]] = cost
    if ordered:
        _add_order(model, rng, case, x)
    return model, x


def _add_row(model, terms, sense, right):
    model.rows.append((f"r{len(model.rows)}", terms, sense, right))


def _add_product(model, rng, a, b, cost):
    y, style = f"y{len(model.rows)}", rng.choice(["tight", "full", "summed", "either"])
    model.cost[y] = cost
    if style == "summed" or rng.random() < 0.5:
        model.binaries.append(y)
    else:
        model.bounds[y] = 0, 1
    if style == "either":  # y is "a or b", which is a + b - ab.
        model.cost.update({y: -cost, a: model.cost[a] + cost, b: model.cost[b] + cost})
        for terms in {a: 1, y: -1}, {b: 1, y: -1}, {y: 1, a: -1, b: -1}:
            _add_row(model, terms, "<=", 0)
        return
    if cost > 0 or style != "tight":
        _add_row(model, {a: 1, b: 1, y: -1}, "<=", 1)
    if style == "summed":
        _add_row(model, {y: 2, a: -1, b: -1}, "<=", 0)
    elif cost < 0 or style == "full":
        for arc in a, b:
            _add_row(model, {y: 1, arc: -1}, "<=", 0)


def _add_order(model, rng, case, x):
    vertices = {*case.tail, *case.head}
    n, first = len(vertices), rng.choice([0, 1])
    model.bounds.update({f"u{v}": (first, first + n - 1) for v in vertices})
    if rng.random() < 0.5:
        model.bounds[f"u{case.source}"] = first, first
    for name, a, b in zip(x, case.tail, case.head, strict=True):
        _add_row(model, {f"u{a}": 1, f"u{b}": -1, name: n}, "<=", n - 1)
    for v in vertices:
        if entering := {name: 1 for name, b in zip(x, case.head, strict=True) if b == v}:
            _add_row(model, entering, "<=", 1)


def scramble(model, rng):
    """Shuffle and scale the rows, add a constant, and perhaps maximise the negative."""
    rows, flipped = [], {"=": "=", "<=": ">=", ">=": "<="}
    for name, terms, sense, right in rng.sample(model.rows, len(model.rows)):
        k = rng.choice([1, -1, 1, -1, 3, -0.1, 250, 1 / 3])
        terms = {key: k * terms[key] for key in rng.sample(list(terms), len(terms))}
        rows.append((name, terms, flipped[sense] if k < 0 else sense, k * right))
    model.rows, model.maximise = rows, rng.random() < 0.4
    sign = -1 if model.maximise else 1
    model.constant = sign * rng.choice([0, 100, -2.5])
    model.cost = {
        key: sign * model.cost[key] for key in rng.sample(list(model.cost), len(model.cost))
    }
    model.products = {key: sign * value for key, value in model.products.items()}
    return sign * model.constant


def mutate(model, rng):
    """Change one coefficient, side, sense or bound, or drop or add a row."""
    at, variables = rng.randrange(len(model.rows)), [*model.binaries, *model.bounds]
    name, terms, sense, right = model.rows.pop(at)
    small = rng.choice([-2, -1, 0, 1, 2, 3])
    changes = [
        [],
        [(name, terms, sense, right + small)],
        [(name, terms, rng.choice(["=", "<=", ">="]), right)],
        [(name, terms | {rng.choice(list(terms)): small}, sense, right)],
        [(name, terms | {rng.choice(variables): small}, sense, right)],
    ]
    if rng.random() < 0.6:
        model.rows += rng.choice(changes)
        return
    model.rows.append((name, terms, sense, right))
    if rng.random() < 0.5:
        model.bounds[rng.choice(variables)] = rng.choice([(0, 0), (0, 1), (1, 1), (0, 2), (1, 3)])
    else:
        added = {
            key: rng.choice([1, 1, 1, 2, -1]) for key in rng.sample(variables, rng.randint(1, 3))
        }
        model.rows.append(("extra", added, rng.choice(["=", "<=", "<=", ">="]), small))


def path_costs(instance):
    """The finite cost of each path within the constraints, by the names of its arcs."""
    m = len(instance.c)
    graph = Case(instance.tail, instance.head, np.zeros(m), None, instance.source, instance.target)
    A, lower, upper = instance.constraints or (np.zeros((0, m)), 0, 0)
    sums = ((p, A @ np.isin(np.arange(m), p)) for p in graph.paths())
    kept = (p for p, total in sums if ((lower - 1e-9 <= total) & (total <= upper + 1e-9)).all())
    costs = {frozenset(instance.arc_names[e] for e in p): instance.cost(p) for p in kept}
    return {path: cost for path, cost in costs.items() if cost < math.inf}


def best_flow(case):
    """The least cost of a unit flow, with or without cycles."""
    wanted, best = Counter({case.source: 1, case.target: -1}), math.inf
    vertices = sorted({*case.tail, *case.head})
    incidence = np.equal.outer(case.tail, vertices) * 1 - np.equal.outer(case.head, vertices)
    choices = np.array(list(itertools.product([0, 1], repeat=len(case.c))))
    for x in choices[(choices @ incidence == [wanted[v] for v in vertices]).all(axis=1)]:
        best = min(best, case.cost(np.flatnonzero(x)))
    return best
