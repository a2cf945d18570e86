"""From a name to an instance."""

import re
from typing import Any, NoReturn

from qspp.generators._costs import (
    SPARSE_COSTS,
    SPECIAL_COSTS,
    random_conflicts,
    random_costs,
    tour_costs,
)
from qspp.generators._draws import MAX_SEED
from qspp.generators._examples import EXAMPLES
from qspp.generators._graphs import FAMILIES, Drawing, transitive_tournament
from qspp.model._checks import MAX_DENSE_ARCS
from qspp.model._errors import InputError, near_matches
from qspp.model._instance import Instance

MAX_SPARSE_ARCS = 2_000_000
MAX_TOUR = 300

_NUMBER = "[0-9]{1,12}"
_COSTS = f"d({_NUMBER})|conflicts({_NUMBER})|({'|'.join(SPARSE_COSTS)})({_NUMBER})|([a-z]+)"
_NAME = re.compile(rf"([a-z]+)-({_NUMBER}(?:x{_NUMBER})?)-(?:{_COSTS})-s({_NUMBER})")


def generate(name: str) -> Instance:
    """Build the instance with this name, which is the same on every machine.

    Parameters
    ----------
    name
        ``GRAPH-COSTS-sSEED``, such as ``grid-20x20-d80-s1``. The source is vertex 0 and the target
        is the highest vertex. GRAPH is one of:

        - ``grid-PxQ``: P rows and Q columns, with arcs to the right and down.
        - ``twoway-PxQ``: the grid with every arc in both directions.
        - ``layers-K``: K - 2 fully joined layers of K vertices between source and target.
        - ``chain-LxW``: the same with L layers of W vertices.
        - ``complete-N``: all arcs but those into the source, out of the target, or joining the two.
        - ``cycle-N``, ``hypercube-N``, ``tournament-N``. A tournament's directions are random.
        - ``random-NxK``: N vertices, and N K random arcs.
        - ``smallworld-NxK``: a ring with arcs to the next K vertices, and half as many random ones.

        COSTS is one of these, where every random number is a whole number from 1 to 10:

        - ``dD``: c is random, and each pair has a random ``Q[e, f]`` with a chance of D percent.
        - ``adjacent``: only consecutive arcs interact. Q is sparse.
        - ``weaksum``: ``Q[e, f] = a[e] + a[f]``.
        - ``product``: ``Q + Diag(c) = aa'``.
        - ``planted``: linearizable, with a dense Q that has none of these forms.

        Or COSTS is one of these, and Q is sparse:

        - ``nearK``: a pair costs 0 to 9 if one arc can follow the other within K steps.
        - ``signedK``: the same with -9 to 9.
        - ``farK``: K pairs for each ten arcs, drawn anywhere, cost 1 to 10.
        - ``bansK``: the same pairs are forbidden.
        - ``conflictsP``: arcs cost 1 to 20, and each of P random pairs costs 25 to 200 unless a
          path uses exactly one of its arcs, as in SP-EDAC.

        ``tour-N`` is TOUR of Hu and Sotirov (2020): an arc from each of N vertices to every later
        one, and ``Q[e, f] = L * L`` for arcs that both lead L vertices on.

        The paper's instances are ``example-1`` (with epsilon 0.5), ``example-4`` and ``example-5``.
        ``example-tournament`` is a tournament on five vertices that is not linearizable.

    Raises
    ------
    InputError
        On any other name, or over 20,000 arcs (2,000,000 and 10,000,000 pairs if Q is sparse).

    Examples
    --------
    >>> generate("grid-10x10-d80-s1")
    <Instance: 100 vertices, 180 arcs, from 0 to 99>
    """
    if not isinstance(name, str):
        raise InputError(f"an instance's name is a string, not {type(name).__name__}")
    if name in EXAMPLES:
        return EXAMPLES[name]()

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"cannot generate {name!r:.60}: {cause}")

    if tour := re.fullmatch(f"tour-({_NUMBER})", name):
        if not 2 <= int(tour[1]) <= MAX_TOUR:
            refuse(f"write tour-N, with N from 2 to {MAX_TOUR}")
        graph = transitive_tournament(int(tour[1]))
        return _instance(graph, *tour_costs(graph))
    match = _NAME.fullmatch(name)
    if match is None:
        refuse(f"a name looks like grid-20x20-d80-s1{near_matches(name, EXAMPLES)}")
    kind, size_text, density, conflicts, spread, amount, special, seed_text = match.groups()
    if kind not in FAMILIES:
        refuse(f"the graph must be one of {', '.join(FAMILIES)}")
    if special and special not in SPECIAL_COSTS:
        known = ", ".join([*SPECIAL_COSTS, *(f"{each}3" for each in SPARSE_COSTS)])
        refuse(f"the costs must be a density such as d80, or one of {known}, conflicts500")
    if density and int(density) > 100:
        refuse("the density is a percentage, at most 100")
    if spread and not int(amount):
        refuse(f"the number after {spread} must be at least 1")
    if (seed := int(seed_text)) > MAX_SEED:
        refuse(f"the seed must be at most {MAX_SEED}")
    family, size = FAMILIES[kind], [int(part) for part in size_text.split("x")]
    if len(size) != len(family.size.split("x")) or min(size) < family.least:
        refuse(f"write {kind}-{family.size}, with a size of at least {family.least}")
    limit = MAX_SPARSE_ARCS if conflicts or spread or special == "adjacent" else MAX_DENSE_ARCS
    if not 0 < (m := family.arc_count(*size)) <= limit:
        refuse(f"it has more arcs than the limit of {limit:,}" if m else "it has no arcs")

    graph = family.build(seed, *size)
    if conflicts:
        return _instance(graph, **random_conflicts(graph, seed, int(conflicts)))
    if spread:
        return _instance(graph, *SPARSE_COSTS[spread](graph, seed, int(amount)))
    if special:
        return _instance(graph, *SPECIAL_COSTS[special](graph, seed))
    return _instance(graph, *random_costs(graph, seed, int(density)))


def _instance(graph: Drawing, c: Any, Q: Any, constant: float = 0.0) -> Instance:
    n, places = len(graph.places), dict(enumerate(graph.places.tolist()))
    return Instance(
        graph.tail,
        graph.head,
        c,
        Q,
        0,
        n - 1,
        constant=constant,
        vertices=range(n),
        coordinates=places,
    )
