"""The estimator, fed by a recording on that recording's clock."""

from launch.substitutions import LaunchConfiguration

from cmrse_ros.ros.launching import argument, estimator_and_view, node, text
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    playback = {name: LaunchConfiguration(name) for name in ("speed", "loop")}
    return LaunchDescription(
        [
            argument("bag", None, "A bag, or a folder of CSV files."),
            argument("speed", "1", "Seconds of the recording per second."),
            argument("loop", "false", "Start again at the end."),
            *estimator_and_view(use_sim_time=True),
            node("player_node", {"recording": text("bag"), **playback}),
        ]
    )
