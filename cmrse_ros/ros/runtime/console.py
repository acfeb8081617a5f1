"""Chooses the diagnostics that also go to the console."""

from collections.abc import Iterable, Iterator

from cmrse_ros.common.health import Health, Level
from cmrse_ros.common.time import SECOND

_QUIET = 30 * SECOND  # before trouble that comes and goes is told again


class ConsoleFilter:
    """Passes each new kind of trouble at once, and trouble that lasts only once."""

    def __init__(self) -> None:
        self._current: dict[str, tuple[Level, str]] = {}  # what was last told, while it may last
        self._told: dict[tuple[str, Level, str], int] = {}

    def news(self, report: Iterable[Health], now: int) -> Iterator[Health]:
        """Yield the entries of a report that are to be logged."""
        for entry in report:
            trouble = entry.level, entry.cause
            if entry.level is Level.OK:
                self._current.pop(entry.name, None)
            elif self._current.get(entry.name) != trouble:
                told = self._told.get((entry.name, *trouble))
                if told is None or now - told >= _QUIET:
                    self._current[entry.name] = trouble
                    self._told[entry.name, entry.level, entry.cause] = now
                    yield entry
