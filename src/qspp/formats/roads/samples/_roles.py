"""Which columns of a long table hold the time, and which tell the observations apart."""

import logging
import re
from typing import NamedTuple

import numpy as np

from qspp.formats._text import file_error
from qspp.formats.tables._columns import name_key, names_a_time
from qspp.formats.tables._numbering import Numbering
from qspp.formats.tables._table import Table
from qspp.model._types import Ints
from qspp.routing.network._units import stem_of, unit_of
from qspp.routing.network._weights import listed

ADVICE = "`sample_columns` names the link, the labels and the time, in that order"

_TIMES = [  # The likeliest first.
    re.compile(r"traveltime|tt|journeytime|duration"),
    re.compile(r"(mean|avg|average|observed|link)?(traveltime|journeytime)\w*"),
    re.compile(r"seconds|minutes|hours|value|cost|weight"),
]
_SPEED = re.compile(r"speed|velocity|km_?h|[km]ph", re.I)
_OTHER_TIME = re.compile(r".*(traveltime|journeytime|duration).*|rev(erse)?(time|cost\w*)")
_CHANCE = re.compile(r"(scenario|sample|obs|observation|day)?(probability|prob|weight|likelihood)")


class Roles(NamedTuple):
    labels: list[int]
    time: int


def first_seen() -> Numbering:
    """Numbers texts in the order in which they first appear."""
    numbers: dict[str, int] = {}
    return Numbering(lambda text: numbers.setdefault(text, len(numbers)))


def find_roles(blocks: list[Table], keys: set[int], arcs: Ints, repeat: str) -> Roles:
    """Judge by the names, and by the first blocks, whose rows are of these arcs.

    `repeat` says why the table is taken as a long one.
    """
    table = blocks[0]
    header = table.header
    others = [at for at, name in enumerate(header) if at not in keys]
    time = _time_column(table, others, repeat)
    others = [at for at in others if at != time and not _SPEED.search(header[at])]
    labels = _labels(blocks, others, arcs)
    _report_unused(table, [at for at in others if at not in labels], time)
    if not labels:
        cause = f"{repeat}, but no column such as a date tells the observations apart"
        raise file_error(table.path, f"{cause}; {ADVICE}")
    logging.getLogger("qspp").info(
        f"{table.path}: the times are in {header[time]!r:.60}, with an observation for each "
        f"{listed([header[at] for at in labels])}; `sample_columns` chooses other columns"
    )
    return Roles(labels, time)


def report_chances(table: Table, unused: list[int]) -> None:
    """Warn of a column that would make some observations count more than others."""
    for at in unused:
        if _CHANCE.fullmatch(name_key(name := table.header[at])) and table.is_numeric(at):
            logging.getLogger("qspp").warning(
                f"{table.path}: column {name!r:.60} is not used; every observation counts the same"
            )


def _report_unused(table: Table, unused: list[int], time: int) -> None:
    """Warn of other times, unless they are the same one in another unit."""
    report_chances(table, unused)
    stems = {table.header[at]: stem_of(table.header[at]) for at in unused if table.is_numeric(at)}
    rivals = [
        name
        for name, stem in stems.items()
        if stem != stem_of(table.header[time])
        and (_OTHER_TIME.fullmatch(stem) or (stem == "time" and unit_of(name)))
    ]
    if rivals:
        logging.getLogger("qspp").warning(
            f"{table.path}: only {table.header[time]!r:.60} gives times, and not {listed(rivals)}"
        )


def _time_column(table: Table, others: list[int], repeat: str) -> int:
    header = table.header
    numeric = [at for at in others if table.is_numeric(at)]
    speeds = [at for at in numeric if _SPEED.search(header[at])]
    guesses = [[at for at in numeric if name.fullmatch(stem_of(header[at]))] for name in _TIMES]
    if any(stem_of(header[at]).endswith("max") for at in numeric):  # Then "min" may be no unit.
        guesses[0] = [at for at in guesses[0] if not name_key(header[at]).endswith("min")]
    if not speeds:
        guesses.append([at for at in numeric if stem_of(header[at]) == "time"])
        unnamed = [at for at in numeric if header[at] and name_key(header[at]) != "id"]
        guesses.append([at for at in unnamed if not names_a_time(header[at])])
    found = next(filter(None, guesses), [])
    if len({stem_of(header[at]) for at in found}) == 1:  # Perhaps in several units.
        return found[0]
    if speeds and not found:
        cause = f"{header[speeds[0]]!r:.60} holds speeds, and no column is named as a travel time"
        raise file_error(table.path, f"{cause}; add 'travel_time', as length over speed")
    which = (
        f"any of {listed([header[at] for at in found])} could" if found else "no column seems to"
    )
    raise file_error(table.path, f"{repeat}, but {which} hold the time; {ADVICE}")


def _labels(blocks: list[Table], others: list[int], arcs: Ints) -> list[int]:
    """The columns that are named like a date or a time.

    If those leave a link twice in an observation, any others that mend this, as long as the links
    then still share their observations. A measurement or a row number would give each its own.
    """
    table, known = blocks[0], arcs >= 0
    arcs = arcs[known]

    def refined(observation: Ints, at: int) -> Ints:
        numbering = first_seen()
        codes = np.concatenate([block.numbered(at, numbering) for block in blocks])[known]
        return np.unique(observation * len(known) + codes, return_inverse=True)[1]

    def cells(observation: Ints) -> int:
        return len(np.unique(observation * (arcs.max() + 1) + arcs))

    named = [at for at in others if names_a_time(table.header[at])]
    if named == others:
        return named
    observation = np.zeros_like(arcs)
    for at in named:
        observation = refined(observation, at)
    labels, links = list(named), len(np.unique(arcs))
    for at in sorted(set(others) - set(named), key=lambda at: (table.is_numeric(at), at))[:20]:
        if (filled := cells(observation)) == len(arcs):
            break
        finer = refined(observation, at)
        if cells(finer) > filled and (finer.max() + 1) * links <= 2 * len(arcs):
            labels, observation = [*labels, at], finer
    return labels if labels == named or cells(observation) == len(arcs) else named
