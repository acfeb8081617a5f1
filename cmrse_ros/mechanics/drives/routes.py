"""The pull of a tendon or a chamber along its route, as the polynomials of `core/factors/pull.py`.

A tension `T` adds the force `T t` and the moment `T r x t` to a cross-section, where `r` is a point on
the tendon and `t` its direction. Without discs it follows the backbone. With them it is the chord
between two holes, for a rod that bends all the way between those as it does at this cross-section.
That also gives how the chord cuts the corner, and so softens the rod. A tendon that winds or tapers
bends each gap unevenly, which adds a term in the product of its tension with each other one.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.pull import MOMENT, TERMS
from cmrse_ros.mechanics.drives.profile import Profile
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import BendingActuator, Tendon
from cmrse_ros.model.system import System

_AXIS = np.array([1.0, 0.0, 0.0])
_CELLS = 256  # along a route without discs: a turn of a helix is then right to 0.003%
_GAP_CELLS = 16  # between two discs: the softening is then right to 0.2%
_STEP = 1e-2  # rad over the rod's length, for the differences that give the polynomials
# Curvatures at which differences are taken, and the matrix from the values there to the coefficients.
_STENCIL = np.array([own for own in np.ndindex(3, 3, 3) if 1 in own]) - 1.0
_POWERS = np.vstack([np.zeros(3), np.eye(3), 2 * np.eye(3), 1 - np.eye(3)])
_FIT = np.linalg.pinv((_STENCIL[:, None] ** _POWERS).prod(axis=2))

# From curvatures to a point and a direction in each cell.
_Line = Callable[[Array], tuple[Array, Array]]


def pull_along(system: System, actuator: BendingActuator, discs: Array) -> Profile:
    """Return the polynomials for one unit of an actuator's effort."""
    length = system.rods[actuator.part].length
    if len(discs):
        holes, edges = _holes_and_cells(system, actuator, discs)
        line = _chords(holes, _points(actuator, holes), edges)
    else:
        ends = system.locate(actuator.start()), system.locate(actuator.end())
        edges = np.linspace(*ends, 2 if actuator.is_parallel else _CELLS + 1)
        line = _following(_points(actuator, edges), edges)
    halves = actuator.pull() * _wrench(*line(_STENCIL[:, None] * (step := _STEP / length)))
    terms = np.tensordot(_FIT / step ** _POWERS.sum(axis=1)[:, None], halves, 1)
    return Profile(edges[1:-1], np.moveaxis(terms, 0, 2).reshape(-1, 2, 3 * TERMS))


def winding_pairs(system: System) -> list[tuple[str, str]]:
    """Return each tendon of an elastic rod with discs, together with each that winds or tapers there."""
    rods = {name for name, rod in system.rods.items() if rod.is_elastic and rod.discs}
    tendons = {name: own for name, own in system.tendons().items() if own.part in rods}
    return [
        (name, other)
        for name, own in tendons.items()
        for other, its in tendons.items()
        if its.part == own.part and not its.is_parallel
    ]


def pull_of_pair(system: System, tendon: Tendon, other: Tendon, its_pull: Profile) -> Profile:
    """Return what a newton in a tendon adds for each newton in another, which bends the gaps unevenly."""
    rod = system.rods[tendon.part]
    holes, edges = _holes_and_cells(system, tendon, rod.disc_places())
    middles, materials = (edges[1:] + edges[:-1]) / 2, rod.materials()
    ends, stiffness = zip(*((own.end, own.stiffness) for own in materials), strict=True)
    bend = -its_pull.at(middles)[:, MOMENT, :3] / Profile(
        np.array(ends[:-1]), np.array(stiffness)
    ).at(middles)
    bend = (bend * (middles < system.locate(other.end()))[:, None]).reshape(-1, _GAP_CELLS, 3)
    # For each gap, each cell of it as the origin, and each cell of it as the place of a turn.
    turns = (bend[:, None] - bend[:, :, None]) * np.diff(edges).reshape(-1, 1, _GAP_CELLS, 1)
    ahead = np.triu(np.ones((_GAP_CELLS, _GAP_CELLS)))[..., None]
    points = _points(tendon, holes) + np.outer(holes, _AXIS)
    along = middles.reshape(-1, _GAP_CELLS, 1) * _AXIS
    a, b = points[:-1, None] - along, points[1:, None] - along
    moved_a = np.cross(-turns * (1 - ahead), a[:, None]).sum(axis=2)
    moved_b = np.cross(turns * ahead, b[:, None]).sum(axis=2)
    step, values = _STEP * system.usual_effort(other), np.zeros((len(middles), 2, 3 * TERMS))
    more, less = (_wrench(a + k * moved_a, b - a + k * (moved_b - moved_a)) for k in (step, -step))
    values[:, :, :3] = ((more - less) / (2 * step)).reshape(-1, 2, 3)
    return Profile(edges[1:-1], values)


def without_twist(profile: Profile) -> Profile:
    """Return a profile in which twist counts only to first order.

    Its square could explain any slack, by a twist of either sign, on a rod with no stiffness against it.
    """
    values = profile.values.reshape(-1, 2, TERMS, 3).copy()
    values[:, :, _POWERS[:, 0] > 0], values[:, :, 1:, 0] = 0.0, 0.0
    return profile._replace(values=values.reshape(profile.values.shape))


def _points(actuator: BendingActuator, places: Array) -> Array:
    """Return where a route passes the cross-sections at some places, from its start to its end."""
    return np.insert(actuator.lever((places - places[0]) / np.ptp(places)), 0, 0.0, axis=-1)


def holes_between(start: float, end: float, discs: Array, length: float) -> Array:
    """Return where a tendon is held from one arclength to another, on a rod of some length."""
    near = limits.NODE_SPACING * length
    return np.array([start, *discs[(discs > start + near) & (discs < end - near)], end])


def _holes_and_cells(system: System, tendon: BendingActuator, discs: Array) -> tuple[Array, Array]:
    start, end = system.locate(tendon.start()), system.locate(tendon.end())
    holes = holes_between(start, end, discs, system.rods[tendon.part].length)
    gaps = (np.linspace(*gap, _GAP_CELLS, endpoint=False) for gap in pairwise(holes))
    return holes, np.append(np.concatenate([*gaps]), end)


def _wrench(point: Array, direction: Array) -> Array:
    """Return the force and the moment of a newton along each of some lines."""
    force = direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    return np.stack([force, np.cross(point, force)], axis=-2)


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
