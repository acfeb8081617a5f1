"""Finds each sensor's file in a folder of tables, and merges their rows by time."""

import heapq
from collections.abc import Iterator, Sequence
from pathlib import Path

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.recordings.csv_reader import read_csv
from cmrse_ros.recordings.source import Located, Sample, Warn, one_match_each


class TableSource:
    """The readings of some sensors and truth entries in a folder of CSV files."""

    def __init__(self, system: System, path: Path, names: Sequence[str], warn: Warn) -> None:
        if not path.is_dir():
            raise RecordingError(
                f"{path}: is not a recording; give a bag, or the folder that holds the CSV files"
            )
        self._entries, self._path, self._warn = {**system.sensors, **system.truth}, path, warn
        files = sorted(file.name for file in path.iterdir() if file.suffix.lower() == ".csv")
        matches = {name: [f for f in files if f.lower() == f"{name.lower()}.csv"] for name in names}
        wanted = {name: f"{name}.csv" for name in names}
        self._files = one_match_each(system, path, matches, wanted, files, warn)
        self.names = list(self._files)

    def size(self) -> int:
        """Return about how many rows there are."""
        lines = 0
        for file in self._files.values():
            with (self._path / file).open("rb") as stream:
                blocks = iter(lambda: stream.read(1 << 16), b"")
                lines += sum(block.count(b"\n") for block in blocks) - 1
        return lines

    def events(self) -> Iterator[Located]:
        """Yield each row's reading."""
        return heapq.merge(*map(self._rows, self._files), key=lambda located: located[0].arrival)

    def _rows(self, name: str) -> Iterator[Located]:
        path, entry = self._path / self._files[name], self._entries[name]
        for line, stamp, value in read_csv(path, entry, self._warn):
            # A table has no times of arrival, so each row arrives the moment it was measured.
            yield Sample(stamp - round(entry.delay * SECOND), name, stamp, value), f"{path}:{line}"
