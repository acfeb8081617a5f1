"""One sensor's CSV file, as spreadsheets and people save it."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.poses import Array, decode_pose
from cmrse_ros.common.text import open_text, parse_number
from cmrse_ros.common.time import SECOND
from cmrse_ros.model import limits
from cmrse_ros.model.sensors import Layout, Sensor
from cmrse_ros.recordings.csv_columns import columns

_TITLE_LINES = 50
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_STATION_COLUMN = re.compile(r"s\d+_(c\d+|r?[xyz])")
_LATEST = 2**31 - 1  # seconds that a ROS stamp holds


def read_csv(
    path: Path, sensor: Sensor, warn: Callable[[str], None]
) -> Iterator[tuple[int, int, Array]]:
    """Yield each row's line number, stamp and reading. The values are decoded, but not judged."""
    line = 0
    try:
        with open_text(path) as stream:
            lines, length = _Lines(stream), 0
            line, delimiter, names = _header(lines)
            table = _Table(sensor, names, delimiter)
            first, newest = line, -_LATEST * SECOND
            rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            for cells in rows:
                line = first + rows.line_num
                if not table.holds_data(cells):
                    continue
                if any("\n" in cell and delimiter in cell for cell in cells):
                    raise ValueError(
                        "a quote that is not closed takes in the rows up to here; remove it"
                    )
                cut = (
                    not lines.ended
                    and len(cells) <= table.width
                    and length > 7
                    and 2 * len(cells[-1]) < length
                )
                length = len(cells[-1])
                if cut or (len(cells) < table.width and not any(rest.strip() for rest in lines)):
                    warn(f"{path}:{line}: the last row is cut short, and is left out")
                    return
                stamp, reading = table.parse(cells)
                if stamp < newest - SECOND // 2:
                    raise ValueError("time runs backwards; sort the rows, or split the recording")
                newest = max(newest, stamp)
                yield line, stamp, reading
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise RecordingError(f"{path}{f':{line}' if line else ''}: {error}") from None


class _Lines(Iterator[str]):
    """Lines of bounded length. `ended` tells whether the last one given had its line end."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.ended = stream, True

    def __next__(self) -> str:
        if not (line := self._stream.readline(limits.MESSAGE_BYTES)):
            raise StopIteration
        if len(line) == limits.MESSAGE_BYTES:
            raise ValueError(
                f"has a line longer than the limit of {limits.MESSAGE_BYTES} characters"
            )
        self.ended = line.endswith("\n")
        return line.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\x1a", "")


def _name(cell: str) -> str:
    return cell.strip().lstrip("#").strip().lower().replace(" ", "_")


def _header(lines: Iterator[str]) -> tuple[int, str, list[str]]:
    """Return the number of the header's line, the delimiter, and the names of the columns."""
    for number, line in enumerate(islice(lines, _TITLE_LINES), 1):
        for delimiter in ",;\t|":
            cells = next(
                csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), []
            )
            names = [_name(cell) for cell in cells]
            if "time" in names and sum(map(bool, names)) > 2:
                return number, delimiter, names
    raise ValueError("has no header with a column 'time'; start with a row such as time,x,y,z")


class _Table:
    """Knows which cell holds which value."""

    def __init__(self, sensor: Sensor, names: list[str], delimiter: str) -> None:
        wanted = ("time", *columns(sensor))
        if missing := [name for name in wanted if name not in names]:
            raise ValueError(
                f"has no column {', '.join(missing[:8])}; this sensor needs {wanted[0]} and "
                f"{wanted[1]} to {wanted[-1]}"
            )
        if twice := [name for name in wanted if names.count(name) > 1]:
            raise ValueError(f"has the column {twice[0]} twice; keep one")
        if surplus := [n for n in names if _STATION_COLUMN.fullmatch(n) and n not in wanted]:
            raise ValueError(f"has the column {surplus[0]}, but this sensor ends at {wanted[-1]}")
        self._sensor, self._names, self._wanted = sensor, names, wanted
        self._cells = [names.index(name) for name in wanted]
        self._commas = delimiter != ","
        self.width = max(self._cells) + 1

    def holds_data(self, cells: list[str]) -> bool:
        """Return False for blank rows, comments and repeats of the header."""
        if not any(cell.strip() for cell in cells) or cells[0].startswith("# "):
            return False
        return len(cells) <= self._cells[0] or _name(cells[self._cells[0]]) != "time"

    def parse(self, cells: list[str]) -> tuple[int, Array]:
        """Return the stamp and the reading of a row."""
        if len(cells) < self.width or any(cell.strip() for cell in cells[len(self._names) :]):
            raise ValueError(
                f"has {len(cells)} cells under a header of {len(self._names)}; give each column one, "
                "and with decimal commas separate them by semicolons"
            )
        texts = [cells[index] for index in self._cells]
        try:
            values = [float(text) for text in texts]
        except ValueError:
            values = [self._number(*pair) for pair in zip(self._wanted, texts, strict=True)]
        if math.isnan(values[0]):
            raise ValueError("has no time; give every row one, in seconds")
        if abs(values[0]) > _LATEST:
            raise ValueError(
                f"the time {texts[0]} looks like milliseconds or nanoseconds; give seconds"
            )
        seconds = Decimal(texts[0].strip().replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        if self._sensor.layout is Layout.POSE:
            return round(seconds * SECOND), decode_pose(*values[1:])
        return round(seconds * SECOND), np.reshape(values[1:], self._sensor.shape())

    def _number(self, column: str, text: str) -> float:
        if text.strip().lower() in _MISSING:
            return math.nan
        try:
            return parse_number(text, comma_is_decimal=self._commas)
        except ValueError as error:
            raise ValueError(f"column {column}: {error}") from None
