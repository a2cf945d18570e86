"""The limits that all the searches of one query share."""

from dataclasses import replace

from qspp._clock import Stopwatch
from qspp.model._result import Progress
from qspp.solvers.driver._settings import Settings


class Limits:
    """The clock starts when this is made."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.clock = settings, Stopwatch()

    @property
    def seconds(self) -> float:
        return self.clock.seconds

    def close_gap(self) -> None:
        """Make the remaining searches exact."""
        self._settings = replace(self._settings, gap=0.0)

    def settings(self, shown: tuple[float, float] | None = None) -> Settings:
        """The settings for the next search, with the time that is left.

        A search for something other than the objective reports the `shown` cost and bound.
        """
        limit, progress = self._settings.time_limit, self._settings.progress
        left = None if limit is None else max(0.0, limit - self.seconds)
        if shown is None or progress is None:
            return replace(self._settings, time_limit=left)

        def report(now: Progress) -> object:
            return progress(Progress(self.seconds, *shown, now.nodes))

        return replace(self._settings, time_limit=left, progress=report)
