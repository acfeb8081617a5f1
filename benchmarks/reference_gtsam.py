"""The `gauges_*` problems in GTSAM, with its own C++ factors. Its six-vectors put rotation first."""

import time
from itertools import pairwise

import gtsam
import numpy as np

from cmrse_ros import Estimate, System
from cmrse_ros.common.poses import Array

_HELD = 1e6  # the weight of what is fixed


def _turned(six: Array) -> Array:
    return np.roll(six, 3)


def _noise(weights: Array) -> object:
    return gtsam.noiseModel.Diagonal.Precisions(_turned(weights) ** 2)


class GtsamEstimator:
    """Gauss-Newton from the last frame's values, in a fixed ordering, and every marginal."""

    def __init__(self, system: System, start: Estimate) -> None:
        self._system = system
        self._fixed = gtsam.NonlinearFactorGraph()
        self._values = gtsam.Values()
        self._platform = gtsam.symbol("p", 0)
        self._values.insert(self._platform, gtsam.Pose3(start.bodies["platform"].pose))
        self._nodes = {}
        for number, (name, rod) in enumerate(start.rods.items()):
            keys = [
                (gtsam.symbol("x", 1000 * number + k), gtsam.symbol("u", 1000 * number + k))
                for k in range(len(rod.poses))
            ]
            self._nodes[name] = keys
            for (x, u), pose, strain in zip(keys, rod.poses, rod.strains, strict=True):
                self._values.insert(x, gtsam.Pose3(pose))
                self._values.insert(u, _turned(strain))
            self._fixed.add(
                gtsam.PriorFactorPose3(
                    keys[0][0], gtsam.Pose3(rod.poses[0]), _noise(np.full(6, _HELD))
                )
            )
            states = [
                gtsam.StateData(x, u, s) for (x, u), s in zip(keys, rod.arclengths, strict=True)
            ]
            for a, b in pairwise(states):
                self._fixed.add(
                    gtsam.WnoaMotionFactorPose3(a, b, _turned(np.array(system.rods[name].qc)))
                )
        for joint in system.joints.values():
            tip, offset = self._nodes[joint.a.part][-1][0], gtsam.Pose3(joint.b.offset.matrix())
            self._fixed.add(
                gtsam.BetweenFactorPose3(self._platform, tip, offset, _noise(joint.weights()))
            )
        self._ordering = gtsam.Ordering.ColamdNonlinearFactorGraph(self._fixed)
        self._keys = list(self._values.keys())

    def update(self, readings: dict[str, Array]) -> tuple[float, Array]:
        """Return the seconds taken, graph building aside, and the platform's pose."""
        graph = gtsam.NonlinearFactorGraph(self._fixed)
        for name, sensor in self._system.sensors.items():
            if sensor.type == "pose":
                graph.add(
                    gtsam.PriorFactorPose3(
                        self._platform, gtsam.Pose3(readings[name]), _noise(sensor.weights())
                    )
                )
                continue
            # One prior also forbids shear.
            noise = _noise(np.append([_HELD] * 3, sensor.weights()[3:]))
            for (_, u), strain in zip(self._nodes[sensor.part], readings[name], strict=True):
                graph.add(gtsam.PriorFactorVector(u, np.append(strain[3:], [1.0, 0.0, 0.0]), noise))
        parameters = gtsam.GaussNewtonParams()
        parameters.setAbsoluteErrorTol(self._system.solver.tolerance)
        parameters.setOrdering(self._ordering)
        start = time.perf_counter()
        self._values = gtsam.GaussNewtonOptimizer(graph, self._values, parameters).optimize()
        marginals = gtsam.Marginals(graph, self._values)
        for key in self._keys:
            marginals.marginalCovariance(key)
        return time.perf_counter() - start, self._values.atPose3(self._platform).matrix()
