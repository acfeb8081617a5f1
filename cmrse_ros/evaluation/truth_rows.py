"""Passes a recording's events on, with its truth corrected for delay and cleared of bad rows."""

from collections.abc import Iterable, Iterator

import numpy as np

from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal
from cmrse_ros.recordings.source import Sample, Warn
from cmrse_ros.supervision.truth import SHARED_STAMP, TruthValidator

_WAIT = SECOND // 5  # for a second row with the same stamp


def with_valid_truth(
    system: System, events: Iterable[Sample | Refusal], warn: Warn
) -> Iterator[Sample | Refusal]:
    """Yield the events. A truth row waits for the next one, which may show that its stamp is bad."""
    validator = TruthValidator(system)
    previous: dict[str, Sample] = {}
    waiting: dict[str, Sample] = {}

    def release(name: str) -> Iterator[Sample]:
        row = waiting.pop(name)
        if validator.admits(name, row.value, row.arrival / SECOND):
            yield row._replace(stamp=row.stamp - round(system.truth[name].delay * SECOND))

    for event in events:
        for name in [n for n, row in waiting.items() if event.arrival > row.arrival + _WAIT]:
            yield from release(name)
        if isinstance(event, Refusal) or event.name in system.actuators:
            yield event
        elif event.name in system.sensors:
            validator.see_sensor(event.name, event.value, event.arrival / SECOND)
            yield event
        elif (last := previous.get(event.name)) is None or last.stamp != event.stamp:
            if event.name in waiting:
                yield from release(event.name)
            previous[event.name] = waiting[event.name] = event
        elif not np.array_equal(last.value, event.value, equal_nan=True):
            first = waiting.pop(event.name, None) is not None
            validator.dropped[event.name, SHARED_STAMP] += 1 + first
    for name in list(waiting):
        yield from release(name)
    for (name, reason), count in validator.dropped.items():
        warn(f"left out {count} rows of the truth '{name}': {reason}")
