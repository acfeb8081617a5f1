"""From the filter's belief to the marginals and the rates of the nodes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.jit import pinned
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.optimiser.posterior import Posterior, Rates
from cmrse_ros.core.optimiser.solver import copied
from cmrse_ros.filter.kernels.kinematics import forward_kinematics
from cmrse_ros.filter.kernels.marginals import MarginalTables, Walk, write_marginals
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.measurement_model import make_point
from cmrse_ros.filter.state import StateLayout


class NodeMarginals:
    """Turns beliefs into posteriors."""

    def __init__(self, layout: StateLayout) -> None:
        self._solver, self._tables = layout.solver, layout.tables
        self._node_tables = _node_tables(layout)
        self.interior_covariance = self._node_tables.interior_covariance
        self._point = make_point(layout, copied(self._solver.state))
        self._walk = Walk(
            allocate(2, WIDTH, len(self._point.mean)),
            *allocate(2, *self._point.node_jacobians.shape[1:]),
            *allocate(2, WIDTH, WIDTH),
        )
        self._write_marginals = pinned(write_marginals)
        self._size = layout.size
        self._by_rate = np.concatenate(
            [part.moves[:, 6:] @ layout.basis[part.own] for part in layout.parts]
        )
        self._bodies = [
            (part.nodes.start, part.rates.start)
            for part in layout.parts
            if part.free_root and not part.coordinates
        ]
        self._held = [int(node) for node in self._point.tips.nodes]

    def at_state(
        self, belief: Belief, state: State, node_jacobians: Array, residuals: Array
    ) -> tuple[Posterior, float]:
        """Return the nodes of a belief whose mean is `state`, and their largest variance in rad^2.

        `node_jacobians` must be those of its update. Any others would let weakly observable shapes
        leak into values that were just measured.
        """
        solver = self._solver
        blocks = np.zeros(solver.equations.hessian.shape)
        largest = self._write_marginals(
            self._tables, self._node_tables, belief.covariance, node_jacobians, self._walk, blocks
        )
        posterior = solver.posterior(blocks, residuals, state)
        for node in self._held:
            posterior.state.poses[node] = solver.straight.poses[node]
        posterior.make_rates = self.lazy_rates(belief, posterior.state.poses)
        return posterior, largest

    def lazy_rates(self, belief: Belief, poses: Array) -> Callable[[], Rates]:
        """Return a function that gives the nodes' rates, however the belief changes meanwhile."""
        own = slice(self._size, None)
        return partial(
            self._rates, poses, belief.mean[own].copy(), belief.covariance[own, own].copy()
        )

    def of_belief(self, belief: Belief, node_jacobians: Array, residuals: Array) -> Posterior:
        """Return the nodes of a belief whose mean has not yet been turned into poses."""
        forward_kinematics(
            self._tables, belief.roots, belief.mean, self._point.state, self._point.node_jacobians
        )
        return self.at_state(belief, self._point.state, node_jacobians, residuals)[0]

    def _rates(self, poses: Array, mean: Array, covariance: Array) -> Rates:
        by_rate = self._by_rate.copy()
        for node, first in self._bodies:  # their rates are along the world's axes
            own = by_rate[node, :, first:]
            own[:3, :3] = own[3:, 3:6] = poses[node, :3, :3].T
        rows = by_rate.reshape(-1, len(mean))
        spread = (rows @ covariance).reshape(by_rate.shape)
        return Rates((rows @ mean).reshape(-1, 6), spread @ by_rate.transpose(0, 2, 1))


def _node_tables(layout: StateLayout) -> MarginalTables:
    solver, mesh = layout.solver, layout.solver.mesh
    first, row, _, block = solver.graph.segments.links.T
    edges = np.zeros((mesh.size, 2), np.int64)
    edges[first + 1] = np.column_stack([block, row != first])
    interior_covariance = allocate(mesh.size, 2, WIDTH, WIDTH)
    for part in layout.parts:
        if part.coordinates:
            own = part.coordinates.interior_covariance
            interior_covariance[part.nodes, 0] = (own + own.transpose(0, 2, 1)) / 2
            interior_covariance[part.nodes][1:, 1] = part.coordinates.interior_cross_covariance
    return MarginalTables(mesh.free.astype(float), solver.work.scales, edges, interior_covariance)
