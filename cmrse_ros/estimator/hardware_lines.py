"""Where a rod's discs, tendons and chambers are, for whatever draws them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.mechanics.drives.routes import holes_between
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import BendingActuator, Tendon
from cmrse_ros.model.system import System

_POINTS = 25  # along a route that follows the backbone
_TURN = 0.3  # rad by which a route winds between two points, up to `_MOST_POINTS` of them
_MOST_POINTS = 400
_RIM = 1.25  # a disc's radius over that of its outermost hole
_PLAIN_DISC = 0.03  # of the rod's length: the radius of a disc that no tendon passes


class HardwareLines(NamedTuple):
    """What is out of a rod's base, in the system's frame."""

    discs: Array  # (N, 4, 4); each lies in the y-z plane of its pose
    disc_radii: Array  # (N)
    routes: dict[str, Array]  # (M, 3) for each tendon and chamber; none if it is behind the base

    def rims(self, sides: int = 12) -> Array:
        """Return the discs' outlines as pairs of points: (N * sides, 2, 3)."""
        angles = np.linspace(0.0, 2 * np.pi, sides + 1)
        spokes = self.discs[:, :3, 1:3] @ [np.cos(angles), np.sin(angles)]
        points = (self.discs[:, :3, 3:] + self.disc_radii[:, None, None] * spokes).swapaxes(1, 2)
        return np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 3)


def hardware_lines(
    system: System, rod: str, length: float, poses_at: Callable[[Array], Array]
) -> HardwareLines:
    """Return the lines on a rod of a present `length`. `poses_at` is called at most once.

    A tendon is straight from disc to disc. Without discs it follows its route, as a chamber does.
    """
    drawn_in, discs = system.rods[rod].length - length, system.rods[rod].disc_places()
    near = limits.NODE_SPACING * system.rods[rod].length
    discs = discs[discs > drawn_in - near]
    holes, radii, levers = {}, np.zeros(len(discs)), {}
    for name, actuator in system.bending_actuators(rod).items():
        start, end = system.locate(actuator.start()), system.locate(actuator.end())
        if (first := max(start, drawn_in)) >= end:
            continue
        if isinstance(actuator, Tendon) and system.rods[rod].discs:
            holes[name] = holes_between(first, end, discs, system.rods[rod].length)
            reach = np.linalg.norm(actuator.lever((discs - start) / (end - start)), axis=-1)
            radii = np.maximum(radii, _RIM * reach * (discs < end + near))
        else:
            holes[name] = np.linspace(first, end, _points_along(actuator))
        levers[name] = actuator.lever((holes[name] - start) / (end - start))
    places = np.concatenate([discs, *holes.values()])
    at, back = np.unique((places - drawn_in).clip(0.0, length), return_inverse=True)
    frames = poses_at(at)[back] if len(at) else np.empty((0, 4, 4))
    of_discs, *of_routes = np.split(frames, np.cumsum([len(discs), *map(len, holes.values())])[:-1])
    routes = {
        name: own[:, :3, 3] + (own[:, :3, 1:3] @ lever[..., None])[..., 0]
        for (name, lever), own in zip(levers.items(), of_routes, strict=True)
    }
    plain = radii.max(initial=0.0) or _PLAIN_DISC * system.rods[rod].length
    return HardwareLines(of_discs, np.where(radii > 0, radii, plain), routes)


def _points_along(actuator: BendingActuator) -> int:
    steps = np.abs(np.diff(np.atleast_1d(actuator.angle)))
    winding = len(steps) * steps.max(initial=0.0)
    return min(max(math.ceil(winding / _TURN) + 1, _POINTS), _MOST_POINTS)
