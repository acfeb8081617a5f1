"""From the filter's belief to the marginals and the rates of the nodes."""

from functools import partial

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.solver.graph import State
from cmrse_ros.core.solver.solver import copied
from cmrse_ros.estimator.estimate import Posterior, Rates
from cmrse_ros.filter.kernels.kinematics import place
from cmrse_ros.filter.kernels.marginals import NodeTables, Walk, write_marginals
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.measurement_model import make_point
from cmrse_ros.filter.state import Coordinates


class Reader:
    """Turns beliefs into posteriors."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._solver, self._chart = coordinates.solver, coordinates.chart
        self._tables = _tables(coordinates)
        self._point = make_point(coordinates, copied(self._solver.state))
        self._walk = Walk(
            allocate(2, WIDTH, len(self._point.mean)),
            *allocate(2, *self._point.steps.shape[1:]),
            *allocate(2, WIDTH, WIDTH),
        )
        self._size = coordinates.size
        self._parts = coordinates.parts
        self._strains_by_rate = [
            part.moves[:, 6:] @ coordinates.basis[part.own, part.rates] for part in self._parts
        ]
        self._held = [int(node) for node in self._point.tips.nodes]

    def read(
        self, belief: Belief, state: State, steps: Array, residuals: Array
    ) -> tuple[Posterior, float]:
        """Return the nodes of a belief whose mean is `state`, and their largest variance in rad^2.

        `steps` must be those at which it was updated. Any others would let shapes that are hardly
        known leak into values that were just measured.
        """
        solver, state, rates = self._solver, copied(state), slice(self._size, None)
        for node in self._held:
            state.poses[node] = solver.straight.poses[node]
        blocks = np.zeros(solver.equations.hessian.shape)
        spread = write_marginals(
            self._chart, self._tables, belief.covariance, steps, self._walk, blocks
        )
        later = partial(
            self._rates,
            state.poses,
            belief.mean[rates].copy(),
            belief.covariance[rates, rates].copy(),
        )
        return Posterior(solver, state, blocks, residuals.copy(), later), spread

    def elsewhere(self, belief: Belief, steps: Array, residuals: Array) -> Posterior:
        """Return the nodes of a belief whose mean has not been placed."""
        place(self._chart, belief.roots, belief.mean, self._point.state, self._point.steps)
        return self.read(belief, self._point.state, steps, residuals)[0]

    def _rates(self, poses: Array, mean: Array, covariance: Array) -> Rates:
        rates = Rates(np.zeros((len(poses), 6)), np.zeros((len(poses), 6, 6)))
        for part, by_rate in zip(self._parts, self._strains_by_rate, strict=True):
            nodes, own = part.nodes, part.rates
            if not part.chain:  # a body's rates are along the world's axes
                by_rate = np.zeros((1, 6, 6))
                by_rate[0, :3, :3] = by_rate[0, 3:, 3:] = poses[nodes.start, :3, :3].T
            rates.values[nodes] = by_rate @ mean[own]
            rates.covariances[nodes] = by_rate @ covariance[own, own] @ by_rate.transpose(0, 2, 1)
        return rates


def _tables(coordinates: Coordinates) -> NodeTables:
    solver, mesh = coordinates.solver, coordinates.solver.mesh
    first, row, _, block = solver.graph.segments.links.T
    edges = np.zeros((mesh.size, 2), np.int64)
    edges[first + 1] = np.column_stack([block, row != first])
    wander = allocate(mesh.size, 2, 6, WIDTH)
    for part in coordinates.parts:
        if part.chain:
            own = part.chain.wander
            wander[part.nodes, 0, :, :6] = (own + own.transpose(0, 2, 1)) / 2
            wander[part.nodes][1:, 1, :, :6] = part.chain.crossed_wander
    return NodeTables(mesh.free.astype(float), solver.work.scales, edges, wander)
