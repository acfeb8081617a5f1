"""One log file of an FBGS program: a table under `Date, Time, LineNumber`, or saved stream records."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.devices.fbgs.records import Record, RecordError, parse_record
from cmrse_ros.recordings.fbgs.clock import LineClock, WallClock, fit_clock
from cmrse_ros.recordings.source import Warn
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.text import column_name, open_lines, reading

CHANNEL_FILE = re.compile(r"(.*)-(wav|strain)-ch(\d+)(?!\d).*\.txt", re.IGNORECASE)
FIRST_VALUE = 4  # after the date, the time, the line number and the status
_FIRST_NAMES = "date", "time", "linenumber"
_COUNTER = re.compile(r"\d{1,20}")
_PREAMBLE_LINES = 1100  # the settings, and a row for each of up to a thousand gratings


def _record(cells: list[str]) -> Record:
    return parse_record("\t".join(cells).encode("cp1252", "replace"))  # as the stream sent it


def _preamble(path: Path) -> tuple[list[list[str]], bool] | None:
    """Return the rows before the data and whether the data are stream records, if it is a log."""
    above: list[list[str]] = []
    with open_lines(path) as lines:
        for line in islice(lines, _PREAMBLE_LINES):
            cells = line.rstrip("\t\n").split("\t")
            if tuple(column_name(cell).replace("_", "") for cell in cells[:3]) == _FIRST_NAMES:
                return [*above, cells], False
            with suppress(RecordError):
                if ":" in "".join(cells[:2]) and _record(cells).channels:
                    return above, True
            above.append(cells)
    return None


def is_log(path: Path) -> bool:
    """Return whether a file is an FBGS log."""
    return _preamble(path) is not None


def logs_among(files: list[Path]) -> list[Path]:
    """Return the logs of single channels, or else the only file if that is a log."""
    channels = [file for file in files if CHANNEL_FILE.fullmatch(file.name)]
    return channels or (files if len(files) == 1 and is_log(files[0]) else [])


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

    def rows(self) -> Iterator[tuple[str, int, list[str]]]:
        """Yield each row's place in the file, its own line number, and its cells."""
        for where, counter, time, cells in self._rows():
            if not self.clock.agrees(counter, time):
                raise RecordingError(
                    f"{where}: its time does not fit a steady rate of "
                    f"{1e9 / (self.clock.period * self.clock.step or 1):.4g} rows a second; check "
                    "the key 'table.rate', or split the log where it paused or the clock was set"
                )
            yield where, counter, cells

    def records(self) -> Iterator[tuple[str, int, Record | str]]:
        """Yield each saved record's place, its stamp, and the record or why there is none."""
        for where, counter, cells in self.rows():
            try:
                yield where, self.clock.stamp(counter), _record(cells)
            except RecordError as error:
                yield where, self.clock.stamp(counter), str(error)

    def _rows(self) -> Iterator[tuple[str, int, int, list[str]]]:
        wall = WallClock(self.path.name)
        with open_lines(self.path) as lines:
            for text in filter(str.strip, islice(lines, len(self._above), None)):
                if not lines.ended:  # a number that is cut short would look like a sound one
                    self._warn(f"{lines}: the last row has no end, and is left out")
                    return
                cells = text.rstrip("\t\n").split("\t")
                if len(cells) < FIRST_VALUE or not _COUNTER.fullmatch(cells[2].strip()):
                    raise ValueError("needs a date, a time, a line number and a status")
                yield str(lines), int(cells[2]), wall.read(*cells[:2]), cells
