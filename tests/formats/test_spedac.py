"""SP-EDAC files cost what their definition says."""

import json

import numpy as np
import pytest
from oracle import random_case

import qspp

TEXT = """notes: made up
p spec 4 5 2
s 0
t 3
a 0 1 1
a 0 2 2
a 1 2 3
a 1 3 4
a 2 3 5
c 0 1 1 3 100
c 1 2 0 2 30
"""


def write_random(seed, path):
    """A graph, and the cost of a path by the definition."""
    case, rng = random_case(seed, acyclic=False, most_vertices=7), np.random.default_rng(seed)
    arcs = list(dict.fromkeys(zip(case.tail, case.head, strict=True)))
    costs = rng.integers(1, 21, len(arcs))
    conflicts = rng.integers([0, 0, 1], [len(arcs), len(arcs), 99], (seed % 12, 3)).tolist()
    lines = [f"p spec 7 {len(arcs)} {len(conflicts)}", f"s {case.source}", f"t {case.target}"]
    lines += [f"a {u} {v} {cost}" for (u, v), cost in zip(arcs, costs, strict=True)]
    lines += ["c {} {} {} {} {}".format(*arcs[e], *arcs[f], p) for e, f, p in conflicts]
    path.write_text("\n".join(lines))

    def cost(used):
        return costs[used].sum() + sum(p for e, f, p in conflicts if (e in used) == (f in used))

    return case._replace(tail=[u for u, _ in arcs], head=[v for _, v in arcs]), cost


def test_the_optimum_is_that_of_the_definition(tmp_path):
    for seed in range(60):
        case, cost = write_random(seed, tmp_path / "i.txt")
        if seed % 3 == 0:
            case = case._replace(source=seed % 7)
        result = qspp.solve(qspp.read(tmp_path / "i.txt", source=case.source), threads=1)
        assert result.cost == result.lower_bound == min(map(cost, case.paths()), default=np.inf)


@pytest.mark.parametrize("name", ["i.txt", "i.csv", "i.dat", "i.spedac", "i"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [TEXT, TEXT.partition("\n")[2].replace(" ", "\t")])
def test_the_content_decides(name, encoding, text, cli, tmp_path):
    (tmp_path / name).write_text(text, encoding, newline="\r" if "." in name else "\r\n")
    answer = json.loads(cli("solve", tmp_path / name, "--json").out)
    assert (answer["cost"], answer["vertices"]) == (9, [0, 1, 2, 3])
    assert "assignment" not in answer


def test_vertices_may_count_from_one(tmp_path):
    (tmp_path / "i").write_text("p spec 2 1 0\ns 1\nt 2\na 1 2 0.5\n")
    assert qspp.read(tmp_path / "i").vertices == [1, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("c 1 2 0 2 30\n", "", "line 2: 2 pairs are announced, but the file has 1"),
        ("a 1 2 3", "a 1 2", "line 7: expected 'a U V COST'"),
        ("a 1 2 3", "a 1 2 3,5", "line 7: expected 'a U V COST'"),
        ("a 1 2 3", "b 1 2 3", "line 7: a line starts with one of"),
        ("a 1 2 3", "a 2 1 3", "line 11: there is no arc from 1 to 2"),
        ("a 1 2 3", "a 0 1 3", "line 10: there are 2 arcs from 0 to 1"),
        ("a 2 3", "a 2 4", "line 9: there is no vertex 4"),
        ("t 3", "s 3", "line 4: there is a line 's' already"),
        ("t 3", "", "names no target"),
        ("spec 4", "spec 99999999999", "over the limit"),
        ("100", "1e16", "too large"),
    ],
)
def test_faults(old, new, message, tmp_path):
    (tmp_path / "i.txt").write_text(TEXT.replace(old, new))
    with pytest.raises(qspp.InputError, match=f"i.txt.*{message}"):
        qspp.read(tmp_path / "i.txt")


def test_a_published_file(data):
    instance = qspp.read(data / "spedac/smallworld-100.txt")
    assert (instance.source, len(instance.c), instance.cost([])) == (87, 1055, 61166)
