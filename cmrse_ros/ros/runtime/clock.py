"""The time that time-outs follow under `use_sim_time`, even if nothing publishes `/clock`."""

import time
from collections.abc import Callable

from cmrse_ros.common.health import Health, Level
from cmrse_ros.common.time import SECOND

_STALL = 2 * SECOND  # without a tick; simulators tick at 10 Hz or more


class SimulatedTime:
    """Advances with `/clock`, and stands still with a paused bag.

    Until the first tick, and once readings go on without ticks, it advances with the steady clock.
    It never jumps between the two, so it differs from `/clock` by an offset.
    """

    def __init__(
        self, ros_time: Callable[[], int], steady_time: Callable[[], int] = time.monotonic_ns
    ) -> None:
        self._ros_time, self._steady_time = ros_time, steady_time
        self._tick = self._offset = 0  # ROS time is zero until the first tick
        self._ticked = self._asked = steady_time()
        self._free_running = True

    def __call__(self) -> int:
        """Return the time in nanoseconds."""
        tick, steady = self._ros_time(), self._steady_time()
        if self._free_running:
            self._offset += steady - self._asked - (tick - self._tick)
        if tick != self._tick:
            self._tick, self._ticked, self._free_running = tick, steady, False
        self._asked = steady
        return tick + self._offset

    def note_reading(self) -> None:
        """Say that a reading has just come."""
        self._free_running |= self._asked - self._ticked > _STALL

    def health(self) -> Health:
        """Return the state of `/clock`."""
        self()
        age = self._asked - self._ticked
        values = {"age_s": age / SECOND}
        if age <= _STALL:
            return Health("clock", Level.OK, "ok" if self._tick else "waiting for /clock", values)
        if not self._free_running:
            return Health("clock", Level.WARN, "/clock stands still", values, "paused")
        trouble = "/clock has stopped" if self._tick else "nothing publishes /clock"
        message = (
            f"{trouble}, though the parameter 'use_sim_time' is true; time-outs follow the steady "
            "clock, and no predictions go out. Set it to false, or play the bag with --clock"
        )
        return Health("clock", Level.ERROR, message, values, "no_clock")
