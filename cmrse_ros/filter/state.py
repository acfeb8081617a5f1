"""The layout of the filter's state vector, and its relation to the nodes.

Each part has, in this order: six coordinates that move its first node, unless that is fixed; a rod's
`RodCoordinates`; and one for the error in a rod's length. Those of the trackers' mounting errors
follow, and a few unused ones that round the total up for the kernels. Last come the rates: of each
free first node, and of each rod's `Modes`.

The errors of a base, a length and a mounting are *biases*: they have unit variance, and no rate.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from cmrse_ros.common import poses
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.rod_prior import length_sigma_of
from cmrse_ros.core.graph.mesh import STRAIGHT, Mesh
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.linalg.blocks import aligned, allocate
from cmrse_ros.core.linalg.dense import GRAIN
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.filter.kernels.tables import Belief, MountingBiases, StateTables
from cmrse_ros.filter.rod_coordinates import RodCoordinates, rod_coordinates
from cmrse_ros.filter.rod_modes import Modes, rod_modes
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model import defaults, limits
from cmrse_ros.model.sensors import MountedSensor


class Part(NamedTuple):
    """Where a rod or a body lies among the nodes, the coordinates and the rates."""

    nodes: slice
    own: slice
    rates: slice
    shape: slice  # the coordinates of its `coordinates`
    free_root: bool  # whether nothing holds its first node
    coordinates: RodCoordinates | None
    modes: Modes | None
    straight: Array  # each segment's twist
    moves: Array  # (K, 12, own): to each node's twist and strain, as in `StateTables`
    spare: int  # further columns that each of its nodes has, which `DrivenTables` fills


class StateLayout:
    """`size` coordinates, followed by as many rates as `basis` has columns."""

    def __init__(self, solver: RobotSolver) -> None:
        self.solver = solver
        self.parts: list[Part] = []
        self.size = rates = 0
        for name in (
            *solver.system.rods,
            *solver.system.bodies,
            *[""] * (solver.mesh.world is not None),
        ):  # the world has no name
            self.parts.append(part := _part(solver, name, self.size, rates))
            self.size, rates = part.own.stop, part.rates.stop
        mounting = _mounting_biases(solver, self.size)
        biases = slice(self.size, max(self.size, mounting.columns.max(initial=-1) + 1))
        self.size = biases.stop + -(biases.stop + rates) % GRAIN
        self.basis, self.dual = np.zeros((self.size, rates)), np.zeros((rates, self.size))
        self.is_bias = np.arange(self.size) < biases.stop
        for part in self.parts:
            self.is_bias[part.shape] = False
            if part.free_root:
                own, its_rates = (slice(s.start, s.start + 6) for s in (part.own, part.rates))
                self.basis[own, its_rates] = self.dual[its_rates, own] = np.eye(6)
                self.is_bias[own] = False
            if part.modes:
                its_rates = slice(part.rates.start + 6 * part.free_root, part.rates.stop)
                self.basis[part.shape, its_rates] = part.modes.basis
                self.dual[its_rates, part.shape] = part.modes.dual
        self.tables = _tables(self.parts, self.basis, biases, mounting, not solver.drive)

    def of_state(self, state: State) -> tuple[Array, Array]:
        """Return the roots and the mean of a robot at rest in `state`, with its biases at zero."""
        mean, placed = np.zeros(self.size + len(self.dual)), state.poses.copy()
        for part in self.parts:
            if part.coordinates:
                own = state.poses[part.nodes]
                twists = poses.log(poses.inverse(own[:-1]) @ own[1:]) - part.straight
                mean[part.shape] = part.coordinates.reduction @ np.append(
                    twists, state.strains[part.nodes] - STRAIGHT
                )
                if part.spare:  # its twists are those of another length, so its strains must do
                    mean[part.shape][: part.coordinates.strain_columns[0, 0]] = 0.0
        anchors = self.solver.graph.anchors
        placed[anchors.nodes] = anchors.poses
        return placed[[part.nodes.start for part in self.parts]], mean

    def belief(self) -> Belief:
        """Return arrays for a belief."""
        total = self.size + len(self.dual)
        return Belief(np.zeros((len(self.parts), 4, 4)), np.zeros(total), allocate(total, total))


def check_size(mesh: Mesh) -> None:
    """Raise `InputError` if the state would be too large."""
    spans = [rod.span for rod in mesh.rods.values()]
    count = mesh.size - sum(max(s.stop - s.start - limits.FILTERED_NODES, 0) for s in spans)
    if count > limits.MOTION_NODES:
        raise InputError(
            f"motion: takes at most {limits.MOTION_NODES} nodes, counting the bodies and up to "
            f"{limits.FILTERED_NODES} of each rod, and this system has {count}; give the rods fewer "
            "nodes, or remove the key"
        )


def _mounting_biases(solver: RobotSolver, start: int) -> MountingBiases:
    """Give each row of a tracker whose mounting is in doubt a coordinate, from `start` on."""
    weights = solver.graph.stations.weights
    biases = MountingBiases(
        np.full(weights.shape, -1), np.zeros(weights.shape), np.ones(weights.shape)
    )
    for name, sensor in solver.system.sensors.items():
        station, sigmas = (
            solver.slots[name].stations.start,
            defaults.offset_sigma(solver.system, sensor),
        )
        for row in np.flatnonzero(sigmas * sensor.weights()):
            biases.columns[station, row], start = start, start + 1
            biases.slopes[station, row] = sigmas[row] * weights[station, row]
            biases.gains[station, row] = sensor.weights()[row] / weights[station, row]
    return biases


def _tables(
    parts: list[Part], basis: Array, biases: slice, mounting: MountingBiases, ties_rates: bool
) -> StateTables:
    """Return the parts as the kernels' tables, with only the columns that each node depends on."""
    nodes = [
        (part.own.start, moves, np.flatnonzero(moves.any(axis=0)))
        for part in parts
        for moves in part.moves
    ]
    counts = np.array([len(used) for *_, used in nodes]) + [p.spare for p in parts for _ in p.moves]
    columns = np.zeros((len(nodes), counts.max()), np.int64)
    packed = allocate(*columns.shape, WIDTH)
    for node, (start, moves, used) in enumerate(nodes):
        columns[node] = start
        columns[node, : len(used)], packed[node, : len(used)] = start + used, moves[:, used].T
    return StateTables(
        spans=np.array([[end for s in part[:3] for end in (s.start, s.stop)] for part in parts]),
        free_root=np.array([part.free_root for part in parts]),
        basis=aligned(basis.T),
        lengths=np.concatenate([np.append(0.0, part.straight[:, 0]) for part in parts]),
        counts=counts,
        columns=columns,
        moves=packed,
        ties_rates=ties_rates,
        mounting=mounting,
        biases=np.array([biases.start, biases.stop]),
    )


