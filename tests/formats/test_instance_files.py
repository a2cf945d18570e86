"""Every format that goes both ways, and what each refuses."""

import io
import json
import math
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from oracle import random_case
from saved_forms import FORMS, MATRIX_FORMS, save
from scipy import sparse
from scipy.io import loadmat

import qspp
from qspp import InputError

SAMPLES = Path(__file__).with_name("samples")
SUFFIXES = [".npz", ".json", ".csv", ".mat"]
NAMES = ["=1+1", "007", "7", "Liège, Nord", '"q"', "# x", "a\nb", "東京", "'=a", "NA"]
ARCS = "id,from,to,cost\n01,Liège,b c,1.5\n1,b c,007,2\né,Liège,007,ban\n"


def same_costs(instance, case):
    for arcs in [*case.paths(), list(range(len(case.c)))]:
        scale = (
            np.abs(np.nan_to_num(case.Q, posinf=0)).sum() + np.abs(case.c[case.c < np.inf]).sum()
        )
        assert instance.cost(arcs) == pytest.approx(case.cost(arcs), rel=0, abs=1e-15 * scale)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("form", ["dense", "sparse", "factor"])
def test_a_round_trip_keeps_the_cost_of_every_path(suffix, form, tmp_path):
    for seed in range(28):
        case = random_case(seed, acyclic=False, most_vertices=5)
        Q = sparse.coo_array(case.Q) if form == "sparse" else case.Q
        if form == "factor":
            Q = qspp.Factor(np.random.default_rng(seed).integers(-4, 5, (len(case.c), 2)) / 4)
            case = case._replace(Q=Q.F @ Q.F.T)
        name = NAMES.__getitem__ if seed % 2 else int
        ends = {"source": name(case.source), "target": name(case.target)}
        tail, head = list(map(name, case.tail)), list(map(name, case.head))
        ids = [f"{NAMES[e % 10]}{e // 10 or ''}" for e in range(len(tail))] if seed % 3 else None
        given = qspp.Instance(tail, head, case.c, Q, **ends, vertices=ends.values(), arc_names=ids)
        qspp.write(given, tmp_path / f"i{suffix}")
        back = qspp.read(tmp_path / f"i{suffix}")
        kept = str if suffix == ".csv" else lambda v: v
        assert back.tail + back.head == list(map(kept, tail + head))
        assert [back.source, back.target] == list(map(kept, ends.values()))
        assert back.arc_names == ids
        assert type(back.Q) is type(given.Q) or (suffix, form) == (".csv", "factor")
        same_costs(back, case)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_version_1_stays_readable(suffix):
    instance = qspp.read(SAMPLES / f"version1{suffix}")
    assert (instance.source, instance.target, instance.arc_names[3]) == ("home", "work", "ferry")
    assert [instance.cost(arcs) for arcs in ([0, 1], [0, 3, 4], [2, 4])] == [10, 7, 8.5]
    assert suffix == ".csv" or instance.coordinates["market"] == (2, -1)
    assert qspp.read(SAMPLES / f"version1{suffix}", source="island").source == "island"


def rows_of(instance):
    A, lower, upper = instance.constraints
    return A.toarray().tolist(), lower.tolist(), upper.tolist()


def version_in(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())["version"]
    return np.load(path)["version"] if path.suffix == ".npz" else loadmat(path)["qspp_version"]


@pytest.mark.parametrize("suffix", [".npz", ".json", ".mat"])
def test_version_2_stays_readable(suffix):
    instance = qspp.read(SAMPLES / f"version2{suffix}")
    assert rows_of(instance) == ([[1, 0, 0, 2.5, 0], [0, 0, 0, 1, -1]], [-math.inf, -1], [3, 0])


