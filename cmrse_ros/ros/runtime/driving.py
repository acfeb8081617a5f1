"""The node around a driver."""

import time

from cmrse_ros.common.time import SECOND
from cmrse_ros.devices.driver import Driver, Frame
from cmrse_ros.model.system import System
from cmrse_ros.ros.runtime.base import BaseNode

_POLL = 0.05  # s; the longest that services and timers wait while no frame comes


class DriverNode(BaseNode):
    """Publishes a driver's frames, stamped by the ROS clock, and its diagnostics."""

    def drive(self, system: System, driver: Driver) -> None:
        """Start publishing."""
        self._driver = driver
        self._channels = {name: self.reading_publisher(system, name) for name in driver.sensors}
        self.report(driver.health)

    def step(self) -> float:
        """Wait on the device rather than on ROS, which has nothing urgent for a driver."""
        for frame in self._driver.poll(_POLL):
            self.publish_frame(frame)
        return 0.0

    def publish_frame(self, frame: Frame) -> None:
        """Publish the readings of one frame of the device."""
        stamp = round(frame.time * SECOND) + self._clock_offset()
        for name, reading in frame.readings.items():
            codec, publisher = self._channels[name]
            publisher.publish(codec.encode(stamp, reading))

    def close(self) -> None:
        """Release the device."""
        self._driver.close()

    def _clock_offset(self) -> int:
        """Return ROS time minus monotonic time, from the least interrupted of a few readings."""
        return max(self.now() - time.monotonic_ns() for _ in range(3))
