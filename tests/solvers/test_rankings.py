import pytest
from oracle import random_case
from ranking import check_ranking

UNSIGNED = ["whole", "ninth digit", "wide"]


@pytest.mark.parametrize("seed", range(56))
def test_the_acyclic_search_ranks(seed):
    check_ranking(random_case(seed // 2, acyclic=True), "acyclic search", seed)


@pytest.mark.parametrize("seed", range(36))
def test_the_cyclic_search_ranks(seed):
    check_ranking(random_case(seed, acyclic=False, kind=UNSIGNED[seed % 3]), "cyclic search", seed)
