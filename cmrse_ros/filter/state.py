"""The layout of the filter's state vector, and its relation to the nodes.

A part whose first node is free has six coordinates that move that node in the world. A rod goes on
with its `RodCoordinates`. After all parts come a few unused coordinates that round the total up for
the kernels, and then the rates: of each free first node, and of each rod's `Modes`.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.blocks import aligned, allocate
from cmrse_ros.core.linalg.dense import GRAIN
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.solver.graph import State
from cmrse_ros.core.solver.mesh import STRAIGHT
from cmrse_ros.core.solver.solver import Solver
from cmrse_ros.filter.kernels.tables import Belief, StateTables
from cmrse_ros.filter.rod_coordinates import RodCoordinates, rod_coordinates
from cmrse_ros.filter.rod_modes import Modes, rod_modes
from cmrse_ros.model.sensors import MountedSensor


class Part(NamedTuple):
    """Where a rod or a body lies among the nodes, the coordinates and the rates."""

    nodes: slice
    own: slice
    rates: slice
    free_root: bool  # whether its first node is free
    coordinates: RodCoordinates | None
    modes: Modes | None
    straight: Array  # each segment's twist
    moves: Array  # (K, 12, own): to each node's twist and strain, as in `StateTables`

    @property
    def shape(self) -> slice:
        """The coordinates of its shape, without those that move its first node."""
        return slice(self.own.start + 6 * self.free_root, self.own.stop)


class StateLayout:
    """`size` coordinates of shape, followed by as many rates as `basis` has columns."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.parts: list[Part] = []
        self.size = rates = 0
        for name in (*solver.system.rods, *solver.system.bodies):
            self.parts.append(part := _part(solver, name, self.size, rates))
            self.size, rates = part.own.stop, part.rates.stop
        self.size += -(self.size + rates) % GRAIN
        self.basis, self.dual = np.zeros((self.size, rates)), np.zeros((rates, self.size))
        for part in self.parts:
            basis, dual = self.basis[part.own, part.rates], self.dual[part.rates, part.own]
            if part.free_root:
                basis[:6, :6] = dual[:6, :6] = np.eye(6)
            if part.modes:
                own = slice(6 * part.free_root, None)
                basis[own, own], dual[own, own] = part.modes.basis, part.modes.dual
        self.tables = _tables(self.parts, self.basis)

    def of_state(self, state: State) -> tuple[Array, Array]:
        """Return the roots and the mean of a robot at rest in `state`."""
        mean = np.zeros(self.size + len(self.dual))
        for part in self.parts:
            if part.coordinates:
                own = state.poses[part.nodes]
                twists = poses.log(poses.inverse(own[:-1]) @ own[1:]) - part.straight
                mean[part.shape] = part.coordinates.reduction @ np.append(
                    twists, state.strains[part.nodes] - STRAIGHT
                )
        return state.poses[[part.nodes.start for part in self.parts]], mean

    def belief(self) -> Belief:
        """Return arrays for a belief."""
        total = self.size + len(self.dual)
        return Belief(np.zeros((len(self.parts), 4, 4)), np.zeros(total), allocate(total, total))


def _tables(parts: list[Part], basis: Array) -> StateTables:
    """Return the parts as the kernels' tables, with only the columns that each node depends on."""
    nodes = [
        (part.own.start, moves, np.flatnonzero(moves.any(axis=0)))
        for part in parts
        for moves in part.moves
    ]
    counts = np.array([len(used) for *_, used in nodes])
    columns = np.zeros((len(nodes), counts.max()), np.int64)
    packed = allocate(*columns.shape, WIDTH)
    for node, (start, moves, used) in enumerate(nodes):
        columns[node, : len(used)], packed[node, : len(used)] = start + used, moves[:, used].T
    return StateTables(
        spans=np.array([[end for s in part[:3] for end in (s.start, s.stop)] for part in parts]),
        free_root=np.array([part.free_root for part in parts]),
        basis=aligned(basis.T),
        lengths=np.concatenate([np.append(0.0, part.straight[:, 0]) for part in parts]),
        counts=counts,
        columns=columns,
        moves=packed,
    )


def _part(solver: Solver, name: str, start: int, rate: int) -> Part:
    mesh, system = solver.mesh, solver.system
    nodes, coordinates, modes = mesh.span(name), None, None
    arclengths, free_root = mesh.arclengths[nodes], bool(mesh.free[nodes.start, 0])
    if rod := system.rods.get(name):
        places = [end for joint in system.joints.values() for end in (joint.a, joint.b)]
        places += [s.places()[0] for s in system.sensors.values() if isinstance(s, MountedSensor)]
        coordinates = rod_coordinates(
            rod, arclengths, (mesh.attach(p)[0] - nodes.start for p in places if p.part == name)
        )
        modes = rod_modes(rod, arclengths, coordinates)
    moves = np.zeros(
        (len(arclengths), WIDTH, 6 + (len(coordinates.information) if coordinates else 0))
    )
    moves[0, :6, :6] = np.eye(6)
    if coordinates:
        moves[1:, :6, 6:], moves[:, 6:, 6:] = (
            coordinates.twists,
            coordinates.strains * mesh.free[nodes, 6:, None],
        )
    moves = moves[..., 0 if free_root else 6 :]
    rates = slice(rate, rate + 6 * free_root + (len(modes.dual) if modes else 0))
    straight = np.diff(arclengths)[:, None] * STRAIGHT
    return Part(
        nodes,
        slice(start, start + moves.shape[2]),
        rates,
        free_root,
        coordinates,
        modes,
        straight,
        moves,
    )
