"""Reads each sensor's table, and merges their rows by time."""

import heapq
from collections.abc import Iterator, Sequence
from pathlib import Path

from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.encoders import ENCODER_TABLE
from cmrse_ros.model.actuators import ScalarActuator
from cmrse_ros.model.sensors import CurvatureSensor, FbgSensor, Sensor
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.recordings.fbgs.bends import BendLog
from cmrse_ros.recordings.fbgs.log import CHANNEL_FILE, is_log
from cmrse_ros.recordings.fbgs.reader import FibreLogs
from cmrse_ros.recordings.source import Located, Sample, Warn, one_match_each
from cmrse_ros.recordings.table_finder import TableFinder
from cmrse_ros.recordings.tables.encoders import EncoderTable
from cmrse_ros.recordings.tables.reader import read_csv, reading

_APART = SECOND  # between two tables' spans of time, beyond which they cannot share a clock


class TableSource:
    """The readings of some sensors, actuators and truth entries in a folder of tables, or in one."""

    def __init__(self, system: System, path: Path, names: Sequence[str], warn: Warn) -> None:
        self._system, self._path, self._warn = system, path, warn
        self._entries: dict[str, Sensor | ScalarActuator] = {
            **system.encoders(),
            **system.entries(),
        }
        finder = TableFinder(system, path)
        found = {name: finder.find(name) for name in self._entries}
        sensors = [name for name in names if name in system.sensors]
        unclaimed = finder.is_lone and not any(found.values())
        if unclaimed and len(sensors) == 1 and not self._entries[sensors[0]].table.file:
            found[sensors[0]] = [path]
        self._logs: dict[str, FibreLogs | BendLog] = {}
        for name in names:
            entry = self._entries[name]
            if isinstance(entry, FbgSensor) and (files := _logs_among(found[name])):
                self._logs[name] = logs = FibreLogs(files, system, name, warn)
                found[name] = logs.files[:1]
            elif isinstance(entry, CurvatureSensor) and (files := _logs_among(found[name])):
                self._logs[name] = BendLog(files[0], name, entry, warn)
        matches = {n: [str(file.relative_to(finder.folder)) for file in found[n]] for n in names}
        wanted = {name: self._wanted(name) for name in names}
        present = [] if all(matches.values()) else finder.contents()
        chosen = one_match_each(system, path, matches, wanted, present, warn)
        self._files = {name: finder.folder / file for name, file in chosen.items()}
        self._encoders = self._encoder_tables()
        read = {name for table in self._encoders for name in table.names}
        self._files = {n: f for n, f in self._files.items() if n in read or n in system.entries()}
        self.names = list(self._files)
        self._shifts = {
            name: (round(self._entries[name].table.time_offset * SECOND), self._lead(name))
            for name in self.names
        }

    def _encoder_tables(self) -> list[EncoderTable]:
        """Group the encoders whose readings share a row and an arrival, to read each row once."""
        groups: dict[tuple[Path, object, int], list[str]] = {}
        for name, encoder in self._system.encoders().items():
            if name in self._files:
                table = encoder.table.model_dump_json(exclude={"name"})
                groups.setdefault((self._files[name], table, self._lead(name)), []).append(name)
        tables = (
            EncoderTable(key[0], self._system, own, self._warn) for key, own in groups.items()
        )
        return [table for table in tables if table.names]

    def _wanted(self, name: str) -> str:
        table = self._entries[name].table
        if name in self._system.encoders():
            return table.file or f"{ENCODER_TABLE}.csv"
        return table.file or (f"table with '{table.name}'" if table.name else f"{name}.csv")

    def size(self) -> int:
        """Return about how many rows there are."""
        lines = 0
        for file in self._files.values():
            with reading(file), file.open("rb") as stream:
                blocks = iter(lambda: stream.read(1 << 16), b"")
                lines += sum(block.count(b"\n") for block in blocks) - 1
        return lines

    def events(self) -> Iterator[Located]:
        """Yield each row's reading."""
        spans: dict[str, tuple[int, int]] = {}
        entries = self._system.entries()
        streams = [
            *(self._encoder_events(t, own) for t in self._encoders for own in t.streams()),
            *(self._sensor_events(name) for name in self._files if name in entries),
        ]
        for event, where in heapq.merge(*streams, key=lambda e: e[0].arrival):
            start, _ = spans.get(event.name, (event.arrival, 0))
            spans[event.name] = start, event.arrival
            yield event, where
        if spans:
            early, late = (
                min(spans, key=lambda n: spans[n][1]),
                max(spans, key=lambda n: spans[n][0]),
            )
            if (start := spans[late][0]) - (end := spans[early][1]) > _APART:
                self._warn(
                    f"{self._path}: '{early}' ends at {end / SECOND:.3f} s, before '{late}' starts at "
                    f"{start / SECOND:.3f} s; if their clocks differ, set the key 'table.time_offset'"
                )

    def _lead(self, name: str) -> int:
        """Return by how much a row arrives before its stamp.

        A table has no times of arrival, so a row arrives the moment it was measured. But the stamp
        of an encoder in an array is its arrival.
        """
        entry = self._entries[name]
        in_array = isinstance(entry, ScalarActuator) and entry.index is not None
        return 0 if in_array else round(entry.delay * SECOND)

    def _encoder_events(
        self, table: EncoderTable, readings: Iterator[tuple[int, int, str, Array | str]]
    ) -> Iterator[Located]:
        for line, stamp, name, value in readings:
            yield self._event(name, stamp, value), f"{table.path}:{line}"

    def _sensor_events(self, name: str) -> Iterator[Located]:
        for where, stamp, value in self._readings(name):
            yield self._event(name, stamp, value), where

    def _event(self, name: str, stamp: int, value: Array | str) -> Sample | Refusal:
        offset, lead = self._shifts[name]
        stamp += offset
        arrival = stamp - lead
        if isinstance(value, str):
            return Refusal(arrival, name, value)
        return Sample(arrival, name, stamp, value)

    def _readings(self, name: str) -> Iterator[tuple[str, int, Array | str]]:
        if name in self._logs:
            return self._logs[name].readings()
        path = self._files[name]
        rows = read_csv(path, self._system, name, self._warn)
        return ((f"{path}:{line}", stamp, value) for line, stamp, value in rows)


def _logs_among(files: list[Path]) -> list[Path]:
    """Return the logs of single channels, or else the only file if that is a log."""
    channels = [file for file in files if CHANNEL_FILE.fullmatch(file.name)]
    return channels or (files if len(files) == 1 and is_log(files[0]) else [])
