"""Whether samples are times or speeds, in which unit, and the times that speeds give."""

import re
from dataclasses import dataclass, field

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.roads._speeds import length_and_speed
from qspp.formats.roads.samples._roles import is_speed, is_time
from qspp.formats.roads.samples._window import Window
from qspp.model._errors import log
from qspp.model._types import Floats
from qspp.routing.network._data import NetworkData
from qspp.routing.network._units import (
    DISTANCE,
    METRES,
    is_length,
    length_unit,
    metres_per_hour,
    stem_of,
    words_of,
)

_LENGTH = re.compile(
    r"(link|edge|segment|seg|shape)?(length|len|distance|dist)|km|(kilo)?met(er|re)s|miles?|feet"
)


@dataclass(frozen=True)
class SampleOptions:
    """Those options of `read_network` that bear on its samples."""

    columns: object = None
    window: Window = field(default_factory=Window)
    length_unit: str | None = None
    speed_unit: str | None = None


class Quantity:
    """What the columns with these `names` hold. A speed is kept as its pace, in seconds a metre.

    They are speeds if their names say so, or if they do not say that they are times and the links
    have no use for the `speed_unit`.
    """

    def __init__(
        self,
        network: NetworkData,
        path: PathLike,
        names: list[str],
        options: SampleOptions,
        *,
        usual_unit: str = "",
    ) -> None:
        self._network, self._path, self._options = network, path, options
        self._stopped = 0
        spare = options.speed_unit is not None and not length_and_speed(network)[1]
        self.is_speed = any(map(is_speed, names)) or (spare and not any(map(is_time, names)))
        if not self.is_speed:
            if spare:
                log.warning(
                    f"{path} holds times, and no link has a speed: `speed_unit` is not used"
                )
            return
        given = metres_per_hour(options.speed_unit or "")
        units = {
            _speed_unit_in(name) or given or metres_per_hour(usual_unit) for name in names or [""]
        }
        if len(units) > 1:
            raise file_error(path, "the columns of speeds are not all in one unit")
        if (unit := units.pop()) is None:
            cause = f"{names[0]!r:.60} holds speeds, but does not name their unit"
            raise file_error(path, f"{cause}; give `speed_unit`, such as km/h or mph")
        if spare and given != unit:
            cause = f"{names[0]!r:.60} names another unit than `speed_unit={options.speed_unit!r}`"
            raise file_error(path, cause)
        if not any(map(is_speed, names)):
            log.info(f"{path} is read as speeds, since `speed_unit` is given")
        self._metres_per_second = unit / 3600
        self._metres = self._lengths()

    def averageable(self, values: Floats) -> Floats:
        """Times as they are, and speeds as paces. A speed of 0 gives no time, and is a gap."""
        if not self.is_speed:
            return values
        if (values < 0).any():
            cause = f"{np.nanmin(values):g} is no speed; leave a missing one blank"
            raise file_error(self._path, cause)
        self._stopped += int(np.count_nonzero(stopped := values == 0))
        with np.errstate(over="ignore", divide="ignore"):
            return 1 / (np.where(stopped, np.nan, values) * self._metres_per_second)

    def times(self, values: Floats) -> Floats:
        """From what `averageable` gave, with a column for each of the first arcs. In place."""
        if self.is_speed:
            network, metres = self._network, self._metres[: values.shape[1]]
            lacking = (
                ~(metres >= 0) & ~network.closed[: len(metres)] & ~np.isnan(values).all(axis=0)
            )
            for arc in np.flatnonzero(lacking)[:1].tolist():
                link = network.links.labels[network.link[arc]]
                raise file_error(self._path, f"link {link!r:.60} has speeds, but no length")
            values *= np.where(metres < np.inf, metres, np.nan)
        return values

    def report(self) -> None:
        if self._stopped:
            log.warning(
                f"{self._path}: speeds of 0 give no time, so {self._stopped:,} count as gaps"
            )

    def _lengths(self) -> Floats:
        """Of each arc, in metres. A closed one may have that of its other direction."""
        network = self._network
        units = {name: network.notes.unit(name) for name in network.weights}
        names = [
            n for n, unit in units.items() if is_length(unit) and _LENGTH.fullmatch(stem_of(n))
        ]
        names.sort(key=lambda name: (units[name] == DISTANCE, stem_of(name) != "length"))
        if not names:
            cause = "speeds need the links' lengths to give times, but the links have no 'length'"
            raise file_error(self._path, cause)
        unit = length_unit(self._options.length_unit or "")
        if unit is not None and units[names[0]] not in (unit, DISTANCE):
            names = [name for name in names if units[name] in (unit, DISTANCE)] or names
        if (unit := unit or units[names[0]]) not in METRES:
            cause = f"speeds need the unit of the links' {names[0]!r:.60} to give times"
            raise file_error(self._path, f"{cause}; give `length_unit`, such as m or mi")
        lengths = network.weights[names[0]]
        other = np.r_[network.way_back, network.link[len(network.links) :]]
        return np.where((lengths == np.inf) & (other >= 0), lengths[other], lengths) * METRES[unit]


def _speed_unit_in(name: str) -> float | None:
    """In metres per hour.

    >>> [_speed_unit_in(name) for name in ["speed_kph_mean", "Speed (m/s)", "avgSpeedMph", "spd"]]
    [1000.0, 3600.0, 1609.344, None]
    """
    words = words_of(re.sub(r"(?i)speed|spd|velocity", " ", name))
    runs = (words[at : at + size] for size in (3, 2, 1) for at in range(len(words)))
    return next(filter(None, (metres_per_hour(" ".join(run)) for run in runs)), None)
