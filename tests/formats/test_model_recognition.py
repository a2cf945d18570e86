"""A model gives each path its own objective value, or is refused by the part that does not fit."""

import json
import math
import random

import numpy as np
import pyscipopt
import pytest
from model_files import STYLES, as_model, best_flow, mutate, path_costs, random_problem, scramble
from oracle import random_case
from scipy import sparse

import qspp
from qspp.formats._files import load

DIAMOND = """Minimize
 cost: sa + 2 sb + 3 ab + 4 at + 5 bt + [ 20 sa * at ] / 2
Subject To
 s: sa + sb = 1
 a: ab + at - sa = 0
 b: bt - sb - ab = 0
 t: at + bt = 1
Bounds
Binaries
 sa sb ab at bt
End
"""


def diamond(folder, *changes):
    text = DIAMOND
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "m.lp").write_text(text)
    return folder / "m.lp"


def expected_costs(case, names, constant=0):
    costs = {frozenset(names[e] for e in p): case.cost(p) + constant for p in case.paths()}
    return {path: cost for path, cost in costs.items() if cost < math.inf}


def scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal() if model.getNSols() else None


@pytest.mark.parametrize("seed", range(120))
def test_every_path_keeps_its_cost_however_the_model_is_written(seed, tmp_path):
    case, rng, ordered = random_problem(seed), random.Random(seed), seed % 7 < 2
    model, names = as_model(case, rng, linear=seed % 3 == 0, ordered=ordered)
    constant = scramble(model, rng)
    instance, _, _, stated = load(model.save(tmp_path / rng.choice(["m.lp", "m.mps"])))
    assert path_costs(instance) == expected_costs(case, names, constant)
    assert stated.maximised == model.maximise
    if not ordered and best_flow(case) < case.optimum():
        assert stated.cycle_could_gain
    if seed % 4 == 0 or seed % 5 == 0:  # No negative cost, or no cycle.
        assert not stated.cycle_could_gain


@pytest.mark.parametrize("seed", range(20))
def test_the_objective_is_scips(seed, cli, tmp_path):
    case, rng = random_problem(seed), random.Random(seed)
    model, _ = as_model(case, rng, linear=seed % 2, ordered=True, styles=STYLES[:2])
    scramble(model, rng)
    path = model.save(tmp_path / "m.lp")
    answer = json.loads(cli("solve", path, "--json", "--threads", 1).out)
    assert answer["objective"] == pytest.approx(scip(path), abs=1e-5)


def is_read_as_scip_reads_it(seed, path):
    """False if a model with one random change is refused."""
    case, rng = random_problem(seed), random.Random(seed)
    model, _ = as_model(case, rng, linear=seed % 3, ordered=rng.random() < 0.6, styles=STYLES[:2])
    mutate(model, rng)
    scramble(model, rng)
    try:
        instance, _, _, stated = load(model.save(path))
    except qspp.InputError:
        return False
    ours, theirs = min(path_costs(instance).values(), default=math.inf), scip(path)
    theirs = math.inf if theirs is None else stated.value(theirs)
    assert ours == pytest.approx(theirs, abs=1e-4) or (stated.cycle_could_gain and ours > theirs)
    return True


def test_a_changed_model_is_refused_or_read_rightly(tmp_path):
    assert 60 < sum(is_read_as_scip_reads_it(seed, tmp_path / "m.lp") for seed in range(100)) < 100


