import numpy as np

from cmrse_ros import Estimator, load_system
from cmrse_ros.common import poses
from cmrse_ros.mechanics.shortening import with_shortening
from cmrse_ros.simulation.robot import Robot
from support import current_config


def from_tendons_alone(name, truth, times):
    """Yield estimates that no sensor has helped, each with the true pose."""
    system, random = load_system(current_config(name)), np.random.default_rng(0)
    robot = Robot(system)
    for time in times:
        estimate = Estimator(system).update(robot.read(time, system.actuators, random))
        assert estimate.status == "ok"
        yield estimate, robot.read(time, [truth], random)[truth]


def assert_drawn_back_but_covered(pose, covariance, true, least):
    gap = (poses.inverse(pose) @ true)[:3, 3]
    assert abs(gap[0]) > least
    assert gap @ np.linalg.solve(covariance[:3, :3], gap) < 4**2


def test_a_rod_under_an_unseen_load_is_unsure_of_its_reach_too():
    for estimate, true in from_tendons_alone("two_segment", "true_tip", (3.75, 5.75, 7.75)):
        rod = estimate.rods["arm"]
        assert_drawn_back_but_covered(rod.poses[-1], rod.covariances[-1], true, 0.01)
        np.testing.assert_allclose(rod.sample([0.4]).covariances[0], rod.covariances[-1])


def test_so_is_a_body_that_such_rods_carry():
    for estimate, true in from_tendons_alone("prototype_tendons", "true_platform", (3.5, 7.0, 8.0)):
        body = estimate.bodies["platform"]
        assert_drawn_back_but_covered(body.pose, body.covariance, true, 0.015)


def test_the_widening_is_the_mean_square_of_the_draw_back():
    random = np.random.default_rng(0)
    root = 0.3 * random.normal(size=(6, 6))
    samples = random.normal(size=(200_000, 6)) @ root.T
    back = 0.4 * np.cross(samples[:, 3:], samples[:, :3])
    added = with_shortening((root @ root.T)[None], axes=3)[0] - root @ root.T
    np.testing.assert_allclose(added[:3, :3], back.T @ back / len(back), atol=0.03 * added.max())
