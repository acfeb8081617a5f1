import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.core.solver import Solver, copied
from cmrse_ros.estimator.motion.coordinates import Coordinates
from support import assert_same_jacobian, shipped


def test_the_jacobians_of_the_nodes_and_the_way_back():
    solver, random = Solver(shipped("bridge")), np.random.default_rng(0)
    coordinates = Coordinates(solver)
    roots, mean = coordinates.of_state(solver.straight)
    mean[: coordinates.size] = coordinates.basis @ (0.2 * random.normal(size=len(coordinates.dual)))
    roots, mean = coordinates.folded(roots, mean)
    state, moved = copied(solver.state), copied(solver.state)
    jacobians = coordinates.place(roots, mean, state)
    np.testing.assert_allclose(coordinates.of_state(state)[1], mean, atol=1e-9)

    def change(step):
        coordinates.place(roots, mean + step, moved)
        return np.hstack(
            [poses.log(poses.inverse(state.poses) @ moved.poses), moved.strains - state.strains]
        )

    numeric = (
        np.stack([change(step) - change(-step) for step in 1e-6 * np.eye(len(mean))], axis=-1)
        / 2e-6
    )
    for part, jacobian in zip(coordinates.parts, jacobians, strict=True):
        own = numeric[part.nodes, :, part.own]
        assert_same_jacobian(jacobian.reshape(-1, own.shape[2]), own.reshape(-1, own.shape[2]))
