"""What each column of a table of samples holds. Its name decides, by the lists in this module."""

import re
from typing import NamedTuple

import numpy as np

from qspp.formats._text import file_error
from qspp.formats.roads._values import NOT_A_WEIGHT
from qspp.formats.roads.samples._labels import LabelColumn
from qspp.formats.tables._columns import is_summary, name_key, names_a_time
from qspp.formats.tables._numbering import first_seen
from qspp.formats.tables._table import Table
from qspp.model._errors import log, quoted
from qspp.model._types import Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._units import SECONDS, is_length, stem_of, unit_of, words_of

ADVICE = "`sample_columns` names the link, the labels and the time or speed, in that order"

_MEAN = "mean|avg|average|observed|link|edge"
_SPEED = r"speed|spd|velocity|kmh|kmph|kph|mph"
_SPEED_NAME = re.compile(r"speed|velocity|(?<![a-z])(spd|km[\W_]?hr?|km?ph|mph)(?![a-z])", re.I)
_VALUES = [  # The first that a column has counts.
    re.compile(pattern)
    for pattern in [
        r"traveltime|tt|journeytime|duration",
        rf"({_MEAN})?(traveltime|journeytime)\w*",
        r"seconds|minutes|hours|value|cost|weight",
        rf"({_SPEED})+",
        rf"({_MEAN})?({_SPEED})+({_MEAN})?({_SPEED})?",
        r"\w*(speed|velocity)\w*",
        r"time",
    ]
]
_NO_VALUE = re.compile(
    r"\w*(time|tt|speed|congestion)(index|ratio)|tti|pti|index|ratio|count|volume|flow|density"
    r"|occupancy|\w*(std|stdev|stddev|variance)|(max|posted|ref\w*|free\w*)speed\w*|speedlimit\w*"
)
_STATISTIC = re.compile(r"min|max|sd|var|n|p\d\d|freeflow\w*|lanes")
_KIND_OF_DAY = re.compile(r"(week)?day|week|obs")
"""Labels, but also observations, as in ``weekday,saturday,sunday`` or ``day,evening,night``."""
_OTHER_TIME = re.compile(r".*(traveltime|journeytime|duration).*|rev(erse)?(time|cost\w*)")
_CHANCE = re.compile(r"(scenario|sample|obs|observation|day)?(probability|prob|weight|likelihood)")


class Roles(NamedTuple):
    """The columns of a long table."""

    labels: list[int]
    value: int
    """A time or a speed."""
    back: int | None = None
    """The same for the way back."""


def is_speed(name: str) -> bool:
    return bool(_SPEED_NAME.search(name))


def is_time(name: str) -> bool:
    return unit_of(name) in SECONDS or bool(re.search("time|duration|^tt$", stem_of(name)))


def named_values(table: Table, others: list[int]) -> list[int]:
    """The numeric columns with the best name for a time or a speed. One is left, if they agree."""
    header = table.header
    stems = {at: stem_of(_one_way(header, at)) for at in others}
    backs = {way_back(header, at) for at in others}
    for names in _VALUES:
        found = [at for at, stem in stems.items() if names.fullmatch(stem) and at not in backs]
        found = [at for at in found if _may_be_value(table, at, clock=stems[at] != "time")]
        if names is _VALUES[0] and any(stem.endswith("max") for stem in stems.values()):
            found = [at for at in found if not name_key(header[at]).endswith("min")]  # No unit.
        if found:
            return found[:1] if len({stems[at] for at in found}) == 1 else found
    return []


def way_back(header: list[str], at: int) -> int | None:
    """The column that is to this one as ``reverse_cost`` is to ``cost``, or ``_ba`` to ``_ab``."""
    words = words_of(header[at])
    if "ab" in words:
        wanted = ["".join("ba" if word == "ab" else word for word in words)]
    else:
        wanted = [form.format("".join(words)) for form in ("reverse{}", "rev{}", "{}reverse")]
    named = (k for k, name in enumerate(header[:100]) if name_key(name) in wanted)
    return next(named, None) if at < 100 else None


