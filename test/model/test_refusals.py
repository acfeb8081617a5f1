"""One wrong key in a shipped system is refused under that key's name, with its cure."""

import re
from functools import cache

import pytest

from cmrse_ros import SystemFileError, load_system

CELL = {"type": "force", "part": "arm", "at": "base", "sigma": 0.1}
REFUSALS = {
    "needle": [
        ("actuators.depth.axis", "x", "has no effect on a length"),
        ("actuators.depth.index", 0, "needs 'topic'"),
        ("actuators.depth.part", "neddle", "did you mean 'needle'"),
        ("actuators.depth.topic", "sensors/fibre", "is taken by 'fibre'"),
        ("actuators.spin.axis", None, "give one in the base's frame"),
        ("actuators.spin.axis", [0, 0, 0], "must not be zero"),
        ("rods.needle.nodes", [0, 0.1, 0.10001, 0.2], "must rise in steps"),
        ("rods.needle.tip", {}, "add 'tip_pose' to 'fixed'"),
        ("rods.needle.base", {"rpy": [0, 0, 0], "quat": [0, 0, 0, 1]}, "beside 'quat'"),
        ("sensors.fibre.gain", 100, "give a number near 1"),
        ("sensors.fibre.gate", 99.9, "give a probability"),
        ("sensors.fibre.sigma", "message", "only poses and points bring a covariance"),
        ("sensors.fibre.SIGMA", 1e-5, "is given twice"),
    ],
    "flange": [("actuators.arm.at", "tip", "has no effect on an actuator")],
    "prototype": [
        ("frame", "platform", "is also the TF frame of a body"),
        ("sensors.tool.at", 0.1, "only a rod has an arclength"),
        ("sensors.tool.aurora.channel", 2, "the two coils of a connector are 0 and 1"),
        ("sensors.tool.aurora.rom", " ", "is not a path"),
    ],
    "stewart_gough": [("joints.leg0_tip.axes", ["x"], "beside 'type'")],
    "two_segment": [
        ("actuators.long0.radius", -0.008, "must not be negative"),
        ("actuators.long0.stretch", 1e-3, "has no effect on a tension"),
        ("rods.arm.sections", {"to": 0.1}, "give a list from the base on"),
        ("rods.arm.discs", [0.2, 0.1], "must rise from the base on"),
        ("truth.true_contact.part", "arm", "'loads' gives the place"),
        ("truth.true_contact.load", None, "name a load"),
        ("truth.cell", CELL, "the truth of a force names its load"),
    ],
    "prototype_tendons": [
        ("sensors.cell", CELL | {"part": "platform", "at": None}, "inside a rod")
    ],
    "touch": [
        ("loads.finger.at", [0.1, 0.2, "tip"], "the two ends of a stretch"),
        ("loads.finger.sigma", [1] * 6, "a moment would hide where the force acts"),
        ("loads.finger.offset", {"xyz": [0, 0.01, 0]}, "needs one place"),
    ],
    "tubes": [
        ("actuators.inner_turn.axis", "x", "stands beside 'tube'"),
        ("rods.cannula.discs", 5, "does not apply to a rod of 'tubes'"),
        ("rods.cannula.fixed", [], "tubes are held at their base alone"),
        ("rods.cannula.tubes.inner.curved_length", 1, "must not exceed 'length'"),
        ("rods.cannula.tubes.inner.stiffness", [1, 1, 2], "a tube is round"),
    ],
    "soft_arm": [
        ("actuators.upper0.area", 300, "looks like square millimetres"),
        ("sensors.hand_rate.axes", ["x"], "fewer than three"),
        ("sensors.hand_rate.bias", [0, 0], "has 2 numbers"),
        ("sensors.hand.topic", "elbow/imu", "is taken by 'elbow'"),
        ("truth.rate", {"type": "gyroscope", "part": "arm", "at": "tip"}, "cannot be scored"),
    ],
    "handover": [
        ("actuators.left_gripper.holds", "left_gip", "did you mean 'left_grip'"),
        ("actuators.right_gripper.holds", "left_grip", "is switched by 'left_gripper' already"),
    ],
}
shipped = cache(load_system)


@pytest.mark.parametrize(
    ("name", "key", "value", "words"),
    [(name, *row) for name, rows in REFUSALS.items() for row in rows],
)
def test_a_wrong_key(name, key, value, words):
    with pytest.raises(SystemFileError, match=f"^{re.escape(key)}.*{words}"):
        shipped(name).changed({key: value})


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("soft_arm", {"motion": None}, "elbow_acceleration.type: .*add 'motion: {}'"),
        ("soft_arm", {"gravity": None}, "elbow_acceleration.type: .*add 'gravity: "),
        ("needle", {"rods.needle.fixed": []}, "spin.part: .*nothing can move it"),
        ("prototype", {"rods.left.fixed": []}, "left.base_sigma: .*add 'base_pose'"),
        (
            "needle",
            {"actuators.spin.topic": "/joint_states", "actuators.spin.index": 0},
            "spin.index: 'depth' has the same topic",
        ),
    ],
)
def test_a_key_that_needs_another(name, changes, words):
    with pytest.raises(SystemFileError, match=words):
        shipped(name).changed(changes)
