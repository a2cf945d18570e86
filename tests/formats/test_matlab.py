import numpy as np
import pytest
from scipy import io, sparse

import qspp
from qspp import InputError

ADJACENCY = np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]])
INCIDENCE = np.array([[1, 1, 0, -1], [-1, 0, 1, 0], [0, -1, -1, 1]])
BY_ROWS = [(1, 2), (1, 3), (2, 3), (3, 1)]
COSTS = {"c": [1, 2, 3, 4], "Q": np.eye(4), "s": 1, "t": 3}


@pytest.fixture
def read(tmp_path):
    def save_and_read(variables, **options):
        io.savemat(tmp_path / "i.mat", {k: v for k, v in variables.items() if v is not None})
        return qspp.read(tmp_path / "i.mat", **options)

    return save_and_read


def arcs(instance):
    return list(zip(instance.tail, instance.head, strict=True))


@pytest.mark.parametrize(
    "graph",
    [
        {"A": ADJACENCY},
        {"A": INCIDENCE},
        {"adjacency": sparse.csc_array(ADJACENCY.astype(bool))},
        {"incidence": sparse.csc_array(INCIDENCE), "s": None, "t": None, "b": [1, 0, -1]},
        {"my_graph": ADJACENCY},
        {"tail": [1, 1, 2, 3], "head": [2, 3, 3, 1]},
        {"A": ADJACENCY, "c": [[0, 1, 2], [0, 0, 3], [4, 0, 0]]},
        {"A": [[0, 1, 2], [0, 0, 3], [4, 0, 0]], "c": None},
    ],
)
def test_each_way_to_give_the_graph(read, graph):
    instance = read(COSTS | graph)
    assert (arcs(instance), instance.source, instance.target) == (BY_ROWS, 1, 3)
    assert instance.cost([0, 2]) == 6


def test_the_arc_order_is_said_unless_chosen(read, caplog):
    by_columns = read(COSTS | {"A": ADJACENCY}, arc_order="columns")
    assert (arcs(by_columns), caplog.text) == ([(3, 1), (1, 2), (1, 3), (2, 3)], "")
    read(COSTS | {"A": ADJACENCY})
    assert "row by row" in caplog.text


def test_the_incidence_sign_is_said_unless_chosen(read, caplog):
    assert (arcs(read(COSTS | {"A": -INCIDENCE}, tail_sign=-1)), caplog.text) == (BY_ROWS, "")
    read(COSTS | {"A": INCIDENCE})
    assert "from 1 to -1" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "name the graph"),
        ({"A": INCIDENCE.T}, "column 1 of the incidence matrix"),
        ({"tail": [0, 0, 1, 2], "head": [1, 2, 2, 0]}, "tail must hold vertex numbers from 1"),
        ({"A": ADJACENCY, "c": None}, "no costs"),
        ({"A": ADJACENCY, "Q": None, "q": np.eye(4)}, "did you mean 'Q'"),
        ({"A": ADJACENCY, "Q": np.eye(4) * 1j}, "real numbers"),
        ({"A": ADJACENCY, "c": "text"}, "real numbers"),
        ({"A": ADJACENCY, "s": 4}, "s must hold vertex numbers from 1 to 3"),
    ],
)
def test_faults(read, change, message):
    with pytest.raises(InputError, match=f"i.mat: .*{message}"):
        read(COSTS | change)


def test_version_73_is_refused_with_the_way_out(tmp_path):
    (tmp_path / "i.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(InputError, match=r"v7.3 is not supported.*save\('name.mat', '-v7'\)"):
        qspp.read(tmp_path / "i.mat")


def test_a_huge_claimed_size_is_refused(tmp_path):
    io.savemat(tmp_path / "i.mat", {"Q": np.zeros((3, 3))})
    small, huge = (np.array([side, side], np.int32).tobytes() for side in (3, 10**6))
    (tmp_path / "i.mat").write_bytes((tmp_path / "i.mat").read_bytes().replace(small, huge))
    with pytest.raises(InputError, match="over the limit"):
        qspp.read(tmp_path / "i.mat")


@pytest.mark.parametrize(
    ("value", "at", "byte"),
    [(np.ones(3), 176, 14), (np.ones(3), 145, 8), ("text", 156, 1)],
    ids=["type of the data", "no imaginary part", "no dimensions"],
)
def test_damage_that_would_crash_scipy_is_refused(value, at, byte, tmp_path):
    io.savemat(tmp_path / "i.mat", {"c": value, "d": value})
    content = bytearray((tmp_path / "i.mat").read_bytes())
    content[at] = byte
    (tmp_path / "i.mat").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        qspp.read(tmp_path / "i.mat")


@pytest.mark.parametrize("suffix", [".mat", ".csv"])
def test_brussels_from_its_three_files(data, suffix):
    graph, c, Q = (
        data / f"brussels/{name}{suffix}" for name in ["adjacency", "mean", "covariance"]
    )
    instance = qspp.read(graph, costs=c, matrix=Q, source=1, target=4)
    path = [arcs(instance).index(arc) for arc in [(1, 18), (18, 4)]]
    assert (instance.cost(path) + instance.c[path].sum()) / 2 == pytest.approx(46.426397)


@pytest.mark.parametrize(
    ("matrix", "warning"),
    [
        (
            sparse.csc_array(([0.0, 1, 5], ([0, 1, 0], [1, 2, 2])), (3, 3)),
            "a stored zero is no arc",
        ),
        ([[0, 0, 5], [np.inf, 0, 1], [np.inf, np.inf, 0]], "a zero, like inf, is no arc"),
        (sparse.csc_array(([0.0, 1, 5], ([0, 1, 0], [0, 2, 2])), (3, 3)), None),
        ([[np.inf, 0, 5], [0, np.inf, 1], [0, 0, np.inf]], None),
    ],
)
def test_a_zero_that_looks_like_an_arc_gets_a_warning(read, matrix, warning, caplog):
    assert qspp.solve(read({"adjacency": matrix, "s": 1, "t": 3})).cost == 5
    said = f"{warning} (1 in all, the first at row 1, column 2)"
    assert said in caplog.text if warning else "no arc" not in caplog.text
