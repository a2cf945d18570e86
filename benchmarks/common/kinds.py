"""Instances whose pair costs have structure, by names such as ``twoway-12x12-wishart-s1``.

The graph is a grid, a two-way grid or layers, and Q is symmetric, with whole numbers:

    signed     -10 to 10
    rewards    1 to 10, with the sign turned for one pair in five
    kernel     a covariance that falls with the distance between two arcs
    wishart    a covariance of full rank, rounded
    lowrank    the difference of two covariances of rank 4
    groups     10 within each group of about 20 arcs
    conflicts  3% of the pairs are forbidden
    heavy      1000 // k, for k from 1 to 1000
    arcs       as for d80, but one arc in a hundred has a negative cost
    pairs      as for d80, but one pair in two hundred has a negative cost
    lowered    as for d80, with 1 taken off every entry
    thin       about eight partners for each arc, a tenth of which pay
"""

from typing import Any

import numpy as np

from qspp.generators import generate
from qspp.generators._draws import draw

KINDS = ["signed", "rewards", "kernel", "wishart", "lowrank", "groups", "conflicts", "heavy"]
MILD = ["arcs", "pairs", "lowered", "thin"]


def arguments(name: str) -> dict[str, Any]:
    """What `qspp.Instance` takes."""
    graph, size, kind, seed = name.split("-")
    plain = generate(f"{graph}-{size}-d80-{seed}")
    m, c = len(plain.c), np.array(plain.c)

    def numbers(stream: int, low: int, high: int, columns: int = m) -> np.ndarray:
        drawn = draw(int(seed[1:]), stream, np.arange(m * columns)).reshape(m, columns)
        return (low + drawn % (high - low + 1)).astype(float)

    def gram(F: np.ndarray) -> np.ndarray:
        return F @ F.T

    def nearness() -> np.ndarray:
        row, column = np.mean(np.divmod([plain.tail, plain.head], int(size.split("x")[-1])), axis=1)
        return np.exp(-np.hypot(column[:, None] - column, row[:, None] - row) / 3)

    def signs(one_in: int) -> np.ndarray:
        return np.where(numbers(2 if kind == "rewards" else 3, 1, one_in) == 1, -1, 1)

    Q = {
        "signed": lambda: numbers(1, -10, 10),
        "rewards": lambda: numbers(1, 1, 10) * signs(5),
        "kernel": lambda: np.rint(gram(numbers(1, 1, 10, 1)) * nearness()),
        "wishart": lambda: np.rint(gram(numbers(1, -1, 1)) * 150 / m),
        "lowrank": lambda: gram(numbers(1, -3, 3, 4)) - gram(numbers(2, -3, 3, 4)),
        "groups": lambda: 10.0 * np.equal.outer(*[numbers(1, 0, m // 20, 1).ravel()] * 2),
        "conflicts": lambda: np.where(numbers(1, 1, 100) <= 3, np.inf, 0),
        "heavy": lambda: 1000 // numbers(1, 1, 1000),
        "arcs": lambda: plain.Q,
        "pairs": lambda: plain.Q * signs(200),
        "lowered": lambda: plain.Q - 1,
        "thin": lambda: plain.Q * signs(10) * (numbers(4, 1, m) <= 10),
    }[kind]()
    if kind not in ("kernel", "wishart", "lowrank"):
        Q = np.triu(Q, 1) + np.triu(Q, 1).T
    if kind in ("kernel", "wishart"):
        c = numbers(0, 10, 100, 1).ravel()
    if kind == "arcs":
        c[50::100] *= -1
    ends = {"source": plain.source, "target": plain.target}
    return {"tail": plain.tail, "head": plain.head, "c": c, "Q": Q, **ends}
