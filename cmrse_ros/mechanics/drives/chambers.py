"""Pressure chambers, which push where a tendon pulls, with their pressure times their area."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.drives.drive import Drive
from cmrse_ros.mechanics.drives.routes import pull_along
from cmrse_ros.model.actuators import Chamber


class Chambers(Drive):
    """The effort of each is its pressure, which is below zero for a vacuum."""

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        super().__init__(mesh, balances)
        actuators = []
        for index, (name, chamber) in enumerate(mesh.system.actuators.items()):
            if isinstance(chamber, Chamber):
                node, place, _ = mesh.unknowns.efforts[name]
                self.profiles[name] = pull_along(mesh.system, chamber, np.empty(0))
                self.readings[name] = balances.begin([chamber.sigma])
                balances.add_linear(node, np.eye(6)[[place]])
                actuators.append(index)
        self._actuators, self._rows = np.array(actuators), np.array([*self.readings.values()])

    def follow(self, tables: Balances, values: Array, sigmas: Array) -> None:
        """Take the values and the sigmas of all actuators."""
        tables.targets[self._rows, 0] = values[self._actuators]
        tables.weights[self._rows, 0] = 1 / sigmas[self._actuators]
