"""Runs one sensor's factor through the real assembly."""

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.core.factors.sensors import FACTORS
from cmrse_ros.mechanics.solver import RobotSolver
from support import STRAIGHT, assert_same_jacobian, changed, differences, one_rod, twist

MOUNTING = {
    "offset": {"xyz": [0.01, -0.02, 0.03], "rpy": [0.3, -0.8, 1.1]},
    "origin": {"xyz": [0.1, 0.0, -0.1], "rpy": [-0.5, 0.2, 0.4]},
}


class Factor:
    def __init__(self, sections=None, **sensor):
        sensors = {"s": {"part": "arm", "at": "tip", "sigma": 1, **sensor}}
        self.solver = RobotSolver(changed(one_rod({}), sensors=sensors, **sections or {}))
        self.stations = self.solver.graph.stations
        self.rows = self.stations.links[0, 2]
        self.random = np.random.default_rng(3)
        self.pose = poses.exp(twist(self.random, 1.0))
        self.strain = STRAIGHT + self.random.normal(size=6) * [0.01, 0.01, 0.01, 8, 8, 8]

    def simulate(self, noise):
        module = FACTORS[self.solver.system.sensors["s"].type]
        return module.simulate(self.pose, self.strain, self.stations.parameters[0], noise)

    def residual(self, reading, pose=None, strain=None):
        self.solver.measurements.load({"s": reading})
        self.solver.state.poses[-1] = self.pose if pose is None else pose
        self.solver.state.strains[-1] = self.strain if strain is None else strain
        self.solver.linearize()
        return self.stations.residuals[0, : self.rows].copy()

    def check_jacobian(self, reading):
        numeric = differences(lambda *node: self.residual(reading, *node), self.pose, self.strain)
        self.residual(reading)
        assert_same_jacobian(self.stations.jacobians[0, : self.rows], np.nan_to_num(numeric))
