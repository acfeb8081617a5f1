"""The nodes of a system: those of its rods, one at every place between them, and one per body.

A system with mechanics has further nodes for its `Unknowns`.
"""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.unknowns import Unknowns, points_of_action
from cmrse_ros.model import defaults, limits
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System

STRAIGHT = np.array([1.0, 0.0, 0.0, 0.0, 0.0, 0.0])


class RodNodes(NamedTuple):
    """Where a rod lies among all nodes."""

    span: slice
    declared: slice | Array  # the nodes that the system file asks for, and users see
    segments: slice


class Mesh:
    """Numbers the nodes, rods first, and knows what is fixed at each."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.rods: dict[str, RodNodes] = {}
        arclengths: list[float] = []
        for index, (name, own) in enumerate(self._arclengths().items()):
            start, stop = len(arclengths), len(arclengths) + len(own)
            declared = start + np.searchsorted(own, system.rods[name].arclengths())
            span = slice(start, stop)
            segments = slice(start - index, stop - index - 1)
            self.rods[name] = RodNodes(
                span, span if len(declared) == len(own) else declared, segments
            )
            arclengths += own
        self.bodies = {name: len(arclengths) + index for index, name in enumerate(system.bodies)}
        ends = [end for joint in system.joints.values() for end in (joint.a, joint.b)]
        # The world is one more node, which is fixed, if a joint needs it.
        self.world = (
            len(arclengths) + len(self.bodies)
            if any(system.is_world(e.part) for e in ends)
            else None
        )
        self.placed = len(arclengths) + len(self.bodies) + (self.world is not None)  # have a pose
        spans = {name: rod.span for name, rod in self.rods.items()}
        self.unknowns = Unknowns(system, spans, np.array(arclengths), self.placed)
        self.size = self.placed + len(self.unknowns.sigmas)
        self.arclengths = np.array(arclengths + [0.0] * (self.size - len(arclengths)))
        self.arclengths.flags.writeable = False
        self.reach = sum(rod.length for rod in system.rods.values())
        self.free = self._free()
        self.held = ~self.free[:, 0]  # whether the system file fixes each node's pose
        # A base that is uncertain is a variable, which an anchor factor holds near its place.
        self.anchored = [
            name
            for name, rod in system.rods.items()
            if defaults.base_sigma(system, rod).any() or system.moves_base(name) or rod.tubes
        ]
        self.free[[self.rods[name].span.start for name in self.anchored], :6] = True
        self.units = self._units()
        self.is_knot = np.zeros(self.size, bool)  # whether anything is attached to each node
        self.is_knot[[self._node(place) for place in self._places()]] = True
        self.riding = {  # the driven rods with knots between their ends
            name
            for name, rod in self.rods.items()
            if system.changes_length(name) and self.is_knot[rod.span][1:-1].any()
        }

    def span(self, part: str) -> slice:
        """Return the nodes of a rod, a body, a load or the world."""
        if part in self.rods:
            return self.rods[part].span
        node = self.bodies.get(part, self.unknowns.loads.get(part, self.world))
        assert node is not None
        return slice(node, node + 1)

    def attach(self, place: Place) -> tuple[int, Array]:
        """Return the node of a place, and its offset from that node."""
        node, offset = self._node(place), place.offset.matrix()
        offset[0, 3] += self.system.locate(place) - self.arclengths[node]
        return node, offset

    def straight_poses(self) -> Array:
        """Return every node's pose with straight rods, where the system file puts them."""
        result = np.tile(np.eye(4), (self.size, 1, 1))
        result[:, 0, 3] = self.arclengths
        for name, rod in self.system.rods.items():
            span = self.rods[name].span
            base = rod.base.matrix()
            if rod.tip and "base_pose" not in rod.fixed:
                base = rod.tip.matrix() @ poses.inverse(result[span.stop - 1])
            result[span] = base @ result[span]
            if rod.tip:
                result[span.stop - 1] = rod.tip.matrix()
        for name, body in self.system.bodies.items():
            if body.pose:
                result[self.bodies[name]] = body.pose.matrix()
        return result

    def without_prior(self) -> int:
        """Return how many values no prior covers. It ties each node to the one before, but not the first."""
        return 6 * len(self.bodies) + sum(
            6
            + int(defaults.strains_without_prior(self.system, name).sum())
            - 6 * sum("pose" in end for end in rod.fixed)
            for name, rod in self.system.rods.items()
        )

    def _node(self, place: Place) -> int:
        span = self.span(place.part)
        return span.start + int(np.abs(self.arclengths[span] - self.system.locate(place)).argmin())

    def _arclengths(self) -> dict[str, list[float]]:
        system = self.system
        nodes = {name: rod.arclengths().tolist() for name, rod in system.rods.items()}
        for place in self._places():
            if own := nodes.get(place.part):
                at = system.locate(place)
                index = bisect(own, at)
                nearest = min(abs(at - other) for other in own[max(index - 1, 0) : index + 1])
                if nearest >= limits.NODE_SPACING * own[-1]:  # or else it shares that node
                    own.insert(index, at)
        # Where a wrench acts inside a rod, its curvature may jump. So each side gets a node.
        for place in points_of_action(system):
            if (own := nodes.get(place.part)) and system.rods[place.part].is_elastic:
                index = int(np.abs(np.array(own) - system.locate(place)).argmin())
                if 0 < index < len(own) - 1 and own[index] != own[index + 1]:
                    own.insert(index, own[index])
        return nodes

    def _places(self) -> list[Place]:
        stations = [place for sensor in self.system.sensors.values() for place in sensor.places()]
        return points_of_action(self.system) + stations

    def _free(self) -> Array:
        free = np.ones((self.size, 12), bool)
        free[list(self.bodies.values()), 6:] = False
        if self.world is not None:
            free[self.world] = False
        free[self.placed :, :6], free[self.placed :, 6:] = False, self.unknowns.sigmas > 0
        for name, rod in self.system.rods.items():
            own = free[self.rods[name].span]
            own[:, 6:] = rod.free_strains()
            if "tip_strain" not in rod.fixed:
                own[0, 6:] = defaults.strains_without_prior(self.system, name)
            for end in rod.fixed:
                which, quantity = end.split("_")
                own[
                    0 if which == "base" else -1,
                    slice(0, 6) if quantity == "pose" else slice(6, 12),
                ] = False
        return free

    def _units(self) -> Array:
        """Return the change of each value that amounts to about one radian of bending."""
        units = np.ones((self.size, 12))
        units[:, :3] = max(rod.length for rod in self.system.rods.values())
        for name, rod in self.system.rods.items():
            units[self.rods[name].span, 9:] = 1 / rod.length
        units[self.placed :, 6:] = np.where(self.unknowns.sigmas > 0, self.unknowns.sigmas, 1.0)
        return units
