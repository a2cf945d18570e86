"""LP and MPS files as other tools write them, and what HiGHS alone would misread in them."""

import gzip
import json
from pathlib import Path

import highspy
import pytest

import qspp

SAMPLES = Path(__file__).with_name("samples") / "models"
BEST, PATH = 28, [[0, 2], [2, 3]]
"""By enumeration, for the made-up model that each tool wrote. Some maximise its negative."""
MPS = """NAME small
ROWS
 N obj
 E s
 E a
COLUMNS
 sa obj 1 s 1
 sa a -1
 at obj 2 a 1
 st obj 9 s 1
RHS
 rhs s 1
BOUNDS
 BV b sa
 BV b at
 BV b st
QUADOBJ
 sa at 4
ENDATA
"""


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        *[(f"{tool}.lp", -BEST) for tool in ["gurobi", "scip", "cplex", "highs", "pyomo"]],
        *[(f"{tool}.mps", -BEST) for tool in ["gurobi", "highs", "pyomo"]],
        *[("scip.mps", BEST), ("cplex.mps", BEST)],
        *[("pulp.lp", 17 - BEST), ("pulp.mps", 17 - BEST)],  # PuLP leaves the constant out.
    ],
)
def test_one_model_from_each_tool(name, objective, cli):
    answer = json.loads(cli("solve", SAMPLES / name, "--json").out)
    assert answer["objective"] == answer["objective_bound"] == objective
    assert [[int(c) for c in name if c.isdigit()] for name in answer["arc_ids"]] == PATH


@pytest.mark.parametrize("name", ["release_factor.lp", "release_linear.mps"])
def test_exports_of_the_first_release(name, cli):
    ran = cli("solve", SAMPLES / name)
    assert "cost      14\n" in ran.out and "variables x0, x1, x5" in ran.out and not ran.err


@pytest.mark.parametrize("name", ["gurobi.lp", "gurobi.mps"])
def test_any_encoding_and_gzip(name, tmp_path):
    text = (SAMPLES / name).read_text().replace("flow", "débit").replace("\n", "\r\n")
    for encoding in ["utf-8-sig", "utf-16", "cp1252"]:
        (path := tmp_path / f"{name.upper()}.gz").write_bytes(gzip.compress(text.encode(encoding)))
        instance = qspp.read(path)
        assert (instance.source, qspp.solve(instance).cost) == ("débit[0]", BEST)
    for data, message in [(path.read_bytes()[:-9], "cut off"), (gzip.compress(b""), "is empty")]:
        path.write_bytes(data)
        with pytest.raises(qspp.InputError, match=f"{path.name}: .*{message}"):
            qspp.read(path)


@pytest.mark.parametrize(
    ("old", "new", "costs"),
    [
        ("", "", [7, 9]),
        ("ROWS", "OBJSENSE MAXIMIZE\nROWS", [-7, -9]),
        ("ROWS", "objsense\nmax\nOBJNAME\n obj\nROWS", [-7, -9]),
        ("QUADOBJ\n sa at 4", "QMATRIX\n sa at 4\n at sa 4\n st st 2", [7, 10]),
        ("QUADOBJ\n sa at 4", "QSECTION obj\n at sa 4\n st st 2", [7, 10]),
        ("sa at 4", "sa at 4\n at sa 4", [11, 9]),
        ("rhs s 1", "s 1 obj 5", [2, 4]),
        ("QUADOBJ", " UP b st 0\nQUADOBJ", [7, float("inf")]),
        ("obj 9", "obj 1e30", [7, 1e30]),
        ("\n sa", "\nsa", [7, 9]),
    ],
)
def test_spellings_of_mps(old, new, costs, tmp_path):
    (tmp_path / "m.mps").write_text(MPS.replace(old, new))
    instance = qspp.read(tmp_path / "m.mps")
    assert [instance.cost([0, 1]), instance.cost([2])] == costs


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA\n", "", "cut off"),
        ("QUADOBJ", "ENDATA\nQUADOBJ", "line 18: the file goes on after ENDATA"),
        ("obj 9 s 1", "s 1 obj", "line 10: a line under COLUMNS cannot have 4 fields"),
        (" st obj", " s t obj", "line 10: .*a name can have no spaces"),
        ("obj 9", "ob 9", "line 10: there is no row 'ob'"),
        ("obj 9", "obj 9,5", r"coefficient \(9,5\)"),
        ("sa a -1", "sa a -1 obj 3", "duplicate nonzero 3"),
        (" st ", " name ", "line 10: 'name' is a keyword"),
        (" E a", " E a\n N other", "line 6: row 'other'.*second objective"),
        (" E a", " E a\n E a", "line 6: two rows are named 'a'"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "line 3: the sense must be MIN or MAX"),
        ("QUADOBJ", "QMATRIX", "not symmetric"),
        ("QUADOBJ", "QSECTION a", "line 17: row 'a'.*products"),
        ("QUADOBJ\n sa at 4", "QCMATRIX a\n sa at 4\n at sa 4", "row 'a'.*products"),
        ("ENDATA", "QCMATRIX a\n sa sa 1\nENDATA", "line 19: row 'a'.*products"),
        ("ENDATA", "SOS\n S1 SOS k\n sa 1\nENDATA", "line 19: the section 'SOS'"),
        ("ENDATA", "INDICATORS\n IF a st 2\nENDATA", "line 20: an indicator is"),
        ("ENDATA", "GENCONS\n MAX g\n st\n sa\nENDATA", "line 20: .*'g' is no AND or OR"),
        ("BOUNDS", "RANGES\n r a 1\nBOUNDS", "row 'a'"),
        ("BV b st", "BV b ts", "line 16: there is no variable 'ts'"),
    ],
)
def test_faults_in_mps(old, new, message, tmp_path):
    (tmp_path / "m.mps").write_text(MPS.replace(old, new))
    with pytest.raises(qspp.InputError, match=f"m.mps.*{message}"):
        qspp.read(tmp_path / "m.mps")