@pytest.mark.parametrize("suffix", [".npz", ".json", ".mat"])
@pytest.mark.parametrize("rows", range(5))
def test_constraints_and_only_they_need_version_2(suffix, rows, tmp_path):
    A = np.array([[0.1, -2, 1e-30], [0, 0, 0], [1, 1, 1], [0, 3, 0]])[:rows]
    lower, upper = [-1 / 3, -math.inf, 2, 1][:rows], [math.inf, math.inf, 2, 1e90][:rows]
    names = [1, "1", "é"] if suffix == ".json" else None
    given = qspp.Instance(
        [*"sas"],
        [*"att"],
        [1, 2, 3],
        None,
        "s",
        "t",
        constraints=(A, lower, upper),
        arc_names=names,
    )
    qspp.write(given, path := tmp_path / f"i{suffix}")
    assert version_in(path) == (2 if rows else 1)
    assert rows_of(qspp.read(path)) == rows_of(given) if rows else not qspp.read(path).constraints


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"terms": [["ferry", 1]]}, " has neither 'lower' nor 'upper'"),
        ({"terms": [["fery", 1]], "upper": 1}, ": no arc has the id 'fery'; did you mean 'ferry'"),
        ({"terms": [["ferry", 1], ["ferry", 2]], "upper": 1}, ": arc 'ferry' is listed twice"),
        ({"terms": {"ferry": 1}, "upper": 1}, ": terms must be a list"),
        ({"terms": ["ferry"], "upper": 1}, r": terms\[0\] must be \[id, coefficient\]"),
        ({"terms": [], "upper": "1"}, ": upper is '1', but must be a number"),
        ({"terms": [], "uper": 1}, " has the unknown key 'uper'; did you mean 'upper'"),
    ],
)
def test_faults_in_a_constraint(row, message, tmp_path):
    top = json.loads((SAMPLES / "version2.json").read_text())
    (tmp_path / "i.json").write_text(json.dumps(top | {"constraints": [row]}))
    with pytest.raises(InputError, match=rf"i.json: constraints\[0\]{message}"):
        qspp.read(tmp_path / "i.json")


def test_a_table_does_not_drop_constraints(cli, tmp_path):
    ran = cli("convert", SAMPLES / "version2.json", tmp_path / "i.csv")
    assert ran.status == 2 and "cannot hold constraints" in ran.err
    assert not list(tmp_path.iterdir())


def test_a_budget_names_a_column(cli, tmp_path):
    table = tmp_path / "arcs.csv"
    table.write_text("from,to,minutes,Toll (EUR)\ns,t,1,5\ns,a,1,0.1\na,t,1,0.2\ns,t,9,0\n")
    ends = table, "--source", "s", "--target", "t"

    def solved(*budgets):
        return cli("solve", *ends, "--json", *(f"--budget={budget}" for budget in budgets))

    budgets = [["toll=5"], ["toll=0.3"], ["toll<=0.29", "toll=5"], ["toll=-1"]]
    assert [json.loads(solved(*given).out)["cost"] for given in budgets] == [1, 2, 9, None]
    assert "not COLUMN=LIMIT" in solved("toll").err and "not COLUMN=LIMIT" in solved("toll=1,5").err
    assert "did you mean" in solved("minuts=3").err
    assert "--budget does not" in cli("solve", SAMPLES / "version1.json", "--budget", "a=1").err
    cli("convert", table, tmp_path / "i.json", *ends[1:], "--budget", "toll=1")
    assert "constraints      1\n" in cli("inspect", tmp_path / "i.json").out


