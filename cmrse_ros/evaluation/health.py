"""The node's diagnostics for a recording: beside each estimate, or summed up as warnings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cmrse_ros.common.health import Health
from cmrse_ros.common.time import SECOND
from cmrse_ros.pipeline.diagnosis import PERIOD, Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.recordings.source import Sample

# The recording itself reports these, with the file and the line. The solver says why a load is unknown.
_REPORTED_ELSEWHERE = ("absent", "malformed", "missing", "waiting", "unknown")


class Frame(NamedTuple):
    """One estimate, with the diagnostics if the node would publish them now."""

    result: Result
    health: Sequence[Health]

    @property
    def stamp(self) -> int:
        """The estimate's."""
        return self.result.stamp


def with_health(stream: Iterable[Result | Sample], pipeline: Pipeline) -> Iterator[Frame | Sample]:
    """Pass on the truth, and give a pipeline's results their diagnostics as they are made."""
    diagnosis, reported = Diagnosis(pipeline), None
    for entry in stream:
        if isinstance(entry, Sample):
            yield entry
        elif reported is None or abs(entry.stamp - reported) >= PERIOD:
            reported = entry.stamp
            yield Frame(entry, diagnosis.report(pipeline.recent[-1][0]))
        else:
            yield Frame(entry, ())


class HealthLog:
    """Asks for a diagnosis as often as the node does, by the recording's own clock."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._diagnosis = Diagnosis(pipeline)
        self._start: int | None = None
        self._reported = self._now = 0
        self._durations: Counter[tuple[str, str]] = Counter()
        self._messages: dict[tuple[str, str], str] = {}

    def advance(self, now: int) -> None:
        """Let the time pass up to the arrival of the next reading."""
        if self._start is None:
            self._start = self._reported = now
        if now - self._reported > 2 * PERIOD:  # keep what came before a gap apart from the gap
            self._report(self._now)
        if now - self._reported >= PERIOD:
            self._report(now)
        self._now = now

    def warnings(self) -> Iterator[str]:
        """Yield one line for each kind of trouble of each sensor, and of the solver."""
        if self._start is None:
            return
        self._report(self._now)
        total = (self._now - self._start) / SECOND
        for (name, cause), message in self._messages.items():
            seconds = self._durations[name, cause] / SECOND
            yield f"{name}: {message} (for {seconds:.1f} of {total:.1f} s)"

    def _report(self, now: int) -> None:
        for health in self._diagnosis.report(now):
            if health.level and health.cause not in _REPORTED_ELSEWHERE:
                self._durations[health.name, health.cause] += now - self._reported
                self._messages[health.name, health.cause] = health.message
        self._reported = now
