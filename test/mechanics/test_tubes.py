import pickle

import numpy as np
import pytest
from scipy.integrate import solve_bvp

from cmrse_ros import Estimator, Status, SystemFileError, load_system
from cmrse_ros.common import poses
from support import case, evaluated

GJ, EI, LENGTH = 0.02, 0.026, 0.1
TURN = {"turn": {"type": "turn", "part": "rod", "tube": "inner", "sigma": 0.002}}
SLIDE = {"slide": {"type": "slide", "part": "rod", "tube": "inner", "sigma": 1e-5}}
POINT = {"point": {"type": "position", "part": "rod", "at": "tip", "sigma": 5e-4}}


def pair(curvature, behind=0.0, actuators=TURN, **sections):
    """Two equal tubes. They can snap if `1.14 curvature LENGTH` is over a quarter turn."""
    tube = {
        "length": LENGTH + behind,
        "start": -behind,
        "curved_length": LENGTH,
        "curvature": curvature,
        "stiffness": [GJ, EI, EI],
    }
    rod = {"length": 1.5 * LENGTH, "nodes": 21, "tubes": {"outer": tube, "inner": tube}}
    return load_system({"format": 2, "rods": {"rod": rod}, "actuators": actuators, **sections})


def tip_of(estimate):
    return estimate.rods["rod"].poses[-1]


def spread(estimate):
    return np.trace(estimate.rods["rod"].covariances[-1, :3, :3]) ** 0.5


@pytest.mark.parametrize("behind", [0.0, 0.05])
def test_the_shape_follows_the_pendulum_equation_of_torsion(behind):
    curvature, turn, s = 8.0, 2.0, np.linspace(0, LENGTH, 50)
    apart = solve_bvp(
        lambda _, y: np.array([y[1], curvature**2 * EI / GJ * np.sin(y[0])]),
        lambda a, b: np.array([a[0] - behind * a[1] - turn, b[1]]),
        s,
        np.ones((2, 50)),
    ).sol((s[1:] + s[:-1]) / 2)[0]
    tip = poses.exp(np.eye(6)[3] * turn / 2)  # the two bend in the plane between them
    for own in curvature * np.cos(apart / 2):
        tip = tip @ poses.exp(s[1] * np.array([1, 0, 0, 0, 0, own]))
    found = tip_of(Estimator(pair(curvature, behind)).update({"turn": turn}))
    np.testing.assert_allclose(found[:3, 3], tip[:3, 3], atol=1e-4)
    np.testing.assert_allclose(
        found[:3, :3], (tip @ poses.exp(np.eye(6)[3] * apart[-1] / 2))[:3, :3], atol=0.01
    )


@pytest.mark.parametrize("slide", [0.03, -0.04])
def test_the_rod_ends_with_its_furthest_tube(slide):
    estimate = Estimator(pair(10.0, 0.05, SLIDE)).update({"slide": slide})
    halved, length = max(slide, 0.0), LENGTH + max(slide, 0.0)
    bends = poses.exp(halved * np.array([1, 0, 0, 0, 0, 5])) @ poses.exp(
        LENGTH * np.array([1, 0, 0, 0, 0, 10])
    )
    assert estimate.rods["rod"].arclengths[-1] == pytest.approx(length)
    assert estimate.tube_ends == {"rod": pytest.approx({"outer": LENGTH, "inner": LENGTH + slide})}
    np.testing.assert_allclose(tip_of(estimate), bends, atol=2e-4)


def test_a_slide_beyond_the_rod_is_named():
    estimate = Estimator(pair(10.0, 0.1, SLIDE)).update({"slide": 0.08})
    assert estimate.status is Status.INCONSISTENT
    assert "'slide': it gives a length of 0.18 m" in estimate.misfit


@pytest.mark.parametrize("motion", [False, True])
def test_each_way_round_keeps_its_own_equilibrium_and_a_snap_is_uncertain(motion):
    turns, tips = np.linspace(0, 2 * np.pi, 121), []
    for sign in (1, -1):
        estimator = Estimator(pair(18.0, motion=motion))
        wrapped = (sign * turns + np.pi) % (2 * np.pi) - np.pi
        run = [estimator.update({"turn": turn}, k / 40) for k, turn in enumerate(wrapped)]
        assert {own.status for own in run} == {Status.OK}
        tips.append(np.array([tip_of(own)[:3, 3] for own in run]))
    assert np.linalg.norm(tips[0][60] - tips[1][60]) > 0.04  # both at a half turn
    steps = np.linalg.norm(np.diff(tips[1], axis=0), axis=1)
    snap = int(steps.argmax())
    assert snap > 62
    assert min(spread(run[snap]), spread(run[snap + 1])) > steps[snap] / 3 > spread(run[0])
    np.testing.assert_allclose(tips[1][-1], tips[1][0], atol=1e-4)
    assert spread(run[-1]) == pytest.approx(spread(run[0]), rel=0.1)


