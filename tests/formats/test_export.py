"""Outside solvers read the exported models, and find the optimum that enumeration finds."""

import math
import tracemalloc

import highspy
import numpy as np
import pyscipopt
import pytest
from oracle import Case, random_case
from scipy import sparse

import qspp
from qspp.reductions._qap import from_qap, pair_counts

KINDS = ["whole", "signed", "zeros", "forbidden"]
NAMES = ["End", "a b\nBounds", "é:=<", "x" * 999, "\\*", "1e5"]


def scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.EASYCIP)
    model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.optimize()
    if model.getStatus() == "infeasible":
        return math.inf, {}
    assert model.getStatus() == "optimal"
    return model.getObjVal(), {v.name: model.getVal(v) for v in model.getVars()}


def highs(path):
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    assert model.readModel(str(path)) == highspy.HighsStatus.kOk
    model.run()
    if model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return math.inf, {}
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = zip(model.getLp().col_names_, model.getSolution().col_value, strict=True)
    return model.getObjectiveValue(), dict(values)


def gurobi(path):
    gp = pytest.importorskip("gurobipy")
    with gp.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0}) as env:
        model = gp.read(str(path), env)
        model.optimize()
        if model.Status != gp.GRB.OPTIMAL:
            return math.inf, {}
        return model.ObjVal, {v.VarName: v.X for v in model.getVars()}


def ours(path):
    instance = qspp.read(path)
    result = qspp.solve(instance, threads=1)
    return result.cost, {instance.arc_names[e]: 1 for e in result.arcs}


def check(case, Q, folder, constant=0):
    ends = NAMES[case.source], NAMES[case.target]
    tail, head = ([NAMES[v] for v in side] for side in (case.tail, case.head))
    instance = qspp.Instance(tail, head, case.c, Q, *ends, constant=constant, vertices=ends)
    for solver in [scip, highs]:
        for path in [folder / "model.lp", folder / "model.mps"]:
            qspp.write(instance, path, linear=solver is highs)
            assert max(map(len, path.read_text("ascii").splitlines())) < 255
            cost, values = solver(path)
            assert cost == pytest.approx(case.optimum() + constant, abs=1e-4)
            used = [int(name[1:]) for name, x in values.items() if name[0] == "x" and x > 0.5]
            assert cost == math.inf or sorted(used) in map(sorted, case.paths())


@pytest.mark.parametrize("seed", range(60))
def test_random_instances(seed, tmp_path):
    case = random_case(seed, acyclic=seed % 7 == 0, kind=KINDS[seed % 4], most_vertices=6)
    Q = sparse.coo_array(case.Q) if seed % 3 else case.Q
    if seed % 5 == 0:
        Q = qspp.Factor(np.random.default_rng(seed).integers(-3, 4, (len(case.c), 2)))
        case = case._replace(Q=Q.F @ Q.F.T)
    check(case, Q, tmp_path, constant=seed % 9 - 4)


def reaches_the_optimum(solver, seed, scales, folder):
    """On a random instance with a constant, costs times one of the scales, and perhaps rows."""
    case = random_case(seed, acyclic=seed % 7 == 0, kind=KINDS[seed % 4], most_vertices=6)
    rng, m = np.random.default_rng(seed), len(case.c)
    scale, row_scale = rng.choice(scales), rng.choice([*scales, 1e-9, 1e-30])
    A, middle = rng.integers(-2, 4, (seed % 3, m)), rng.integers(-1, 5, seed % 3)
    lower, upper = (middle + sign * rng.choice([0, 2, 3, np.inf], len(A)) for sign in (-1, 1))
    sums = ((path, A[:, path].sum(axis=1)) for path in case.paths())
    kept = [sorted(path) for path, total in sums if ((lower <= total) & (total <= upper)).all()]
    best = min((case.cost(path) for path in kept), default=math.inf) + (constant := seed % 9 - 4)
    instance = qspp.Instance(
        *case._replace(c=scale * case.c, Q=scale * case.Q),
        constant=scale * constant,
        constraints=(row_scale * A, row_scale * lower, row_scale * upper),
        vertices=case[-2:],
    )
    for path in [folder / "model.lp", folder / "model.mps"]:
        qspp.write(instance, path, linear=solver is highs or rng.random() < 0.3)
        cost, values = solver(path)
        assert cost / scale == pytest.approx(best, abs=1e-9 if solver is ours else 1e-3)
        used = [int(name[1:]) for name, x in values.items() if name[0] == "x" and x > 0.5]
        assert cost == math.inf or sorted(used) in kept


