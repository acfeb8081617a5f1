"""Names the sensor, joint or actuator without which the cost of a solution would fall the most."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.supervision.gate_statistics import LEAST_REDUNDANCY

# Of the largest gain, from which a joint with a switch is the likelier cause. Between two trackers
# all three gains are equal, and grips slip more often than trackers come loose.
_RIVAL = 0.8


def likeliest_cause(solver: RobotSolver, residuals: Array, covariance: Array) -> str:
    """Return words for it. The solver must still be linearised at the solution."""
    gains = _gains(solver, residuals, covariance)
    if joint := _slipping(solver, gains):
        return f"joint '{joint}', which slips although its switch says closed"
    return max(gains, key=lambda name: gains[name], default="a rod's fixed ends")


def slipping_joint(solver: RobotSolver, covariance: Array) -> str:
    """Return the closed joint with a switch that explains a disagreement as well as anything, if any."""
    return _slipping(solver, _gains(solver, solver.graph.stations.residuals, covariance))


def _slipping(solver: RobotSolver, gains: dict[str, float]) -> str:
    own = {s.holds: gains[f"joint '{s.holds}'"] for s in solver.system.switches().values()}
    joint = max(own, key=lambda name: own[name], default="")
    return joint if joint and own[joint] > max(_RIVAL * max(gains.values()), 0.0) else ""


def _gains(solver: RobotSolver, residuals: Array, covariance: Array) -> dict[str, float]:
    stations, joints = solver.graph.stations, solver.graph.joints
    gains = {}
    for name, slots in solver.slots.items():
        gains[f"sensor '{name}'"] = sum(
            _gain(residuals[k], stations.jacobians[k], covariance[stations.links[k, 0]])
            for k in range(slots.stations.start, slots.stations.stop)
        )
    for k, name in enumerate(solver.system.joints):
        a, b, row, _, block = joints.links[k]
        shared = covariance[block] if row == a else covariance[block].T
        both = np.block([[covariance[a], shared], [shared.T, covariance[b]]])
        residual = np.where(joints.weights[k] > 0, joints.residuals[k], np.nan)
        gains[f"joint '{name}'"] = _gain(residual, np.hstack(joints.jacobians[k]), both)
    if mechanics := solver.mechanics:
        for name, balance in mechanics.readings.items():
            gains[f"actuator '{name}'"] = mechanics.balances.residuals[balance, 0] ** 2 - 1
    return gains


def _gain(residual: Array, jacobian: Array, covariance: Array) -> float:
    """Return a factor's squared distance from the fit to all others, less what chance gives."""
    used = ~np.isnan(residual)
    jacobian = jacobian[used]
    redundancy, axes = np.linalg.eigh(np.eye(len(jacobian)) - jacobian @ covariance @ jacobian.T)
    checked = redundancy > LEAST_REDUNDANCY
    return float(np.sum((residual[used] @ axes)[checked] ** 2 / redundancy[checked] - 1))
