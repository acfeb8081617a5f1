"""The estimator, fed by a recording on that recording's clock."""

from cmrse_ros.ros.launching import argument, describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    arguments = [
        argument("bag", None, "A bag, or a folder of CSV files."),
        argument("speed", "", "Seconds of the recording per second (1)."),
        argument("loop", "", "Start again at the end (false)."),
        argument("use_sim_time", "true", "Follow the player's clock."),
    ]
    return describe(arguments, lambda _: {"player_node": {}})
