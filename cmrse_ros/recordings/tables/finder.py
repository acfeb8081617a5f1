"""Which of a recording's tables hold each entry."""

from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path, PurePosixPath

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.messages.encoders import ENCODER_TABLE
from cmrse_ros.model.actuators import ScalarActuator
from cmrse_ros.model.sensors import FbgSensor, Sensor
from cmrse_ros.model.system import System
from cmrse_ros.recordings.fbgs.log import CHANNEL_FILE, is_log
from cmrse_ros.recordings.source import listed
from cmrse_ros.recordings.tables.header import read_header
from cmrse_ros.recordings.tables.text import binary_kind, reading
from cmrse_ros.recordings.tables.tracks import Track, named_tracks, transform_tracks

_SUFFIXES = (".csv", ".tsv", ".txt", ".tum")  # in the order of preference
_SNIFFED = 200  # files that are opened to say what they are, if a table is missing


class TableFinder:
    """The tables in a folder, or a lone one."""

    def __init__(self, system: System, path: Path) -> None:
        self._system, self._path, self.is_lone = system, path, not path.is_dir()
        self.folder = path.parent if self.is_lone else path
        self.entries: dict[str, Sensor | ScalarActuator] = {**system.encoders(), **system.entries()}
        with reading(path):
            self._all = [path] if self.is_lone else sorted(filter(Path.is_file, path.iterdir()))
        self.files = [own for own in self._all if self.is_lone or own.suffix.lower() in _SUFFIXES]

    def find(self, names: Sequence[str]) -> dict[str, list[Path]]:
        """Return the files of each entry. A lone table that is no one's goes to the only sensor."""
        found = {name: self._find(name) for name in self.entries}
        sensors = [name for name in names if name in self._system.sensors]
        if self.is_lone and len(sensors) == 1 and not any(found.values()):
            found[sensors[0]] = [] if self.entries[sensors[0]].table.file else self.files
        return found

    def wanted(self, name: str) -> str:
        """Return what is looked for, for a message."""
        table = self.entries[name].table
        if name in self._system.encoders():
            return table.file or f"{ENCODER_TABLE}.csv"
        return table.file or (f"table with '{table.name}'" if table.name else f"{name}.csv")

    def _find(self, name: str) -> list[Path]:
        sensor = self.entries[name]
        if sensor.table.file and (named := self._matching(sensor.table.file)):
            return named
        stem = ENCODER_TABLE if isinstance(sensor, ScalarActuator) else name.lower()
        for suffix in _SUFFIXES:
            if own := [file for file in self.files if file.name.lower() == stem + suffix]:
                return own
        if sensor.table.file or isinstance(sensor, ScalarActuator):
            return []
        if isinstance(sensor, FbgSensor) and sensor.fbgs:
            numbers = {file: CHANNEL_FILE.fullmatch(file.name) for file in self.files}
            if logs := [f for f, m in numbers.items() if m and int(m[3]) in sensor.fbgs.channels]:
                return logs
            if self.is_lone and not numbers[self._path] and is_log(self._path):
                return self.files
        if self.is_lone and transform_tracks(self._tracks.get(self._path, []), sensor):
            return self.files
        topic = self._system.topic(name)
        return [
            f for f, tracks in self._tracks.items() if named_tracks(tracks, name, sensor, topic)
        ]

    def contents(self) -> list[str]:
        """Return the files, each with the first few topics or rigid bodies in it."""
        described = {file: file.name for file in self.files}
        for file, tracks in self._tracks.items():
            if names := [track.name for track in tracks if track.is_named]:
                described[file] += f" (with {listed(names)})"
        for file in self._all[:_SNIFFED]:
            with suppress(OSError):
                if kind := binary_kind(file):
                    described[file] = f"{file.name} ({kind}; save its table as CSV)"
        return list(described.values())

    def _matching(self, pattern: str) -> list[Path]:
        parts = PurePosixPath(pattern).parts
        if self.is_lone:
            tail = self._path.absolute().parts[-len(parts) :]
            return self.files if all(map(_matches, tail, parts)) else []
        found = [self._path]
        with reading(self._path):
            for part in parts:
                inside = (own for folder in found if folder.is_dir() for own in folder.iterdir())
                found = sorted(own for own in inside if _matches(own.name, part))
        return [file for file in found if file.is_file()]

    @cached_property
    def _tracks(self) -> dict[Path, list[Track]]:
        tracks = {}
        for file in self.files:
            with suppress(RecordingError):  # a folder may hold notes, and tables of any other kind
                tracks[file] = [own for own in read_header(file).tracks.values() if own.values]
        return tracks


def _matches(name: str, pattern: str) -> bool:
    """Only `*` and `?` are wild, since brackets are common in the names of files."""
    return fnmatchcase(name.lower(), pattern.lower().replace("[", "[[]"))
