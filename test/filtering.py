"""A bent robot in the filter's coordinates, with a random belief and one frame of readings."""

from types import SimpleNamespace

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.core.optimiser.solver import copied
from cmrse_ros.filter.kernels.kinematics import forward_kinematics, retract
from cmrse_ros.filter.measurement_model import MeasurementModel, make_point
from cmrse_ros.filter.process_model import ProcessModel
from cmrse_ros.filter.state import StateLayout
from cmrse_ros.mechanics.solver import RobotSolver
from support import one_rod, shipped, simulated

STRUNG = one_rod(
    {
        "middle": {"type": "position", "part": "arm", "at": 0.09, "sigma": 1e-3},
        "gauges": {"type": "strain", "part": "arm", "at": [0, 0.05, 0.2], "sigma": 0.1},
    },
    model="cosserat",
    fixed=["base_pose", "tip_pose", "tip_strain"],
    tip={"xyz": [0.2, 0, 0]},
)


def scene(name):
    """Take a shipped system, or `strung`: a Cosserat rod that is fixed at both ends."""
    solver, random = (
        RobotSolver(STRUNG if name == "strung" else shipped(name)),
        np.random.default_rng(0),
    )
    given = {"middle": [0.09, 0.002, 0], "gauges": np.ones((3, 6))}
    solver.measurements.load(given if name == "strung" else next(simulated(name, 1))[1])
    layout = StateLayout(solver)
    process_model = ProcessModel(layout, 0.2)
    belief = process_model.prior(*layout.of_state(solver.straight), 2.0)
    amounts, rates = 0.2 * random.normal(size=(2, len(layout.dual)))
    belief.mean[:] = np.append(layout.basis @ amounts, rates)
    retract(layout.tables, belief.roots, belief.mean)
    sigmas = np.sqrt(belief.covariance.diagonal()).clip(max=0.1)
    root = sigmas[:, None] * random.normal(size=(len(sigmas), 2 * len(sigmas))) / len(sigmas)
    belief.covariance[:] = root @ root.T
    factors = MeasurementModel(layout, solver.graph, solver.state)
    factors.move_to(belief.roots, belief.mean)
    factors.write_rows()
    return SimpleNamespace(
        solver=solver, layout=layout, process_model=process_model, belief=belief, factors=factors
    )


def by_coordinates(function, mean, step=1e-6):
    """Differentiate `function(mean)`, with the coordinates on the last axis."""
    deltas = step * np.eye(len(mean))
    return np.stack([function(mean + d) - function(mean - d) for d in deltas], axis=-1) / (2 * step)


def node_jacobians(layout, belief):
    """Return each node's twelve values differentiated numerically by all coordinates."""
    point, there = (
        make_point(layout, copied(layout.solver.state)),
        layout.solver.state,
    )

    def change(mean):
        forward_kinematics(layout.tables, belief.roots, mean, point.state, point.node_jacobians)
        moves = poses.log(poses.inverse(there.poses) @ point.state.poses)
        return np.hstack([moves, point.state.strains - there.strains])

    return by_coordinates(change, belief.mean)


def assert_same_covariance(found, expected, tolerance):
    sigmas = np.sqrt(np.abs(expected.diagonal(0, -2, -1))) + 1e-12
    scale = sigmas[..., :, None] * sigmas[..., None, :]
    np.testing.assert_allclose(found / scale, expected / scale, atol=tolerance)
