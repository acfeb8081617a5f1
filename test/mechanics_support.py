"""A small tendon robot, whose shapes are known in closed form."""

import numpy as np

from cmrse_ros import Estimator, System
from cmrse_ros.common import poses

LENGTH, EI, RADIUS = 0.4, 0.02, 0.01
TIP = {"tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": [0.001] * 3 + [0.01] * 3}}
CONTACT = {"contact": {"part": "arm", "at": "tip", "sigma": 0.1}}


def tendon(reading="tension", **keys):
    sigma = 0.01 if reading == "tension" else 2e-5
    entry = {"type": "tendon", "part": "arm", "radius": RADIUS, "reading": reading, "sigma": sigma}
    return entry | keys


def cantilever(rod=(), **sections):
    arm = {"length": LENGTH, "nodes": 21, "stiffness": [0.015, EI, EI], **dict(rod)}
    return System.model_validate({"format": 2, "rods": {"arm": arm}, **sections})


def solved(system, readings):
    return Estimator(system).update(readings)


def arc(curvature):
    """Return the tip's pose of a rod that bends evenly towards y."""
    return poses.exp(LENGTH * np.array([1.0, 0, 0, 0, 0, curvature]))


def noisy(pose, random):
    return pose @ poses.exp(random.normal(size=6) * TIP["tip"]["sigma"])
