"""Fits `rviz/cmrse.rviz` to one system."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from cmrse_ros.common.share import share_folder
from cmrse_ros.messages.framing import USUAL_ARROW, framing_of, round_down
from cmrse_ros.model.system import System

_HALF_VIEW = math.pi / 8  # rad from the camera's axis to the top of RViz's picture
_NEAR_CLIP, _CELL = 0.02, 0.3  # of the framed radius
_CLOUD_POINT, _AXES, _ARROW_WIDTH = 0.02, 0.2, 0.1  # of the longest rod, as RViz counts them


def rviz_config(system: System, tf_prefix: str = "", frame: str | None = None) -> dict[str, Any]:
    """Return the configuration that shows a whole system, with `frame` or its own as the fixed frame.

    Its topics are relative, so RViz must run in the estimator's namespace.
    """
    config = YAML(typ="safe").load(share_folder() / "rviz" / "cmrse.rviz")
    scene, framing = config["Visualization Manager"], framing_of(system)
    longest = max(rod.length for rod in system.rods.values())
    centre, radius = framing.centre, framing.radius
    scene["Global Options"]["Fixed Frame"] = frame = frame or system.frame
    if frame != system.frame:  # the camera follows its target's origin, but not its turns
        centre, radius = np.zeros(3), radius + float(np.linalg.norm(centre))
    base = "/".join(filter(None, (tf_prefix.strip("/"), framing.follows, "0")))
    scene["Views"]["Current"] |= {
        "Target Frame": base if framing.follows else system.frame,
        "Focal Point": dict(zip("XYZ", centre.tolist(), strict=True)),
        "Distance": radius / math.sin(_HALF_VIEW),
        "Near Clip Distance": _NEAR_CLIP * radius,
        "Yaw": framing.yaw % math.tau,
    }
    displays = {display["Name"]: display for display in scene["Displays"]}
    displays["Grid"] |= {"Cell Size": round_down(_CELL * radius), "Reference Frame": system.frame}
    displays["Frames"]["Marker Scale"] = _AXES * longest
    displays["Curvature"] |= {
        "Size (m)": _CLOUD_POINT * longest,
        "Autocompute Intensity Bounds": False,
        "Min Intensity": 0.0,
        "Max Intensity": math.pi / longest,  # half a circle
    }
    for display in displays.values():
        if "Topic" in display:
            display["Topic"]["Value"] = display["Topic"]["Value"].lstrip("/")
    for name, load in system.loads.items():
        force, moment = (float(half.max()) or 1.0 for half in load.sigmas().reshape(2, 3))
        scene["Displays"].append(
            {
                "Class": "rviz_default_plugins/Wrench",
                "Name": f"Load {name}",
                "Enabled": False,  # the markers have its arrows, and those vanish with the estimates
                "Force Arrow Scale": USUAL_ARROW * longest / force,
                "Torque Arrow Scale": USUAL_ARROW * longest / moment,
                "Arrow Width": _ARROW_WIDTH * longest,
                "Topic": displays["Robot"]["Topic"] | {"Value": f"estimator/{name}/local_wrench"},
            }
        )
    return config


def write_config(config: dict[str, Any], path: Path) -> None:
    """Write a configuration as RViz reads it."""
    yaml = YAML(typ="safe")
    yaml.default_flow_style = False  # from the flow style RViz loads nothing, and says nothing
    yaml.dump(config, path)
