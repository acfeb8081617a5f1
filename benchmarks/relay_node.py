"""The least that a Python node can do: answer each message with a ready-made strain array."""

import contextlib

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data

from cmrse_ros.msg import StrainArray


def main() -> None:
    """Relay until interrupted."""
    rclpy.init()
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(StrainArray, "estimator/left/strain", 10)
    answer = StrainArray(arclength=[0.0] * 25, strain=[0.0] * 150, sigma=[0.0] * 150)

    def relay(message: PoseStamped) -> None:
        answer.header = message.header
        publisher.publish(answer)

    node.create_subscription(PoseStamped, "sensors/tool", relay, qos_profile_sensor_data)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
