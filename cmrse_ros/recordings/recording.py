"""A bag or a folder of CSV files, as one stream of readings."""

import heapq
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from cmrse_ros.common.errors import ReadingError, RecordingError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.store import full_name
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.recordings.bag_reader import BagReader, is_bag
from cmrse_ros.recordings.csv_reader import read_csv
from cmrse_ros.validation.readings import ReadingValidator


class Sample(NamedTuple):
    """One reading of a sensor or a truth entry."""

    arrival: int  # when it was recorded; in CSV, its stamp
    name: str
    stamp: int
    value: Array


# An event as a reader decoded it, and its place in the recording, for messages.
_Located = tuple[Sample | Refusal, str]


def shift_past_zero(first_stamp: int) -> int:
    """Return the whole seconds, in nanoseconds, to add to stamps: ROS has no time before zero."""
    return (1 - first_stamp // SECOND) * SECOND if first_stamp < 0 else 0


class Recording:
    """The readings of a system's sensors and truth, less those in `without`.

    It can be read many times, and never holds more than a few readings.
    """

    def __init__(self, system: System, path: Path, without: Iterable[str] = ()) -> None:
        self.system, self.path = system, path
        self.warnings: list[str] = []
        self._entries = {**system.sensors, **system.truth}
        for name in without:
            if name not in system.sensors:
                raise RecordingError(
                    f"no sensor is named '{name}'; {suggest(name, system.sensors)}"
                )
            self._entries.pop(name, None)
        self._validator = ReadingValidator(system)
        if not path.exists():
            raise RecordingError(f"{path}: does not exist; give a bag, or a folder of CSV files")
        self._bag = (
            BagReader(path, self.warn) if is_bag(path) or path.name == "metadata.yaml" else None
        )
        self._sources = self._find_topics(self._bag) if self._bag else self._find_files()
        self.names = list(self._sources)

    def warn(self, text: str) -> None:
        """Log a warning, once however often the recording is read."""
        if text not in self.warnings:
            self.warnings.append(text)
            logging.getLogger("cmrse_ros").warning("warning: %s", text)

    def size(self) -> int:
        """Return about how many samples there are."""
        if self._bag:
            return sum(self._bag.topics[topic][1] for topic in self._sources.values())
        lines = 0
        for file in self._sources.values():
            with (self.path / file).open("rb") as stream:
                lines += (
                    sum(block.count(b"\n") for block in iter(lambda: stream.read(1 << 16), b"")) - 1
                )
        return lines

    def __iter__(self) -> Iterator[Sample]:
        return (event for event in self.events() if isinstance(event, Sample))

    def events(self) -> Iterator[Sample | Refusal]:
        """Yield the valid readings and the refused ones, in the order of their arrival.

        As in the node, a bad reading costs only itself. If most of a sensor's are bad, the cause
        is a unit or a layout, and that is an error.
        """
        totals: Counter[str] = Counter()
        refused: Counter[str] = Counter()
        first_problem: dict[str, str] = {}
        for event, where in self._bag_events(self._bag) if self._bag else self._csv_events():
            totals[event.name] += 1
            if isinstance(event, Sample):
                try:
                    self._validator.check(event.name, event.value)
                except ReadingError as error:
                    event = Refusal(event.arrival, event.name, error.problem)
            if isinstance(event, Refusal):
                refused[event.name] += 1
                first_problem.setdefault(event.name, f"{where}: {event.problem}")
            yield event
        for name, count in refused.items():
            if 2 * count > totals[name]:
                raise RecordingError(first_problem[name])
            self.warn(f"dropped {count} readings of '{name}'; the first: {first_problem[name]}")

    def _find_files(self) -> dict[str, str]:
        if not self.path.is_dir():
            raise RecordingError(
                f"{self.path}: is no recording; give a bag, or the folder that holds the CSV files"
            )
        files = sorted(file.name for file in self.path.iterdir() if file.suffix.lower() == ".csv")
        matches = {
            name: [f for f in files if f.lower() == f"{name.lower()}.csv"] for name in self._entries
        }
        return self._settle(matches, {name: f"{name}.csv" for name in matches}, files)

    def _find_topics(self, bag: BagReader) -> dict[str, str]:
        wanted = {name: "/" + self.system.topic(name).lstrip("/") for name in self._entries}
        filled = [topic for topic, (_, count) in bag.topics.items() if count]
        matches = {}
        for name, topic in wanted.items():
            relative = not self.system.topic(name).startswith("/")  # it may lie in a namespace
            exact = [t for t in filled if "/" + t.lstrip("/") == topic]
            matches[name] = exact or [t for t in filled if relative and t.endswith(topic)]
        sources = self._settle(matches, wanted, filled)
        for name, topic in sources.items():
            expected = full_name(ReadingCodec(self.system, name).message_type)
            if bag.topics[topic][0] != expected:
                raise RecordingError(
                    f"{self.path}: {topic} holds {bag.topics[topic][0]}; '{name}' needs {expected}"
                )
        return sources

    def _settle(
        self, matches: dict[str, list[str]], wanted: dict[str, str], present: list[str]
    ) -> dict[str, str]:
        """Give each name its one source, and say which have none."""
        for name, found in matches.items():
            if len(found) > 1:
                raise RecordingError(
                    f"{self.path}: '{name}' could be {' or '.join(found)}; keep or name one"
                )
        sources = {name: found[0] for name, found in matches.items() if found}
        missing = [name for name in matches if name not in sources]
        lack = f"{self.path}: has no {', '.join(wanted[name] for name in missing)}"
        lack += f"; it has {', '.join(present) or 'nothing'}"
        if not sources.keys() & self.system.sensors.keys():
            raise RecordingError(lack if missing else f"{self.path}: no sensor is left to read")
        if missing:
            self.warn(f"{lack}; going on without {', '.join(missing)}")
        return sources

    def _csv_events(self) -> Iterator[_Located]:
        def rows(name: str) -> Iterator[_Located]:
            path = self.path / self._sources[name]
            for line, stamp, value in read_csv(path, self._entries[name], self.warn):
                yield Sample(stamp, name, stamp, value), f"{path}:{line}"

        return heapq.merge(*map(rows, self._sources), key=lambda located: located[0].arrival)

    def _bag_events(self, bag: BagReader) -> Iterator[_Located]:
        codecs = {topic: ReadingCodec(self.system, name) for name, topic in self._sources.items()}
        for topic, _, time, data in bag.messages(codecs):
            codec, where = codecs[topic], f"{self.path}: {topic}"
            try:
                yield Sample(time, codec.name, *codec.decode(data)), where
            except ReadingError as error:
                yield Refusal(time, codec.name, error.problem), where
