"""Which links a mode of travel may use."""

from collections.abc import Iterable, Mapping

Uses = frozenset[str]

_SPELLINGS = {
    "car": "car cars auto automobile motorcar drive sov",
    "bike": "bike bikes bicycle cycle cycling",
    "walk": "walk walking foot ped pedestrian pedestrians",
}
_MODES = {word: mode for mode, words in _SPELLINGS.items() for word in words.split()}
_USUAL_GROUPS = {  # The examples in the GMNS specification.
    "auto": frozenset(["sov", "hov2", "hov3+"]),
    "hov": frozenset(["hov2", "hov3+", "bus"]),
    "mv": frozenset(["auto", "bus", "truck"]),
}
USE_WORDS = frozenset([*_MODES, "all", "bus", "truck", "transit", "rail", "pt"])


class Mode:
    """The user's mode of travel, if any, and the groups of uses that a network defines."""

    def __init__(self, name: str | None, groups: Mapping[str, Uses] | None = None) -> None:
        self.name, self.groups = name, {**_USUAL_GROUPS, **(groups or {})}
        # AequilibraE's t isn't T.
        key = name if name is None or len(name) == 1 else name.casefold()
        self.usual = _MODES.get(key or "")
        """"car", "bike" or "walk", if it is one of those."""
        self._spellings = set(_SPELLINGS[self.usual].split()) if self.usual else {key}

    def members(self, uses: Iterable[str]) -> Uses:
        """The uses, and all that are in the groups among them, which may be nested."""
        found, waiting = set(uses), list(uses)
        while waiting:
            new = self.groups.get(waiting.pop(), frozenset()) - found
            found |= new
            waiting += new
        return frozenset(found)

    def is_among(self, uses: Uses) -> bool:
        return not self._spellings.isdisjoint(self.members(uses))

    def may_use(self, uses: Uses) -> bool:
        """Whether a link or a turn with these uses is open. One that lists none is open to all."""
        return not uses or self.is_among(uses) or ("all" in uses and "all" not in self.groups)
