"""The synchronizer and the estimator, joined."""

import time
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import Estimate, Status
from cmrse_ros.estimator.estimator import Estimator, filter_of
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.synchronizer import MIN_RATE, TIMEOUT, Batch, Synchronizer
from cmrse_ros.validation.labels import of_sensor

UNLINKED = (
    "'motion' has no effect, since the sensors leave something free or uncertain by radians; "
    "'cmrse check' says what"
)
_BURST = 4  # batches of single sensors that may be ready at once without any overload


class Result(NamedTuple):
    """The estimate of one batch."""

    stamp: int
    estimate: Estimate
    readings: dict[str, Any]
    seconds: float  # that the update took, with its preparation


class Fault(NamedTuple):
    """The last malformed reading of a sensor."""

    time: int
    problem: str


class Pipeline:
    """Turns readings into estimates, and keeps the counts that diagnostics report."""

    def __init__(
        self, system: System, timeout: float = TIMEOUT, min_rate: float = MIN_RATE
    ) -> None:
        self.system = system
        self.estimator = Estimator(system)
        self._filter = filter_of(self.estimator) if system.motion else None
        self.sync = Synchronizer(system.sensors, timeout, min_rate, common=not system.motion)
        self._prepared = 0.0  # seconds of the next update that are already spent
        self._epoch: int | None = None  # seconds since 1970 would lose digits as a float
        self.disabled: set[str] = set()
        self.rejections: Counter[str] = Counter()
        self._current: Result | None = None  # the last one since a reset
        self.faults: dict[str, Fault] = {}
        self.counts: Counter[str] = Counter()
        self.recent: deque[tuple[int, Result]] = deque(maxlen=8)  # with the time of each

    def push(self, sensor: str, stamp: int, value: Any, now: int) -> None:
        """Take a reading that arrived at `now`, unless its sensor is switched off."""
        if sensor not in self.disabled:
            self.sync.push(sensor, stamp, value, now)

    def switch(self, sensor: str, on: bool) -> None:
        """Use a sensor, or neither use it nor wait for it."""
        (self.disabled.discard if on else self.disabled.add)(sensor)
        if not on:
            self.sync.channels[sensor].forget()
            self.sync.channels[sensor].silent = True

    def refuse(self, sensor: str, problem: str, now: int) -> None:
        """Count a reading that cannot be used."""
        self.sync.channels[sensor].counts["malformed"] += 1
        self.faults[sensor] = Fault(now, problem)

    def results(self, now: int, *, live: bool = False) -> Iterator[Result]:
        """Estimate the batches that are ready. When `live`, older ones give way to the newest."""
        for batch in self.sync.pop(
            now, keep=(_BURST if self.system.motion else 1) if live else None
        ):
            if batch.restart:
                self.estimator.reset()
                self._current = None
            if result := self._estimate(batch, now):
                self.counts["estimates"] += 1
                self.counts[result.estimate.status.value] += 1
                self.recent.append((now, result))
                self.rejections.update(result.estimate.rejected)
                if self._filter and self._current:
                    step = self._filter.step
                    if not (step and step.leg):
                        self.counts[
                            "restarts" if step and not self._filter.vague else "unlinked"
                        ] += 1
                self._current = result
                yield result

    def prepare(self) -> None:
        """Use a pause for work that the next estimate would have to do first."""
        if self._filter:
            start = time.perf_counter()
            self._filter.prepare()
            self._prepared += time.perf_counter() - start

    def prediction(self, stamp: int) -> Result | None:
        """Return the estimate carried on to a stamp; None once it has been stale for a horizon."""
        current, motion = self._current, self.system.motion
        if current is None or motion is None or self._epoch is None:
            return None
        if not 0 <= stamp - current.stamp <= 2 * motion.horizon * SECOND:
            self.counts["unpredictable"] += 1
            return None
        start = time.perf_counter()
        estimate = self.estimator.predict((stamp - self._epoch) / SECOND)
        self.counts["stale"] += estimate.status is Status.STALE
        return Result(stamp, estimate, current.readings, time.perf_counter() - start)

    def reset(self) -> None:
        """Forget all readings and the warm start."""
        self.sync.reset()
        self._current = None
        self.estimator.reset()

    def _estimate(self, batch: Batch, now: int) -> Result | None:
        readings = batch.readings
        if self._epoch is None:
            self._epoch = batch.stamp
        while readings:
            start = time.perf_counter()
            try:
                estimate = self.estimator.update(readings, (batch.stamp - self._epoch) / SECOND)
            except ReadingError as error:
                self.refuse(error.sensor, error.problem, now)
                del readings[error.sensor]
            else:
                seconds, self._prepared = self._prepared + time.perf_counter() - start, 0.0
                return Result(batch.stamp, estimate, readings, seconds)
        return None


def rejections_of(sensor: str, rejections: Counter[str]) -> Counter[str]:
    """Return the counts of one sensor's rejected readings or gratings."""
    return Counter({key: rejections[key] for key in of_sensor(sensor, rejections)})
