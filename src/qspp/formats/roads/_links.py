"""The links of a network, while each tool's conventions are applied to them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp.formats._text import file_error
from qspp.formats.roads._modes import Mode, Uses
from qspp.formats.roads._values import FALSE, TRUE
from qspp.formats.tables._columns import Column
from qspp.formats.tables._table import Table
from qspp.model._errors import log, quoted
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._data import LinkArrays, WeightNotes
from qspp.routing.network._ids import Ids
from qspp.routing.network._lines import Lines

ONE_WAY_ADVICE = (
    "and each row is one-way, as it is written; "
    "add a column 'directed', with 0 on the two-way rows and 1 on the others, "
    "and swap the ends of any row that runs against its traffic"
)

_YES_OR_NO = TRUE | FALSE


class LayerLines(NamedTuple):
    """What a map layer has, beyond a table."""

    lines: Lines | None
    crs: str | None
    two_way: bool
    """What its lines are if no column says."""


class Links:
    """A table's rows as links. They start as one-way, and open to every mode.

    An array with two rows has the way from tail to head first, and then the way back.

    Attributes
    ----------
    ends
        The numbers of the tails, and of the heads.
    weights
        Each weight, in two rows.
    sources
        The two columns that a weight was joined from.
    self_closing
        The weights that close directions by themselves, whatever `open` says.
    directions
        What gave `open`, in words.
    advice
        What to say of a column that may give directions, and is not read.
    barred
        The links that are closed altogether, whatever `open` says.
    """

    def __init__(
        self,
        table: Table,
        ends: tuple[Ints, Ints],
        weights: dict[str, Floats],
        mode: Mode,
        lines: Lines | None,
        drawing: LayerLines | None = None,
    ) -> None:
        m = len(table)
        self.table, self.ends, self.mode, self.lines = table, ends, mode, lines
        self.drawing, self.advice = drawing, ONE_WAY_ADVICE
        self.weights = {name: np.broadcast_to(values, (2, m)) for name, values in weights.items()}
        self.sources: dict[str, tuple[str, str]] = {}
        self.self_closing: set[str] = set()
        self.preferred_weight: str | None = None
        self.units = {table.header[at]: "s" for at in table.durations}
        self.open: Bools = np.repeat([[True], [False]], m, axis=1)
        self.directions: str | None = None
        self.roundabout, self.local, self.tunnel = np.zeros((3, m), np.bool_)
        self.credit: str | None = None
        self.has_modes = False
        self.barred = np.zeros(m, np.bool_)

    def columns(self, column: Column) -> list[int]:
        """The positions of the columns that go by one of these names, and are not blank."""
        return [at for at in column.matches(self.table.header) if not self.table.is_blank(at)]

    def texts(self, at: int) -> list[str]:
        return self.table.texts(at, blank=True)

    def words(self, at: int) -> list[str]:
        """A column in lower case. It is then no weight."""
        self.weights.pop(self.table.header[at], None)
        return [cell.casefold() for cell in self.texts(at)]

    def flags(self, at: int, name: str, spellings: str, *, blank: bool) -> Bools:
        """A column of yes and no. `name` and `spellings` are for the error on any other word."""
        cells = self.words(at)
        for row in (row for row, cell in enumerate(cells) if cell and cell not in _YES_OR_NO):
            raise self.table.error(row, f"{name} is {cells[row]!r:.40}, but must be {spellings}")
        return np.array([cell in TRUE if cell else blank for cell in cells], np.bool_)

    def warn(self, at: int, cause: str) -> None:
        """Say that a column is not used, though it may bear on the route."""
        name = self.table.header[self.table.position(at)]
        log.warning(f"{self.table.path}: column {name!r:.60} is not used, {cause}")

    def set_directions(self, at: int, forward: Bools | bool, backward: Bools) -> bool:
        """Let a column say which ways are open. False if something else already does."""
        sides = np.array(np.broadcast_arrays(forward, backward))
        if self.directions is None:
            self.directions = f"column {self.table.header[self.table.position(at)]!r:.60}"
            self.open = sides
            return True
        if not np.array_equal(self.open, sides):
            self.warn(at, f"and disagrees with {self.directions}, which gives the directions")
        return False

    def values(self, name: str) -> Floats:
        """A column's numbers, with NaN for the rest."""
        return self.weights[name][0] if name in self.weights else np.full(len(self.table), np.nan)

    def join(self, name: str, forward: str, backward: str) -> None:
        """Make one weight of a column for each direction."""
        if forward in self.weights or backward in self.weights:
            both = np.array([self.values(forward), self.values(backward)])
            self.weights = {
                name if other in (forward, backward) else other: values
                for other, values in self.weights.items()
            }
            self.weights[name], self.sources[name] = both, (forward, backward)

    def restrict(self, at: int, uses_in: Callable[[str], Uses]) -> None:
        """Close the links whose cell in this column does not list the mode."""
        self.has_modes, mode = True, self.mode
        cells = self.texts(at)
        uses = {cell: uses_in(cell) for cell in dict.fromkeys(cells)}
        found = f"column {self.table.header[at]!r:.60} has {quoted(list(filter(None, uses)))}"
        if mode.name is None:
            if len(set(uses.values())) > 1:
                log.warning(f"{self.table.path}: {found}, but without `mode` every link is open")
            return
        shut = {cell: None for cell in uses if not mode.may_use(uses[cell])}
        known = mode.usual or any(map(mode.is_among, uses.values()))
        if len(shut) == len(uses) or not known:
            cause = f"no link lists the `mode` {mode.name!r:.40}: {found}"
            raise file_error(self.table.path, cause)
        barred = np.fromiter(map(shut.__contains__, cells), np.bool_, len(cells))
        self.barred |= barred
        if shut:
            count = f"{np.count_nonzero(barred):,} of {len(cells):,} links"
            log.info(f"closed to {mode.name!r:.40}: {count}, which are for {quoted(list(shut))}")

    def arrays(self, ids: Ids) -> LinkArrays:
        """The links as `assemble` takes them. Every weight is inf where it cannot be used."""
        if self.mode.name is not None and not self.has_modes:
            log.warning(f"{self.table.path} lists no modes, so `mode` closes no link")
        closed, two_way = ~self.open | self.barred, self.open[1].copy()
        weights = {}
        for name, values in self.weights.items():
            if name in self.self_closing:
                two_way |= values[1] < np.inf
            shut = self.barred if name in self.self_closing else closed
            weights[name] = np.where(shut, np.inf, values)
        marks = self.roundabout, self.local, self.tunnel
        return LinkArrays(ids, *self.ends, weights, two_way, closed, *marks)

    def notes(self) -> WeightNotes:
        halves = {half: name for name, pair in self.sources.items() for half in pair}
        return WeightNotes(preferred=self.preferred_weight, units=self.units, halves=halves)
