"""Publishes the noisy readings of a simulated robot's sensors and actuators, and its truth."""

import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.encoders import EncoderCodec
from cmrse_ros.messages.writers import ReadingWriter
from cmrse_ros.model.system import System
from cmrse_ros.ros.runtime.base import BaseNode, run
from cmrse_ros.simulation.robot import Robot

_Topic = tuple[EncoderCodec | ReadingWriter, Any]  # with its publisher


class SimulatorNode(BaseNode):
    """Each batch is prepared ahead, and goes out at the instant of its stamp.

    Actuators have a rate of their own.
    """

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
        rate = self.setting("actuator_rate", 200.0, "Readings of actuators per second.", 0.1, 1e4)
        self._actuator_period = round(SECOND / rate)
        names = [*self.system.encoders(), *self.direct_names(self.system)]
        self._actuators: list[_Topic] = []
        self._batched: list[_Topic] = []
        for writer, publisher in self.topic_publishers(self.system, names):
            only_actuators = self.system.actuators.keys() >= set(writer.names)
            (self._actuators if only_actuators else self._batched).append((writer, publisher))
        self._due = self._actuator_stamp = 0
        self._batch: list[tuple[Any, bytes]] | None = None

    def direct_names(self, system: System) -> Iterable[str]:
        """Return the sensors, `pose` actuators and truth entries that this node publishes."""
        return system.entries()

    def step(self) -> float:
        """Publish what is due."""
        now = self.now()
        due = now + self._step_actuators(now) if self._actuators else math.inf
        return min(self._step_batches(), (due - self.now()) / SECOND)

    def _step_actuators(self, now: int) -> int:
        """Publish the latest instant's readings, once. Return the nanoseconds to the next."""
        stamp = now - now % self._actuator_period
        if stamp != self._actuator_stamp:
            self._actuator_stamp = stamp
            for publisher, data in self._messages(stamp, self._actuators):
                publisher.publish(data)
        return stamp + self._actuator_period - now

    def _step_batches(self) -> float:
        """Publish the batch that is due, and prepare the next a little later."""
        now = self.now()
        if self._due > now + self._period:  # the clock has jumped back
            self._batch, self._due = None, 0
        if self._batch is not None and now >= self._due:
            for publisher, data in self._batch:
                publisher.publish(data)
            self._batch = None
        # Not at once, which would take a processor from those who have just got the readings.
        rest = self._due + self._period // 3 - now
        if self._batch is None and rest > 0:
            return rest / SECOND
        if self._batch is None:
            self._due = ((now - self.phase) // self._period + 1) * self._period + self.phase
            self._batch = self._messages(self._due, self._batched)
        return (self._due - self.now()) / SECOND

    def _messages(self, stamp: int, topics: list[_Topic]) -> list[tuple[Any, bytes]]:
        names = [name for writer, _ in topics for name in writer.names]
        readings = self.robot.read(stamp / SECOND, names, self._random, self.noise)
        return [(own, data) for writer, own in topics if (data := writer.encode(stamp, readings))]


def main() -> int:
    """Run the node."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