@pytest.mark.parametrize("seed", range(60))
def test_our_exports_are_read_back(seed, tmp_path):
    kind = ["whole", "signed", "zeros", "forbidden", "float"][seed % 5]
    case = random_case(seed, acyclic=seed % 7 == 0, kind=kind, most_vertices=6)
    Q = sparse.coo_array(case.Q)
    if seed % 3 == 0:
        Q = qspp.Factor(np.random.default_rng(seed).integers(-3, 4, (len(case.c), 2)) / 4)
        case = case._replace(Q=Q.F @ Q.F.T)
    expected = expected_costs(case, [f"x{e}" for e in range(len(case.c))], seed)
    given = qspp.Instance(*case._replace(Q=Q), constant=seed, vertices=case[-2:])
    for name, linear in [("m.lp", seed % 2 == 0), ("m.mps", seed % 2 == 1)]:
        qspp.write(given, tmp_path / name, linear=linear)
        instance, _, _, stated = load(tmp_path / name)
        assert path_costs(instance) == pytest.approx(expected, rel=1e-12)
        assert not stated.cycle_could_gain


def test_an_exported_factor_stays_one(tmp_path):
    F = [[1, -2], [0.5, 1e-17], [3, 0]]
    qspp.write(
        qspp.Instance([0, 1, 0], [1, 2, 2], [1, 2, 3], qspp.Factor(F), 0, 2), tmp_path / "m.lp"
    )
    instance = qspp.read(tmp_path / "m.lp")
    rows = dict(zip(instance.arc_names, instance.Q.F.tolist(), strict=True))
    assert rows == {"x0": [1, -2], "x1": [0.5, 1e-17], "x2": [3, 0]}


@pytest.mark.parametrize(("target", "cost"), [(1, 7), (0, math.inf)])
def test_an_export_without_arcs(target, cost, tmp_path):
    qspp.write(qspp.Instance([0], [1], [1], None, 1, target, constant=7), tmp_path / "m.mps")
    assert qspp.solve(qspp.read(tmp_path / "m.mps")).cost == cost


def with_rows(*rows):
    return "Bounds", "\n".join([*rows, "Bounds"])


ORDER = [" o1: ua - ub + 4 ab <= 3", " o2: ub - ut + 4 bt <= 3"]


