from functools import cache

import numpy as np
import pytest

import support
from cmrse_ros import Estimator, InputError, System, load_system
from cmrse_ros.common import poses
from cmrse_ros.simulation.robot import PERIOD, Robot
from support import SHIPPED, changed, current_config, one_rod, shipped, simulated

RANDOM = np.random.default_rng(0)
CYCLE = np.arange(0, PERIOD, 0.25)
CLOSED_LOOPS = "prototype", "bridge", "stewart_gough", "reconfigurable_parallel"


def current(name):
    return load_system(current_config(name))


@cache
def followed(name):
    """Return a shipped robot, and its truth entries at the ends of its joints."""
    system = current(name)
    ends = {
        f"{n}_{side}": {"type": "pose", **end.model_dump()}
        for n, joint in system.joints.items()
        for side in "ab"
        if not system.is_world((end := getattr(joint, side)).part)
    }
    if system == shipped(name) and name not in CLOSED_LOOPS:
        return support.robot(name), {}
    return Robot(system.changed({f"truth.{key}": end for key, end in ends.items()})), ends


@pytest.mark.parametrize("name", SHIPPED)
def test_each_shipped_system_moves_and_is_tracked(name):
    system, random = current(name), np.random.default_rng(0)
    robot = followed(name)[0]
    estimator, (key, entry) = Estimator(system), next(iter(system.truth.items()))
    errors, positions = [], []
    for time in np.arange(160) / 20:
        readings = robot.read(time, [*system.sensors, *system.actuators, key], random)
        true = readings.pop(key)
        estimate = estimator.update(readings, time)
        assert estimate.status == "ok"
        if part := estimate.rods.get(entry.part):
            pose = part.sample(system.locate(entry, part.arclengths[-1])).poses[0]
        else:
            pose = estimate.bodies[entry.part].pose
        positions.append(true[:3, 3] if true.ndim == 2 else true)
        errors.append(np.linalg.norm(pose[:3, 3] - positions[-1]))
    assert system.format == 2
    assert np.ptp(positions, axis=0).max() > (0.03 if system.actuators else 3e-3)
    assert np.mean(errors) < 2.5e-3


@pytest.mark.parametrize("name", CLOSED_LOOPS)
def test_the_truth_keeps_its_joints_closed(name):
    joints, (robot, truth) = current(name).joints, followed(name)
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
    with pytest.raises(InputError, match="cannot close"):
        Robot(shipped("prototype").changed({"rods.right.base.xyz": (0, 0, -2)}))


@pytest.mark.parametrize("at", ["base", "tip"])
def test_a_rod_with_a_free_base_stays_where_the_file_puts_it(at):
    system = one_rod({"coil": {"type": "pose", "part": "arm", "at": at, "sigma": 1e-3}}, fixed=[])
    reading = Robot(system).read(3.0, ["coil"], np.random.default_rng(0))["coil"]
    assert np.linalg.norm(reading[:3, 3]) < 0.21


def test_raw_readings_place_the_base_as_the_file_says():
    late = {"part": "arm", "sigma": 1e-3, "delay": 0.2}
    origin = {"xyz": [0.1, 0.2, 0.3], "rpy": [0.3, 0, 1]}
    actuators = {
        "stage": late | {"type": "slide", "axis": "y", "zero": 0.3, "scale": -1e-3},
        "carrier": late | {"type": "pose", "origin": origin, "delay": -0.1},
        "tilt": late | {"type": "turn", "axis": "z", "zero": 1.0, "scale": 2.0},
    }
    system = one_rod({}, base={"xyz": [0, 0, 0.1], "rpy": [0, 0.5, 0]})
    truth = {"foot": {"type": "pose", "part": "arm", "at": "base", "delay": 0.5}}
    system = changed(system, actuators=actuators, truth=truth)
    robot = Robot(system)
    stage, tilt = robot.read(2.2, ["stage", "tilt"], RANDOM, 0.0).values()
    expected = (
        system.actuators["carrier"].origin.matrix()
        @ robot.read(1.9, ["carrier"], RANDOM, 0.0)["carrier"]
        @ system.rods["arm"].base.matrix()
        @ poses.exp(np.array([0, 0.3 - 1e-3 * stage, 0, 0, 0, 0]))
        @ poses.exp(np.array([0, 0, 0, 0, 0, 1 + 2 * tilt]))
    )
    np.testing.assert_allclose(robot.read(2.5, ["foot"], RANDOM)["foot"], expected, atol=1e-9)
    noisy = [robot.read(2.2, ["stage"], RANDOM)["stage"] for _ in range(500)]
    assert np.std(noisy) == pytest.approx(1.0, rel=0.15)  # in its own millimetres


