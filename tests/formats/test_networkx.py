import networkx as nx
import numpy as np
import pytest
from oracle import random_case

import qspp
from qspp import InputError


@pytest.mark.parametrize("seed", range(21))
def test_a_round_trip_keeps_arcs_and_costs(seed):
    case = random_case(seed, acyclic=False, most_vertices=6)
    given = case.instance()
    back = qspp.from_networkx(qspp.to_networkx(given))
    assert (back.tail, back.head, back.source, back.target) == (*case[:2], *case[4:])
    assert all(back.cost(arcs) == given.cost(arcs) for arcs in case.paths())


def test_removing_an_edge_removes_its_row_of_q():
    Q = np.arange(9).reshape(3, 3)
    graph = qspp.to_networkx(qspp.Instance([0, 0, 1], [1, 1, 2], [0, 0, 0], Q, 0, 2))
    graph.remove_edge(0, 1, 0)
    assert qspp.from_networkx(graph).cost([0, 1]) == 4 + 5 + 7 + 8
    graph.add_edge(0, 2, weight=1)
    with pytest.raises(InputError, match="no row in the graph's Q"):
        qspp.from_networkx(graph)


def test_an_undirected_grid_charges_a_pair_in_both_directions():
    graph = nx.grid_2d_graph(1, 3)
    nx.set_node_attributes(graph, {v: v for v in graph}, "pos")
    pairs = {(((0, 1), (0, 0)), ((0, 1), (0, 2))): 5}
    instance = qspp.from_networkx(graph, source=(0, 2), target=(0, 0), weight=None, pairs=pairs)
    assert (instance.source, instance.coordinates["(0, 2)"]) == ("(0, 2)", (0, 2))
    assert (instance.cost([0, 1]), instance.cost([3, 2]), instance.tail[3]) == (7, 7, "(0, 2)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "lenght"}, "has no 'lenght'; did you mean 'length'"),
        ({"pairs": {((0, 1), (1, 2)): 1}}, r"several edges \(0, 1\)"),
        ({"pairs": {((0, 1, 0), (2, 1)): 1}}, "not in the graph"),
        ({"pairs": [1]}, "pairs must map"),
        ({"source": None}, "no source"),
    ],
)
def test_faults(options, message):
    graph = nx.MultiDiGraph([(u, v, {"length": "2.5"}) for u, v in [(0, 1), (0, 1), (1, 2)]])
    with pytest.raises(InputError, match=message):
        qspp.from_networkx(graph, **{"source": 0, "target": 2, "weight": "length"} | options)


def test_constraints_follow_their_edges():
    rows = [[1, 2, 3]], 0, 4
    instance = qspp.Instance([1, 0, 0], [2, 1, 2], [1, 1, 1], None, 0, 2, constraints=rows)
    graph = qspp.to_networkx(instance)

    def row(graph, **options):
        return qspp.from_networkx(graph, **options).constraints[0].toarray()[0].tolist()

    assert (row(graph), row(graph.to_undirected())) == ([1, 2, 3], [1, 2, 3, 1, 2, 3])
    assert row(graph, pairs={}) == [column + 1 for _, _, column in graph.edges]
    graph.remove_edge(0, 1)
    assert row(graph) == [1, 3]
    graph.add_edge(0, 1, weight=1)
    with pytest.raises(qspp.InputError, match="no column in the graph's constraints"):
        row(graph, pairs={})
