"""The TF topics. They need `tf2_msgs` alone, and not `tf2_ros`."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from cmrse_ros.messages.transforms import TF_MESSAGE
from cmrse_ros.ros.runtime.base import TF_DEPTH, message_class

# Best effort matches every publisher. A static transform is sent once, and kept for latecomers.
TF_QOS = QoSProfile(depth=TF_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
TF_STATIC_QOS = QoSProfile(depth=TF_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def transform_publisher(node: Node) -> Any:
    """Return a publisher of `/tf`, with the QoS of tf2's broadcaster."""
    return node.create_publisher(message_class(TF_MESSAGE), "/tf", TF_DEPTH)
