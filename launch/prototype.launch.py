"""The lab's whole chain: the drivers that the system file calls for, and the estimator."""

import atexit
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from cmrse_ros import InputError
from cmrse_ros.devices.rig import driver_nodes, emulated_nodes
from cmrse_ros.ros.launch_plan import LaunchPlan
from cmrse_ros.ros.launching import argument, describe
from launch import LaunchDescription


def devices(plan: LaunchPlan) -> dict[str, dict[str, Any]]:
    """Return the drivers, and the emulator and the recorder if they are asked for."""
    if plan.flag("emulate"):
        scratch = tempfile.mkdtemp(prefix="cmrse-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        nodes = emulated_nodes(plan.system, Path(scratch))
    else:
        nodes = driver_nodes(plan.system, {}, {})
        if "aurora_node" in nodes and not plan.parameters("aurora").get("port"):
            raise InputError("name the tracker's port with aurora_port:=PATH, or add emulate:=true")
    if (record := plan.given.get("record", "false")).lower() != "false":
        words = "cmrse", *plan.namespace.split("/"), time.strftime("%Y_%m_%d-%H_%M_%S")
        dated = "_".join(filter(None, words))
        nodes["recorder_node"] = {"output": dated if record.lower() == "true" else record}
    return nodes


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    arguments = [
        argument("emulate", "false", "Run against emulated devices, and a simulated robot."),
        argument("record", "false", "A bag to record the readings to, or true for a dated name."),
        argument("aurora_port", "", "The tracker's serial port, best from /dev/serial/by-id."),
        argument("frame_rate", "", "The tracker's frames per second."),
        argument("frame_step", "", "The rise of the tracker's frame number in one frame."),
        argument("fbgs_host", "", "The PC that runs the FBGS program (127.0.0.1)."),
        argument(
            "fbgs_port", "", "2055 for ILLumiSense, which is the default; 5001 for Shape Sensing."
        ),
        argument("references", "", "The file that keeps the fibres' zero."),
        argument("silence", "", "Seconds without an FBGS record before the driver connects again."),
    ]
    return describe(arguments, devices)
