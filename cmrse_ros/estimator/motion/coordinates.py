"""The filter's state vector, and its relation to the nodes.

Each part has six coordinates that move its first node in the world, and a rod goes on with those of
its `Chain`. After all parts come the rates: of each loose part's six, and of each rod's `Modes`.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph import State
from cmrse_ros.core.kinematics import integrate, move_roots
from cmrse_ros.core.mesh import STRAIGHT
from cmrse_ros.core.solver import Solver
from cmrse_ros.estimator.motion.chain import Chain, rod_chain
from cmrse_ros.estimator.motion.modes import Modes, rod_modes
from cmrse_ros.model.sensors import MountedSensor


class Belief(NamedTuple):
    """A Gaussian over the coordinates. Those of a part's first node count from its `roots` pose."""

    roots: Array
    mean: Array
    covariance: Array


class Part(NamedTuple):
    """Where a rod or a body lies among the nodes, the coordinates and the rates."""

    nodes: slice
    own: slice
    rates: slice
    loose: bool
    chain: Chain | None
    modes: Modes | None
    straight: Array  # each segment's twist
    moves: Array  # (K, 6, own): to the first node's move, and then each segment's twist
    strains: Array  # (K, 6, own)


class Coordinates:
    """`size` coordinates of shape, followed by as many rates as `basis` has columns."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.parts: list[Part] = []
        self.size = rates = 0
        for name in (*solver.system.rods, *solver.system.bodies):
            self.parts.append(part := _part(solver, name, self.size, rates))
            self.size, rates = part.own.stop, part.rates.stop
        self.basis, self.dual = np.zeros((self.size, rates)), np.zeros((rates, self.size))
        for part in self.parts:
            basis, dual = self.basis[part.own, part.rates], self.dual[part.rates, part.own]
            if part.loose:
                basis[:6, :6] = dual[:6, :6] = np.eye(6)
            if part.modes:
                basis[6:, 6 * part.loose :], dual[6 * part.loose :, 6:] = (
                    part.modes.basis,
                    part.modes.dual,
                )
        self._root_rows = np.array([np.arange(6) + part.own.start for part in self.parts])

    def of_state(self, state: State) -> tuple[Array, Array]:
        """Return the roots and the mean of a robot at rest in `state`."""
        mean = np.zeros(self.size + len(self.dual))
        for part in self.parts:
            if part.chain:
                own = state.poses[part.nodes]
                twists = poses.log(poses.inverse(own[:-1]) @ own[1:]) - part.straight
                mean[part.own][6:] = part.chain.reduction @ np.append(
                    twists, state.strains[part.nodes] - STRAIGHT
                )
        return state.poses[[part.nodes.start for part in self.parts]], mean

    def folded(self, roots: Array, mean: Array) -> tuple[Array, Array]:
        """Return the same state with the moves of the first nodes put into the roots."""
        moved, mean = roots.copy(), mean.copy()
        move_roots(moved, mean[self._root_rows])
        mean[self._root_rows] = 0.0
        return moved, mean

    def place(self, roots: Array, mean: Array, state: State) -> list[Array]:
        """Write the nodes, and return for each part their derivatives by its coordinates."""
        jacobians = []
        for part, root in zip(self.parts, self.folded(roots, mean)[0], strict=True):
            own, coordinates = state.poses[part.nodes], mean[part.own]
            own[0] = root
            jacobian = np.concatenate([np.zeros(part.moves.shape), part.strains], axis=1)
            twists = part.straight + part.moves[1:] @ coordinates
            integrate(twists, part.moves, own, jacobian, np.zeros(jacobian.shape[1:]))
            state.strains[part.nodes] = STRAIGHT + part.strains @ coordinates
            jacobians.append(jacobian)
        return jacobians


def _part(solver: Solver, name: str, start: int, rate: int) -> Part:
    mesh, system = solver.mesh, solver.system
    nodes, chain, modes = mesh.span(name), None, None
    arclengths, loose = mesh.arclengths[nodes], bool(mesh.free[nodes.start, 0])
    if rod := system.rods.get(name):
        places = [place for joint in system.joints.values() for place in (joint.a, joint.b)]
        places += [s.places()[0] for s in system.sensors.values() if isinstance(s, MountedSensor)]
        chain = rod_chain(
            rod, arclengths, (mesh.attach(p)[0] - nodes.start for p in places if p.part == name)
        )
        modes = rod_modes(rod, arclengths, chain)
    moves, strains = np.zeros((2, len(arclengths), 6, 6 + (len(chain.information) if chain else 0)))
    moves[0, :, :6] = np.eye(6)
    if chain:
        moves[1:, :, 6:], strains[:, :, 6:] = (
            chain.twists,
            chain.strains * mesh.free[nodes, 6:, None],
        )
    rates = slice(rate, rate + 6 * loose + (len(modes.dual) if modes else 0))
    straight = np.diff(arclengths)[:, None] * STRAIGHT
    return Part(
        nodes,
        slice(start, start + moves.shape[2]),
        rates,
        loose,
        chain,
        modes,
        straight,
        moves,
        strains,
    )
