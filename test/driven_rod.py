"""A rod on a flange, with three encoders, and what a lab's controllers publish for it."""

import numpy as np

from cmrse_ros import System
from cmrse_ros.common import poses
from cmrse_ros.messages import store
from cmrse_ros.messages.arrays import JOINT_STATE

ENCODERS = {
    "depth": {"type": "length", "sigma": 2e-5},
    "stage": {"type": "slide", "axis": "y", "sigma": 2e-5},
    "spin": {"type": "turn", "axis": "x", "sigma": 1e-3},
}


def driven(**keys):
    """Return the system, with further keys for some actuators. `flange` is there only if named."""
    actuators = ENCODERS | ({"flange": {"type": "pose", "sigma": 1e-4}} if "flange" in keys else {})
    gauges = {"type": "strain", "part": "arm", "at": [0.12, 0.16, 0.2], "sigma": 0.05}
    return System.model_validate(
        {
            "rods": {"arm": {"length": 0.2, "nodes": 6}},
            "actuators": {n: {"part": "arm", **a, **keys.get(n, {})} for n, a in actuators.items()},
            "sensors": {"gauges": gauges},
        }
    )


def readings_at(time):
    """Return every reading. The encoders move evenly, so that interpolation is exact."""
    return {
        "depth": 0.12 + 0.01 * time,
        "stage": -0.005 * time,
        "spin": 0.3 * time,
        "flange": poses.exp(time * np.array([0.01, 0, 0.02, 0, 0.1, 0])),
        "gauges": np.tile([1, 0, 0, 0, 2 + np.sin(time), 1 + time], (3, 1)),
    }


def joint_message(stamp, names, positions, frame="base_link", little_endian=True):
    """Return a `JointState` with velocities and efforts, by the general serialiser."""
    others = np.full(len(names), 7.0)
    fields = store.header(stamp, frame), list(names), np.array(positions, float), others, others
    message = store.kind(JOINT_STATE)(*fields)
    return bytes(
        store.typestore().serialize_cdr(message, message.__msgtype__, little_endian=little_endian)
    )
