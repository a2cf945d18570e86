"""An instance's constant reaches every cost that is reported, and every format."""

import math

import numpy as np
import pytest
from oracle import random_case

import qspp
from qspp import linearization
from qspp.generators import generate


def plus(instance, constant):
    arguments = instance.tail, instance.head, instance.c, instance.Q
    ends = instance.source, instance.target
    return qspp.Instance(*arguments, *ends, constant=constant, vertices=instance.vertices)


@pytest.mark.parametrize("constant", [1000, -7.25, 1e17])
def test_the_optimum_moves_by_the_constant(constant):
    for seed in range(30):
        case = random_case(seed, acyclic=seed % 2, kind="signed")
        case = case._replace(target=case.source) if seed % 10 == 0 else case
        instance = plus(case.instance(), constant)
        result = qspp.solve(instance, threads=1)
        assert result.cost == result.lower_bound == case.optimum() + constant
        assert result.history[-1].cost == result.cost
        if result.vertices:
            assert case.cost(result.arcs) == case.optimum()
            assert instance.cost(result.arcs) == result.cost


def test_a_constant_that_swamps_the_gap_proves_nothing():
    result = qspp.solve(plus(generate("grid-6x6-d80-s1"), 1e30), time_limit=0)
    assert result.status == "limit" and result.lower_bound < result.cost


def test_the_gap_counts_the_constant():
    plain = generate("grid-9x9-d80-s1")
    best = qspp.solve(plain).cost
    result = qspp.solve(plus(plain, 1 - best), gap=0.9, threads=1)
    assert result.lower_bound <= 1 <= result.cost and result.gap <= 0.9
    assert qspp.solve(plus(plain, 1e6), gap=0.01).nodes == 0


def test_a_checkpoint_resumes(tmp_path):
    plain, options = generate("grid-9x9-d80-s1"), {"checkpoint": tmp_path / "c"}
    assert qspp.solve(plus(plain, 5000), gap=0.2, **options).status == "limit"
    assert qspp.solve(plus(plain, 5000), **options).cost == qspp.solve(plain).cost + 5000


@pytest.mark.parametrize("suffix", [".npz", ".json", ".csv", ".mat"])
def test_files_keep_it_whatever_the_ends(suffix, tmp_path):
    qspp.write(
        qspp.Instance([0, 1], [1, 2], [1, 2], None, 0, 2, constant=-0.5), tmp_path / f"i{suffix}"
    )
    costs = [qspp.solve(qspp.read(tmp_path / f"i{suffix}", source=v)).cost for v in range(3)]
    assert costs == [2.5, 1.5, -0.5]


def test_derived_instances_keep_it():
    instance = plus(generate("grid-3x3-adjacent-s1"), 50)
    for derived in (
        qspp.from_networkx(qspp.to_networkx(instance)),
        qspp.structure.auxiliary_graph(instance),
    ):
        assert qspp.solve(derived).cost == qspp.solve(instance).cost


@pytest.mark.parametrize(
    "vector",
    [
        lambda instance: qspp.linearize(instance).costs,
        lambda instance: qspp.linearize(instance, method="grid").costs,
        lambda instance: qspp.linearize(instance, method="paths").costs,
        linearization.weak_sum_linearization,
        linearization.two_row_linearization,
        linearization.pseudo_linearization,
    ],
)
def test_linear_costs_cover_it(vector):
    instance = plus(generate("grid-2x4-weaksum-s1"), 17)
    B, b = linearization.path_matrix(instance)
    assert (B @ vector(instance)).tolist() == b.tolist()


@pytest.mark.parametrize(("target", "signed"), [(1, False), (0, False), (0, True)])
def test_a_constant_can_rule_linear_costs_out(target, signed):
    instance = qspp.Instance([0], [1], [1], None, 0, target, constant=-2)
    answer = qspp.linearize(instance, signed=signed)
    assert qspp.verify_certificate(instance, answer.certificate, signed=signed)
    assert not qspp.verify_certificate(plus(instance, 0), answer.certificate, signed=signed)


def test_sums_over_paths_count_it():
    instance = plus(generate("example-5"), 10)
    classes = linearization.length_classes(instance)
    assert [paths.total for paths in classes] == [30, 62, 62]


@pytest.mark.parametrize("constant", [math.nan, math.inf, "1", np.ones(2), None])
def test_it_is_one_finite_number(constant):
    with pytest.raises(qspp.InputError, match="the constant must be"):
        qspp.Instance([0], [1], [1], None, 0, 1, constant=constant)