def test_places_ride_with_the_needle_through_its_base():
    truth = {"mark": {"type": "position", "part": "needle", "at": 0.1}}
    truth["strain"] = {"type": "strain", "part": "needle", "at": ["base", "tip"]}
    system = changed(current("needle"), truth=truth)
    robot, out = Robot(system), []
    for time in CYCLE:
        depth, fibre, mark, strain = robot.read(
            time, ["depth", "fibre", *truth], RANDOM, 0
        ).values()
        at = np.array(system.sensors["fibre"].at) - (0.2 - depth)
        np.testing.assert_array_equal(fibre.any(axis=1), at >= 0)
        expected = depth - 0.1 if depth > 0.1 else np.nan
        np.testing.assert_allclose(np.linalg.norm(mark), expected, rtol=0.02)
        assert strain[:, 4:].all()
        assert not strain[:, 3].any()  # twist: false
        out.append((at >= 0).sum())
    assert np.ptp(out) >= 6
    assert {-1, 1} <= set(np.sign(np.diff(out)))


def test_tubes_stay_in_order_and_within_reach():
    system, robot = shipped("tubes"), support.robot("tubes")
    values = np.array([[*robot.read(t, system.actuators, RANDOM, 0).values()] for t in CYCLE])
    ends = np.array([system.tube_ends("cannula", own) for own in values])
    assert np.diff(ends, prepend=0.0).min() > 0.02
    assert ends.max() <= system.rods["cannula"].length
    assert np.ptp(ends, axis=0).min() > 0.02
    assert np.ptp(values[:, 1::2], axis=0).min() > 1


def test_actuators_that_work_against_each_other_and_far_from_the_longest():
    rods = {
        "short": {"length": 0.1, "nodes": 5},
        "long": {"length": 0.3, "nodes": 5, "base": {"xyz": [0, 0.03, 0]}},
    }
    joint = {
        "a": {"part": "long", "at": "tip"},
        "b": {"part": "short", "at": "tip", "offset": {"xyz": [0, 0.03, 0]}},
    }
    actuators = {f"{n}_feed": {"type": "length", "part": n, "sigma": 1e-4} for n in rods}
    actuators["stage"] = {"type": "slide", "part": "long", "axis": "x", "sigma": 1e-4}
    robot = Robot(
        System.model_validate({"rods": rods, "joints": {"j": joint}, "actuators": actuators})
    )
    short, long, stage = np.transpose(
        [list(robot.read(time, actuators, RANDOM, 0).values()) for time in CYCLE]
    )
    assert np.ptp(short) > 0.005
    assert short.max() <= 0.1
    assert np.abs(long + stage - short).max() < 0.04  # so the rods bend by little over a radian


@pytest.mark.parametrize("axes", [["x", "y", "z"], ["y", "z", "rx", "ry", "rz"]])
def test_a_pivot_and_a_slider_on_the_world(axes):
    ends = {
        "a": {"part": "arm", "at": "base"},
        "b": {"part": "world", "offset": {"xyz": [0, 0, 0.1]}},
    }
    system = System.model_validate(
        {
            "rods": {"arm": {"length": 0.2, "nodes": 6, "fixed": []}},
            "joints": {"port": ends | {"axes": axes}},
            "truth": {"foot": {"type": "pose", "part": "arm", "at": "base"}},
        }
    )
    robot, port = Robot(system), system.joints["port"]
    feet = np.array([robot.read(time, ["foot"], RANDOM)["foot"] for time in CYCLE])
    gaps = np.abs(poses.log(poses.inverse(port.b.offset.matrix()) @ feet)).max(axis=0)
    assert gaps[port.weights() > 0].max() < 1e-4
    assert 0.005 < gaps[port.weights() == 0].max() < 0.5