def _part(solver: RobotSolver, name: str, start: int, rate: int) -> Part:
    mesh, system = solver.mesh, solver.system
    nodes, coordinates, modes = mesh.span(name), None, None
    arclengths, free_root = mesh.arclengths[nodes], not mesh.held[nodes.start]
    root = np.zeros((len(arclengths), WIDTH, 6 * int(mesh.free[nodes.start, 0])))
    root[0, :6] = root_moves(solver, name)[:, : root.shape[2]]
    blocks = [root, root[..., :0]]
    if rod := system.rods.get(name):
        places = [end for joint in system.joints.values() for end in (joint.a, joint.b)]
        places += [s.places()[0] for s in system.sensors.values() if isinstance(s, MountedSensor)]
        knots = (mesh.attach(p)[0] - nodes.start for p in places if p.part == name)
        stations = solver.graph.stations.links[:, 0] - nodes.start
        measured = stations[(stations >= 0) & (stations < len(arclengths))]
        parameters = solver.graph.segments.parameters[mesh.rods[name].segments.start]
        coordinates = rod_coordinates(rod, parameters, arclengths, knots, measured)
        modes = rod_modes(rod, parameters[6:12], arclengths, coordinates)
        blocks[1] = np.zeros((len(arclengths), WIDTH, len(coordinates.information)))
        blocks[1][1:, :6] = coordinates.twists
        blocks[1][:, 6:] = coordinates.strains * mesh.free[nodes, 6:, None]
        if sigma := length_sigma_of(parameters, rod.length):
            blocks.append(np.zeros((len(arclengths), WIDTH, 1)))
            blocks[2][1:, 0, 0] = sigma * np.diff(arclengths) / rod.length
    moves, first = np.concatenate(blocks, axis=2), start + root.shape[2]
    return Part(
        nodes=nodes,
        own=slice(start, start + moves.shape[2]),
        rates=slice(rate, rate + 6 * free_root + (len(modes.dual) if modes else 0)),
        shape=slice(first, first + blocks[1].shape[2]),
        free_root=free_root,
        coordinates=coordinates,
        modes=modes,
        straight=np.diff(arclengths)[:, None] * STRAIGHT,
        moves=moves,
        spare=2 * int(rod.free_strains().sum()) if rod and system.length_actuator(name) else 0,
    )


def root_moves(solver: RobotSolver, name: str) -> Array:
    """Return how six coordinates move a part's first node, along the world's axes."""
    if name not in solver.mesh.anchored:
        return np.eye(6)
    anchors, index = solver.graph.anchors, solver.mesh.anchored.index(name)
    root = lapack.dtrtri(anchors.whitening[index], lower=1)[0]
    return (anchors.poses[index, :3, :3] @ root.reshape(2, 3, 6)).reshape(6, 6)
