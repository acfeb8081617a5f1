"""Small robots with the parts that have outputs of their own, and readings of them."""

import numpy as np
from loaded_rod import TENDON

from cmrse_ros import Estimator, System
from cmrse_ros.pipeline.pipeline import Result

TOUCH_AT, TOUCH_FORCE = 0.12, 0.1
CELL = np.array([0, TOUCH_FORCE, 0, 0, 0, TOUCH_FORCE * TOUCH_AT])


def touched():
    """A rod along the world's y, with discs and sections. A load cell under it finds a touch."""
    rod = {"length": 0.2, "nodes": 9, "stiffness": [0.15, 0.2, 0.2], "discs": 5, "radius": 0.004}
    rod |= {"base": {"rpy": [0, 0, np.pi / 2]}, "sections": [{"to": 0.1, "radius": 0.006}]}
    cell = {"type": "wrench", "part": "arm", "at": "base", "sigma": [1e-3] * 3 + [1e-4] * 3}
    return System.model_validate(
        {
            "format": 2,
            "rods": {"arm": rod | {"model_error": 1e-3}},
            "actuators": {"pull": TENDON | {"reading": "tension", "sigma": 1e-3}},
            "loads": {"finger": {"part": "arm", "at": [0.05, 0.2], "sigma": 0.2}},
            "sensors": {"cell": cell | {"bias_sigma": 1e-6}},
        }
    )


def gripper(**switch):
    """A rod that holds a part, or lets go of it."""
    return System.model_validate(
        {
            "format": 2,
            "rods": {"arm": {"length": 0.2, "nodes": 4}},
            "bodies": {"part": {}},
            "joints": {"grip": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "part"}}},
            "actuators": {"jaws": {"type": "switch", "holds": "grip", **switch}},
            "sensors": {"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 1e-3}},
        }
    )


def tip_pose():
    pose = np.eye(4)
    pose[:3, 3] = 0.199, 0.01, 0.0
    return pose


def estimated(system, readings):
    return Result(0, Estimator(system).update(readings, 0.0), readings, 0.0)
