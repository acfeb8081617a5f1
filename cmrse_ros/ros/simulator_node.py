"""Publishes the noisy readings of a simulated robot, and its truth."""

import sys
from collections.abc import Iterable

import numpy as np

from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.ros.base import BaseNode, run
from cmrse_ros.simulation.robot import Robot


class SimulatorNode(BaseNode):
    """Each batch is prepared ahead, and goes out at the instant of its stamp."""

    phase = 0  # of the stamps, in nanoseconds past a whole period

    def __init__(self, name: str = "simulator") -> None:
        super().__init__(name)
        self.system = self.system_setting()
        self._period = round(SECOND / self.setting("rate", 40.0, "Batches per second.", 0.1, 1e4))
        self.noise = self.setting(
            "noise", 1.0, "The noise, as a multiple of each sensor's sigma.", 0.0
        )
        self.seed = self.setting("seed", 0, "Chooses the motion and the noise.", 0)
        self.robot, self._random = Robot(self.system, self.seed), np.random.default_rng(self.seed)
        self._channels = {
            n: self.reading_publisher(self.system, n) for n in self.direct_names(self.system)
        }
        self._due = 0
        self._batch: dict[str, bytes] | None = None

    def direct_names(self, system: System) -> Iterable[str]:
        """Return the sensors and truth entries that this node publishes."""
        return [*system.sensors, *system.truth]

    def step(self) -> float:
        """Publish the batch that is due, and prepare the next a little later."""
        now = self.now()
        if self._due > now + self._period:  # the clock has jumped back
            self._batch, self._due = None, 0
        if self._batch is not None and now >= self._due:
            for name, data in self._batch.items():
                self._channels[name][1].publish(data)
            self._batch = None
        # Not at once, which would take a processor from those who have just got the readings.
        rest = self._due + self._period // 3 - now
        if self._batch is None and rest > 0:
            return rest / SECOND
        if self._batch is None:
            self._due = ((now - self.phase) // self._period + 1) * self._period + self.phase
            readings = self.robot.read(self._due / SECOND, self._channels, self._random, self.noise)
            self._batch = {
                name: self._channels[name][0].encode(self._due, r) for name, r in readings.items()
            }
        return (self._due - self.now()) / SECOND


def main() -> int:
    """Run the node."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
