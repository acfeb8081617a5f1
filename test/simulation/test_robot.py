import numpy as np
import pytest

from cmrse_ros import Estimator, InputError
from cmrse_ros.common import poses
from cmrse_ros.simulation.robot import Robot
from support import SHIPPED, changed, one_rod, shipped, simulated


@pytest.mark.parametrize("name", SHIPPED)
def test_each_shipped_system_moves_and_is_tracked(name):
    system = shipped(name)
    estimator, (key, entry) = Estimator(system), next(iter(system.truth.items()))
    errors, positions = [], []
    for time, readings, truth in simulated(name, 160):
        estimate = estimator.update(readings, time)
        assert estimate.status == "ok"
        body = estimate.bodies.get(entry.part)
        pose = (
            body.pose if body else estimate.rods[entry.part].sample(system.locate(entry)).poses[0]
        )
        positions.append(truth[key][:3, 3])
        errors.append(np.linalg.norm(pose[:3, 3] - positions[-1]))
    assert np.ptp(positions, axis=0).max() > (1e-4 if name == "stewart_gough" else 3e-3)
    assert np.mean(errors) < 2.5e-3


@pytest.mark.parametrize("name", ["prototype", "bridge", "stewart_gough"])
def test_the_truth_keeps_its_joints_closed(name):
    joints = shipped(name).joints
    truth = {
        f"{n}_{side}": {"type": "pose", **getattr(joint, side).model_dump()}
        for n, joint in joints.items()
        for side in "ab"
    }
    robot = Robot(changed(shipped(name), truth=truth))
    for time in (0.1, 3.77, 11.9):
        ends = robot.read(time, truth, np.random.default_rng(0))
        for n, joint in joints.items():
            gap = poses.log(poses.inverse(ends[f"{n}_a"]) @ ends[f"{n}_b"]) * (joint.weights() > 0)
            assert (np.abs(gap) < [1e-4] * 3 + [1e-3] * 3).all()


def test_the_noise_is_each_sensors_sigma():
    noisy, exact = (
        [r["left_fibre"] for _, r, _ in simulated("prototype", 20, noise)] for noise in (1, 0)
    )
    assert np.std(np.subtract(noisy, exact)) == pytest.approx(1e-5, rel=0.05)


def test_rods_that_cannot_reach_each_other():
    rods = shipped("prototype").model_dump()["rods"]
    rods["right"]["base"]["xyz"] = (0, 0, -2)
    with pytest.raises(InputError, match="cannot close"):
        Robot(changed(shipped("prototype"), rods=rods))


@pytest.mark.parametrize("at", ["base", "tip"])
def test_a_rod_with_a_free_base_stays_where_the_file_puts_it(at):
    system = one_rod({"coil": {"type": "pose", "part": "arm", "at": at, "sigma": 1e-3}}, fixed=[])
    reading = Robot(system).read(3.0, ["coil"], np.random.default_rng(0))["coil"]
    assert np.linalg.norm(reading[:3, 3]) < 0.21
