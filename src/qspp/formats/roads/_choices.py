"""What the user says about a network, beyond its files."""

from dataclasses import dataclass

from qspp.formats.tables._sources import TableLike
from qspp.model._errors import InputError
from qspp.routing.network._shapes import Geography
from qspp.routing.network._units import length_unit, metres_per_hour

_KINDS = ("lonlat", "planar")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options of `read_network` that every reader takes."""

    layer: str | None = None
    nodes: TableLike | None = None
    mode: str | None = None
    coordinates: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None

    def __post_init__(self) -> None:
        mode, length, speed = self.mode, self.length_unit, self.speed_unit
        checks = [
            (mode, isinstance(mode, str) and mode, "`mode`", "a name such as car, bike or walk"),
            (self.layer, isinstance(self.layer, str), "`layer`", "a name"),
            (self.coordinates, self.coordinates in _KINDS, "`coordinates`", " or ".join(_KINDS)),
            (length, length_unit(str(length)), "the length unit", "m, km, ft or mi"),
            (speed, metres_per_hour(str(speed)), "the speed unit", "like km/h, mph or m/s"),
        ]
        for value, is_valid, name, wanted in checks:
            if value is not None and not is_valid:
                raise InputError(f"{name} must be {wanted}, not {value!r:.40}")

    def settled(self, geography: Geography) -> Geography:
        """The geography, with the user's word on its coordinates."""
        if self.coordinates is None:
            return geography
        return geography._replace(lonlat=self.coordinates == "lonlat")
