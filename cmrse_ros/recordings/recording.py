"""A bag, a folder of tables or some arrays, as one stream of validated readings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from cmrse_ros.common.errors import ReadingError, RecordingError, log_warning, suggest
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.recordings.arrays import LABEL, ArraySource
from cmrse_ros.recordings.bags.files import is_bag
from cmrse_ros.recordings.bags.source import BagSource
from cmrse_ros.recordings.source import Sample, Source
from cmrse_ros.recordings.tables.source import TableSource
from cmrse_ros.supervision.readings import ReadingValidator

_APART = SECOND  # between the spans of two entries, beyond which they cannot share a clock


def shift_past_zero(first_stamp: int) -> int:
    """Return the whole seconds, in nanoseconds, to add to stamps: ROS has no time before zero."""
    return (1 - first_stamp // SECOND) * SECOND if first_stamp < 0 else 0


class Recording:
    """The readings of a system's sensors, actuators and truth, less the sensors in `without`.

    It can be read many times, and never holds more than a few readings.
    """

    def __init__(
        self, system: System, path: Path | Mapping[str, Any], without: Iterable[str] = ()
    ) -> None:
        self.system, self.path = system, LABEL if isinstance(path, Mapping) else path
        self.warnings: list[str] = []
        for name in (without := list(without)):
            if name in system.actuators:
                raise RecordingError(
                    f"'{name}' is an actuator, and every estimate needs its reading; only sensors "
                    "can be left out. To hold it still, remove it from the system file"
                )
            if name not in system.sensors:
                raise RecordingError(
                    f"no sensor is named '{name}'; {suggest(name, system.sensors)}"
                )
        names = [n for n in (*system.sensors, *system.actuators, *system.truth) if n not in without]
        if isinstance(path, Mapping):
            self._source: Source = ArraySource(system, path, names, self.warn)
        elif not path.exists():
            raise RecordingError(
                f"{path}: does not exist; give a bag, or a table or a folder of them"
            )
        else:
            reader = BagSource if is_bag(path) else TableSource
            self._source = reader(system, path, names, self.warn)
        self._validator = ReadingValidator(system)
        self.names = self._source.names

    def warn(self, text: str) -> None:
        """Log a warning, once however often the recording is read."""
        if text not in self.warnings:
            self.warnings.append(text)
            log_warning(text)

    def note(self, text: str) -> None:
        """Warn of something about this recording, under its name."""
        self.warn(f"{self.path}: {text}")

    def size(self) -> int:
        """Return about how many samples there are."""
        return self._source.size()

    def __iter__(self) -> Iterator[Sample]:
        return (event for event in self.events() if isinstance(event, Sample))

    def events(self) -> Iterator[Sample | Refusal]:
        """Yield the valid readings and the refused ones, in the order of their arrival.

        As in the node, a bad reading costs only itself. If most of a sensor's are bad, the cause
        is a unit or a layout, and that is an error.
        """
        counts: Counter[tuple[str, str]] = Counter()  # by name, and `valid` or the kind of refusal
        first_problem: dict[tuple[str, str], str] = {}
        spans: dict[str, tuple[int, int]] = {}
        for event, where in self._source.events():
            if isinstance(event, Sample):
                spans[event.name] = spans.get(event.name, (event.arrival,))[0], event.arrival
                try:
                    if missing := self._validator.check(event.name, event.value):
                        event = Refusal(event.arrival, event.name, missing, "missing")
                except ReadingError as error:
                    event = Refusal(event.arrival, event.name, error.problem)
            if isinstance(event, Refusal):
                first_problem.setdefault((event.name, event.kind), f"{where}: {event.problem}")
            counts[event.name, event.kind if isinstance(event, Refusal) else "valid"] += 1
            yield event
        for (name, kind), problem in first_problem.items():
            count = counts[name, kind]
            if kind == "missing":
                self.warn(f"{count} readings of '{name}' count as missing; the first: {problem}")
            elif count > counts[name, "valid"]:
                raise RecordingError(problem)
            else:
                self.warn(f"dropped {count} readings of '{name}'; the first: {problem}")
        self._compare_clocks(
            {n: own for n, own in spans.items() if n not in self.system.switches()}
        )

    def _compare_clocks(self, spans: Mapping[str, tuple[int, int]]) -> None:
        """Warn of entries that never meet. A switch is not given, since it may only tell of changes."""
        if not spans:
            return
        early, late = min(spans, key=lambda n: spans[n][1]), max(spans, key=lambda n: spans[n][0])
        if (gap := spans[late][0] - spans[early][1]) > _APART:
            how = (
                " with the key 'table.time_offset'" if isinstance(self._source, TableSource) else ""
            )
            self.note(
                f"'{late}' starts {gap / SECOND:.3f} s after '{early}' ends, so they are never fused "
                f"or compared; put both on one clock{how}"
            )
