"""The motion of robots with mechanics."""

import numpy as np
import pytest

from cmrse_ros import Estimator, InputError, System
from cmrse_ros.model.editing import edited
from cmrse_ros.simulation.robot import PERIOD, Robot
from support import changed, evaluated, recorded, robot, shipped

RANDOM = np.random.default_rng(0)
TIMES = np.arange(0.05, PERIOD, 0.2)
STIFF_ROD = {"length": 0.2, "nodes": 11, "stiffness": [0.01] * 3, "density": 0.05}


def with_encoders(**keys):
    system = shipped("two_segment")
    keys = {"reading": "displacement", "sigma": 1e-6} | keys
    return edited(
        system, {("actuators", n, k): v for n in system.actuators for k, v in keys.items()}
    )


def series(simulated, name):
    return np.array([simulated.read(time, [name], RANDOM, 0.0)[name] for time in TIMES])


def test_tendons_move_smoothly_and_never_push():
    tensions = series(robot("two_segment"), "long0")
    assert tensions.min() == 0
    assert 3 < tensions.max() <= 1.2 * 0.02 / (0.008 * 0.4)
    assert np.abs(np.diff(tensions, 2)).max() < 0.1 * tensions.max()


def test_a_load_comes_and_goes_with_the_size_of_its_sigma():
    forces = series(robot("two_segment"), "true_contact")
    acts = forces.any(axis=1)
    assert not acts[0]
    assert acts.mean() == pytest.approx(2 / 3, abs=0.03)
    assert np.sqrt(np.mean(forces[acts] ** 2)) == pytest.approx(0.1, rel=0.35)


def test_the_readings_of_a_moving_robot_are_in_equilibrium():
    """Displacements with stretch and slack, and a late wrench sensor, give the shape with no tracker."""
    changes = {("rods", "arm", "model_error"): 1e-3, ("rods", "arm", "nodes"): 41}
    system = changed(
        edited(with_encoders(stretch=3e-4), changes | {("rods", "arm", "base_sigma"): 0}),
        loads={"contact": {"part": "arm", "at": "tip", "sigma": [0.05] * 3 + [0.005] * 3}},
        sensors={"cell": {"type": "wrench", "load": "contact", "sigma": 1e-5, "delay": 0.4}},
    )
    simulated, slack, moments = Robot(system), set(), []
    estimator = Estimator(system)
    for time in TIMES[::4]:
        readings = simulated.read(time, [*system.actuators, "true_tip"], RANDOM, 0.0)
        readings |= simulated.read(time + 0.4, ["cell"], RANDOM, 0.0)
        true = readings.pop("true_tip")
        estimate = estimator.update(readings)
        assert np.linalg.norm((estimate.rods["arm"].poses[-1] - true)[:3, 3]) < 5e-4
        slack |= set(estimate.slack)
        moments.append(readings["cell"][3:])
    assert len(slack) >= 3
    assert np.abs(moments).max() > 0.004


def test_displacements_on_a_rod_without_stiffness_follow_its_curvature():
    at = np.r_[0.0:0.2:21j, 0.200001:0.4:21j]
    system = changed(
        with_encoders(),
        rods={"arm": {"length": 0.4, "nodes": 17}},
        loads={},
        truth={"strain": {"type": "strain", "part": "arm", "at": at.tolist()}},
    )
    simulated = Robot(system)
    turns = series(simulated, "strain")[..., 3:]
    lever = np.array([0.0, *system.actuators["long0"].lever()])
    speeds = np.linalg.norm(np.eye(3)[0] + np.cross(turns, lever), axis=-1)
    slack = ((2 - speeds[:, 1:] - speeds[:, :-1]) / 2) @ np.diff(at) - series(simulated, "long0")
    assert slack.min() > -1e-6
    assert 0.6 < np.mean(slack < 1e-6) < 0.95
    assert np.abs(turns[:, 21] - turns[:, 20]).max() > 2  # where the short tendons end


@pytest.mark.parametrize("name", ["two_segment", "prototype_tendons"])
def test_a_recording_tells_the_force(name, tmp_path):
    recorded(name, tmp_path, 120, rate=10)
    summary = evaluated(shipped(name), tmp_path / "recording")["truth"]["true_contact"]
    size = np.linalg.norm(series(robot(name), "true_contact"), axis=1).mean()
    assert summary["force_mean"] < 0.6 * size
    assert summary["force_nees"] < 2


def test_a_sigma_far_beyond_what_the_robot_bears_still_lets_it_move():
    system = edited(shipped("two_segment"), {("loads", "contact", "sigma"): 10})
    assert np.ptp(series(Robot(system), "true_tip")[:, :3, 3], axis=0).max() > 0.05


def loose_rod(**sections):
    rods = {"arm": STIFF_ROD | {"fixed": []}}
    truth = {"tip": {"type": "position", "part": "arm", "at": "tip"}}
    return System.model_validate(
        {"gravity": [0, 0, -9.81], "rods": rods, "truth": truth} | sections
    )


def tied(axes):
    ends = {"a": {"part": "world"}, "b": {"part": "arm", "at": "base"}}
    return loose_rod(joints={"tie": ends | {"axes": axes}})


def test_a_rod_on_a_pivot_hangs_down():
    tip = Robot(tied(["x", "y", "z"])).read(1.0, ["tip"], RANDOM)["tip"]
    np.testing.assert_allclose(tip, [0, 0, -0.2], atol=5e-4)


def test_a_rod_that_would_fall_is_refused():
    with pytest.raises(InputError, match="nothing holds 'arm' against its weight"):
        Robot(tied(["x", "y", "rx", "ry", "rz"]))
    coil = {"type": "pose", "part": "arm", "at": "base", "sigma": 1e-3}
    with pytest.raises(InputError, match=r"rods\.arm: nothing in the file holds it"):
        Robot(loose_rod(sensors={"coil": coil}))
