"""The instances of the sample checkpoints in ``solvers/driver/samples``. They must never change."""

import numpy as np
from scipy import sparse

import qspp
from qspp.generators import generate
from qspp.reductions import from_qap


def _like(name, Q, shift=0):
    plain = generate(name)
    ends = plain.source, plain.target
    return qspp.Instance(plain.tail, plain.head, plain.c - shift, Q(plain.Q), *ends)


def _thinned(Q):
    return sparse.csr_array(np.where(Q >= 9, 3 * Q, 0))


def _centred(Q):
    return Q[:, :12] - 4


def _assignment():
    numbers = generate("grid-5x5-d80-s1").Q
    return from_qap(numbers[:9, 10:19], numbers[20:29, 30:39])


SAVED = {
    "acyclic": lambda: generate("grid-12x12-d80-s1"),
    "acyclic_large": lambda: generate("grid-18x18-d80-s1"),
    "assignment": _assignment,
    "convex": lambda: _like("twoway-5x5-d80-s1", lambda Q: Q - 5),
    "cut": lambda: generate("random-20x5-conflicts150-s1"),
    "cyclic": lambda: generate("twoway-9x9-d80-s1"),
    "cyclic_signed": lambda: _like("twoway-5x5-d80-s1", lambda Q: Q - 4 * (Q > 0) - 1),
    "sparse": lambda: _like("twoway-12x12-d9-s1", _thinned),
    "sparse_signed": lambda: _like("twoway-5x5-d20-s1", _thinned, shift=9),
    "variance": lambda: _like("twoway-5x5-d80-s1", lambda Q: qspp.Factor(_centred(Q))),
    "variance_dense": lambda: _like("twoway-5x5-d80-s1", lambda Q: _centred(Q) @ _centred(Q).T),
    "variance_rounded": lambda: _like(
        "twoway-5x5-d80-s1", lambda Q: np.round(_centred(Q) @ _centred(Q).T / 7, 1)
    ),
}
