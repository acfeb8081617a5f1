"""The parts that the launch files share."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from cmrse_ros.common.errors import InputError
from cmrse_ros.ros.launch.plan import LaunchPlan
from cmrse_ros.ros.launch.rviz_config import rviz_config, write_config

# The nodes that feed the estimator, by executable, with the parameters that nothing may override.
Sources = Callable[[LaunchPlan], dict[str, dict[str, Any]]]

_RESPAWNED = ("aurora_node", "fbgs_node")


def argument(name: str, default: str | None, description: str) -> Any:
    """Declare a launch argument. None makes it required; empty leaves it to the node."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def describe(arguments: Sequence[Any], sources: Sources) -> Any:
    """Return the launch of the estimator, its sources and RViz, with the shared arguments."""
    return LaunchDescription(
        [
            *arguments,
            argument("system", "", "A system file, or a shipped system's name (prototype)."),
            argument("namespace", "", "The namespace of every node and relative topic."),
            argument("tf_prefix", "", "Goes before every frame that is broadcast (the namespace)."),
            argument("params_file", "", "A ROS parameter file. Arguments override it."),
            argument("rviz", "false", "Show the estimate in RViz."),
            argument("frame", "", "RViz's fixed frame (the system file's 'frame')."),
            argument("use_sim_time", "", "Follow /clock (false)."),
            argument("timeout", "", "Seconds that a batch waits for an overdue sensor."),
            argument("min_rate", "", "A sensor slower than this many Hz does not set the pace."),
            argument("tf_timeout", "", "Seconds that a reading waits for its transform."),
            argument("marker_rate", "", "The most markers and clouds per second."),
            argument("unobservable_tf", "", "Broadcast TF even for an unobservable estimate."),
            argument("publish_inconsistent", "", "Publish even an inconsistent estimate."),
            argument("output_rate", "", "Publish predictions at this many Hz."),
            argument("look_ahead", "", "Seconds past the present that a prediction is for."),
            OpaqueFunction(function=_nodes, args=[sources]),
        ]
    )


def _nodes(context: Any, sources: Sources) -> list[Any]:
    """Return all nodes. Everything is checked first, since a launch that raises stops no node."""
    plan = LaunchPlan(context.launch_configurations)
    fixed = {"estimator_node": {}, **sources(plan)}
    plan.check_file_is_used([executable.removesuffix("_node") for executable in fixed])
    # Each player has its own time.
    remappings = [("/clock", "clock")] if "player_node" in fixed and plan.namespace else []
    shared = {"namespace": plan.namespace or None, "output": "screen"}
    nodes = [
        Node(
            package="cmrse_ros",
            executable=executable,
            parameters=[plan.parameters(executable.removesuffix("_node")) | own],
            remappings=remappings,
            **shared,
            **(
                {"respawn": True, "respawn_delay": 1.0}
                if executable in _RESPAWNED
                else {"on_exit": Shutdown(reason=f"{executable} ended")}
            ),
        )
        for executable, own in fixed.items()
    ]
    return [*nodes, _rviz(context, plan, remappings)] if plan.flag("rviz") else nodes


def _rviz(context: Any, plan: LaunchPlan, remappings: list[tuple[str, str]]) -> Any:
    try:
        ExecutableInPackage("rviz2", "rviz2").perform(context)
    except Exception:  # a missing package, folder and program each have an error of their own
        raise InputError(
            "rviz:=true needs the package rviz2, which is not installed; install it, or leave the "
            "argument out and run viewer_node"
        ) from None
    estimator, folder = plan.parameters("estimator"), Path(tempfile.mkdtemp(prefix="cmrse-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    config = rviz_config(plan.system, str(estimator.get("tf_prefix", "")), plan.given.get("frame"))
    write_config(config, folder / "cmrse.rviz")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=plan.namespace or None,
        arguments=["-d", str(folder / "cmrse.rviz")],
        parameters=[{"use_sim_time": estimator.get("use_sim_time", False)}],
        remappings=remappings,
    )
