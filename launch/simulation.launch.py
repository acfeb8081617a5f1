"""The estimator, fed by the simulator."""

from cmrse_ros.ros.launching import argument, describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    arguments = [
        argument("rate", "", "Batches per second (40)."),
        argument("seed", "", "Chooses the motion and the noise (0)."),
    ]
    return describe(arguments, lambda _: {"simulator_node": {}})
