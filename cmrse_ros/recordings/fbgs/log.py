"""One log file of an FBGS program: a table under `Date, Time, LineNumber`, or saved stream records."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.text import open_text
from cmrse_ros.devices.fbgs.records import RecordError, parse_record
from cmrse_ros.recordings.fbgs.clock import LineClock, WallClock, fit_clock
from cmrse_ros.recordings.source import Warn
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.reader import reading
from cmrse_ros.recordings.tables.text import Lines, column_name

CHANNEL_FILE = re.compile(r"(.*)-(wav|strain)-ch(\d+)(?!\d).*\.txt", re.IGNORECASE)
FIRST_VALUE = 4  # after the date, the time, the line number and the status
_COUNTER = re.compile(r"\d{1,20}")
_PREAMBLE_LINES = 1100  # the settings, and a row for each of up to a thousand gratings


def record_bytes(cells: list[str]) -> bytes:
    """Return a row as the stream would have sent it."""
    return "\t".join(cells).encode("cp1252", "replace")


def _preamble(path: Path) -> tuple[list[list[str]], bool] | None:
    """Return the rows before the data and whether the data are stream records, if it is a log."""
    above: list[list[str]] = []
    with open_text(path) as stream:
        for line in islice(Lines(stream), _PREAMBLE_LINES):
            cells = line.rstrip("\t\n").split("\t")
            if [column_name(c).replace("_", "") for c in cells[:3]] == [
                "date",
                "time",
                "linenumber",
            ]:
                return [*above, cells], False
            with suppress(RecordError):
                if ":" in "".join(cells[:2]) and parse_record(record_bytes(cells)).channels:
                    return above, True
            above.append(cells)
    return None


def is_log(path: Path) -> bool:
    """Return whether a file is an FBGS log."""
    with reading(path):
        return _preamble(path) is not None


class LogFile:
    """A log's rows, and their times."""

    def __init__(self, path: Path, rate: float | None, warn: Warn) -> None:
        self.path, self._warn = path, warn
        with reading(path):
            if not (preamble := _preamble(path)):
                raise ValueError("has no row that starts with Date, Time and LineNumber")
            self._above, self.holds_records = preamble
            self.names = [] if self.holds_records else self._above[-1][FIRST_VALUE:]
            numbered = ((counter, time) for _, counter, time, _ in self._rows())
            self.clock: LineClock = fit_clock(numbered, rate)

    def check_units(self) -> None:
        """Raise an error if the table of gratings gives a unit other than microstrain."""
        column = None
        for line, cells in enumerate(self._above[:-1], 1):
            if "unit" in (names := [column_name(cell) for cell in cells]):
                column = names.index("unit")
            elif column is not None and column < len(cells):
                unit = units.unit_of(cells[column]) or "microstrain"
                if units.STRAIN.get(unit) != units.STRAIN["microstrain"]:
                    raise RecordingError(
                        f"{self.path}:{line}: a grating is in {cells[column][:20]!r}, not in "
                        "microstrain; use the logs of wavelengths"
                    )

    def rows(self) -> Iterator[tuple[int, int, list[str]]]:
        """Yield each row's line in the file, its own line number, and its cells."""
        for line, counter, time, cells in self._rows():
            if not self.clock.agrees(counter, time):
                raise RecordingError(
                    f"{self.path}:{line}: its time does not fit a steady rate of "
                    f"{1e9 / (self.clock.period * self.clock.step or 1):.4g} rows a second; check "
                    "the key 'table.rate', or split the log where it paused or the clock was set"
                )
            yield line, counter, cells

    def _rows(self) -> Iterator[tuple[int, int, int, list[str]]]:
        wall = WallClock(self.path.name)
        with reading(self.path), open_text(self.path) as stream:
            lines = Lines(stream)
            for text in islice(lines, len(self._above), None):
                if not text.strip():
                    continue
                cells = text.rstrip("\t\n").split("\t")
                # A number that is cut short would look like a sound one.
                if not lines.ended:
                    self._warn(
                        f"{self.path}:{lines.number}: the last row has no end, and is left out"
                    )
                    return
                with reading(f"{self.path}:{lines.number}"):
                    if len(cells) < FIRST_VALUE or not _COUNTER.fullmatch(cells[2].strip()):
                        raise ValueError("needs a date, a time, a line number and a status")
                    row = lines.number, int(cells[2]), wall.read(*cells[:2]), cells
                yield row
