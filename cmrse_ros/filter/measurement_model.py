"""The measurement model: the readings and the joints, linearised over the filter's state."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import Graph, State
from cmrse_ros.core.jit import pinned
from cmrse_ros.core.linalg.blocks import aligned, allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.filter.kernels.measurement_model import (
    FixedTips,
    LinearizationPoint,
    Rows,
    linearize_at,
    write_rows,
)
from cmrse_ros.filter.state import StateLayout


def make_point(layout: StateLayout, state: State) -> LinearizationPoint:
    """Return the arrays of a point whose nodes go into `state`."""
    solver, tables = layout.solver, layout.tables
    ends = [rod.span.stop - 1 for rod in solver.mesh.rods.values()]
    held = np.array([end for end in ends if not solver.mesh.free[end, 0]], np.int64)
    return LinearizationPoint(
        mean=np.zeros(sum(tables.basis.shape)),
        state=state,
        node_jacobians=allocate(len(tables.columns), 6 + tables.columns.shape[1], WIDTH),
        tips=FixedTips(held, solver.straight.poses[held], np.zeros((len(held), 6))),
    )


def make_rows(most: int, size: int) -> Rows:
    """Return arrays for rows over `size` coordinates."""
    return Rows(
        values=allocate(most, size),
        reach=np.zeros((most, 2), np.int64),
        offsets=np.zeros(most),
        scales=np.zeros(most),
        sources=np.zeros((most, 3), np.int64),
    )


def dense_jacobian(rows: Rows, count: int) -> Array:
    """Return the first `count` rows as a matrix."""
    return rows.scales[:count, None] * rows.values[:count]


class MeasurementModel:
    """`count` rows of a graph at a `point`, of which the first `readings` are those of sensors.

    `node_jacobians` stay those of the point at which the rows were written.
    """

    def __init__(self, layout: StateLayout, graph: Graph, state: State) -> None:
        self._tables, self._graph = layout.tables, graph
        self.point = make_point(layout, state)
        self.node_jacobians, self._other = (
            self.point.node_jacobians,
            self.point._replace(node_jacobians=aligned(self.point.node_jacobians)),
        )
        self.readings = self.count = 0
        self._linearize_at, self._write_rows = pinned(linearize_at), pinned(write_rows)
        most = (
            graph.stations.links[:, 2].sum()
            + 2 * graph.joints.weights.size
            + self.point.tips.residuals.size
        )
        self.rows = make_rows(most, len(self.point.mean))

    def move_to(self, roots: Array, mean: Array) -> float:
        """Linearise the factors at a mean, and return their cost. The rows stay as they are."""
        if self.point.node_jacobians is self.node_jacobians:
            self.point, self._other = self._other, self.point
        return self._linearize_at(self._tables, self._graph, roots, mean, self.point)

    def write_rows(self) -> None:
        """Write the rows at the point."""
        self.node_jacobians = self.point.node_jacobians
        self.readings, self.count = self._write_rows(
            self._tables, self._graph, self.point, self.rows
        )

    def jacobian(self) -> Array:
        """Return the rows as a dense matrix."""
        return dense_jacobian(self.rows, self.count)
