import numpy as np
from mechanics_support import tendon

from cmrse_ros import System
from cmrse_ros.common import poses
from cmrse_ros.core.optimiser.solver import copied
from cmrse_ros.mechanics.solver import RobotSolver


def test_every_term_has_the_jacobian_of_its_residual():
    rod = {"length": 0.3, "nodes": 4, "stiffness": [0.01, 0.02, 0.03], "density": 0.1}
    offset = {"xyz": [0.01, 0.02, -0.03], "rpy": [0.3, -0.2, 0.5]}
    solver = RobotSolver(
        System.model_validate(
            {
                "rods": {"arm": rod | {"rest_curvature": [1, 2, 3]}, "leg": rod | {"fixed": []}},
                "bodies": {"plate": {"mass": 0.1}},
                "joints": {
                    "slider": {
                        "a": {"part": "arm", "at": 0.1, "offset": offset},
                        "b": {"part": "plate", "offset": offset},
                        "axes": ["y", "z", "ry"],
                    },
                    "weld": {"a": {"part": "leg", "at": "base"}, "b": {"part": "plate"}},
                },
                "actuators": {
                    "a": tendon(to=0.2, angle=1),
                    "b": tendon("displacement", stretch=1e-3),
                },
                "gravity": [1, 2, -9],
                "loads": {"push": {"part": "leg", "at": 0.2, "offset": offset, "sigma": [1] * 6}},
            }
        )
    )
    random, (nodes, strains), balances = (
        np.random.default_rng(0),
        solver.state,
        solver.graph.balances,
    )
    nodes[:] = nodes @ poses.exp(0.3 * random.normal(size=strains.shape))
    strains[:] = random.normal(size=strains.shape)
    solver.linearize()
    start, jacobians = copied(solver.state), balances.jacobians.copy()
    owners = np.repeat(np.arange(len(balances.links)), np.diff(balances.links[:, :2]).ravel())

    def residuals(node, step):
        solver.set_state(start)
        nodes[node], strains[node] = nodes[node] @ poses.exp(step[:6]), strains[node] + step[6:]
        solver.linearize()
        return balances.residuals.copy()

    for node in range(len(nodes)):
        steps = 1e-5 * np.eye(12)
        numeric = np.stack([residuals(node, d) - residuals(node, -d) for d in steps], -1) / 2e-5
        analytic = np.zeros_like(numeric)
        analytic[owners[balances.nodes == node]] = jacobians[balances.nodes == node]
        scale = balances.weights[..., None] + 1e-9
        np.testing.assert_allclose(analytic / scale, numeric / scale, atol=1e-6)
