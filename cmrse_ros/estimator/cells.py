"""The tare of load cells."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors.wrench import BIAS
from cmrse_ros.core.graph.measurements import as_array
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS
from cmrse_ros.estimator.loads import TARE_UPDATES
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.supervision.solution import Solution, Status

_RECENT = 1.0  # s: older readings may be from before the robot was let go
_STEADY = 6.0  # sigmas from the newest reading, within which others count as the same rest
_TOLERANCE = 1e-6  # in the cost, far below that of an update, since the result stays


class CellTare:
    """Follows the cells' readings as they came, since the gate rejects one with a large bias."""

    def __init__(self, solver: RobotSolver) -> None:
        self._solver, self.cells = solver, solver.system.cells()
        self._recent = {
            name: deque[tuple[float, Array]](maxlen=TARE_UPDATES) for name in self.cells
        }
        self._time = 0.0
        self._last: tuple[Solution, Array] | None = None

    def add(self, readings: Mapping[str, Any], solution: Solution, time: float) -> None:
        """Note an update."""
        self._time = time
        self._last = solution, self._solver.measurements.values.copy()
        for name, recent in self._recent.items():
            if (given := readings.get(name)) is not None:
                recent.append(
                    (time, as_array(name, given, self.cells[name].shape()).ravel().copy())
                )

    def take(self, names: Iterable[str]) -> None:
        """Set the bias of some cells, so that their recent mean is that of the robot without any load."""
        means = {name: self._mean(name) for name in names}
        unloaded = self._unloaded()
        for name, mean in means.items():
            parameters = self._solver.graph.stations.parameters[
                self._solver.slots[name].stations.start
            ]
            wrench = unloaded.state.strains[unloaded.mesh.unknowns.cells[name]]
            expected = (parameters[:BIAS].reshape(6, 6) @ wrench)[: len(mean)]
            parameters[BIAS : BIAS + len(mean)] = self.cells[name].scale * mean - expected

    def forget(self) -> None:
        """Forget the updates, and keep the biases."""
        self._last = None
        for recent in self._recent.values():
            recent.clear()

    def _mean(self, name: str) -> Array:
        weights = self.cells[name].weights() * abs(self.cells[name].scale)
        recent = [
            np.where(weights, own, 0.0)
            for time, own in self._recent[name]
            if 0 <= self._time - time <= _RECENT
        ]
        if not (whole := [own for own in recent if not np.isnan(own).any()]):
            raise InputError(
                f"there is nothing to tare; wait until '{name}' has sent a reading in the last second"
            )
        return np.asarray(
            np.mean(
                [own for own in whole if (weights * abs(own - whole[-1])).max() < _STEADY], axis=0
            )
        )

    def _unloaded(self) -> RobotSolver:
        """Return a solver at the shape that the drives and the other sensors give without any load."""
        if not self._last or self._last[0].status is Status.STALE:
            raise InputError("there is nothing to tare; wait until the estimate is no longer stale")
        (solution, values), model = self._last, RobotSolver(self._solver.system)
        assert model.mechanics
        model.go_to(solution.posterior)
        model.measurements.values[:] = values
        for name in self.cells:
            model.measurements.views[name][:] = np.nan
        model.mechanics.hold_loads(np.zeros_like(model.state.strains))
        model.minimize(_TOLERANCE, model.system.solver.max_iterations, CAUTIOUS, marginals=False)
        return model
