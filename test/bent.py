"""A solver at a bent shape that is no minimum, with one frame of readings."""

import numpy as np

from cmrse_ros.common import poses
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


def bent(name):
    """Take a shipped system, or `strung`: a Cosserat rod that is fixed at both ends."""
    solver = RobotSolver(STRUNG if name == "strung" else shipped(name))
    given = {"middle": [0.09, 0.002, 0], "gauges": np.ones((3, 6))}
    solver.measurements.load(given if name == "strung" else next(simulated(name, 1))[1])
    step = np.random.default_rng(0).normal(size=solver.mesh.free.shape) * solver.mesh.free
    solver.state.poses[:] = solver.state.poses @ poses.exp(step[:, :6] * np.repeat([1e-3, 0.1], 3))
    solver.state.strains[:] += step[:, 6:] * np.repeat([0.01, 2.0], 3)
    return solver
