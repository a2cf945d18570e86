"""From a name to an instance."""

import re
from typing import NoReturn

from qspp.generators._costs import SPECIAL_COSTS, random_conflicts, random_costs
from qspp.generators._draws import MAX_SEED
from qspp.generators._examples import EXAMPLES
from qspp.generators._graphs import FAMILIES
from qspp.model._checks import MAX_DENSE_ARCS
from qspp.model._errors import InputError, near_matches
from qspp.model._instance import Instance

MAX_SPARSE_ARCS = 2_000_000

_NUMBER = "[0-9]{1,12}"
_COSTS = f"d({_NUMBER})|conflicts({_NUMBER})|([a-z]+)"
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

        Or COSTS is ``conflictsP``: arcs cost 1 to 20, and each of P random pairs costs 25 to 200
        unless a path uses exactly one of its arcs, as in SP-EDAC. Q is sparse.

        The paper's instances are ``example-1`` (with epsilon 0.5), ``example-4`` and ``example-5``.
        ``example-tournament`` is a tournament on five vertices that is not linearizable.

    Raises
    ------
    InputError
        On any other name, or over 20,000 arcs (2,000,000 if Q is sparse).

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

    match = _NAME.fullmatch(name)
    if match is None:
        refuse(f"a name looks like grid-20x20-d80-s1{near_matches(name, EXAMPLES)}")
    kind, size_text, density, conflicts, special, seed_text = match.groups()
    if kind not in FAMILIES:
        refuse(f"the graph must be one of {', '.join(FAMILIES)}")
    if special and special not in SPECIAL_COSTS:
        known = ", ".join(SPECIAL_COSTS)
        refuse(f"the costs must be a density such as d80, or one of {known}, conflicts500")
    if density and int(density) > 100:
        refuse("the density is a percentage, at most 100")
    if (seed := int(seed_text)) > MAX_SEED:
        refuse(f"the seed must be at most {MAX_SEED}")
    family, size = FAMILIES[kind], [int(part) for part in size_text.split("x")]
    if len(size) != len(family.size.split("x")) or min(size) < family.least:
        refuse(f"write {kind}-{family.size}, with a size of at least {family.least}")
    limit = MAX_SPARSE_ARCS if conflicts or special == "adjacent" else MAX_DENSE_ARCS
    if not 0 < (m := family.arc_count(*size)) <= limit:
        refuse(f"it has more arcs than the limit of {limit:,}" if m else "it has no arcs")

    graph = family.build(seed, *size)
    if conflicts:
        costs = random_conflicts(graph, seed, int(conflicts))
    elif special:
        costs = dict(zip("cQ", SPECIAL_COSTS[special](graph, seed), strict=True))
    else:
        costs = dict(zip("cQ", random_costs(graph, seed, int(density)), strict=True))
    n, places = len(graph.places), dict(enumerate(graph.places.tolist()))
    return Instance(
        graph.tail,
        graph.head,
        **costs,
        source=0,
        target=n - 1,
        vertices=range(n),
        coordinates=places,
    )