@pytest.mark.parametrize(
    ("changes", "costs"),
    [
        ((), [15, 9, 7]),
        (with_rows(" k: sa + ab + sb <= 1"), [15, None, 7]),
        (with_rows(" k: 2 sa + 3 at <= 4"), [None, 9, 7]),
        (with_rows(" k: 0.1 sa + 0.2 at <= 0.3"), [15, 9, 7]),
        (with_rows(" k: ab + sb <= 0"), [15, None, None]),
        (with_rows(" k: sa + sb + ab <= 2", " l: sa - at >= -1"), [15, 9, 7]),
        (with_rows(" Lazy Constraints", " k: sb + bt <= 1"), [15, 9, None]),
        (with_rows(*ORDER), [15, 9, 7]),
        (
            ("cost:", "cost: 5 one + [ 2 one * sb ] / 2 +", "Bounds", "Bounds\n one = 2"),
            [25, 19, 19],
        ),
        (("cost:", "cost: 2 w +", *with_rows(" d: 2 w - 6 ab = 2")), [17, 17, 9]),
        (("20 sa * at", "6 w ^ 2", *with_rows(" d: w - sa - at = 0")), [17, 12, 7]),
        (("20 sa * at", "8 w ^ 2", *with_rows(" d: w - sa - at = 1")), [41, 25, 11]),
        (("20 sa * at", "2 w * sa", *with_rows(" d: w - bt = 1")), [6, 11, 7]),
        (("cost:", "cost: 3 loop +", " sa sb", " loop sa sb"), [15, 9, 7]),
        (("20 sa", "2e25 sa"), [1e25, 9, 7]),
        (with_rows(" budget: sa + 2 ab + 2 bt <= 4", " k: sa + bt >= 1"), [15, None, 7]),
        (with_rows(" either: ab + at >= 1"), [15, 9, None]),
        (with_rows(" implies: sa - bt <= 0"), [None, 9, 7]),
        (with_rows(" hops: sa + sb + ab + at + bt = 2"), [15, None, 7]),
        (("Subject To", "Subject To\n same: sa - bt = 0"), [None, 9, None]),
        (("Subject To", "Subject To\n one: ab + at = 1"), [15, 9, None]),
        (("Subject To", "Subject To\n again: sa + sb = 1"), [15, 9, 7]),
        (("Bounds", "Bounds\n ab = 1"), [None, 9, None]),
        (with_rows(" d: w + sa - sb = 0"), [None, None, 7]),
        (("Bounds", " range: sa + ab + bt + r = 3\nBounds\n r <= 1"), [None, 9, None]),
        (with_rows(" i: sa = 1 -> bt = 0"), [15, None, 7]),
        (with_rows(" i: at = 0 -> - sa >= 0"), [15, None, 7]),
        (
            ("cost:", "cost: 4 y +", "End", "General Constraints\n y = AND ( sa , bt )\nEnd"),
            [15, 13, 7],
        ),
        (
            ("cost:", "cost: - y +", "End", "General Constraints\n g: y = OR ( at , sb )\nEnd"),
            [14, 9, 6],
        ),
        (("ab + at - sa", "1e-13 ab + 1e-13 at - 1e-13 sa"), [15, 9, 7]),
        (with_rows(" k: 1e13 sa <= 9999999999999"), [None, None, 7]),
        (with_rows(" k: 1e13 sa + 1e13 bt + ab <= 2e13"), [15, None, 7]),
        (with_rows(" k: 1e30 sa + 1e30 at <= 1e30"), [None, 9, 7]),
        (with_rows(" k: 1e-20 sa + 1e-20 at <= 1e-20"), [None, 9, 7]),
        (("cost:", "cost: y +", *with_rows(" k: 1e12 y >= 1"), " sa sb", " y sa sb"), [16, 10, 8]),
        (
            ("cost:", "cost: y +", *with_rows(f" k: sa + at - {2.0**-50} y <= 1")),
            [15 + 2**50, 9, 7],
        ),
        *[
            (
                (
                    "cost:",
                    "cost: y +",
                    *with_rows(f" k: sa + at - {M} y <= 1"),
                    " sa sb",
                    " y sa sb",
                ),
                [16, 9, 7],
            )
            for M in [1, 1e12, 1e30]
        ],
        (("20 sa * at", "2 sa * at + 4 at * sa + 2 sb ^ 2", "2 sb +", "sb + sb +"), [8, 9, 8]),
    ],
)
def test_what_else_a_model_may_hold(changes, costs, tmp_path):
    paths = [frozenset(path.split()) for path in ["sa at", "sa ab bt", "sb bt"]]
    expected = {path: cost for path, cost in zip(paths, costs, strict=True) if cost}
    assert path_costs(qspp.read(diamond(tmp_path, *changes))) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("ab + at - sa", "ab + 2 at - sa"), "row 'a'.*differ in size"),
        (("sb - ab = 0", "sb - ab = 1"), "row '[bt]'"),
        (("- sb - ab", "- sb + ab"), "row '[ab]'.*signs clash"),
        (("at + bt = 1", "at + bt = -1"), "row 't'.*signs clash"),
        ((" sa sb ab", " sa sb"), "variable 'ab'.*not binary"),
        (("cost:", "cost: 3 w +"), "variable 'w'.*in no flow equation"),
        (("cost:", "cost: - w +", " sa sb", " w sa sb"), "variable 'w'.*in no flow equation"),
        (("cost:", "cost: w +", *with_rows(" k: sa + ab + bt - w <= 2")), "row 'k'.*'w'"),
        (("cost:", "cost: - w +", *with_rows(" k: sa + at - w <= 1")), "row 'k'.*'w'"),
        ((*with_rows(*ORDER), "Binaries", " ut <= 1\nBinaries"), "row 'o1'"),
        (with_rows(*ORDER, " o3: ut - ua + 4 at <= 3"), "row 'o1'"),
        (("cost:", "cost: ua +", *with_rows(*ORDER)), "row 'o1'"),
        (("sa + sb = 1", "sa + sb + 1 = 2"), "line 4: in 's': a constant on the left"),
        (with_rows(" q: [ sa * bt ] <= 0"), "line 8: in 'q': quadratic constraints"),
        (("+ [ 20 sa * at ] / 2", "", *with_rows(" q: [ sa * bt ] <= 0")), "row 'q'.*products"),
        (with_rows(" i: sa = 1 -> w <= 5"), "row 'i'.*give its variables bounds"),
        (
            ("End", "General Constraints\n g: w = MAX ( sa , bt , 0 )\nEnd"),
            "constraint 'g' is no AND",
        ),
        (("End", "SOS\n k: S1:: sa:1 bt:2\nEnd"), "line 11: SOS"),
        (("End", "Semi-continuous\n sa\nEnd"), "variable 'sa'.*semi-continuous"),
        (("End", ""), "expected 'end'"),
        (("4 at", "1e999 at"), "over the limit"),
    ],
)
def test_what_does_not_fit_is_named(changes, message, tmp_path):
    with pytest.raises(qspp.InputError, match=f"m.lp.*{message}"):
        qspp.read(diamond(tmp_path, *changes))