@pytest.mark.parametrize("motion", [False, True])
@pytest.mark.parametrize("true_curvature", [16.8, 19.2])
def test_a_sensor_shows_a_snap_that_comes_early_or_late(true_curvature, motion):
    truth, estimator = (
        Estimator(pair(true_curvature)),
        Estimator(pair(18.0, sensors=POINT, motion=motion)),
    )
    errors, statuses = [], []
    for k, turn in enumerate(np.linspace(2, 5.5, 100)):
        true = truth.update({"turn": turn}, k / 40).rods["rod"].poses[:, :3, 3]
        estimate = estimator.update({"turn": turn, "point": true[-1]}, k / 40)
        errors.append(np.linalg.norm(estimate.rods["rod"].poses[:, :3, 3] - true, axis=1).max())
        statuses.append(estimate.status)
    assert statuses.count(Status.OK) > 95
    assert np.sort(errors)[-4] < 0.004
    assert errors[-1] < 0.002


def test_a_long_step_is_followed_and_leaves_the_other_way_round_open():
    slow, sudden = Estimator(pair(18.0)), Estimator(pair(18.0))
    *_, truth = (slow.update({"turn": turn}) for turn in np.linspace(0, 3.4, 12))
    *_, estimate = (sudden.update({"turn": turn}) for turn in (0.0, 3.4))
    np.testing.assert_allclose(tip_of(estimate), tip_of(truth), atol=1e-3)
    assert spread(estimate) > 0.03


def test_a_snap_leaves_the_twist_determined():
    estimator, turns = Estimator(load_system("tubes")), np.linspace(2.5, 4, 16)
    actuators = estimator.system.encoders()
    slides = {"outer": -0.028, "middle": -0.007, "inner": -0.034}
    for turn in turns:
        values = {
            n: slides[a.tube] if a.type == "slide" else turn * (a.tube == "middle")
            for n, a in actuators.items()
        }
        assert estimator.update(values).status is Status.OK


def test_a_negative_curvature_is_a_half_turn():
    document = pair(18.0).model_dump(exclude_unset=True)
    document["rods"]["rod"]["tubes"]["inner"]["curvature"] = -18.0
    flipped, turned = (
        Estimator(load_system(document)).update({"turn": 0.1}),
        Estimator(pair(18.0)).update({"turn": 0.1 - np.pi}),
    )
    np.testing.assert_allclose(tip_of(flipped)[:3, 3], tip_of(turned)[:3, 3], atol=1e-4)
    assert spread(flipped) == pytest.approx(spread(turned), rel=0.02)


def test_a_length_that_would_move_a_sensor_is_refused():
    with pytest.raises(SystemFileError, match=r"that of the furthest tube, 0\.1 m"):
        pair(10.0, sensors={"point": POINT["point"] | {"at": 0.08}})


def test_tubes_bear_a_load_as_one_rod_of_both_stiffnesses():
    loads = {"push": {"part": "rod", "at": "tip", "sigma": 0.5}}
    sensors = {"gauge": {"type": "force", "load": "push", "sigma": 1e-4}}
    system = pair(0.0, 0.05, SLIDE, loads=loads, sensors=sensors)
    estimate = Estimator(system).update({"slide": 0.05, "gauge": [0, 0.1, 0]})
    softness = (0.15**3 - 0.05**3) / (6 * EI) + 0.05**3 / (3 * EI)
    assert tip_of(estimate)[1, 3] == pytest.approx(0.1 * softness, rel=0.02)
    assert estimate.compliance("rod")[1, 1] == pytest.approx(softness, rel=0.02)


def test_the_jacobian_and_the_rates_follow_the_joints():
    system, values, step = (
        pair(10.0, 0.05, TURN | SLIDE, motion={}),
        np.array([1.0, 0.02]),
        np.array([0.01, 2e-4]),
    )
    estimator = Estimator(system)
    run = [
        estimator.update(dict(zip(system.actuators, values + k * step, strict=True)), k / 40)
        for k in range(8)
    ]
    before, now, after = (own.rods["rod"] for own in run[-3:])
    jacobian = pickle.loads(pickle.dumps(run[-2])).jacobian("rod")
    np.testing.assert_allclose(
        jacobian[:3] @ step, (after.poses[-1] - before.poses[-1])[:3, 3] / 2, atol=5e-6
    )
    np.testing.assert_allclose(now.strain_rates, 20 * (after.strains - before.strains), atol=0.5)


@pytest.mark.parametrize(
    ("actuators", "words"),
    [
        ({"a": TURN["turn"] | {"tube": "iner"}}, "has no tube 'iner'"),
        ({"a": SLIDE["slide"] | {"initial": 5}}, r"gives a length of 5\.1 m"),
        (TURN | {"again": TURN["turn"]}, "already has the turn actuator 'turn'"),
        ({"a": {"type": "length", "part": "rod", "sigma": 1e-4}}, "ends with its furthest tube"),
    ],
)
def test_mistakes_are_explained(actuators, words):
    with pytest.raises(SystemFileError, match=words):
        pair(10.0, actuators=actuators)


@pytest.mark.parametrize(
    ("name", "key", "most"),
    [("system", "position_mean", 5.6e-3), ("tracked", "rotation_mean", 0.08)],
)
def test_the_real_robot(name, key, most):
    figures = evaluated(load_system(case("tubes") / f"{name}.yaml"), case("tubes"))
    assert set(figures["status"]) == {"ok"}
    assert figures["truth"]["tip"][key] < most
    assert figures["truth"]["tip"]["position_nees"] < 3
