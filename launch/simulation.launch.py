"""The estimator, fed by the simulator."""

from launch.substitutions import LaunchConfiguration

from cmrse_ros.ros.launching import argument, estimator_and_view, node
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    return LaunchDescription(
        [
            argument("rate", "40", "Frames per second."),
            argument("seed", "0", "Chooses the motion and the noise."),
            *estimator_and_view(),
            node("simulator_node", {name: LaunchConfiguration(name) for name in ("rate", "seed")}),
        ]
    )
