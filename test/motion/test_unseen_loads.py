import numpy as np

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from cmrse_ros.model.editing import edited
from cmrse_ros.simulation.robot import Robot
from support import shipped


def test_a_load_that_changes_while_every_sensor_is_silent_is_covered():
    system = edited(shipped("prototype_tendons"), {("motion",): True})
    robot, estimator, random = Robot(system), Estimator(system), np.random.default_rng(0)
    for time in 3 + np.arange(180) / 40:
        names = [*system.actuators, *(system.sensors if time < 5 else ()), "true_platform"]
        readings = robot.read(time, names, random)
        true = readings.pop("true_platform")
        estimate = estimator.update(readings, time)
        platform = estimate.bodies["platform"]
        gap = (poses.inverse(platform.pose) @ true)[:3, 3]
        assert gap @ np.linalg.solve(platform.covariance[:3, :3], gap) < 5**2
    assert estimate.status == "ok"
    assert np.linalg.norm(gap) > 0.05  # the load has indeed moved it
