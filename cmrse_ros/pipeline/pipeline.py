"""A reading's way to an estimate, live and offline: validate, correct the stamp, batch, solve."""

import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import Estimate, solution_of
from cmrse_ros.estimator.estimator import Estimator, supervisor_of
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.synchronizer import MIN_RATE, TIMEOUT, Batch, synchronizer_for
from cmrse_ros.supervision.labels import of_sensor
from cmrse_ros.supervision.readings import ReadingValidator
from cmrse_ros.supervision.solution import Link, Status

T = TypeVar("T")

_BURST = 4  # batches of single sensors that may be ready at once without any overload
_RECENT = 8  # results that the diagnosis looks at


class Result(NamedTuple):
    """The estimate of one batch."""

    stamp: int
    estimate: Estimate
    readings: dict[str, Any]
    seconds: float  # that the update took


class Refusal(NamedTuple):
    """A reading that could not be decoded, is not valid, or holds no measurement."""

    arrival: int
    name: str
    problem: str
    kind: str = "malformed"  # or `missing`


class Pipeline:
    """Turns readings into estimates, and keeps the counts that the diagnosis reports."""

    def __init__(
        self, system: System, timeout: float = TIMEOUT, min_rate: float = MIN_RATE
    ) -> None:
        self.system = system
        self._validator = ReadingValidator(system)
        self.sync = synchronizer_for(system, timeout, min_rate, common=not system.motion)
        self.estimator = Estimator(system)
        self._epoch: int | None = None  # seconds since 1970 would lose digits as a float
        self._current: Result | None = None  # the last one since a reset
        self.disabled: set[str] = set()
        self.refusals: dict[str, Refusal] = {}  # the last of each sensor
        self.lost: Counter[tuple[str, str]] = Counter()  # by sensor and reason
        self.rejections: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self.recent: deque[tuple[int, Result]] = deque(maxlen=_RECENT)  # with the time of each

    def receive(
        self, sensor: str, stamp: int, value: Array, now: int, received: int | None = None
    ) -> None:
        """Validate a decoded reading, and push or refuse it. For the times, see `Synchronizer.push`."""
        try:
            missing = self._validator.check(sensor, value)
        except ReadingError as error:
            return self.refuse(Refusal(now, sensor, error.problem))
        if missing:
            self.refuse(Refusal(now, sensor, missing, "missing"))
        elif sensor not in self.disabled:
            self.sync.push(sensor, stamp, value, now, received)

    def refuse(self, refusal: Refusal) -> None:
        """Count a reading that cannot be used."""
        self.sync.inputs[refusal.name].counts[refusal.kind] += 1
        self.refusals[refusal.name] = refusal

    def results(self, now: int) -> Iterator[Result]:
        """Estimate all batches that are ready."""
        for batch in self.sync.pop(now, None):
            yield self.process(batch, now)

    def process(self, batch: Batch, now: int) -> Result:
        """Estimate one of the synchronizer's batches, and count the outcome."""
        if batch.restart:
            self.estimator.reset()
            self._current = None
        result = self.estimate(batch)
        self._count(result.estimate)
        self.recent.append((now, result))
        self._current = result
        return result

    def live_results(self, now: int) -> Iterator[Result]:
        """Estimate the newest batches and drop older ones. What only the next needs follows each result."""
        supervisor = supervisor_of(self.estimator)
        supervisor.defers = True
        for batch in self.sync.pop(now, _BURST if self.system.motion else 1):
            yield self.process(batch, now)
            supervisor.finish()

    def prediction(self, stamp: int) -> Result | None:
        """Return the estimate predicted for a stamp; None once it has been stale for a horizon."""
        current, motion = self._current, self.system.motion
        if current is None or motion is None:
            return None
        if not 0 <= stamp - current.stamp <= 2 * motion.horizon * SECOND:
            self.counts["unpredictable"] += 1
            return None
        result = self.predict(stamp)
        self.counts["stale"] += result.estimate.status is Status.STALE
        return result

    def predict(self, stamp: int) -> Result:
        """Return the estimate predicted for any stamp from the last batch on, and count nothing."""
        assert self._current
        assert self._epoch is not None
        start = time.perf_counter()
        estimate = self.estimator.predict((stamp - self._epoch) / SECOND)
        return Result(stamp, estimate, self._current.readings, time.perf_counter() - start)

    def smoothed(self, results: Iterable[tuple[T, Result]]) -> Iterator[tuple[T, Result]]:
        """Yield tagged results again, improved by later readings. They must be made lazily."""
        solutions = ((tagged, solution_of(tagged[1].estimate)) for tagged in results)
        for (tag, result), solution in supervisor_of(self.estimator).smooth(solutions):
            yield tag, result._replace(estimate=Estimate(solution, result.estimate.stamp))

    def switch(self, sensor: str, on: bool) -> None:
        """Use a sensor, or neither use it nor wait for it."""
        (self.disabled.discard if on else self.disabled.add)(sensor)
        if not on:
            self.sync.channels[sensor].forget()
            self.sync.channels[sensor].silent = True

    def reset(self) -> None:
        """Forget all readings and the warm start."""
        self.sync.reset()
        self._current = None
        self.estimator.reset()

    def estimate(self, batch: Batch) -> Result:
        """Update the estimator, and count nothing."""
        if self._epoch is None:
            self._epoch = batch.stamp
        start = time.perf_counter()
        estimate = self.estimator.update(batch.readings, (batch.stamp - self._epoch) / SECOND)
        return Result(batch.stamp, estimate, batch.readings, time.perf_counter() - start)

    def _count(self, estimate: Estimate) -> None:
        solution, counts = solution_of(estimate), self.counts
        counts["estimates"] += 1
        if estimate.status is not Status.OK:
            counts[estimate.status.value] += 1
        for label in estimate.rejected:
            self.rejections[label] += 1
        for note in solution.notes:
            self.lost[note] += 1
        if self._current and solution.link is Link.STARTED:
            counts["restarts"] += 1
        elif self._current and solution.link is Link.BYPASSED:
            counts["unlinked"] += 1


def rejections_of(sensor: str, rejections: Counter[str]) -> Counter[str]:
    """Return the counts of one sensor's rejected readings or gratings."""
    return Counter({key: rejections[key] for key in of_sensor(sensor, rejections)})
