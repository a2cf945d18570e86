"""Goals that let some observations run late: good routes, and groups that rule out steps."""

import numpy as np

from qspp.model._types import Ints
from qspp.solvers.sampled._lanes import Blends, blends_of, overruns
from qspp.solvers.sampled._root import Exhausted, Narrowing

_ENOUGH = 0.8  # Narrow again while the region shrinks to this share.


def improve(root: Narrowing) -> None:
    """Try the fastest routes on the observations that only just count as late, or as on time."""
    for width in (1, 3, 0.5, 2):
        late, order = root.screen.late, root.worst_first()
        reach = int(width * (2 + late**0.5))
        near = order[max(0, late - reach // 2) : late + 1 + reach]
        root.offer(root.region.shortest(root.lengths(blends_of([near]))))


def narrow(root: Narrowing) -> None:
    """Drop the steps whose routes are all late in too many observations."""
    while True:
        screen, before = root.screen, len(root.region)
        if screen.late < 0:
            raise Exhausted
        if screen.cap < np.inf:
            root.cap(root.region.steps.mean)
        singles = root.worst_first()[: 2 * screen.late + 8]
        blends = blends_of(list(singles[:, None]))
        counts, _ = overruns(root.region, root.times, blends, screen.limit, root.run.check)
        root.keep(counts <= screen.late)
        if len(root.region) > _ENOUGH * before:
            return


def groups_near(order: Ints, late: int) -> Blends:
    return blends_of([])
