"""Travel times from lengths and speeds."""

from dataclasses import replace

import numpy as np

from qspp.formats.roads._choices import Choices
from qspp.formats.roads._modes import Mode
from qspp.formats.tables._columns import Column
from qspp.model._errors import InputError, log
from qspp.model._types import Floats
from qspp.routing.network._crs import stretch
from qspp.routing.network._data import NetworkData
from qspp.routing.network._units import METRES, length_unit, metres_per_hour, stem_of
from qspp.routing.network._weights import share_of_zeros

TRAVEL_TIME = "travel_time (s)"

_LENGTH = Column("length", "", "distance length_m")
_SPEED = Column(
    "free_speed", "", "free_flow_speed | speed speed_kph speed_kmh speed_mph | speed_limit maxspeed"
)
_LIMIT = Column("speed_limit", "maxspeed")
"""It serves as the speed only if the user gives a unit for it."""
_TOP_SPEEDS = {"walk": 10_000.0, "bike": 50_000.0}
"""In metres per hour."""


def with_travel_time(
    network: NetworkData, choices: Choices, declared: tuple[str, str] | None = None
) -> NetworkData:
    """Add the time at free speed, in seconds like GMNS's penalties, if every open link has one.

    `declared` are the file's units of length and of speed, which the user's override.
    """
    mode, given = Mode(choices.mode), (choices.length_unit, choices.speed_unit)
    asked, (length, speed) = given != (None, None), length_and_speed(network)
    if asked and declared is None and not (length and speed):
        raise InputError(
            "units apply only to a GMNS network, or to links with a length and a speed"
        )
    if not length or not (asked or declared):
        return network
    spellings = [own or other for own, other in zip(given, declared or ("", ""), strict=True)]
    unit = length_unit(spellings[0] or network.notes.unit(length) or "")
    trusted = unit is None or _fits(network, network.weights[length], unit) or bool(given[0])
    if declared and unit and trusted:  # Samples of speeds need it too.
        units = network.notes.units | {length: unit}
        network = replace(network, notes=replace(network.notes, units=units))
    if not speed or ((_has_times(network) or _LIMIT.matches([speed])) and not given[1]):
        return network
    pace = metres_per_hour(spellings[1])
    if unit is None or pace is None:
        _report_unknown(spellings, (unit is not None, pace is not None), asked)
        return network
    seconds = _seconds(network, length, speed, 3600 * METRES[unit] / pace)
    if seconds is None:
        return network
    top = _TOP_SPEEDS.get(mode.usual or "", np.inf) / pace
    if np.median(network.weights[speed][seconds < np.inf]) > top:
        log.warning(f"{speed!r:.60} is too fast for {mode.name!r}; `weight={length!r}` avoids it")
    preferred = (TRAVEL_TIME if given[1] else None) if trusted else length
    return replace(
        network,
        weights={**network.weights, TRAVEL_TIME: seconds},
        notes=replace(network.notes, preferred=preferred),
    )


def length_and_speed(network: NetworkData) -> tuple[str, str]:
    """The names of those weights, or blanks."""
    names = list(network.weights)
    length, speed = (next((names[at] for at in c.matches(names)), "") for c in (_LENGTH, _SPEED))
    return length, speed


def _has_times(network: NetworkData) -> bool:
    times = (values for name, values in network.weights.items() if stem_of(name) == "traveltime")
    return any(share_of_zeros(values) < 1 for values in times)


def _report_unknown(spellings: list[str], known: tuple[bool, bool], asked: bool) -> None:
    causes = []
    for kind, text, is_known in zip(("length", "speed"), spellings, known, strict=True):
        cause = f"the {kind} unit {text!r:.40} is not known" if text else f"no {kind} unit is given"
        causes += [] if is_known else [f"{cause} (`{kind}_unit`)"]
    message = f"the speeds give no travel times, since {' and '.join(causes)}"
    if asked:
        raise InputError(message)
    log.warning(message)


def _seconds(network: NetworkData, length: str, speed: str, scale: float) -> Floats | None:
    lengths, speeds = network.weights[length], network.weights[speed]
    shut = lengths == np.inf
    usable = shut | ((speeds > 0) & (speeds < np.inf) & (lengths >= 0))
    if not usable.all():
        arc = int(usable.argmin())
        link = network.links.labels[network.link[arc]]
        lacking = speed if lengths[arc] >= 0 else length
        log.warning(
            f"link {link!r:.60} has no usable {lacking!r:.60} (links like it: "
            f"{len(np.unique(network.link[~usable])):,}), so there are no travel times from speeds"
        )
        return None
    if shut.all():
        return None
    with np.errstate(over="ignore"):
        return np.asarray(lengths / np.where(shut, 1.0, speeds) * scale)


def _fits(network: NetworkData, lengths: Floats, unit: str) -> bool:
    """Whether links are about as long as they look. A plane is in metres or feet, if unsaid."""
    shapes = network.shapes
    if shapes is None or (ratio := stretch(lengths, shapes.chords())) is None:
        return True
    own = length_unit((shapes.crs or "").partition("+units=")[2].partition(" ")[0])
    ratio /= METRES[own or "m"]
    least = 0.7 if shapes.lonlat or own else 0.7 * METRES["ft"]
    fitting = [name for name, metres in METRES.items() if least < ratio * metres < 2.5]
    if unit not in fitting:
        hint = f"they look like {' or '.join(fitting)}" if fitting else "check both"
        log.warning(
            f"lengths in {unit} disagree with the coordinates ({hint}); "
            "travel times will be wrong unless `length_unit` names the right unit"
        )
    return unit in fitting
