"""Turns a device's frame counter into the times at which its frames were measured."""

from collections import deque

import numpy as np

_WINDOW = 256
_LEAST = 16  # samples to find a rate from
_TRUSTED = 0.02  # a fitted rate this close to the nominal one is taken for it
_OFF_LINE = 0.1  # seconds
_OFF_FOR = 0.3


class ClockFit:
    """Fits a line under the arrival times: delays only ever add, so the earliest arrivals are true."""

    def __init__(self, seconds_per_count: float | None = None) -> None:
        self._nominal = seconds_per_count
        self._samples: deque[tuple[float, float]] = deque(maxlen=_WINDOW)
        self._slope = seconds_per_count
        self._late_since: float | None = None
        self._last = -np.inf

    def time_of(self, count: int, arrival: float) -> float:
        """Return when the frame `count` was measured. The results always rise."""
        if self._samples and self._broken(count, arrival):
            self._samples.clear()
            self._slope, self._late_since = self._nominal, None
        self._samples.append((count, arrival))
        counts, times = (np.array(self._samples) - (count, arrival)).T
        if len(counts) >= _LEAST and len(counts) % 4 == 0:
            self._slope = self._fit(counts, times)
        fitted = arrival + (
            0.0 if self._slope is None else float((times - self._slope * counts).min())
        )
        self._last = max(fitted, self._last + 1e-4)
        return self._last

    def _broken(self, count: int, arrival: float) -> bool:
        """Return whether the counter has wrapped, restarted, leapt or paused."""
        step = count - self._samples[-1][0]
        if step <= 0 or self._slope is None:
            return step <= 0
        delay = arrival - (self._last + self._slope * step)
        # A backlog is late too, but catches up at once.
        self._late_since = (self._late_since or arrival) if delay > _OFF_LINE else None
        return delay < -_OFF_LINE or arrival - (self._late_since or arrival) > _OFF_FOR

    def _fit(self, counts: np.ndarray, times: np.ndarray) -> float:
        """Return the slope through the earliest arrivals of the oldest and the newest third."""
        third = len(counts) // 3
        slope = self._slope or times[0] / counts[0]
        for _ in range(3):
            delays = times - slope * counts
            old, new = delays[:third].argmin(), len(counts) - third + delays[-third:].argmin()
            slope = (times[new] - times[old]) / (counts[new] - counts[old])
        if self._nominal and abs(slope / self._nominal - 1) < _TRUSTED * _WINDOW / len(counts):
            return self._nominal
        return float(slope)
