"""Straightens a rod: commands a tendon rate against its mean curvature, or zero without a good estimate.

Run it beside `ros2 launch cmrse_ros simulation.launch.py`, or beside `estimator_node` and
`simulator_node` started as in docs/ros.md. The simulator does not obey it. For a rod with another
name than `left`, add `--ros-args -r estimator/left/strain:=estimator/NAME/strain`.
"""

import contextlib

import numpy as np
import rclpy
from geometry_msgs.msg import Vector3
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.time import Time

from cmrse_ros.msg import StrainArray

GAIN = 0.5  # 1/s
OLDEST = 0.1  # s
LARGEST_SIGMA = 5.0  # 1/m


class Controller(Node):
    """Publishes the wanted rate of curvature about y and z."""

    def __init__(self) -> None:
        super().__init__("controller")
        self.latest: StrainArray | None = None
        self.command = self.create_publisher(Vector3, "curvature_rate", 1)
        self.create_subscription(StrainArray, "estimator/left/strain", self.receive, 1)
        self.create_timer(OLDEST, self.act)  # the estimator goes quiet when it cannot be trusted

    def receive(self, message: StrainArray) -> None:
        """Act on each estimate at once."""
        self.latest = message
        self.act()

    def act(self) -> None:
        """Publish a command."""
        rate = np.zeros(2)
        if message := self.latest:
            age = (self.get_clock().now() - Time.from_msg(message.header.stamp)).nanoseconds / 1e9
            curvature, sigma = (
                np.reshape(v, (-1, 6))[:, 4:] for v in (message.strain, message.sigma)
            )
            if age < OLDEST and sigma.max() < LARGEST_SIGMA:
                rate = -GAIN * curvature.mean(axis=0)
        self.command.publish(Vector3(y=float(rate[0]), z=float(rate[1])))  # plain floats only


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Controller())
