"""From the filter's belief to the marginals and the rates of the nodes."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph import State
from cmrse_ros.core.solver import copied
from cmrse_ros.estimator.estimate import Posterior, Rates
from cmrse_ros.estimator.motion.coordinates import Belief, Coordinates


def read_out(
    coordinates: Coordinates, belief: Belief, state: State, jacobians: list[Array], residuals: Array
) -> Posterior:
    """Return the nodes of a belief, given what `Coordinates.place` made of its mean."""
    solver, state = coordinates.solver, copied(state)
    held = ~solver.mesh.free[:, 0]
    state.poses[held] = solver.straight.poses[held]
    covariance = _marginals(coordinates, belief.covariance, jacobians)
    return Posterior(
        solver, state, covariance, residuals.copy(), _rates(coordinates, belief, jacobians)
    )


def _marginals(coordinates: Coordinates, covariance: Array, jacobians: list[Array]) -> Array:
    """Return the covariance of each node, and of neighbours on a rod, in the solver's blocks."""
    solver = coordinates.solver
    blocks = np.zeros(solver.equations.hessian.shape)
    segments = iter(rod.segments for rod in solver.mesh.rods.values())
    for part, jacobian in zip(coordinates.parts, jacobians, strict=True):
        if not solver.mesh.free[part.nodes.stop - 1, 0]:  # a fixed tip
            jacobian = jacobian * solver.mesh.free[part.nodes, :, None]
        rows = (jacobian.reshape(-1, jacobian.shape[2]) @ covariance[part.own, part.own]).reshape(
            jacobian.shape
        )
        own = rows @ jacobian.transpose(0, 2, 1)
        if part.chain:
            crossed = rows[:-1] @ jacobian[1:].transpose(0, 2, 1)
            own[:, :6, :6] += part.chain.wander
            crossed[:, :6, :6] += part.chain.crossed_wander
            node, row, _, index = solver.graph.segments.links[next(segments)].T
            blocks[index] = np.where(
                (node == row)[:, None, None], crossed, crossed.transpose(0, 2, 1)
            )
        blocks[part.nodes] = (own + own.transpose(0, 2, 1)) / 2
    return blocks


def _rates(coordinates: Coordinates, belief: Belief, jacobians: list[Array]) -> Rates:
    size, nodes = coordinates.size, coordinates.solver.mesh.size
    mean, covariance = belief.mean[size:], belief.covariance[size:, size:]
    rates = Rates(np.zeros((nodes, 6)), np.zeros((nodes, 6, 6)))
    for part, jacobian in zip(coordinates.parts, jacobians, strict=True):
        by_rate = (part.strains if part.chain else jacobian[:, :6]) @ coordinates.basis[
            part.own, part.rates
        ]
        rates.values[part.nodes] = by_rate @ mean[part.rates]
        rates.covariances[part.nodes] = (
            by_rate @ covariance[part.rates, part.rates] @ by_rate.transpose(0, 2, 1)
        )
    return rates
