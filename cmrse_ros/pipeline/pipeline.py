"""The synchronizer and the estimator, joined."""

import time
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.model.system import System
from cmrse_ros.sync import MIN_RATE, SECOND, TIMEOUT, Batch, Synchronizer


class Result(NamedTuple):
    """The estimate of one batch."""

    stamp: int
    estimate: Estimate
    readings: dict[str, Any]
    seconds: float  # that the update took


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
        self.sync = Synchronizer(system.sensors, timeout, min_rate)
        self._epoch: int | None = None  # seconds since 1970 would lose digits as a float
        self.faults: dict[str, Fault] = {}
        self.counts: Counter[str] = Counter()
        self.recent: deque[tuple[int, Result]] = deque(maxlen=8)  # with the time of each

    def refuse(self, sensor: str, problem: str, now: int) -> None:
        """Count a reading that cannot be used."""
        self.sync.channels[sensor].counts["malformed"] += 1
        self.faults[sensor] = Fault(now, problem)

    def results(self, now: int, *, live: bool = False) -> Iterator[Result]:
        """Estimate the batches that are ready. When `live`, older ones give way to the newest."""
        for batch in self.sync.pop(now, keep=1 if live else None):
            if batch.restart:
                self.estimator.reset()
            if result := self._estimate(batch, now):
                self.counts["estimates"] += 1
                self.counts[result.estimate.status.value] += 1
                self.recent.append((now, result))
                yield result

    def reset(self) -> None:
        """Forget all readings and the warm start."""
        self.sync.reset()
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
                return Result(batch.stamp, estimate, readings, time.perf_counter() - start)
        return None
