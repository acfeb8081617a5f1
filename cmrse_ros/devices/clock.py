"""Turns a device's frame counter into the times at which its frames were measured."""

import numpy as np

_WINDOW = 256  # frames; 6 s at 40 Hz, over which two crystal clocks drift by under 1 ms
_MIN_SAMPLES = 16  # frames to fit a rate to; with fewer, jitter dominates it
# A full window's rate within this fraction of the nominal one is taken for it.
_RATE_TOLERANCE = 0.02
_MAX_RESIDUAL = 0.1  # s from the line; far more than polling and scheduling add
_MAX_LATE_TIME = 0.3  # s for which frames may be that late; a backlog clears sooner
_MIN_STEP = 1e-4  # s between stamps, so that they always rise


class ClockFit:
    """Fits a line under the arrival times: delays only ever add, so the earliest arrivals are true."""

    def __init__(self, seconds_per_count: float | None = None) -> None:
        self._nominal = seconds_per_count
        self._samples = np.empty((0, 2))  # each frame's count and arrival
        self._slope = seconds_per_count
        self._late_since: float | None = None
        self._last = -np.inf

    def time_of(self, count: int, arrival: float) -> float:
        """Return when the frame `count` was measured. The results always rise."""
        if len(self._samples) and self._discontinuous(count, arrival):
            self._samples = self._samples[:0]
            self._slope, self._late_since = self._nominal, None
        self._samples = np.vstack([self._samples[1 - _WINDOW :], (count, arrival)])
        counts, times = (self._samples - (count, arrival)).T
        if len(counts) >= _MIN_SAMPLES:
            self._slope = self._fit(counts, times)
        delay = 0.0 if self._slope is None else float((self._slope * counts - times).max())
        self._last = max(arrival - delay, self._last + _MIN_STEP)
        return self._last

    def _discontinuous(self, count: int, arrival: float) -> bool:
        """Return whether the counter has wrapped, restarted, jumped or paused."""
        step = count - float(self._samples[-1, 0])
        if step <= 0 or self._slope is None:
            return step <= 0
        delay = arrival - (self._last + self._slope * step)
        # A backlog is late too, but catches up at once.
        self._late_since = (self._late_since or arrival) if delay > _MAX_RESIDUAL else None
        return delay < -_MAX_RESIDUAL or arrival - (self._late_since or arrival) > _MAX_LATE_TIME

    def _fit(self, counts: np.ndarray, times: np.ndarray) -> float:
        """Return the slope through the earliest arrivals of the oldest and the newest third."""
        third = len(counts) // 3
        slope = self._slope or times[0] / counts[0]
        for _ in range(3):
            delays = times - slope * counts
            old, new = delays[:third].argmin(), len(counts) - third + delays[-third:].argmin()
            slope = (times[new] - times[old]) / (counts[new] - counts[old])
        tolerance = _RATE_TOLERANCE * _WINDOW / len(counts)
        if self._nominal and abs(slope / self._nominal - 1) < tolerance:
            return self._nominal
        return float(slope)
