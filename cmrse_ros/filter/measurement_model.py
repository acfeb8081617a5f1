"""The joints and the readings as rows over the filter's coordinates."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.blocks import aligned, allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.solver.graph import Graph, State
from cmrse_ros.filter.kernels.measurement_model import Point, Rows, Tips, gather, linearize_at
from cmrse_ros.filter.state import Coordinates


def make_point(coordinates: Coordinates, state: State) -> Point:
    """Return the arrays of a point whose nodes go into `state`."""
    solver, chart = coordinates.solver, coordinates.chart
    ends = [rod.span.stop - 1 for rod in solver.mesh.rods.values()]
    held = np.array([end for end in ends if not solver.mesh.free[end, 0]], np.int64)
    return Point(
        mean=np.zeros(sum(chart.basis.shape)),
        state=state,
        steps=allocate(len(chart.columns), 6 + chart.columns.shape[1], WIDTH),
        tips=Tips(held, solver.straight.poses[held], np.zeros((len(held), 6))),
    )


class Linearization:
    """`count` rows of a graph at a `point`, of which the first `readings` are those of sensors.

    `steps` stay those of the point at which the rows were gathered.
    """

    def __init__(self, coordinates: Coordinates, graph: Graph, state: State) -> None:
        self._chart, self._graph = coordinates.chart, graph
        self.point = make_point(coordinates, state)
        self.steps, self._other = (
            self.point.steps,
            self.point._replace(steps=aligned(self.point.steps)),
        )
        self.readings = self.count = 0
        most = (
            graph.stations.links[:, 2].sum()
            + 2 * graph.joints.weights.size
            + self.point.tips.residuals.size
        )
        self.rows = Rows(
            values=allocate(most, len(self.point.mean)),
            reach=np.zeros((most, 2), np.int64),
            offsets=np.zeros(most),
            scales=np.zeros(most),
            sources=np.zeros((most, 3), np.int64),
        )

    def move_to(self, roots: Array, mean: Array) -> float:
        """Linearise the factors at a mean, and return their cost. The rows stay as they are."""
        if self.point.steps is self.steps:
            self.point, self._other = self._other, self.point
        return linearize_at(self._chart, self._graph, roots, mean, self.point)

    def gather(self) -> None:
        """Write the rows at the point."""
        self.steps = self.point.steps
        self.readings, self.count = gather(self._chart, self._graph, self.point, self.rows)

    def matrix(self) -> Array:
        """Return the rows as a dense matrix."""
        return self.rows.scales[: self.count, None] * self.rows.values[: self.count]
