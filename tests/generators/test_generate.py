import hashlib

import numpy as np
import pytest
from linear_cases import case_of, lp_verdict

import qspp
from qspp.generators import generate
from qspp.generators._graphs import FAMILIES

GRAPHS = [
    "grid-3x4",
    "twoway-3x3",
    "layers-4",
    "chain-3x2",
    "complete-5",
    "cycle-5",
    "hypercube-3",
    "tournament-6",
    "random-7x2",
    "smallworld-7x2",
]


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("grid-10x10-d20-s1", "533911f9963a0c4e"),
        ("grid-3x17-d80-s16777215", "8d61ab1fd12f1b56"),
        ("grid-1x5-d100-s0", "393722f88af76f78"),
        ("layers-3-d80-s1", "f6ff38b9eb658c76"),
        ("layers-6-d80-s1", "daa2a689cc3b0e4a"),
        ("twoway-7x5-d80-s4", "22accae3ff03b175"),
        ("complete-14-d80-s1", "cee83558fcb66947"),
    ],
)
def test_a_name_always_gives_the_same_instance(name, digest):
    instance = generate(name)
    numbers = np.concatenate([instance.tail, instance.head, instance.c, instance.Q], axis=None)
    assert hashlib.sha256(numbers.astype("<i8").tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("grid-6x7-near2-s1", "22dbcecf6a02a10e"),
        ("twoway-6x5-near3-s2", "634ef74c5b2593a1"),
        ("twoway-4x4-near9-s2", "7297cebe592d2c26"),
        ("grid-5x5-signed3-s1", "6b8049316efa59c2"),
        ("chain-9x3-far10-s1", "a8d8a6783423c83f"),
        ("chain-12x3-bans3-s4", "209f550c6b0f197f"),
        ("chain-1x3-near1-s1", "428e288551cfe9e6"),
        ("tour-9", "fa19bed80b9c0043"),
    ],
)
def test_so_does_a_name_with_a_sparse_matrix(name, digest):
    instance = generate(name)
    pairs = np.minimum(2 * instance.Q.toarray(), 999)
    numbers = np.concatenate([instance.tail, instance.head, instance.c, pairs], axis=None)
    assert hashlib.sha256(numbers.astype("<i8").tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize("graph", GRAPHS)
def test_special_costs_have_their_structure(graph):
    adjacent, weak_sum, product, planted = (
        case_of(generate(f"{graph}-{costs}-s2"))
        for costs in ("adjacent", "weaksum", "product", "planted")
    )
    follows = np.equal.outer(adjacent.head, adjacent.tail)
    assert ((adjacent.Q > 0) == (follows != follows.T)).all()
    a = weak_sum.Q[0] - (weak_sum.Q[0, 1] + weak_sum.Q[0, 2] - weak_sum.Q[1, 2]) / 2
    a[0] *= -1
    assert not np.triu(weak_sum.Q - np.add.outer(a, a), 1).any()
    assert (product.Q + np.diag(product.c) == np.sqrt(np.outer(product.c, product.c))).all()
    assert planted.Q.any()
    assert lp_verdict(planted, signed=False)


@pytest.mark.parametrize("graph", GRAPHS)
def test_sizes_are_known_in_advance_and_vertices_have_their_own_places(graph):
    instance, (kind, size) = generate(f"{graph}-d50-s1"), graph.split("-")
    assert len(instance.c) == FAMILIES[kind].arc_count(*map(int, size.split("x")))
    assert len(set(instance.coordinates.values())) == len(instance.vertices)


def test_a_tournament_joins_each_pair_one_way():
    instance = generate("tournament-9-d0-s1")
    arcs = list(zip(instance.tail, instance.head, strict=True))
    assert len({frozenset(arc) for arc in arcs}) == len(arcs) == 36
    assert {u < v for u, v in arcs} == {True, False}


@pytest.mark.parametrize("graph", ["random-40x6", "smallworld-40x6"])
def test_conflicts_are_paid_unless_exactly_one_arc_is_used(graph):
    instance = generate(f"{graph}-conflicts90-s3")
    arcs = set(zip(instance.tail, instance.head, strict=True))
    assert len(arcs) == len(instance.c) and all(u != v for u, v in arcs)
    penalties = instance.Q.toarray()
    assert np.count_nonzero(penalties) == 180 and instance.cost([]) == penalties.sum() / 2
    assert set(instance.c + penalties.sum(axis=1)) == set(range(1, 21))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("grid", "a name looks like"),
        ("example-2", "did you mean"),
        ("torus-3x3-d80-s1", "one of grid, twoway"),
        ("grid-3x3-dense-s1", "a density such as d80"),
        ("grid-3x3-d101-s1", "at most 100"),
        ("grid-3x3-d80-s16777216", "seed must be at most"),
        ("grid-3-d80-s1", "write grid-PxQ"),
        ("layers-2-d80-s1", "at least 3"),
        ("grid-1x1-d80-s1", "no arcs"),
        ("grid-101x101-d80-s1", "limit of 20,000"),
        ("hypercube-999999999999-adjacent-s1", "limit of 2,000,000"),
        ("complete-300-adjacent-s1", "limit of 10,000,000"),
        ("complete-100-near2-s1", "limit of 10,000,000"),
        ("grid-3x3-far999999999-s1", "limit of 10,000,000"),
        ("grid-3x3-near0-s1", "at least 1"),
        ("tour-301", "from 2 to 300"),
        ("random-5x3-d80-s1", "too few"),
        ("cycle-4-conflicts4-s1", "limit of 3"),
        (7, "is a string"),
    ],
)
def test_bad_names_are_refused(name, message):
    with pytest.raises(qspp.InputError, match=message):
        generate(name)


def test_the_command_writes_the_instance(cli, tmp_path):
    assert cli("generate", "grid-3x3-d80-s1", "-o", tmp_path / "a.npz") == (0, "", "")
    assert (qspp.read(tmp_path / "a.npz").Q == generate("grid-3x3-d80-s1").Q).all()
    for name, file in [("grid-999x999-d80-s1", "b.npz"), ("example-1", "b.doc")]:
        ran = cli("generate", name, "-o", tmp_path / file)
        assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert [file.name for file in tmp_path.iterdir()] == ["a.npz"]
