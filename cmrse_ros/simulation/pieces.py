"""The pieces of a rod on which its strain is smooth, and the series that describes it there."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.polynomial import legendre

from cmrse_ros.common.poses import Array
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import BendingActuator
from cmrse_ros.model.system import System

SHORTEST = 0.2  # of a driven rod's length
_CLEARANCE = 0.05  # of a rod's length, between its base and where its strain jumps
_WINDING = math.pi / 2  # rad by which a route winds, at most, between two of its cuts
_TOUCH_PIECE = 1 / 8  # of a rod: the corner in the moment under a touch is then right to 0.5%
_MOST_KINKS = 24  # of each kind. More are so close that the series may as well average them


def travel(system: System, name: str) -> float:
    """Return how far a rod may be drawn in. Its jumps stay out, and half the stretch of a touch."""
    length = system.rods[name].length
    middles = [sum(stretch) / 2 for stretch in _touched(system, name)]
    room = [at - _CLEARANCE * length for at in (*_jumps(system, name), *middles)]
    return max(min([(1 - SHORTEST) * length, *room]), 0.0)


def always_out(system: System, name: str) -> float:
    """Return the arclength from which a rod stays clear of its base.

    A `length` actuator draws no load, and no end of a route or a section, behind the base.
    """
    if not system.changes_length(name):
        return 0.0
    return travel(system, name) + _CLEARANCE * system.rods[name].length


def piece_edges(system: System, name: str) -> Array:
    """Return the arclengths of a rod's ends and, with mechanics, of where its strain is not smooth.

    Where a driven rod may pass its base, its strain is one series across discs, so a fibre there misses
    their ripple.
    """
    rod, routes = system.rods[name], system.bending_actuators(name).values()
    edges = [0.0, rod.length]

    def add(places: Iterable[float], gap: float) -> None:
        for at in places:
            if np.abs(np.subtract(edges, at)).min() >= gap * rod.length:
                edges.append(at)

    if rod.is_elastic or routes:
        add(sorted(_jumps(system, name)), limits.NODE_SPACING)
        bends = np.unique([at for route in routes for at in route_cuts(system, route)[1:-1]])
        kinks = rod.disc_places() if routes and rod.discs else bends
        out = always_out(system, name)
        add(kinks[kinks >= out] if len(kinks) <= _MOST_KINKS else (), limits.NODE_SPACING)
        for start, end in _touched(system, name):
            places = np.arange(max(start, out), end, _TOUCH_PIECE * rod.length)
            add([*places, end], _TOUCH_PIECE / 2)
    return np.sort(edges)


def route_cuts(system: System, actuator: BendingActuator) -> Array:
    """Return the arclengths between which a route is smooth, and winds little."""
    angles, radii = np.atleast_1d(actuator.angle), np.atleast_1d(actuator.radius)
    each = max(math.ceil(np.abs(np.diff(angles)).max(initial=0.0) / _WINDING - 1e-3), 1)
    counts = max(len(radii), 2), each * (len(angles) - 1) + 1
    fractions = np.union1d(*(np.linspace(0.0, 1.0, count) for count in counts))
    start, end = system.locate(actuator.start()), system.locate(actuator.end())
    return start + fractions * (end - start)


def series(fractions: Array, terms: int) -> Array:
    """Return the Legendre polynomials that are orthonormal from 0 to 1."""
    return legendre.legvander(2 * fractions - 1, terms - 1) * np.sqrt(2 * np.arange(terms) + 1)


def _jumps(system: System, name: str) -> list[float]:
    """Return where joints and loads act on a rod, and where its routes and its sections end."""
    places = [end for joint in system.joints.values() for end in (joint.a, joint.b)]
    places += [load for load in system.loads.values() if not load.is_touch]
    routes = system.bending_actuators(name).values()
    places += [route.end() for route in routes]
    places += [route.start() for route in routes if system.locate(route.start()) > 0]
    found = [system.locate(p) for p in places if p.part == name and p.at != "base"]
    rod = system.rods[name]
    return found + [own.end for own in rod.materials()[:-1] if rod.is_elastic]


def _touched(system: System, name: str) -> list[list[float]]:
    loads = [load for load in system.loads.values() if load.is_touch and load.part == name]
    return [[*map(system.locate, load.places())] for load in loads]
