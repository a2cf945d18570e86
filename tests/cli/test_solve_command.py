import json
import os
import pty
import re
import signal
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest

import qspp

COMMAND = [sys.executable, "-m", "qspp"]


@pytest.fixture
def write(tmp_path):
    def save(instance, name="instance.npz"):
        if isinstance(instance, str):
            instance = qspp.generators.generate(instance)
        qspp.write(instance, tmp_path / name)
        return tmp_path / name

    return save


def test_prints_the_result(cli, write):
    ran = cli("solve", write("grid-10x10-d80-s1"))
    assert ran.status == 0
    assert ran.out.split()[:4] == ["status", "optimal", "cost", "1152"]


def test_json_has_the_fields_of_the_result(cli, write):
    path = write("grid-4x4-d80-s1")
    answer = json.loads(cli("solve", path, "--json", "--source", 1, "--target", 11).out)
    result = qspp.solve(qspp.read(path, source=1, target=11))
    assert list(answer) == list(vars(result))
    assert (answer["cost"], answer["vertices"]) == (result.cost, result.vertices)


def test_no_path_exits_1_with_null(cli, write):
    ran = cli("solve", write(qspp.Instance([1], [0], [1], source=0, target=1)), "--json")
    answer = json.loads(ran.out, parse_constant=pytest.fail)
    assert (ran.status, answer["status"], answer["cost"]) == (1, "infeasible", None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--time-limit", "-1"], "time limit"),
        (["--time-limit", "soon"], "--time-limit"),
        (["--source", "99"], "99"),
        (["--threads", "0"], "threads"),
        (["--gaps", "1"], "--gap"),
    ],
)
def test_bad_input_is_one_line(cli, write, options, cause):
    ran = cli("solve", write("grid-3x3-d80-s1"), *options)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert cause in ran.err


def test_a_checkpoint_never_replaces_an_input(cli, write):
    path = write("grid-3x3-d80-s1", "grid.csv")
    for file in path.parent.iterdir():
        before = file.read_bytes()
        assert cli("solve", path, "--source", 0, "--target", 8, "--checkpoint", file).status == 2
        assert file.read_bytes() == before


def test_names_stay_text(cli, write):
    name = "[red]\x1b[2J\nstatus"
    ran = cli("solve", write(qspp.Instance([name], ["t"], [1], source=name, target="t")))
    assert r"[red]\x1b[2J\nstatus -> t" in ran.out


def test_qaplib_prints_the_assignment(cli, data):
    numbers = np.array((data / "qaplib/nug12.dat").read_text().split(), int)
    A, B = numbers[1:].reshape(2, 12, 12)
    out = cli("solve", data / "qaplib/nug12.dat").out
    p = np.array(re.search("^assignment (.*)", out, re.M)[1].split(), int) - 1
    assert (A * B[p[:, None], p]).sum() == 578


def test_help_loads_no_heavy_library():
    code = "import sys, qspp.cli._main as m; m.run(['--help']); sys.exit('numpy' in sys.modules)"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ran.returncode == 0
    assert all(name in ran.stdout for name in ["solve", "route", "linearize", "convert"])


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_path(write):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, "solve", write("layers-19-d80-s1"), "--json", "--time-limit", "100"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown = b""
    while not re.search(rb"best \d+ +bound \d+ +gap [\d.]+% +nodes \d", shown):
        shown += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    answer = json.loads(process.communicate()[0])
    os.close(ours)
    assert (process.returncode, answer["status"], answer["interrupted"]) == (130, "limit", True)
    assert answer["lower_bound"] < answer["cost"]


def test_prints_the_files_own_arc_ids(cli, tmp_path):
    (tmp_path / "arcs.csv").write_text("id,from,to,cost\n1,a,b,1\n2,b,c,1\n0,a,c,5\n")
    lines = cli("solve", tmp_path / "arcs.csv", "--source", "a", "--target", "c").out.splitlines()
    assert {"arcs      0 1", "arc ids   1, 2"} <= set(lines)


def test_the_plot_does_not_replace_the_checkpoint(cli, write, tmp_path):
    both = tmp_path / "out.png"
    ran = cli("solve", write("grid-3x3-d80-s1"), "--plot", both, "--checkpoint", both)
    assert (ran.status, "same file" in ran.err, both.exists()) == (2, True, False)


def test_the_plot_has_no_progress_panel_if_nothing_moved(cli, write, tmp_path):
    Q = np.diag([3.0, 0], 1)
    instance = qspp.Instance([0, 1, 0], [1, 2, 2], [1, 1, 9], Q, source=0, target=2)
    assert cli("solve", write(instance), "--plot", tmp_path / "path.svg").status == 0
    assert (tmp_path / "path.svg").read_text().count('id="axes_') == 1


def test_a_gap_that_looks_like_a_percentage_gets_a_warning(cli, write):
    path = write("grid-3x3-d80-s1")
    assert "means 500%; for 5% give 0.05" in cli("solve", path, "--gap", 5).err
    assert "warning" not in cli("solve", path, "--gap", 0.05).err


def test_a_misspelt_vertex_in_json_gets_a_warning(cli, tmp_path):
    for middle, warned in [("bridge", False), ("brigde", True)]:
        ends = [("s", "bridge"), (middle, "t"), ("s", "t")]
        arcs = [{"from": u, "to": v, "cost": 1} for u, v in ends]
        path = tmp_path / "typed.json"
        path.write_text(json.dumps({"version": 1, "source": "s", "target": "t", "arcs": arcs}))
        assert ("did you mean 'bridge'" in cli("solve", path).err) == warned


def test_a_terminal_gets_the_ends_of_long_lists_and_a_pipe_gets_all(cli, tmp_path, monkeypatch):
    file = tmp_path / "line.npz"
    qspp.write(qspp.Instance(range(100), range(1, 101), [1] * 100, None, 0, 100), file)
    piped = cli("solve", file)
    assert (" 49 -> 50 -> 51 " in piped.out, piped.err) == (True, "")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    short = cli("solve", file)
    assert " 7 -> (85 more) -> 93 " in short.out
    assert "--json" in short.err
    assert json.loads(cli("solve", file, "--json").out)["arcs"] == list(range(100))


def test_only_an_interrupt_gives_status_130(cli, write, monkeypatch):
    for error, status in [(EOFError("Ran out of input"), 2), (KeyboardInterrupt(), 130)]:
        monkeypatch.setattr("qspp.solvers._solve.drive", Mock(side_effect=error))
        assert cli("solve", write("grid-3x3-d80-s1")).status == status


def test_a_model_from_glpk_with_commas_in_its_names(cli, tmp_path):
    (tmp_path / "a.lp").write_text(
        "Minimize\n Z: + x(1,2) + x(2,3) + 5 x(1,3)\n\\* constant term = 3 *\\\nSubject To\n"
        " r(1): x(1,2) + x(1,3) = 1\n r(2): x(2,3) - x(1,2) = 0\n r(3): - x(2,3) - x(1,3) = -1\n"
        "Binaries\n x(1,2) x(2,3) x(1,3)\nEnd\n"
    )
    ran = cli("solve", tmp_path / "a.lp", "--start", "x(1,2), x(2,3)", "--json")
    assert json.loads(ran.out)["cost"] == 2 and "constant term of 3" in ran.err
