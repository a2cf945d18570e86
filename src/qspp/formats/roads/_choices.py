"""What the user says about a network, beyond its files."""

from dataclasses import dataclass

from qspp.formats.tables._sources import TableLike
from qspp.model._errors import InputError
from qspp.routing.network._shapes import Geography
from qspp.routing.network._units import length_unit, metres_per_hour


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
        if self.mode is not None and not (isinstance(self.mode, str) and self.mode):
            raise InputError(
                f"`mode` must be a name such as car, bike or walk, not {self.mode!r:.40}"
            )
        if not isinstance(self.layer, str | None):
            raise InputError(f"`layer` must be a name, not {self.layer!r:.40}")
        if self.coordinates not in (None, "lonlat", "planar"):
            raise InputError(
                f"`coordinates` must be lonlat or planar, not {self.coordinates!r:.40}"
            )
        if self.length_unit is not None and not length_unit(str(self.length_unit)):
            raise InputError(
                f"the length unit must be m, km, ft or mi, not {self.length_unit!r:.40}"
            )
        if self.speed_unit is not None and not metres_per_hour(str(self.speed_unit)):
            raise InputError(
                f"the speed unit must be like km/h, mph or m/s, not {self.speed_unit!r:.40}"
            )

    def settled(self, geography: Geography) -> Geography:
        """The geography, with the user's word on its coordinates."""
        if self.coordinates is None:
            return geography
        return geography._replace(lonlat=self.coordinates == "lonlat")
