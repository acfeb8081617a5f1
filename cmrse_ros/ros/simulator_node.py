"""Publishes the noisy readings of a simulated robot, and its truth."""

import sys

import numpy as np

from cmrse_ros.ros.base import BaseNode, run
from cmrse_ros.simulation.robot import Robot
from cmrse_ros.sync import SECOND


class SimulatorNode(BaseNode):
    """Each frame is prepared ahead, and goes out at the instant of its stamp."""

    def __init__(self) -> None:
        super().__init__("simulator")
        system = self.system_setting()
        self._period = round(SECOND / self.setting("rate", 40.0, "Frames per second.", 0.1))
        self._noise = self.setting(
            "noise", 1.0, "The noise, as a multiple of each sensor's sigma.", 0.0
        )
        seed = self.setting("seed", 0, "Chooses the motion and the noise.", 0)
        sensors = self.setting("sensors", True, "Publish the readings; if false, only the truth.")
        self._robot, self._random = Robot(system, seed), np.random.default_rng(seed)
        names = [*(system.sensors if sensors else ()), *system.truth]
        self._channels = {name: self.reading_publisher(system, name) for name in names}
        self._due = 0
        self._frame: dict[str, bytes] = {}

    def step(self) -> float:
        """Publish the frame that is due, and prepare the next a little later."""
        now = self.now()
        if self._due > now + self._period:  # the clock has jumped back
            self._frame, self._due = {}, 0
        if self._frame and now >= self._due:
            for name, data in self._frame.items():
                self._channels[name][1].publish(data)
            self._frame = {}
        # Not at once, which would take a processor from those who have just got the readings.
        rest = self._due + self._period // 3 - now
        if not self._frame and rest > 0:
            return rest / SECOND
        if not self._frame:
            self._due = (now // self._period + 1) * self._period
            readings = self._robot.read(
                self._due / SECOND, self._channels, self._random, self._noise
            )
            self._frame = {
                name: self._channels[name][0].encode(self._due, r) for name, r in readings.items()
            }
        return (self._due - self.now()) / SECOND


def main() -> int:
    """Run the node."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
