import numpy as np
import pytest
import workloads

from cmrse_ros import Estimator, load_system
from cmrse_ros.model.editing import edited
from cmrse_ros.simulation.robot import Robot
from support import current_config, platform_errors


def run(system, count):
    robot, estimator, random = Robot(system), Estimator(system), np.random.default_rng(0)
    inputs, estimates, truths = [*system.sensors, *system.actuators], [], []
    for time in 2 + np.arange(count) / 40:
        estimates.append(estimator.update(robot.read(time, inputs, random), time))
        truths.append(robot.read(time, system.truth, random, 0.0))
    assert {estimate.status for estimate in estimates} == {"ok"}
    return estimates, truths


def test_460_nodes_and_gratings_are_filtered():
    fine = workloads.refined(load_system(current_config("prototype")), {"left": 250, "right": 210})
    found = []
    for motion in (False, {}):
        estimates, truths = run(edited(fine, {("motion",): motion}), 40)
        found.append(platform_errors(estimates, [own["true_platform"] for own in truths]))
    (alone, _), (filtered, distances) = found
    assert filtered[10:].mean() < 0.8 * alone[10:].mean()
    assert distances.max() < 4
    assert estimates[-1].rods["left"].strain_rates.shape == (250, 6)


@pytest.mark.parametrize(("name", "rod"), [("single_rod", "arm"), ("needle", "needle")])
def test_more_nodes_alone_change_neither_the_shape_nor_its_sigmas(name, rod):
    system, curves = edited(load_system(current_config(name)), {("motion",): {}}), []
    for nodes in (21, 161):
        estimate = run(edited(system, {("rods", rod, "nodes"): nodes}), 20)[0][-1].rods[rod]
        curves.append(estimate.sample(estimate.arclengths[-1] * np.array([0.33, 0.71, 1])))
    coarse, fine = (np.sqrt(c.covariances.diagonal(0, 1, 2)[:, [1, 2, 10, 11]]) for c in curves)
    np.testing.assert_allclose(fine[:, :2], coarse[:, :2], rtol=0.2)
    np.testing.assert_allclose(fine[:, 2:], coarse[:, 2:], rtol=0.35)  # strains, which are rougher
    gaps = np.linalg.norm((curves[0].poses - curves[1].poses)[:, :3, 3], axis=1)
    assert (gaps < 0.5 * coarse[:, 0]).all()
