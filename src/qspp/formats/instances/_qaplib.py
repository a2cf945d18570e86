"""QAPLIB files: a size n, two n x n matrices, and perhaps a third with linear costs."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from qspp.formats._text import PathLike, file_error, read_text
from qspp.formats.instances._reading import Reading, require_own_ends
from qspp.formats.tables._numbers import plain_number
from qspp.model._errors import InputError, log
from qspp.model._types import Label
from qspp.reductions._qap import MAX_FACILITIES, from_qap, pair_counts

MAX_BYTES = 10 * 10**6


def read(
    path: PathLike,
    source: Label | None,
    target: Label | None,
    *,
    check_pairs: Callable[[Iterable[int]], None] = lambda counts: None,
) -> Reading:
    """`check_pairs` may refuse the numbers of pairs before Q, which is far larger, is built."""
    words = (
        (number, word[0])
        for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        for word in re.finditer(r"\S+", line.partition("#")[0])
    )
    top, size = next(words, (1, ""))
    if not re.fullmatch(r"0*[1-9][0-9]{0,29}", size[:100]):
        raise file_error(path, f"a QAPLIB file starts with its size, not {size!r:.40}", top)
    n = int(size[:100])
    if n > MAX_FACILITIES:
        raise file_error(path, f"the size {n:,} is over the limit of {MAX_FACILITIES}", top)
    values, on_top = [], 0
    for line, word in words:
        if (value := plain_number(word)) is None:
            raise file_error(path, f"{word!r:.40} is not a number", line)
        values.append(value)
        on_top += line == top
        if len(values) > 3 * n * n:
            raise file_error(path, f"has too many numbers for size {n}", line)
    if on_top == 1 and n > 1 and len(values) == 2 * n * n + 1:
        # Some copies of QAPLIB put the best known cost there.
        log.info("%s: the number after the size is not used", path)
        del values[0]
    if len(values) not in (2 * n * n, 3 * n * n):
        raise InputError(f"has {len(values):,} numbers after the size, but {n} needs {2 * n * n:,}")
    matrices = np.reshape(values, (-1, n, n))
    check_pairs(pair_counts(matrices[0], matrices[1]))
    instance = from_qap(*matrices)
    require_own_ends("an assignment problem", instance, source, target)
    return Reading(instance, is_assignment=True)
