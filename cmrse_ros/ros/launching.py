"""The parts that the launch files share."""

from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cmrse_ros.common.share import share_folder


def argument(name: str, default: str | None, description: str) -> Any:
    """Declare a launch argument; without a default it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def text(name: str) -> Any:
    """Return an argument as a parameter that stays text whatever it looks like."""
    return ParameterValue(LaunchConfiguration(name), value_type=str)


def node(executable: str, parameters: dict[str, Any], **options: Any) -> Any:
    """Return one of our nodes. The launch ends with it, unless it is to respawn."""
    if not options.get("respawn"):
        options["on_exit"] = Shutdown(reason=f"{executable} ended")
    parameters = {"system": text("system"), **parameters}
    return Node(
        package="cmrse_ros",
        executable=executable,
        parameters=[parameters],
        output="screen",
        **options,
    )


def estimator_and_view(*, use_sim_time: bool = False) -> list[Any]:
    """Return the arguments `system`, `rviz` and `frame`, the estimator, and RViz."""
    clock = {"use_sim_time": use_sim_time}
    view = ["-d", str(share_folder() / "rviz" / "cmrse.rviz"), "-f", LaunchConfiguration("frame")]
    return [
        argument("system", str(share_folder() / "config" / "prototype.yaml"), "The system file."),
        argument("rviz", "false", "Show the estimate in RViz."),
        argument("frame", "world", "RViz's fixed frame: the system file's 'frame'."),
        node("estimator_node", clock),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=view,
            parameters=[clock],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]
