import numpy as np

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.estimator.shortening import with_shortening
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


def test_so_is_a_body_that_such_rods_carry():
    system, random = load_system(current_config("prototype_tendons")), np.random.default_rng(0)
    robot = Robot(system)
    for time in (3.5, 7.0, 8.0):
        estimate = Estimator(system).update(robot.read(time, system.actuators, random))
        body = estimate.bodies["platform"]
        true = robot.read(time, ["true_platform"], random)["true_platform"]
        gap = (poses.inverse(body.pose) @ true)[:3, 3]
        assert (estimate.status, abs(gap[0]) > 0.015) == ("ok", True)
        assert gap @ np.linalg.solve(body.covariance[:3, :3], gap) < 4**2


def test_the_widening_is_the_mean_square_of_the_draw_back():
    random = np.random.default_rng(0)
    root = 0.3 * random.normal(size=(6, 6))
    samples = random.normal(size=(200_000, 6)) @ root.T
    back = 0.4 * np.cross(samples[:, 3:], samples[:, :3])
    added = with_shortening((root @ root.T)[None], axes=3)[0] - root @ root.T
    np.testing.assert_allclose(added[:3, :3], back.T @ back / len(back), atol=0.03 * added.max())