def test_a_model_with_other_ends_is_refused(tmp_path):
    with pytest.raises(qspp.InputError, match="cannot be changed"):
        qspp.read(diamond(tmp_path), source="a")


@pytest.mark.parametrize("sign", ["", "-"])
def test_names_give_the_direction(sign, tmp_path):
    rows = "a: x_1_2 + x_1_3 = 1\n b: x_1_2 - x_2_3 = 0\n c: x_1_3 + x_2_3 = 1"
    rows = "\n".join(rows.split("\n")[:: -1 if sign else 1])
    (tmp_path / "m.lp").write_text(f"min\n x_1_3\nst\n {rows}\nbin\n x_1_2 x_1_3 x_2_3\nend")
    assert qspp.solve(qspp.read(tmp_path / "m.lp")).vertices == ["a", "b", "c"]


def test_a_maximum_is_shown_as_the_model_has_it(cli, tmp_path):
    path = diamond(tmp_path, "Minimize", "Maximize", "cost:", "cost: 100 +")
    ran = cli("solve", path)
    assert "variables sa, at" in ran.out and "objective 115 (maximised" in ran.out
    assert "minus its objective" in ran.err
    early = json.loads(cli("solve", path, "--json", "--time-limit", 0).out)
    assert early["status"] == "limit" and early["sense"] == "maximize"
    assert -early["cost"] == early["objective"] <= 115 <= early["objective_bound"]
    assert early["lower_bound"] == -early["objective_bound"]


@pytest.mark.parametrize(("cost", "gains"), [(-3, False), (-4, True)])
def test_a_cycle_that_could_gain_is_reported(cost, gains, cli, tmp_path):
    changes = "cost:", f"cost: {cost} ba +", "a: ab", "a: - ba + ab", "b: bt", "b: ba + bt"
    path = diamond(tmp_path, *changes, " sa sb", " ba sa sb")
    ran = cli("solve", path, "--json")
    answer = json.loads(ran.out)
    assert answer["cycle_could_gain"] == ("detached cycle" in ran.err) == gains
    assert (answer["objective"], answer["arc_ids"]) == (6 + cost, ["sb", "ba", "at"])
    assert answer["objective_bound"] == (None if gains else 6 + cost)
    assert ("may do better with a cycle" in cli("solve", path).out) == gains


@pytest.mark.parametrize(
    ("name", "optimum"), [("QPLIB_7139.lp", 621), ("QPLIB_7139.mps", 621), ("QPLIB_7164.lp", 1551)]
)
def test_qplib(name, optimum, data):
    result = qspp.solve(qspp.read(data / "qplib" / name))
    assert (result.status, result.cost) == ("optimal", optimum)
