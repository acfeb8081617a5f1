"""The lab's whole chain: the drivers that the system file calls for, and the estimator."""

import atexit
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from launch.actions import OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration

from cmrse_ros import InputError, load_system
from cmrse_ros.devices.rig import driver_nodes, emulated_nodes
from cmrse_ros.ros.launching import argument, estimator_and_view, node, text
from launch import LaunchContext, LaunchDescription


def devices(context: LaunchContext) -> list[Any]:
    """Return the drivers, which respawn, and the emulator and the recorder if they are asked for."""
    given = context.launch_configurations
    system = load_system(Path(given["system"]).expanduser())
    if IfCondition(LaunchConfiguration("emulate")).evaluate(context):
        scratch = tempfile.mkdtemp(prefix="cmrse-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        nodes = emulated_nodes(system, Path(scratch))
    else:
        fbgs = {"host": text("fbgs_host"), "port": LaunchConfiguration("fbgs_port")}
        nodes = driver_nodes(system, {"port": text("aurora_port")}, fbgs)
        if "aurora_node" in nodes and not given["aurora_port"]:
            raise InputError("name the tracker's port with aurora_port:=PATH, or add emulate:=true")
    if given["record"].lower() not in ("", "false"):
        named = given["record"].lower() != "true"
        nodes["recorder_node"] = {
            "output": text("record") if named else time.strftime("cmrse_%Y_%m_%d-%H_%M_%S")
        }
    return [
        node(name, parameters, respawn=name in ("aurora_node", "fbgs_node"), respawn_delay=1.0)
        for name, parameters in nodes.items()
    ]


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    *shared_arguments, estimator, view = estimator_and_view()
    return LaunchDescription(
        [
            argument("emulate", "false", "Run against emulated devices, and a simulated robot."),
            argument(
                "record", "false", "A bag to record the readings to, or true for a dated name."
            ),
            argument("aurora_port", "", "The tracker's serial port, best from /dev/serial/by-id."),
            argument("fbgs_host", "127.0.0.1", "The PC that runs the FBGS program."),
            argument("fbgs_port", "2055", "2055 for ILLumiSense, 5001 for Shape Sensing."),
            *shared_arguments,
            # First, since a launch that raises does not stop the nodes that it has started.
            OpaqueFunction(function=devices),
            estimator,
            view,
        ]
    )
