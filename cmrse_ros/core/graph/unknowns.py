"""The unknowns that mechanics adds. Each is a node without a pose, with six values for a strain.

- A load and a joint have a wrench: force and then moment, along the world's axes. A touch has its
  force, and then how far it lies beyond the middle of its stretch.
- A *span* is a stretch of rod on which only gravity and touches act. It has the force of all else
  that lies beyond it.
- A rod's drives have their *efforts*, six to a node: tensions, pressures, or errors of its tubes.
- Where tendons are read by displacement, every few segments have how far each is drawn in up to there.
- A load cell has the wrench that it measures, in the frame of its node.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.poses import Array
from cmrse_ros.model.loads import Load
from cmrse_ros.model.mechanics import balanced_parts
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System

_VAGUE = 30.0  # times the system's usual force, which keeps an indeterminate force finite
_PATH_SEGMENTS = 3  # between two nodes of a tendon's path; more would fill the Cholesky factor
_PATH_SIGMA = 3.0  # rad: with the tendon's radius, the unit of its path, which needs no prior
_TUBE_EFFORTS = 2  # beside one for each tube: see `mechanics/drives/tubes.py`


@dataclass(frozen=True)
class Span:
    """The first and the last node of a span, and the node of its force."""

    first: int
    last: int
    node: int


class Effort(NamedTuple):
    """Where an effort is among the unknowns, and the nodes of the rod that it acts on."""

    node: int
    place: int
    along: range


class Path(NamedTuple):
    """Up to six tendons of one rod, the longest first, and their unknowns by the node that each ends at."""

    tendons: list[str]
    nodes: dict[int, int]


def points_of_action(system: System) -> list[Place]:
    """Return every place where a joint, a load or a drive's end acts, or an elastic section ends."""
    places = [place for joint in system.joints.values() for place in (joint.a, joint.b)]
    places += [load for load in system.loads.values() if not load.is_touch]
    places += [end for a in system.bending_actuators().values() for end in (a.start(), a.end())]
    for name, rod in system.rods.items():
        places += [Place(part=name, at=own.end) for own in rod.materials()[:-1] if rod.is_elastic]
    return places


def stretch_of(system: System, touch: Load) -> tuple[float, float, float]:
    """Return where a touch's stretch begins and ends, and the sigma of a place anywhere on it."""
    start, end = map(system.locate, touch.places())
    return start, end, (end - start) / 12**0.5


class Unknowns:
    """Numbers them from `first` on. `sigmas` has the size of each value, and zero for an unused one."""

    def __init__(
        self, system: System, rods: dict[str, slice], arclengths: Array, first: int
    ) -> None:
        self._system, self._first = system, first
        self._sigmas: list[Array] = []
        self.loads = {
            name: self._add(
                [*load.sigmas()[:3], stretch_of(system, load)[2]]
                if load.is_touch
                else load.sigmas()
            )
            for name, load in system.loads.items()
        }
        self.routes = {}  # the nodes along each tendon and chamber
        for name, actuator in system.bending_actuators().items():
            own = rods[actuator.part]
            # Of two nodes at one place, each end takes the inner one.
            start, end = (
                np.abs(arclengths[own] - system.locate(p))
                for p in (actuator.start(), actuator.end())
            )
            self.routes[name] = range(
                own.stop - 1 - start[::-1].argmin(), own.start + end.argmin() + 1
            )
        self.joints: dict[str, int] = {}
        self.cells: dict[str, int] = {}
        self.spans: dict[str, list[Span]] = {}
        self.efforts: dict[str, Effort] = {}  # by actuator, or by `ROD/NUMBER` for tubes
        self.paths: list[Path] = []
        if balanced := balanced_parts(system):
            force = _VAGUE * usual_force(system)
            wrench = np.repeat([force, force * max(rod.length for rod in system.rods.values())], 3)
            for name, joint in system.joints.items():
                if balanced & {joint.a.part, joint.b.part}:
                    self.joints[name] = self._add(wrench)
            for name, cell in system.cells().items():
                self.cells[name] = self._add(wrench[: 6 if cell.weights()[3:].any() else 3])
            for name in (name for name in rods if name in balanced):
                self._add_efforts(name, rods[name])
                self._add_spans(name, rods[name], arclengths, force)
        for name in rods:
            self._add_paths(name)
        self.sigmas = np.reshape(self._sigmas, (-1, 6))

    def sigmas_of(self, node: int) -> Array:
        """Return the sigmas of one node."""
        return self.sigmas[node - self._first]

    def _add(self, sigmas: ArrayLike) -> int:
        self._sigmas.append(np.pad(np.asarray(sigmas, float), (0, 6 - np.size(sigmas))))
        return self._first + len(self._sigmas) - 1

    def _add_efforts(self, rod: str, nodes: slice) -> None:
        system = self._system
        efforts = [
            (name, _VAGUE * system.usual_effort(own), self.routes[name])
            for name, own in system.bending_actuators(rod).items()
        ]
        if tubes := len(system.rods[rod].tubes):
            along = range(nodes.start, nodes.stop)
            efforts += [(f"{rod}/{k}", _VAGUE, along) for k in range(tubes + _TUBE_EFFORTS)]
        for start in range(0, len(efforts), 6):
            node = self._add([size for _, size, _ in efforts[start : start + 6]])
            for place, (name, _, along) in enumerate(efforts[start : start + 6]):
                self.efforts[name] = Effort(node, place, along)

    def _add_spans(self, rod: str, nodes: slice, arclengths: Array, force: float) -> None:
        cuts = nodes.start + 1 + np.flatnonzero(np.diff(arclengths[nodes]) == 0)
        self.spans[rod] = [
            Span(first, stop - 1, self._add([force] * 3))
            for first, stop in pairwise([nodes.start, *cuts.tolist(), nodes.stop])
        ]

    def _add_paths(self, rod: str) -> None:
        tendons = self._system.tendons()
        names = [n for n, t in tendons.items() if t.part == rod and not t.is_tension]
        names.sort(key=lambda name: -len(self.routes[name]))
        for group in (names[start : start + 6] for start in range(0, len(names), 6)):
            ends = {self.routes[name][-1] for name in group}
            ends |= set(self.routes[group[0]][_PATH_SEGMENTS::_PATH_SEGMENTS])
            nodes = {
                end: self._add(
                    [_PATH_SIGMA * tendons[n].reach for n in group if end in self.routes[n]]
                )
                for end in sorted(ends)
            }
            self.paths.append(Path(group, nodes))


def usual_force(system: System) -> float:
    """Return what bends the stiffest rod by a radian, plus all weights and loads."""
    rods = system.rods.values()
    mass = sum(rod.mass() for rod in rods) + sum(b.mass for b in system.bodies.values())
    return float(
        max(rod.usual_stiffness().max() / rod.length**2 for rod in rods if rod.is_elastic)
        + mass * np.linalg.norm(system.gravity or 0.0)
        + sum(load.sigmas()[:3].max() for load in system.loads.values())
    )