@pytest.mark.parametrize("suffix", [".npz", ".json", ".mat"])
def test_an_instance_with_no_arcs(suffix, tmp_path):
    qspp.write(qspp.Instance([], [], [], None, "a", "a", vertices=["a"]), tmp_path / f"i{suffix}")
    assert qspp.read(tmp_path / f"i{suffix}").vertices == ["a"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_large_sparse_q_stays_sparse(suffix, tmp_path):
    m = 21_000
    Q = sparse.eye_array(m, k=1)
    instance = qspp.Instance(range(m), range(1, m + 1), np.ones(m), Q, 0, m)
    qspp.write(instance, tmp_path / f"i{suffix}")
    assert qspp.read(tmp_path / f"i{suffix}").cost(range(m)) == 2 * m - 1


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".mat"])
def test_names_that_would_merge_are_refused(suffix, tmp_path):
    with pytest.raises(InputError, match="1 and '1' are the same as text"):
        qspp.write(qspp.Instance([1], ["1"], [1], None, 1, "1"), tmp_path / f"i{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".npz", ".json"])
def test_reading_loads_no_other_format(suffix):
    heavy = "{'scipy.io', 'numba', 'networkx', 'matplotlib', 'qspp.formats.tables._table'}"
    code = f"import qspp, sys; qspp.read(sys.argv[1]); assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, SAMPLES / f"version1{suffix}"], check=True)


PLAIN = {
    "tail": [0, 1],
    "head": [1, 2],
    "c": [1, 2],
    "Q": [[0, 3], [4, 0]],
    "source": 0,
    "target": 2,
}


def test_a_plain_npz(tmp_path, caplog):
    np.savez_compressed(tmp_path / "i.npz", **PLAIN, cordinates=[1])
    assert qspp.read(tmp_path / "i.npz").cost([0, 1]) == 10
    assert "'cordinates' is not used; did you mean 'coordinates'?" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Q": sparse.eye_array(2)}, "never unpickled; save a sparse Q as Q_row"),
        ({"Q": None, "q": np.eye(2)}, "did you mean 'Q'"),
        ({"c": None, "C": [1, 2]}, "no array 'c'; did you mean 'C'"),
        ({"Q": np.eye(3)}, r"Q has shape \(3, 3\)"),
        ({"c": [1, math.nan]}, r"c\[1\] is NaN"),
        ({"source": None}, "names no source"),
        ({"version": 3}, "version is 3"),
        ({"constraint_A": [1, 1]}, "constraints need a matrix, and constraint_lower or"),
        ({"constraint_upper": 1}, "constraints need a matrix"),
        ({"constraints_A": [1, 1]}, "did you mean 'constraint_A'"),
        ({"constraint_row": [0], "constraint_upper": 1}, "give constraint_A, or constraint_row"),
        ({"Q_factor": np.eye(2)}, "has Q, Q_factor"),
        ({"Q": None, "Q_row": [0], "Q_col": [2], "Q_data": [1]}, "Q_col must hold integers"),
    ],
)
def test_faults_in_npz(change, message, tmp_path):
    np.savez(tmp_path / "i.npz", **{k: v for k, v in (PLAIN | change).items() if v is not None})
    with pytest.raises(InputError, match=f"i.npz: .*{message}"):
        qspp.read(tmp_path / "i.npz")


@pytest.mark.parametrize(
    ("key", "shape", "message"),
    [
        ("Q", (10**6, 10**6), "over the limit of 20,000"),
        ("Q", (19_000, 19_000), "cut off"),
        ("tail", (10**12,), "over the limit"),
        ("vertices", (10**12, 0), "over the limit"),
    ],
)
def test_an_npz_that_claims_a_huge_size(key, shape, message, tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "i.npz", "w") as archive:
        archive.writestr(f"{key}.npy", header.getvalue())
    with pytest.raises(InputError, match=message):
        qspp.read(tmp_path / "i.npz")