def long_roles(blocks: list[Table], others: list[int], arcs: Ints, repeat: str | None) -> Roles:
    """The roles of the columns that name no link. The first `blocks` have rows for these arcs.

    `repeat` names a link with several rows, if there is one.
    """
    table = blocks[0]
    header, why = table.header, f"{repeat}, but " if repeat else ""
    found = named_values(table, others) or [
        at
        for at in others
        if header[at] and name_key(header[at]) != "id" and not names_a_time(header[at])
        if _may_be_value(table, at, clock=False)
    ]
    if len({stem_of(header[at]) for at in found}) != 1:  # One may be there in several units.
        names = quoted([header[at] for at in found])
        which = f"any of {names} could" if found else "no column seems to"
        raise file_error(table.path, f"{why}{which} hold the time; {ADVICE}")
    value, back = found[0], way_back(header, found[0])
    others = [at for at in others if at not in (value, back) and not is_speed(header[at])]
    labels = _labels(blocks, others, arcs)
    _report_unused(table, [at for at in others if at not in labels], value)
    if repeat and not labels:
        cause = f"{why}no column such as a date tells the observations apart"
        raise file_error(table.path, f"{cause}; {ADVICE}")
    each = f"an observation for each {quoted([header[at] for at in labels])}"
    log.info(
        f"{table.path}: the {'speeds' if is_speed(header[value]) else 'times'} are in "
        f"{header[value]!r:.60}, with {each if labels else 'one observation'}; "
        "`sample_columns` chooses other columns"
    )
    return Roles(labels, value, back)


def observation_columns(network: NetworkData, table: Table, others: list[int]) -> list[int]:
    """Of a table with a row for each link: the numeric ones whose names say nothing else.

    Speeds count only if no other column does.
    """

    def is_label(at: int) -> bool:
        if _KIND_OF_DAY.fullmatch(name_key(table.header[at])):
            return len(set(table.texts(at, blank=True))) == 1
        return names_a_time(table.header[at])

    def counts(at: int) -> bool:
        name, stem = table.header[at], stem_of(table.header[at])
        describes = name in network.weights or NOT_A_WEIGHT.search(name) or is_label(at)
        describes = describes or (is_length(unit_of(name)) and not is_speed(name))
        sums_up = is_summary(stem) or is_summary(name, last=at == len(table.header) - 1)
        if not name or describes or sums_up or _STATISTIC.fullmatch(stem) or name.endswith("%"):
            return False
        return _may_be_value(table, at, clock=True) or table.is_blank(at)

    columns = list(filter(counts, others))
    return [at for at in columns if not is_speed(table.header[at])] or columns


def report_chances(table: Table, unused: list[int]) -> None:
    """Warn of a column that would make some observations count more than others."""
    for at in unused:
        if _CHANCE.fullmatch(name_key(name := table.header[at])) and table.is_numeric(at):
            log.warning(
                f"{table.path}: column {name!r:.60} is not used; every observation counts the same"
            )


def _one_way(header: list[str], at: int) -> str:
    """A column's name, without the ``ab`` that marks the first of a pair."""
    name, bare = header[at], re.sub(r"(?i)(^|[_ ])ab([_ ]|$)", " ", header[at])
    return bare if bare != name and way_back(header, at) is not None else name


def _may_be_value(table: Table, at: int, *, clock: bool) -> bool:
    """With `clock`, cells such as 00:01:30 are durations, and not times of day."""
    if _NO_VALUE.fullmatch(stem_of(table.header[at])):
        return False
    return table.is_numeric(at) or (clock and table.is_duration(at))


def _report_unused(table: Table, unused: list[int], value: int) -> None:
    """Warn of other times, unless they are the same one in another unit."""
    report_chances(table, unused)
    numeric = [table.header[at] for at in unused if _may_be_value(table, at, clock=False)]
    rivals = [
        name
        for name, stem in zip(numeric, map(stem_of, numeric), strict=True)
        if stem != stem_of(table.header[value])
        and (_OTHER_TIME.fullmatch(stem) or (stem == "time" and unit_of(name)))
    ]
    if rivals:
        only = f"only {table.header[value]!r:.60} gives times"
        log.warning(f"{table.path}: {only}, and not {quoted(rivals)}")


def _labels(blocks: list[Table], others: list[int], arcs: Ints) -> list[int]:
    """The columns that are named like a date or a time.

    If those leave a link twice in an observation, any others that mend this, as long as the links
    then still share their observations. A measurement or a row number would give each its own.
    Failing all that, a column of stamps, whatever its name.
    """
    table, known = blocks[0], arcs >= 0
    arcs = arcs[known]

    def refined(observation: Ints, at: int) -> Ints:
        numbering = first_seen()
        codes = np.concatenate([block.numbered(at, numbering) for block in blocks])[known]
        return np.unique(observation * len(known) + codes, return_inverse=True)[1]

    def cells(observation: Ints) -> int:
        return len(np.unique(observation * (arcs.max(initial=0) + 1) + arcs))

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
    if cells(observation) == len(arcs):
        return labels
    return named or [at for at in others[:20] if LabelColumn(table, at).part == "stamp"][:1]
