"""A rod with a tendon of each reading and a load at its tip."""

import numpy as np

from cmrse_ros import System

STIFFNESS, LENGTH = 0.02, 0.2
TENDON = {"type": "tendon", "part": "arm", "radius": 0.008}


def loaded(sensors=None, truth=None, load_sigma=0.1, model_error=None, **sections):
    rod = {"length": LENGTH, "nodes": 9, "stiffness": [0.015, STIFFNESS, STIFFNESS]}
    document = {
        "format": 2,
        "rods": {"arm": rod | ({"model_error": model_error} if model_error else {})},
        "loads": {"touch": {"part": "arm", "at": "tip", "sigma": load_sigma}},
        "sensors": {
            "tip": {"type": "position", "part": "arm", "at": "tip", "sigma": 1e-4},
            **(sensors or {}),
        },
        "actuators": {"pull": TENDON | {"reading": "tension", "sigma": 0.01}},
        "truth": truth or {},
    }
    return System.model_validate(document | sections)


def pushed(force):
    """Return the readings under a small force along y, by beam theory."""
    deflection = force * LENGTH**3 / (3 * STIFFNESS)
    return {"tip": np.array([LENGTH - 0.6 * deflection**2 / LENGTH, deflection, 0.0]), "pull": 0.0}
