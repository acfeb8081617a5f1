"""Judges each sensor's stamps against its times of arrival, and corrects those that cannot be right.

A reading's *lag* is its arrival less its stamp. Sensors on one clock have about the same lag, and on
the receiver's clock it is small. A stamp that is too old may be true, so it stays, and the
synchronizer drops the reading if it is too late. A stamp from the future cannot be true. If all
sensors are ahead together, they are shifted by one amount, which keeps their timing among each other.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND

_LEAST_TOLERANCE = SECOND // 10  # lags this close are on one clock; transport alone differs less
_ACTIVE = SECOND  # a sensor that has been silent for longer has no say
_LAGS = 8  # kept for each sensor; their least is its lag without queueing
_INTERVALS = 64  # kept for each sensor, to find its true period among bursts
_IN_A_BURST = SECOND // 500  # at most between two readings of a burst, and a fifth of the period
_BURST_SHARE = 0.25  # of all intervals, which must be that short; bursts of two give a half
_LONGEST_BURST = SECOND // 2  # a longer pause is a dropout


class Stamp(NamedTuple):
    """When a reading was measured."""

    time: int | None  # None for a stray stamp from the future
    fault: str = ""  # `zero_stamps`, `ahead` or `bursts`, if it had to be corrected


@dataclass
class _Clock:
    delay: int
    lags: deque[int] = field(default_factory=lambda: deque(maxlen=_LAGS))
    arrival: int = 0
    zero: bool = False  # whether the last stamp was
    ahead: int = 0  # the correction in use
    bursts: "_Bursts" = field(default_factory=lambda: _Bursts())


class Clocks:
    """The clocks of some sensors, each with its declared delay in nanoseconds."""

    def __init__(self, delays: Mapping[str, int], tolerance: int) -> None:
        self._clocks = {name: _Clock(delay) for name, delay in delays.items()}
        self.unstamped: set[str] = set()  # whose messages have no room for a stamp
        self.tolerance = max(tolerance, _LEAST_TOLERANCE)
        self._ahead = 0  # by which the clock of most sensors was last found ahead of the receiver's
        self._greatest = -math.inf  # of all lags that are kept, or more

    def correct(self, sensor: str, stamp: int, arrival: int, value: Array) -> Stamp:
        """Return when a reading was measured. `arrival` is by the clock that stamps should use."""
        clock = self._clocks[sensor]
        interval = arrival - clock.arrival
        was_zero, clock.zero, clock.arrival = clock.zero, stamp == 0, arrival
        time = stamp - clock.delay
        # One zero may be a true stamp, and so may several at the start of a clock.
        never_stamps = sensor in self.unstamped or (was_zero and abs(arrival) > self.tolerance)
        if clock.zero and never_stamps:
            clock.lags.clear()
            lag = self._reference(arrival)
            time, fault = arrival - lag - self._common_lead(lag) - clock.delay, "zero_stamps"
        elif (lead := self._lead(clock, arrival - time, interval)) is None:
            return Stamp(None, "ahead")
        else:
            time, fault = time - lead, "ahead" if lead else ""
        spaced = clock.bursts.spaced(time, value)
        return Stamp(spaced, fault or ("bursts" if spaced != time else ""))

    def lead(self, sensor: str) -> float:
        """Return the seconds by which a sensor's stamps are ahead of those that are taken as right."""
        clock = self._clocks[sensor]
        lag = self._reference(clock.arrival)
        return (lag + self._common_lead(lag) - min(clock.lags)) / SECOND if clock.lags else 0.0

    def follow(self, stamp: int, arrival: int) -> int:
        """Return a stamp of truth, shifted as the sensors' are if it is as far ahead as they."""
        return stamp - self._common_lead(arrival - stamp)

    def _lead(self, clock: _Clock, lag: int, interval: int) -> int | None:
        """Note a reading's lag. Return what to take off its stamp, or None for a stray stamp."""
        tolerance = self.tolerance
        if lag > 0 and clock.delay > 0:  # a declared delay explains that much of it
            lag = max(lag - clock.delay, 0)
        clock.lags.append(lag)
        if lag > self._greatest:
            self._greatest = lag
        lead = 0
        if abs(lag) > tolerance and self._greatest - lag > tolerance:
            lead = self._reference(clock.arrival) - lag
        if lead <= tolerance:
            clock.ahead = 0
        elif clock.ahead and abs(lead - clock.ahead) <= tolerance:
            clock.ahead = max(clock.ahead, lead)
        else:  # the next reading tells whether this one was a stray
            clock.ahead = lead
            return None
        lag += clock.ahead
        if lag >= -tolerance:
            return clock.ahead
        # It agrees with the other sensors, but lies in the receiver's future.
        if not self._common_lead(lag) and len(clock.lags) > 1:
            change = clock.lags[-1] - clock.lags[-2]
            if 2 * abs(change) < interval:  # or else one of the clocks is not running
                self._ahead = -lag
            elif interval > 0 and abs(clock.lags[-2]) <= tolerance < -change:
                return None
        return clock.ahead + self._common_lead(lag)

    def _common_lead(self, lag: int) -> int:
        """Return what to take off a stamp with this lag, if it is on a clock that all find ahead."""
        shares_it = lag < -self.tolerance / 2 and abs(lag + self._ahead) <= self.tolerance
        return self._ahead if shares_it else 0

    def _reference(self, now: int) -> int:
        """Return the lag of the right clock: the receiver's if any sensor has it, else that of most."""
        self._greatest = max((max(c.lags) for c in self._clocks.values() if c.lags), default=0)
        lags = [
            min(clock.lags)
            for clock in self._clocks.values()
            if clock.lags and abs(now - clock.arrival) < _ACTIVE
        ]
        if lags and min(lags) >= max(max(lags) - self.tolerance, -self.tolerance):
            return min(lags)  # all share one clock, so the vote can be spared

        def merit(lag: int) -> tuple[bool, int, int]:
            votes = sum(abs(other - lag) <= self.tolerance for other in lags)
            return abs(lag) <= self.tolerance, votes, -lag

        return max(lags, key=merit, default=0)


