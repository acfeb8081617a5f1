"""Which of a recording's tables hold each sensor."""

from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path, PurePosixPath

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.messages.encoders import ENCODER_TABLE
from cmrse_ros.model.actuators import ScalarActuator
from cmrse_ros.model.sensors import FbgSensor
from cmrse_ros.model.system import System
from cmrse_ros.recordings.fbgs.log import CHANNEL_FILE, is_log
from cmrse_ros.recordings.source import listed
from cmrse_ros.recordings.tables.header import read_header
from cmrse_ros.recordings.tables.reader import reading
from cmrse_ros.recordings.tables.text import binary_kind
from cmrse_ros.recordings.tables.tracks import Track, named_tracks, transform_tracks

_SUFFIXES = (".csv", ".tsv", ".txt", ".tum")  # in the order of preference
_OTHERS = 100  # files that are no tables, which are looked at to say what they are


class TableFinder:
    """The tables in a folder, or a lone one."""

    def __init__(self, system: System, path: Path) -> None:
        self._system, self._path, self.is_lone = system, path, not path.is_dir()
        self.folder = path.parent if self.is_lone else path
        with reading(path):
            inside = [] if self.is_lone else sorted(path.iterdir())
        tables = [file for file in inside if file.suffix.lower() in _SUFFIXES and file.is_file()]
        self.files = [path] if self.is_lone else tables
        self._others = [file for file in inside if file not in tables and file.is_file()]

    def find(self, name: str) -> list[Path]:
        """Return the files that the first rule to find any gives for an entry or an encoder."""
        sensor = self._system.entries().get(name) or self._system.encoders()[name]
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
        described = []
        for file in self.files:
            names = [track.name for track in self._tracks.get(file, []) if track.is_named]
            described.append(f"{file.name} (with {listed(names)})" if names else file.name)
        for file in self._others[:_OTHERS] + self.files * self.is_lone:
            with suppress(OSError):
                if kind := binary_kind(file):
                    described = [own for own in described if own != file.name]
                    described.append(f"{file.name} ({kind}; save its table as CSV)")
        return described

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
            try:
                with reading(file):
                    tracks[file] = [t for t in read_header(file).tracks().values() if t.values()]
            except RecordingError:
                continue  # a folder may hold notes, and tables of any other kind
        return tracks


def _matches(name: str, pattern: str) -> bool:
    """Only `*` and `?` are wild, since brackets are common in the names of files."""
    return fnmatchcase(name.lower(), pattern.lower().replace("[", "[[]"))
