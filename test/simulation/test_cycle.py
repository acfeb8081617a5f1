"""The motion of robots with mechanics."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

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


def test_a_touch_moves_along_its_stretch_and_the_base_feels_it():
    """The cell's own frame, sign and bias, and the rod's weight."""
    cell = {"type": "wrench", "part": "arm", "at": "base", "sigma": 1, "scale": -2, "bias": 0.3}
    rod = STIFF_ROD | {"stiffness": [1e3] * 3}
    simulated = Robot(
        System(
            gravity=[0, 0, -10],
            rods={"arm": rod},
            loads={"finger": {"part": "arm", "at": [0.05, 0.15], "sigma": 0.1}},
            sensors={"cell": cell | {"offset": {"rpy": [0, 0, np.pi / 2]}}},
            truth={"force": {"type": "force", "load": "finger"}},
        )
    )
    forces, at = (
        series(simulated, "force"),
        np.array([simulated.touched("finger", t) for t in TIMES]),
    )
    np.testing.assert_allclose(np.ptp(at[forces.any(axis=1)]), 0.09, atol=1e-3)
    moments = np.cross(np.outer(at, [1, 0, 0]), forces) + np.array([0, 0.01, 0])
    expected = np.stack([forces - [0, 0, 0.1], moments], axis=1)[..., [1, 0, 2]] * [1, -1, 1]
    np.testing.assert_allclose(
        -2 * series(simulated, "cell") - 0.3, expected.reshape(-1, 6), atol=1e-6
    )


def test_the_cells_under_two_legs_share_the_weight_and_the_load():
    legs = {"left": 0.02, "right": -0.02}
    places = {n: {"part": "plate", "offset": {"xyz": [0, y, 0]}} for n, y in legs.items()}
    simulated = Robot(
        System(
            gravity=[-10, 0, 0],
            rods={n: STIFF_ROD | {"base": {"xyz": [0, 2 * y, 0]}} for n, y in legs.items()},
            bodies={"plate": {"mass": 0.01}},
            joints={n: {"a": {"part": n, "at": "tip"}, "b": end} for n, end in places.items()},
            loads={"push": {"part": "plate", "sigma": 0.1}},
            sensors={n: {"type": "force", "part": n, "at": "base", "sigma": 1} for n in legs},
            truth={"force": {"type": "force", "load": "push"}},
        )
    )
    left, right, force = (series(simulated, name) for name in (*legs, "force"))
    np.testing.assert_allclose(left + right, force - [0.3, 0, 0], atol=3e-3)
    assert np.ptp(left - right, axis=0)[0] > 0.3


def test_an_imu_reads_its_motion_with_a_bias_and_a_heading_that_drifts():
    place = {"part": "arm", "at": "tip", "offset": {"xyz": [0, 0.05, 0], "rpy": [0.3, 0.2, 1]}}
    sensors = {
        kind: place | {"type": kind, "sigma": 1e-3} for kind in ("gyroscope", "accelerometer")
    }
    sensors["tilt"] = place | {"type": "orientation", "sigma": 0.01, "heading": False}
    rods, truth = {"arm": {"length": 0.2, "nodes": 5}}, {"pose": place | {"type": "pose"}}
    simulated = Robot(
        System(gravity=[0, -9, 0], rods=rods, sensors=sensors, truth=truth, motion={})
    )
    step, start = 1 / 32, 1.8e9  # as on ROS
    exact = [simulated.read(start + k * step, [*sensors, "pose"], RANDOM, 0.0) for k in range(65)]
    rates, forces, tilts, true = (np.array([own[n] for own in exact]) for n in exact[0])
    turned = Rotation.from_matrix(true[0, :3, :3])
    for rate in (rates[1:] + rates[:-1]) / 2:
        turned *= Rotation.from_rotvec(step * rate)
    np.testing.assert_allclose(turned.as_matrix(), true[-1, :3, :3], atol=1e-3)
    accelerations = np.diff(true[:, :3, 3], 2, axis=0) / step**2
    felt = (true[:, :3, :3] @ forces[..., None])[1:-1, :, 0]
    np.testing.assert_allclose(
        felt - [0, 9, 0], accelerations, atol=0.03 * abs(accelerations).max()
    )
    drift = Rotation.from_matrix(tilts @ true[:, :3, :3].swapaxes(1, 2)).as_rotvec()
    np.testing.assert_allclose(drift[:, [0, 2]], 0, atol=1e-9)
    assert 0.019 < np.ptp(np.unwrap(drift[:, 1])) < 0.061
    errors = [simulated.read(start, ["accelerometer"], RANDOM)["accelerometer"] for _ in range(60)]
    assert 0.005 < np.abs(np.mean(errors - forces[0], axis=0)).max() < 0.1
    assert np.std(errors, axis=0).mean() == pytest.approx(1e-3, rel=0.2)


def gaps_and_switches(simulated, times):
    """Return how far the baton is from where each arm would hold it, and the grippers' switches."""
    names = "left_coil", "right_coil", "true_baton", "left_gripper", "right_gripper"
    read = [simulated.read(time, names, RANDOM, 0.0) for time in times]
    *tips, baton = (np.array([own[name] for own in read]) for name in names[:3])
    gaps = [np.linalg.norm(tip[:, :3] @ [0.03, 0, 0, 1] - baton[:, :3, 3], axis=1) for tip in tips]
    return np.array(gaps), np.array([[own[name] for own in read] for name in names[3:]]), baton


