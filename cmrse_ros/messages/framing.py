"""The space that a robot moves in, from its file alone. It places RViz's camera and the captions."""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.actuators import PoseActuator
from cmrse_ros.model.system import System

USUAL_ARROW = 0.2  # of the longest rod, for a load as large as its sigma

_BENDING = 0.2  # of the longest rod: the room around the straight rods, for a bend of two radians
_ASIDE = 1.3  # rad between the rods and the camera: nearly from the side, with some depth


class Framing(NamedTuple):
    """A ball in the system's frame, or about the base of a rod that may be anywhere."""

    centre: Array
    radius: float
    yaw: float  # the direction about z from which the rods are best seen
    follows: str | None = None


def framing_of(system: System) -> Framing:
    """Return the ball around a system's parts, as they are put together with straight rods."""
    mesh = Mesh(system)
    place_loose_parts(mesh, poses := mesh.straight_poses(), {})
    carried = {a.part for a in system.actuators.values() if isinstance(a, PoseActuator)}
    held = [n for n in system.rods if n not in carried and mesh.held[mesh.span(n)].any()]
    points = np.concatenate([poses[mesh.span(n), :3, 3] for n in (*system.rods, *system.bodies)])
    longest, follows = max(rod.length for rod in system.rods.values()), None
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    if not held:  # it may point any way from its first base
        follows = next(iter(system.rods))
        centre, points = np.zeros(3), points - points[0]
    radius = np.linalg.norm(points - centre, axis=1).max() + _BENDING * longest
    ways = [poses[mesh.span(name)][0, :3, 0] for name in held]
    x, y, _ = np.round(sum(ways, np.zeros(3)), 2) + 0.0  # upright rods have no side
    return Framing(centre, float(radius), math.atan2(y, x) - _ASIDE, follows)


def round_down(value: float) -> float:
    """Return the largest of ... 0.5, 1, 2, 5, 10 ... that is no more than a positive value."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max((step for step in (2, 5) if step * power <= value), default=1)
