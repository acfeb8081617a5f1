import numpy as np

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.simulation.robot import Robot
from support import current_config


def test_a_rod_under_an_unseen_load_is_unsure_of_its_reach_too():
    system, random = load_system(current_config("two_segment")), np.random.default_rng(0)
    robot = Robot(system)
    for time in (3.75, 5.75, 7.75):
        estimate = Estimator(system).update(robot.read(time, system.actuators, random))
        rod = estimate.rods["arm"]
        gap = (poses.inverse(rod.poses[-1]) @ robot.read(time, ["true_tip"], random)["true_tip"])[
            :3, 3
        ]
        assert (estimate.status, abs(gap[0]) > 0.01) == ("ok", True)
        assert gap @ np.linalg.solve(rod.covariances[-1, :3, :3], gap) < 4**2
        np.testing.assert_allclose(rod.sample([0.4]).covariances[0], rod.covariances[-1])