@pytest.mark.parametrize(
    ("solver", "scales"),
    [
        (ours, [1e-90, 1e-15, 1e-12, 1 / 3, 1e12, 1e17]),
        *[(solver, [1e-3, 1 / 3, 1e6, 1e12]) for solver in (gurobi, scip, highs)],
    ],
)
def test_constants_and_constraints_at_extreme_scales(solver, scales, tmp_path):
    """The others' tolerances are absolute, so that they take smaller costs for 0."""
    for seed in range(48):
        reaches_the_optimum(solver, seed, scales, tmp_path)


@pytest.mark.parametrize("solver", [ours, gurobi, scip, highs])
def test_the_constant_is_no_name(solver, tmp_path):
    qspp.write(qspp.Instance(["s"], ["t"], [5], None, "s", "t", constant=100), tmp_path / "m.lp")
    assert solver(tmp_path / "m.lp")[0] == 105


@pytest.mark.parametrize(
    ("c", "pair"),
    [
        ([1, 9, 0, 0, 9, 1], 0),
        ([1, 9, -5, -5, 9, 1], 0),
        ([1, 9, 1, 1, 9, 1], -30),
        ([50, 1, -5, -5, 50, 1], 0),
    ],
    ids=["free cycle", "negative cycle", "negative pair", "cycle on the path"],
)
def test_a_cycle_never_pays(c, pair, tmp_path):
    Q = np.zeros((6, 6))
    Q[0, 3] = pair
    check(Case([0, 0, 1, 2, 2, 1], [3, 1, 2, 1, 3, 3], np.array(c, float), Q, 0, 3), Q, tmp_path)


@pytest.mark.parametrize("target", [1, 0], ids=["source is target", "no path"])
def test_a_model_with_no_arcs(target, tmp_path):
    check(Case([0], [1], np.ones(1), np.zeros((1, 1)), 1, target), None, tmp_path)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize(
    "costs",
    [
        {"c": [1e20, 1]},
        {"constant": -1e20},
        {"constraints": ([1, 1], 0, 1e20)},
        {"Q": [[0, 1e20], [0, 0]]},
        {"Q": qspp.Factor([[1e25], [1]])},
        {"Q": qspp.Factor([[1e10], [-1e10]])},
    ],
)
def test_a_cost_that_solvers_take_as_infinite_is_refused(costs, linear, tmp_path):
    instance = qspp.Instance([0, 1], [1, 2], **{"c": [1, 1]} | costs, source=0, target=2)
    with pytest.raises(qspp.InputError, match="scale it down"):
        qspp.write(instance, tmp_path / "model.lp", linear=linear)


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_large_qap_is_refused_before_its_pairs_are_built(cli, tmp_path):
    numbers = np.random.default_rng(0).integers(0, 100, 20_000)
    (tmp_path / "big.dat").write_text(" ".join(map(str, [100, *numbers])))

    def convert():
        ran = cli("convert", tmp_path / "big.dat", tmp_path / "big.mps")
        assert ran.status == 2 and "over the limit of 5,000,000" in ran.err

    assert peak_bytes(convert) < 50e6


def test_a_large_factor_is_refused_before_its_pairs_are_built(tmp_path):
    m = 15_000
    instance = qspp.Instance(
        range(m), range(1, m + 1), np.ones(m), qspp.Factor(np.ones((m, 1))), 0, m
    )

    def write():
        with pytest.raises(qspp.InputError, match="over the limit of 5,000,000"):
            qspp.write(instance, tmp_path / "big.lp", linear=True)

    assert peak_bytes(write) < 50e6


def test_a_qaps_pairs_are_counted_as_they_are_built():
    A, B = np.random.default_rng(0).integers(-1, 2, (2, 5, 5)).astype(float)
    assert sum(pair_counts(A, B)) == np.count_nonzero(np.triu(from_qap(A, B).Q, 1))
