"""Reads the table of each entry, and merges their rows by time."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from cmrse_ros.common.time import SECOND
from cmrse_ros.model.sensors import CurvatureSensor, FbgSensor
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.recordings.fbgs.bends import BendLog
from cmrse_ros.recordings.fbgs.log import logs_among
from cmrse_ros.recordings.fbgs.reader import FibreLogs
from cmrse_ros.recordings.source import Located, Reader, Sample, Warn, lead_of, one_match_each
from cmrse_ros.recordings.tables.encoders import encoder_readers
from cmrse_ros.recordings.tables.finder import TableFinder
from cmrse_ros.recordings.tables.sensors import sensor_readings
from cmrse_ros.recordings.tables.text import reading


class TableSource:
    """The readings of some sensors, actuators and truth entries in a folder of tables, or in one."""

    def __init__(self, system: System, path: Path, names: Sequence[str], warn: Warn) -> None:
        self._system, finder = system, TableFinder(system, path)
        self._entries, found = finder.entries, finder.find(names)
        readers: dict[str, Reader] = {}
        for name, entry in ((name, self._entries[name]) for name in names):
            if isinstance(entry, FbgSensor) and (files := logs_among(found[name])):
                logs = FibreLogs(files, system, name, warn)
                readers[name], found[name] = logs.readings, logs.files[:1]
            elif isinstance(entry, CurvatureSensor) and (files := logs_among(found[name])):
                readers[name] = BendLog(files[0], name, entry, warn).readings
        matches = {n: [str(file.relative_to(finder.folder)) for file in found[n]] for n in names}
        wanted = {name: finder.wanted(name) for name in names}
        present = [] if all(matches.values()) else finder.contents()
        chosen = one_match_each(system, path, matches, wanted, present, warn)
        self._files, encoders = {name: found[name][0] for name in chosen}, defaultdict(list)
        for name, file in self._files.items():
            if name in system.encoders():
                encoders[file, self._entries[name].table.columns].append(name)
            elif name not in readers:
                readers[name] = partial(sensor_readings, file, system, name, warn)
        for (file, _), own in encoders.items():
            readers |= encoder_readers(file, system, own, warn)
        self._readers, self.names = readers, [name for name in names if name in readers]

    def size(self) -> int:
        """Return about how many rows there are."""
        lines = 0
        for name in self.names:
            with reading(self._files[name]), self._files[name].open("rb") as stream:
                blocks = iter(partial(stream.read, 1 << 16), b"")
                lines += sum(block.count(b"\n") for block in blocks) - 1
        return lines

    def events(self) -> Iterator[Located]:
        """Yield each row's reading. Of one moment, the encoders' come first."""
        names = sorted(self.names, key=lambda name: name not in self._system.encoders())
        return heapq.merge(*map(self._events, names), key=lambda own: own[0].arrival)

    def _events(self, name: str) -> Iterator[Located]:
        offset = round(self._entries[name].table.time_offset * SECOND)
        shift = offset - lead_of(self._system, name)
        for where, time, value in self._readers[name]():
            if isinstance(value, str):
                yield Refusal(time + shift, name, value), where
            else:
                yield Sample(time + shift, name, time + offset, value), where
