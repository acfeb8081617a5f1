"""The pull of a tendon or a chamber along its route, as the polynomials of `core/factors/pull.py`.

A tension `T` adds the force `T t` and the moment `T r x t` to a cross-section, where `r` is a point on
the tendon and `t` its direction. Without discs it follows the backbone. With them it is the chord
between two holes, for a rod that bends all the way between those as it does at this cross-section.
That also gives how the chord cuts the corner, and so softens the rod.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.pull import TERMS
from cmrse_ros.mechanics.drives.profile import Profile
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import BendingActuator
from cmrse_ros.model.system import System

_CELLS = 256  # along a route without discs: a turn of a helix is then right to 0.003%
_GAP_CELLS = 16  # between two discs: the softening is then right to 0.2%
_STEP = 1e-2  # rad over the rod's length, for the differences that give the polynomials
# Curvatures at which differences are taken, and the matrix from the values there to the coefficients.
_STENCIL = np.array([own for own in np.ndindex(3, 3, 3) if 1 in own]) - 1.0
_POWERS = np.vstack([np.zeros(3), np.eye(3), 2 * np.eye(3), 1 - np.eye(3)])
_FIT = np.linalg.pinv((_STENCIL[:, None] ** _POWERS).prod(axis=2))

_Line = Callable[
    [Array], tuple[Array, Array]
]  # from curvatures to a point and a direction in each cell


def pull_along(system: System, actuator: BendingActuator, discs: Array) -> Profile:
    """Return the polynomials for one unit of an actuator's effort."""
    length = system.rods[actuator.part].length
    start, end = system.locate(actuator.start()), system.locate(actuator.end())

    def point(at: Array) -> Array:
        return np.insert(actuator.lever((at - start) / (end - start)), 0, 0.0, axis=-1)

    if len(discs):
        near = limits.NODE_SPACING * length
        holes = np.array([start, *discs[(discs > start + near) & (discs < end - near)], end])
        gaps = (np.linspace(*gap, _GAP_CELLS, endpoint=False) for gap in pairwise(holes))
        edges = np.append(np.concatenate([*gaps]), end)
        line = _chords(holes, point(holes), edges)
    else:
        edges = np.linspace(start, end, 2 if actuator.is_parallel else _CELLS + 1)
        line = _following(point(edges), edges)
    where, along = line(_STENCIL[:, None] * (step := _STEP / length))
    along = actuator.pull() * along / np.linalg.norm(along, axis=-1, keepdims=True)
    halves = np.stack([along, np.cross(where, along)], axis=2)
    terms = np.tensordot(_FIT / step ** _POWERS.sum(axis=1)[:, None], halves, 1)
    return Profile(edges[1:-1], np.moveaxis(terms, 0, 2).reshape(-1, 2, 3 * TERMS))


def without_twist(profile: Profile) -> Profile:
    """Return a profile in which twist counts only to first order.

    Its square could explain any slack, by a twist of either sign, on a rod with no stiffness against it.
    """
    values = profile.values.reshape(-1, 2, TERMS, 3).copy()
    values[:, :, _POWERS[:, 0] > 0], values[:, :, 1:, 0] = 0.0, 0.0
    return profile._replace(values=values.reshape(profile.values.shape))


def _following(points: Array, edges: Array) -> _Line:
    middles = (points[1:] + points[:-1]) / 2
    straight = np.diff(points, axis=0) / np.diff(edges)[:, None] + [1.0, 0.0, 0.0]
    return lambda curvatures: (middles, straight + np.cross(curvatures, middles))


def _chords(holes: Array, points: Array, edges: Array) -> _Line:
    middles, gaps = (edges[1:] + edges[:-1]) / 2, np.arange(len(edges) - 1) // _GAP_CELLS

    def line(curvatures: Array) -> tuple[Array, Array]:
        strains = np.concatenate([np.broadcast_to([1.0, 0, 0], curvatures.shape), curvatures], -1)
        ends = []
        for hole in (gaps, gaps + 1):
            disc = poses.exp((holes[hole] - middles)[:, None] * strains)
            ends.append((disc[..., :3, :3] @ points[hole, :, None])[..., 0] + disc[..., :3, 3])
        return ends[0], ends[1] - ends[0]

    return line
