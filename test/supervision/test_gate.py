import numpy as np
import pytest

from cmrse_ros import Estimator
from cmrse_ros.common import poses
from support import gated, load_case, one_rod, plain, platform_errors, robot, sensed, simulated

BOTH = pytest.mark.parametrize("motion", [None, {}], ids=["frame by frame", "motion"])


def thrown(pose, random):
    direction = random.normal(size=3)
    return poses.make_pose(pose[:3, :3], pose[:3, 3] + 0.07 * direction / np.linalg.norm(direction))


def run(system, frames):
    estimator = Estimator(system)
    estimates = [estimator.update(sensed(system, frame), stamp) for stamp, frame in frames]
    return estimates, platform_errors(estimates, [frame["true_platform"] for _, frame in frames])[0]


def test_a_tenth_of_the_poses_thrown_70_mm_off():
    system, frames = load_case("motion_46")
    random = np.random.default_rng(0)
    wild = set(random.choice(400, 40, replace=False).tolist())
    spoilt = [
        (t, f | {"tool": thrown(f["tool"], random)} if k in wild else f)
        for k, (t, f) in enumerate(frames)
    ]
    assert run(system, spoilt)[1].mean() > 2.5 * run(system, frames)[1].mean()
    for motion in ({}, None):
        estimates, errors = run(gated(system, motion), spoilt)
        found = {k for k, estimate in enumerate(estimates) if "tool" in estimate.rejected}
        assert found <= wild
        assert len(found) >= 38
        assert errors.mean() < 1.2 * run(gated(system, motion), frames)[1].mean()


@BOTH
@pytest.mark.parametrize("value", [None, 0.0], ids=["at its first value", "at zero"])
def test_one_stuck_grating_is_found_and_named(motion, value):
    system, frames = load_case("motion_46")
    for _, frame in frames:
        frame["left_fibre"][7, 2] = frames[0][1]["left_fibre"][7, 2] if value is None else value
    estimates, _ = run(gated(system, motion), frames)
    assert {estimate.rejected for estimate in estimates[100:]} == {("left_fibre/s7_c2",)}


@BOTH
def test_a_wild_grating_costs_only_itself(motion):
    estimator = Estimator(gated(plain("prototype"), motion))
    for time, readings, _ in simulated("prototype", 12, noise=0.3):
        readings["right_fibre"][4, 1] += 3e-3 * (time > 0.2)
        readings["left_fibre"][9, 0] += 1e-3 * (time > 0.2)
        estimate = estimator.update(readings, time)
    assert sorted(estimate.rejected) == ["left_fibre/s9_c0", "right_fibre/s4_c1"]
    assert max(estimate.fits.values()) < 0.5


@BOTH
def test_sound_readings_are_rejected_about_as_rarely_as_the_gate_says(motion):
    estimator = Estimator(gated(plain("prototype"), motion))
    count = sum(
        len(estimator.update(readings, time).rejected)
        for time, readings, _ in simulated("prototype", 300)
    )
    assert 0.3 < count / (300 * 185 * 0.001) < 1.6


def test_a_disturbed_tracker_stays_out_while_the_fibres_contradict_it():
    frames = [(time, readings | truth) for time, readings, truth in simulated("prototype", 160)]
    for _, frame in frames[40:120]:
        frame["tool"][1, 3] += 0.07
    estimates, errors = run(gated(plain("prototype"), {}), frames)
    assert ["tool" in estimate.rejected for estimate in estimates[38:122]] == [False] * 2 + [
        True
    ] * 80 + [False] * 2
    assert errors.max() < 0.01


@BOTH
@pytest.mark.parametrize("name", ["single_rod", "prototype"])
@pytest.mark.parametrize("event", ["fast move", "bad start"])
def test_a_right_sensor_is_never_locked_out(motion, name, event):
    system, frames = gated(plain(name), motion), list(simulated(name, 240))
    estimator, tracker = Estimator(system), next(iter(system.sensors))
    for time, readings, _ in frames[:40] if event == "fast move" else []:
        estimator.update(readings, time)
    for k in range(5 * (event == "bad start")):
        estimator.update(
            frames[k][1]
            | {tracker: frames[k][1][tracker] @ poses.exp(np.array([0, 0.07, 0, 0, 0.5, 0]))},
            0.875 + k / 40,
        )
    for k, (_, readings, truth) in enumerate(frames[200:230]):
        estimate = estimator.update(readings, 1 + k / 40)
        pose = (
            estimate.bodies["platform"].pose if estimate.bodies else estimate.rods["arm"].poses[-1]
        )
        if k >= 19:
            assert estimate.status == "ok"
            assert (
                np.linalg.norm((pose - truth.get("true_platform", truth.get("true_tip")))[:3, 3])
                < 6e-3
            )