TYPED = """{"version": 1, "source": "s", "target": "é",
"arcs": [{"id": "a", "from": "s", "to": 1, "cost": 1}, {"id": 2, "from": 1, "to": "é", "cost": 2}],
"pairs": [["a", 2, 5]]}"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_typed_json(encoding, tmp_path):
    (tmp_path / "i.json").write_text(TYPED, encoding, newline="\r\n")
    instance = qspp.read(tmp_path / "i.json")
    assert (instance.cost([0, 1]), instance.head) == (8, [1, "é"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"pairs"', '"pair"', "unknown key 'pair'; did you mean 'pairs'"),
        ('"cost": 1', '"cots": 1', r"arcs\[0\] has the unknown key 'cots'"),
        ('"cost": 1', '"cost": 1, "cost": 2', "'cost' appears twice"),
        ('"cost": 1', '"cost": NaN', r"arcs\[0\].cost is 'NaN'"),
        ('"cost": 1', '"cost": 1e999', "over the limit"),
        ('"cost": 1', '"cost": null', "cannot be null"),
        ('"cost": 1', '"cost": true', "cannot be true"),
        ('"cost": 1', '"cost": ' + "1" * 5000, "too many digits"),
        ('"cost": 1', '"cost": ' + "[" * 100_000, "nested"),
        ('"from": 1', '"from": "1"', "1 and '1' are the same as text"),
        ('"version": 1', '"version": 3, "new": 0', "version is 3"),
        ('"version": 1', '"version": "1"', "must be a number, not the text"),
        ('"version": 1,', "", 'add "version": 1'),
        ('"id": "a", ', "", r"arcs\[0\] has no 'id'"),
        ('"version": 1', '"version": 1, "vertices": ["s", 1, "e"]', "'é' is not in vertices"),
        ('"version": 1', '"version": 1, "Q": [[0, 1], [1, 0]]', "both 'pairs' and 'Q'"),
        ('["a", 2, 5]', '["a", 3, 5]', r"pairs\[0\]: no arc has the id 3"),
        ('["a", 2, 5]', '["a", 2, 5], [2, "a", 5]', r"pairs\[1\].*also at pairs\[0\]"),
        ('["a", 2, 5]', '["a", "a", 5]', "paired with itself"),
        ("5]]}", "5]],}", "line 3: JSON allows no comma"),
        ("5]]}", "5]", "line 3: the file is cut off"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_in_json(old, new, message, tmp_path):
    (tmp_path / "i.json").write_text(TYPED.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"i.json.*{message}"):
        qspp.read(tmp_path / "i.json")


def test_written_json_is_strict(tmp_path):
    qspp.write(qspp.Instance([0], [1], [math.inf], [[math.inf]], 0, 1), tmp_path / "i.json")
    written = json.loads((tmp_path / "i.json").read_text(), parse_constant=pytest.fail)
    assert written["Q"] == [["ban"]]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_arcs_and_pairs(form, tmp_path):
    save(form, "from_link,to_link,cost\n1,01,0.25\né,1,ban\n", tmp_path / "i.pairs.csv")
    instance = qspp.read(save(form, ARCS, tmp_path / "i.csv"), source="Liège", target="007")
    assert (instance.head, instance.arc_names) == (["b c", "007", "007"], ["01", "1", "é"])
    assert (instance.cost([0, 1]), instance.c[2], instance.Q[1, 2]) == (3.75, math.inf, math.inf)


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_every_form_of_arcs_and_a_matrix(form, tmp_path):
    matrix = save(form, "1,0.25,0\n2,0,inf\n0,0,0\n", tmp_path / "q.csv")
    path = save(form, ARCS, tmp_path / "i.csv")
    assert qspp.read(path, source="Liège", target="007", matrix=matrix).cost([0, 1]) == 6.75


def test_pairs_may_spell_ids_with_a_point(tmp_path):
    (tmp_path / "i.csv").write_text("from,to,cost\ns,a,1\na,t,2\n")
    (tmp_path / "i.pairs.csv").write_text("arc1,arc2,cost\n1.0,2.0,5\n")
    assert qspp.read(tmp_path / "i.csv", source="s", target="t").cost([0, 1]) == 8


def test_a_table_says_what_it_assumes(tmp_path, caplog):
    caplog.set_level("INFO")
    (tmp_path / "i.csv").write_text("u,v,minutes,note\n1,2,3,x\n")
    assert qspp.read(tmp_path / "i.csv", source=1, target=2).c.tolist() == [3]
    for said in ["from column 'minutes'", "'note' is not used", "no i.pairs.csv or i.Q.csv"]:
        assert said in caplog.text


def test_the_england_table_needs_a_choice_of_cost(data):
    path, ends = data / "england/E2_edge_table.csv", {"source": 48, "target": 29}
    with pytest.raises(InputError, match=r"choose one of 'Length \(m\)', .* with `weight`"):
        qspp.read(path, **ends)
    assert qspp.read(path, weight="length", **ends).cost([0]) == 6022.5


QAP = "3\n\n0 1 2\n1 0 3\n2 3 0\n\n0 5 1\n5 0 7\n1 7 0\n"


@pytest.mark.parametrize(
    "text", [QAP, QAP.replace("\n", " "), "# note\n" + QAP, QAP.replace("3\n", "3 40\n", 1)]
)
def test_qaplib(text, tmp_path):
    (tmp_path / "i.dat").write_text(text, "utf-16")
    assert qspp.read(tmp_path / "i.dat").cost([0, 4, 8]) == 2 * (5 + 2 + 21)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1000000000\n1 2", "line 1: the size 1,000,000,000 is over the limit of 141"),
        (QAP[:-4], "has 16 numbers after the size, but 3 needs 18"),
        (QAP.replace("5 0 7", "5 0 7,5"), "line 8: '7,5' is not a number"),
        ("nug12\n" + QAP, "line 1: a QAPLIB file starts with its size"),
    ],
)
def test_faults_in_qaplib(text, message, tmp_path):
    (tmp_path / "i.dat").write_text(text)
    with pytest.raises(InputError, match=message):
        qspp.read(tmp_path / "i.dat")


def test_convert_never_writes_over_an_input(cli, tmp_path):
    arcs, pairs = tmp_path / "a.csv", tmp_path / "b.pairs.csv"
    arcs.write_text("from,to,cost\ns,t,1\n")
    pairs.write_text("arc1,arc2,cost\n")
    options = ["--pairs", pairs, "--source", "s", "--target", "t"]
    for output in [arcs, pairs, tmp_path / "b.csv"]:
        ran = cli("convert", arcs, output, *options)
        assert ran.status == 2 and "would overwrite the input" in ran.err
    assert (arcs.read_text(), pairs.read_text()) == ("from,to,cost\ns,t,1\n", "arc1,arc2,cost\n")
    assert cli("convert", arcs, tmp_path / "b.json", *options).status == 0
    assert qspp.read(tmp_path / "b.json").cost([0]) == 1


def test_a_stale_matrix_is_not_left_beside_new_pairs(tmp_path):
    (tmp_path / "i.Q.csv").write_text("1\n")
    with pytest.raises(InputError, match=r"i\.Q\.csv would be read with it"):
        qspp.write(qspp.Instance([0], [1], [1], None, 0, 1), tmp_path / "i.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["version1.json", "o.xyz"], "must end in one of"),
        (["version1.json", "o.npz", "--linear"], "linear does not apply to .npz"),
        (["version1.json", "o.npz", "--weight", "w"], "weight does not apply to .json"),
        (["version1.json", "o.npz", "--source", "hom"], "did you mean 'home'"),
        (["missing.npz", "o.json"], "missing.npz: no such file"),
        (["version1.json", "no/o.npz"], "folder does not exist"),
    ],
)
def test_convert_refuses_in_one_line(arguments, message, cli, tmp_path):
    ran = cli("convert", SAMPLES / arguments[0], tmp_path / arguments[1], *arguments[2:])
    assert (ran.status, ran.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert message in ran.err


MIXED = {"tail": [1, 2, 1], "head": [2, 3, 3], "c": [1, 1, 5], "source": 1, "target": 3}


@pytest.mark.parametrize(
    "change",
    [
        {"tail": ["1", "2", "1"]},
        {"tail": [1.0, 2.0, 1.0], "head": [b"2", b"3", b"3"]},
        {"tail": ["s", "2", "s"], "source": "s"},
        {"vertices": ["3", "2", "1", "depot"]},
    ],
)
def test_text_and_numbers_name_the_same_vertices_in_npz(change, tmp_path):
    np.savez(tmp_path / "i.npz", **MIXED | change)
    assert qspp.solve(qspp.read(tmp_path / "i.npz")).cost == 2


@pytest.mark.parametrize("text", ["2.0", "02", "2 "])
def test_text_that_may_be_a_number_is_refused_in_npz(text, tmp_path):
    np.savez(tmp_path / "i.npz", **MIXED | {"tail": ["1", text, "1"]})
    with pytest.raises(InputError, match="may or may not be the vertex 2"):
        qspp.read(tmp_path / "i.npz")


def test_an_instance_warns_of_vertices_that_differ_only_in_type(caplog):
    qspp.Instance(np.array(["s", 2]), [2, 3], [1, 1], None, "s", 3)
    assert "2 and '2' are different vertices" in caplog.text


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id,from,to,cost\nx,s,t,9\n7,a,t,1\n007,s,a,1\n", ["x", "7", "007"]),
        ("from,to,cost\ns,t,9\na,t,1\ns,a,1\n", [1, 2, 3]),
    ],
)
def test_commands_give_the_files_own_arc_ids(text, ids, cli, tmp_path):
    (tmp_path / "i.csv").write_text(text)
    arguments = tmp_path / "i.csv", "--source", "s", "--target", "t", "--json"
    solved, linear = (json.loads(cli(name, *arguments).out) for name in ["solve", "linearize"])
    assert (solved["arcs"], solved["arc_ids"]) == ([2, 1], [ids[2], ids[1]])
    assert linear["arc_ids"] == ids and linear["costs"][0] == 9