def test_several_objectives_are_refused(tmp_path):
    several = "Maximize multi-objectives\n OBJ0: Priority=1"
    (tmp_path / "m.lp").write_text((SAMPLES / "gurobi.lp").read_text().replace("Maximize", several))
    with pytest.raises(qspp.InputError, match=r"m.lp: the section 'Maximize multi-objectives'"):
        qspp.read(tmp_path / "m.lp")


@pytest.mark.parametrize(
    ("name", "optimum", "constraints"),
    [
        *[(name, 4, 0) for name in ["big-m", "lazy-level", "and-constraint"]],
        ("flow-inequalities", 3, 0),
        *[(name, 1, 0) for name in ["textbook-mtz", "lifted-mtz", "cut-set", "single-commodity"]],
        *[(name, 4, 1) for name in ["budget", "required-vertex", "implication", "no-good"]],
        *[(name, 6, 1) for name in ["forced-arc", "at-least-three-arcs"]],
    ],
)
def test_models_as_people_write_them(name, optimum, constraints, cli):
    path = SAMPLES / f"{name}.lp"
    answer = json.loads(cli("solve", path, "--json").out)
    assert (answer["status"], answer["objective"]) == ("optimal", optimum)
    assert len((qspp.read(path).constraints or [[], []])[1]) == constraints
    assert constraints or not answer["cycle_could_gain"]


def test_highs_is_given_no_name_beyond_ascii(tmp_path, monkeypatch):
    """On Windows it cannot open one, and the temporary folder has the user's name in it."""
    (home := tmp_path / "Zoë").mkdir()
    (home / "modèle.mps").write_text(MPS)
    monkeypatch.setattr("tempfile.tempdir", str(home))
    monkeypatch.setenv("PUBLIC", str(tmp_path))
    read = highspy.Highs.readModel
    monkeypatch.setattr("highspy.Highs.readModel", lambda self, name: read(self, ascii(name)[1:-1]))
    assert qspp.read(home / "modèle.mps").cost([0, 1]) == 7


def test_the_variable_that_stands_for_the_objective_must_be_free_enough(tmp_path):
    text = (SAMPLES / "scip.lp").read_text()
    (tmp_path / "m.lp").write_text(text.replace("z free", "z <= 5"))
    with pytest.raises(qspp.InputError, match=r"variable 'z'.*make it free"):
        qspp.read(tmp_path / "m.lp")


def test_a_warning_that_highs_holds_back_is_not_passed_over(tmp_path):
    rows = " x + x <= 2\n" * 50 + " x + y + 1 <= 1\n"
    (tmp_path / "m.lp").write_text(f"min\n x\nst\n x + y = 1\n{rows}bin\n x y\nend")
    with pytest.raises(qspp.InputError, match="too many rows repeat a variable"):
        qspp.read(tmp_path / "m.lp")