@BOTH
@pytest.mark.parametrize("name", ["tool", "left_fibre"])
def test_a_frozen_sensor_is_rejected(motion, name):
    frames = [(time, readings | truth) for time, readings, truth in simulated("prototype", 120)]
    for _, frame in frames[41:]:
        frame[name] = frames[40][1][name]
    estimates, errors = run(gated(plain("prototype"), motion), frames)
    assert all(name in estimate.rejected for estimate in estimates[52:])
    assert errors[60:].mean() < 4e-3


@BOTH
@pytest.mark.parametrize("moves", [False, True])
def test_a_fibre_that_never_changes_is_believed_until_the_robot_moves(motion, moves):
    random, estimator = np.random.default_rng(0), Estimator(gated(plain("prototype"), motion))
    names = list(estimator.system.sensors)
    first = robot("prototype").read(0.0, names, random)["left_fibre"]
    for time in np.arange(140) / 40:
        readings = robot("prototype").read(time * moves, names, random)
        estimate = estimator.update(readings | {"left_fibre": first}, time)
    assert (estimate.status, "left_fibre" in estimate.rejected) == ("ok", moves)


def test_a_single_gauge_is_not_locked_out_and_a_slow_tracker_is_still_gated():
    gauge = {
        "type": "strain",
        "part": "arm",
        "at": [0.1],
        "axes": ["rx", "ry", "rz"],
        "sigma": 0.05,
    }
    estimator, random = Estimator(gated(one_rod({"g": gauge}), {})), np.random.default_rng(0)
    for k in range(60):
        estimate = estimator.update(
            {"g": [1, 0, 0, 0, 8 * (k >= 40), 0] + 0.05 * random.normal(size=6)}, k / 40
        )
    assert estimate.rods["arm"].sample([0.1]).strains[0, 4] == pytest.approx(8, abs=0.3)

    estimator = Estimator(gated(plain("single_rod"), {}))
    for k, (time, readings, _) in enumerate(simulated("single_rod", 20, rate=6)):
        estimate = estimator.update(
            {"tip": thrown(readings["tip"], random)} if k == 19 else readings, time
        )
    assert estimate.rejected == ("tip",)


@pytest.mark.parametrize("kind", ["position", "pose"])
@pytest.mark.parametrize("sigma", [1e-3, 1e-4])
def test_a_tracker_that_little_else_can_check_is_seldom_rejected(kind, sigma):
    tip = {"type": kind, "part": "arm", "at": "tip", "sigma": sigma, "gate": 0.999}
    gauge = {"type": "strain", "part": "arm", "at": [0.1], "sigma": 0.3}
    estimator, random, count = (
        Estimator(one_rod({"tip": tip, "g": gauge})),
        np.random.default_rng(0),
        0,
    )
    for k in range(300):
        strain = np.array([1, 0, 0, 0, 4 * np.sin(k / 13), 3 * np.cos(k / 9)])
        pose = poses.exp(0.2 * strain) @ poses.exp(sigma * random.normal(size=6))
        readings = {
            "tip": pose if kind == "pose" else pose[:3, 3],
            "g": strain + 0.3 * random.normal(size=6),
        }
        count += bool(estimator.update(readings).rejected)
    assert count <= 2


@BOTH
def test_a_coil_on_a_fixed_base_is_gated_even_when_it_comes_alone(motion):
    coil = {"type": "pose", "part": "arm", "sigma": 1e-3}
    estimator = Estimator(
        gated(one_rod({"foot": coil | {"at": "base"}, "tip": coil | {"at": "tip"}}), motion)
    )
    estimator.update({"foot": np.eye(4), "tip": poses.exp(np.eye(6)[0] * 0.2)}, 0.0)
    assert estimator.update({"foot": poses.exp(np.eye(6)[1] * 0.05)}, 0.01).rejected == ("foot",)