def test_grippers_take_turns_and_meet_by_their_own_actuators():
    times = np.arange(0.0, PERIOD + 0.1, 0.1)
    gaps, closed, baton = gaps_and_switches(robot("handover"), times)
    assert [np.abs(np.diff(own)).sum() for own in closed] == [2, 2]
    assert closed.any(axis=0).all()
    assert gaps[closed == 1].max() < 5e-5
    assert gaps.max(axis=1).min() > 0.05
    assert np.abs(np.diff(baton[:, :3, 3], 2, axis=0)).max() < 0.008
    assert gaps[:, np.abs(times % 6 - 0.1) < 0.01].max() < 5e-4


@pytest.mark.parametrize("rod", [{"length": 0.2, "nodes": 5}, STIFF_ROD])
def test_a_body_that_is_let_go_stays_where_it_is(rod):
    simulated = Robot(
        System(
            gravity=[0, 0, -9.81],
            rods={"arm": rod},
            bodies={"cup": {"mass": 0.01}},
            joints={"grip": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cup"}}},
            actuators={"hand": {"type": "switch", "holds": "grip", "zero": 1, "scale": -1}},
            truth={
                "cup": {"type": "position", "part": "cup"},
                "tip": {"type": "position", "part": "arm", "at": "tip"},
            },
        )
    )
    cup, tip, is_open = (series(simulated, name) for name in ("cup", "tip", "hand"))
    gaps = np.linalg.norm(cup - tip, axis=1)
    assert np.ptp(cup[is_open == 1], axis=0).max() < 1e-5
    assert gaps[is_open == 0].max() < 1e-4
    assert gaps.max() > 0.015
    assert np.abs(np.diff(tip, axis=0)).max() < 0.04


def test_a_joint_does_not_fight_the_actuators_while_it_closes():
    """The tube's slide is rigid, and so is the tube along itself."""
    tube = {"length": 0.2, "stiffness": [0.02] * 3}
    simulated = Robot(
        System(
            gravity=[0, 0, -10],
            rods={"arm": {"length": 0.2, "nodes": 5, "tubes": {"only": tube}}},
            bodies={"cup": {"mass": 0.01}},
            joints={"grip": {"a": {"part": "arm", "at": "tip"}, "b": {"part": "cup"}}},
            actuators={
                "feed": {"type": "slide", "part": "arm", "tube": "only", "sigma": 1e-4},
                "jaws": {"type": "switch", "holds": "grip"},
            },
            sensors={"cell": {"type": "force", "part": "arm", "at": "base", "sigma": 1}},
        )
    )
    assert np.ptp(series(simulated, "feed")) > 0.03
    assert 0.099 < np.linalg.norm(series(simulated, "cell"), axis=1).max() < 0.3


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
