import numpy as np
import pytest

from cmrse_ros import Estimator, Status, SystemFileError, load_system
from cmrse_ros.common import poses

SIGMA = np.repeat([5e-4, 5e-3], 3)
COIL = {"type": "pose", "at": "tip", "sigma": SIGMA.tolist()}
JOINTS = {
    "left_grip": {
        "a": {"part": "left", "at": "tip"},
        "b": {"part": "cup", "offset": {"xyz": [-0.02, 0, 0]}},
    },
    "right_grip": {
        "a": {"part": "right", "at": "tip"},
        "b": {"part": "cup", "offset": {"xyz": [0.02, 0, 0], "rpy": [0, 0, np.pi]}},
    },
}
SWITCHES = {side: {"type": "switch", "holds": f"{side}_grip"} for side in ("left", "right")}
ON_THE_CUP = {"cup_coil": COIL | {"part": "cup", "at": None}}


def arms(joints=JOINTS, actuators=SWITCHES, *, elastic=False, tracked=False, **sections):
    rod = {"length": 0.2, "nodes": 7} | ({"stiffness": [0.3, 0.4, 0.4]} if elastic else {})
    rods = {"left": rod, "right": rod | {"base": {"xyz": [0.44, 0, 0], "rpy": [0, 0, np.pi]}}}
    sensors = {f"{side}_coil": COIL | {"part": side} for side in rods} | (
        ON_THE_CUP if tracked else {}
    )
    bodies = {"cup": {"mass": 0.01}} if joints or tracked else {}
    document = {
        "format": 2,
        "rods": rods,
        "bodies": bodies,
        "joints": joints,
        "sensors": sensors,
        "gravity": [0, 0, -9.81],
    }
    return load_system(document | {"actuators": actuators} | sections)


def coils(random, *, apart=0.0, tracked=False):
    """The right arm bends away by `apart` radians."""
    found = {
        "left_coil": poses.exp(0.2 * np.eye(6)[0]),
        "right_coil": poses.exp(0.44 * np.eye(6)[0])
        @ poses.exp(np.pi * np.eye(6)[5])
        @ poses.exp(np.array([0.2, 0, 0, 0, apart, 0])),
    } | ({"cup_coil": poses.exp(0.22 * np.eye(6)[0])} if tracked else {})
    return {name: pose @ poses.exp(random.normal(size=6) * SIGMA) for name, pose in found.items()}


@pytest.mark.parametrize("motion", [False, True])
@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("tracked", [False, True])
def test_each_change_gives_the_fixed_description_at_once(motion, elastic, tracked):
    random, time = np.random.default_rng(0), 0.0
    estimator = Estimator(arms(elastic=elastic, tracked=tracked, motion=motion))
    for left, right in ((1, 0), (1, 1), (0, 1), (0, 0), (1, 0)):
        joints = {name: JOINTS[name] for name, on in zip(JOINTS, (left, right), strict=True) if on}
        fixed = Estimator(arms(joints, {}, elastic=elastic, tracked=tracked, motion=motion))
        for k in range(6):
            readings, time = coils(random, tracked=tracked), time + 0.025
            ours = estimator.update(
                readings | ({} if k else {"left": left, "right": bool(right)}), time
            )
            its = fixed.update(readings, time)
            assert ours.status is its.status is Status.OK
            assert ours.open_joints == tuple(name for name in JOINTS if name not in joints)
            assert ours.released == (() if its.bodies else ("cup",))
            assert ours.iterations < 8 or time < 0.03
            for name, rod in its.rods.items():
                np.testing.assert_allclose(
                    ours.rods[name].poses[:, :3, 3], rod.poses[:, :3, 3], atol=3e-4 if k else 3e-5
                )
                np.testing.assert_allclose(
                    *(np.trace(r.covariances[3, :3, :3]) for r in (ours.rods[name], rod)),
                    rtol=0.2 if k else 0.03,
                )
            for name, body in its.bodies.items():
                np.testing.assert_allclose(
                    ours.bodies[name].pose[:3, 3], body.pose[:3, 3], atol=3e-4
                )


@pytest.mark.parametrize("motion", [False, True])
def test_a_released_body_is_undetermined_until_another_arm_takes_it_elsewhere(motion):
    estimator, random = Estimator(arms(motion=motion)), np.random.default_rng(0)
    estimator.update(coils(random) | {"left": 1, "right": 0}, 0.0)
    for k in range(1, 41):
        estimate = estimator.update(coils(random, apart=k / 40) | {"left": 0}, k / 40)
        assert estimate.status is Status.OK
        assert "body 'cup'" in estimate.undetermined[0]
        assert estimate.bodies["cup"].covariance[0, 0] > 1
    estimate = estimator.update((readings := coils(random, apart=1.0)) | {"right": 1}, 41 / 40)
    assert (estimate.status, estimate.undetermined) == (Status.OK, ())
    assert estimate.iterations < 5
    np.testing.assert_allclose(
        estimate.bodies["cup"].pose[:3, 3],
        (readings["right_coil"] @ [0.02, 0, 0, 1])[:3],
        atol=2e-3,
    )


@pytest.mark.parametrize("motion", [False, True])
@pytest.mark.parametrize("elastic", [False, True])
def test_a_grip_that_slips_is_named(motion, elastic):
    estimator, random = (
        Estimator(arms(elastic=elastic, tracked=True, motion=motion)),
        np.random.default_rng(0),
    )
    for k in range(50):
        readings = coils(random, tracked=True) | {"left": 1, "right": 0}
        readings["cup_coil"][2, 3] -= 1e-3 * np.clip(k - 10, 0, 20)
        estimate = estimator.update(readings, k / 40)
    assert estimate.status is Status.INCONSISTENT
    assert "joint 'left_grip'" in estimate.misfit


def test_a_coil_that_is_off_between_two_closed_grips_is_still_blamed():
    estimator, random = Estimator(arms(tracked=True)), np.random.default_rng(0)
    for k in range(20):
        readings = coils(random, tracked=True) | {"left": 1, "right": 1}
        readings["cup_coil"][2, 3] -= 0.02
        estimate = estimator.update(readings, k / 40)
    assert "sensor 'cup_coil'" in estimate.misfit


def test_a_switch_that_has_never_been_read_makes_the_estimate_stale():
    estimate = Estimator(arms()).update(coils(np.random.default_rng(0)) | {"left": 1})
    assert (estimate.status, estimate.undetermined[0]) == (
        Status.STALE,
        "actuator 'right' has had no reading",
    )


@pytest.mark.parametrize(
    ("holds", "words"),
    [("left_grp", "did you mean 'left_grip'"), ("right_grip", "switched by 'left'")],
)
def test_mistakes_are_explained(holds, words):
    with pytest.raises(SystemFileError, match=words):
        arms(actuators=SWITCHES | {"left": {"type": "switch", "holds": holds}})


def test_a_switch_says_nothing_of_the_shape():
    assert (
        Estimator(arms(elastic=True)).update({"left": 1, "right": 0}).status is Status.UNOBSERVABLE
    )