class _Bursts:
    """Spreads out readings that arrive in bursts and were stamped on arrival.

    The last of a burst is fresh. Those of the next one were measured in even steps after it.
    """

    def __init__(self) -> None:
        self._intervals: deque[int] = deque(maxlen=_INTERVALS)
        self._last: int | None = None
        self._value: Array | None = None
        self._period = self._pause = self._next = 0  # the period is zero unless there are bursts

    def spaced(self, stamp: int, value: Array) -> int:
        last, previous, self._last, self._value = self._last, self._value, stamp, value
        if last is None or not 0 <= (interval := stamp - last) <= _LONGEST_BURST:
            self._next = stamp
            return stamp
        if interval == 0 and np.array_equal(value, previous):  # type: ignore[arg-type]
            return min(stamp, self._next) if self._period else stamp  # a message sent twice
        if interval > _IN_A_BURST:
            if self._intervals and (self._period or self._intervals[-1] <= _IN_A_BURST):
                self._measure()
            self._next = max(last, stamp - self._pause)
        self._intervals.append(interval)
        self._next += self._period
        return min(stamp, self._next) if self._period else stamp

    def _measure(self) -> None:
        """Find the period over the whole bursts that are remembered, if there are bursts."""
        intervals = np.array(self._intervals)
        pauses = np.flatnonzero(intervals > _IN_A_BURST)
        self._period = 0
        if len(pauses) >= 2:
            whole = intervals[pauses[0] :]
            period = int(whole.mean())
            if np.mean(whole <= min(_IN_A_BURST, period // 5)) >= _BURST_SHARE:
                self._period, self._pause = period, int(whole.max())
