"""The unknowns that mechanics adds. Each is a node without a pose, with six values for a strain.

- A load and a joint have a wrench: force and then moment, along the world's axes.
- A *span* is a stretch of rod on which only gravity acts. It has the force of all that lies beyond
  it but the rod's own weight, and `S`, `My` and `Mz` of its tendons (see `factors/balance.py`).
- A rod's tendons have their tensions, six to a node.
- Where tendons are read by displacement, every few segments have the integral of the curvature.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.poses import Array
from cmrse_ros.model.actuators import Tendon
from cmrse_ros.model.mechanics import balanced_parts
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System

_VAGUE = 30.0  # times the system's usual force, which keeps an indeterminate force finite
_INTEGRAL_SEGMENTS = 3  # between two integrals; more would fill the Cholesky factor
_INTEGRAL_SIGMA = 3.0  # rad: the unit of an integral, which needs no prior


@dataclass(frozen=True)
class Span:
    """The first and the last node of a span, and the node of its unknowns."""

    first: int
    last: int
    node: int


def points_of_action(system: System) -> list[Place]:
    """Return every place where a joint, a load or the end of a tendon acts."""
    ends = [place for joint in system.joints.values() for place in (joint.a, joint.b)]
    return [*ends, *system.loads.values(), *(t.end() for t in system.tendons().values())]


def weight_per_metre(system: System, rod: str) -> Array:
    """Return the force of gravity on one metre of a rod."""
    return system.rods[rod].density * np.array(system.gravity or (0.0, 0.0, 0.0))


def usual_tension(system: System, tendon: Tendon) -> float:
    """Return the tension that bends a rod by a radian, against its stiffness and its weight."""
    rod = system.rods[tendon.part]
    assert rod.stiffness
    weight = float(np.linalg.norm(weight_per_metre(system, tendon.part))) * rod.length
    return (max(rod.stiffness[1:]) / rod.length + weight * rod.length / 2) / tendon.radius


class Unknowns:
    """Numbers them from `first` on. `sigmas` has the size of each value, and zero for an unused one."""

    def __init__(
        self, system: System, rods: dict[str, slice], arclengths: Array, first: int
    ) -> None:
        self._system, self._first = system, first
        self._sigmas: list[Array] = []
        self.loads = {name: self._add(load.sigmas()) for name, load in system.loads.items()}
        self.tendon_ends = {}  # the last node that each tendon reaches
        for name, tendon in system.tendons().items():
            gaps = np.abs(arclengths[rods[tendon.part]] - system.locate(tendon.end()))
            self.tendon_ends[name] = rods[tendon.part].start + int(gaps.argmin())
        self.joints: dict[str, int] = {}
        self.spans: dict[str, list[Span]] = {}
        self.tensions: dict[str, tuple[int, int]] = {}  # the node of each, and its place in it
        self.integrals: dict[str, dict[int, int]] = {}  # by rod, and by the node that each ends at
        if balanced := balanced_parts(system):
            force = _VAGUE * usual_force(system)
            wrench = np.repeat([force, force * max(rod.length for rod in system.rods.values())], 3)
            for name, joint in system.joints.items():
                if balanced & {joint.a.part, joint.b.part}:
                    self.joints[name] = self._add(wrench)
            for name in (name for name in rods if name in balanced):
                self._add_spans(name, rods[name], arclengths, force)
        for name, nodes in rods.items():
            self._add_integrals(name, nodes)
        self.sigmas = np.reshape(self._sigmas, (-1, 6))

    def sigmas_of(self, node: int) -> Array:
        """Return the sigmas of one node."""
        return self.sigmas[node - self._first]

    def tendons_of(self, rod: str) -> dict[str, Tendon]:
        """Return the tendons of one rod."""
        return {name: t for name, t in self._system.tendons().items() if t.part == rod}

    def _add(self, sigmas: ArrayLike) -> int:
        self._sigmas.append(np.pad(np.asarray(sigmas, float), (0, 6 - np.size(sigmas))))
        return self._first + len(self._sigmas) - 1

    def _add_spans(self, rod: str, nodes: slice, arclengths: Array, force: float) -> None:
        tendons = self.tendons_of(rod)
        tensions = {n: _VAGUE * usual_tension(self._system, t) for n, t in tendons.items()}
        for start in range(0, len(tendons), 6):
            names = list(tendons)[start : start + 6]
            node = self._add([tensions[name] for name in names])
            self.tensions |= {name: (node, place) for place, name in enumerate(names)}
        cuts = nodes.start + 1 + np.flatnonzero(np.diff(arclengths[nodes]) == 0)
        self.spans[rod] = []
        for first, stop in pairwise([nodes.start, *cuts.tolist(), nodes.stop]):
            passing = {n: t.radius for n, t in tendons.items() if self.tendon_ends[n] > first}
            moments = [
                sum(tensions[n] * r**power for n, r in passing.items()) for power in (2, 1, 1)
            ]
            self.spans[rod].append(Span(first, stop - 1, self._add([force] * 3 + moments)))

    def _add_integrals(self, rod: str, nodes: slice) -> None:
        ends = [
            self.tendon_ends[n]
            for n, t in self.tendons_of(rod).items()
            if t.reading == "displacement"
        ]
        if ends:
            between = range(nodes.start + _INTEGRAL_SEGMENTS, max(ends), _INTEGRAL_SEGMENTS)
            self.integrals[rod] = {
                end: self._add([_INTEGRAL_SIGMA] * 2) for end in sorted({*ends, *between})
            }


def usual_force(system: System) -> float:
    """Return what bends the stiffest rod by a radian, plus all weights and loads."""
    rods = system.rods.values()
    mass = sum(r.density * r.length for r in rods) + sum(b.mass for b in system.bodies.values())
    return float(
        max(max(rod.stiffness) / rod.length**2 for rod in rods if rod.stiffness)
        + mass * np.linalg.norm(system.gravity or 0.0)
        + sum(load.sigmas()[:3].max() for load in system.loads.values())
    )
