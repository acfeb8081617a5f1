"""A driven robot is estimated as the static one with its lengths and bases would be."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cmrse_ros import Estimator, ReadingError, System
from cmrse_ros.common import poses
from cmrse_ros.estimator.estimate import solution_of
from cmrse_ros.estimator.estimator import supervisor_of
from cmrse_ros.model.editing import edited

BOTH = pytest.mark.parametrize("motion", [False, {}], ids=["frame by frame", "motion"])
GRATINGS = np.array([0.02, 0.06, 0.1, 0.15, 0.16, 0.175, 0.19])
FIBRE = {"type": "fbg", "part": "arm", "core_radius": 1.5e-4, "center_core": False, "sigma": 3e-6}
TIP = {"type": "pose", "part": "arm", "at": "tip", "sigma": [1e-3] * 3 + [1e-2] * 3}
MOUNT = poses.exp(np.array([0.05, 0, 0.1, 0.1, 0.2, 0.3]))
ACTUATORS = {
    "depth": {"type": "length", "part": "arm", "sigma": 1e-6, "zero": 0.1, "scale": 1e-3},
    "stage": {"type": "slide", "part": "arm", "axis": [0, 2, 0], "sigma": 1e-6},
    "flange": {"type": "pose", "part": "arm", "sigma": 1e-6},
    "spin": {"type": "turn", "part": "arm", "axis": "x", "sigma": 1e-6},
}


def as_keys(pose):
    return {
        "xyz": pose[:3, 3].tolist(),
        "quat": Rotation.from_matrix(pose[:3, :3]).as_quat().tolist(),
    }


def robot(sensor, length=0.2, base=MOUNT, actuators=ACTUATORS, **keys):
    at = GRATINGS - (0.2 - length)
    sensors = {"tip": TIP} if sensor == "tip" else {"fibre": FIBRE | {"at": at[at >= 0].tolist()}}
    rod = {"length": length, "nodes": 11, "base": as_keys(base), "twist": sensor == "tip"}
    return System.model_validate(
        {"format": 2, "rods": {"arm": rod}, "sensors": sensors, "actuators": actuators} | keys
    )


def moment(time, sensor, random=None):
    """Return the readings, the length, the base, and the true tip. The rod is an arc."""
    length, stage, spin = 0.125 + 0.07 * np.sin(1.3 * time), 0.02 * np.sin(time), 0.8 * time
    flange = poses.exp(np.array([0.3, 0.1, 0, 0.2, 0, 0.5]) * np.sin(0.7 * time))
    base = flange @ MOUNT @ poses.exp(stage * np.eye(6)[1]) @ poses.exp(spin * np.eye(6)[3])
    strain = np.array([1, 0, 0, 0, 3 * np.cos(time), 2])
    tip = base @ poses.exp(length * strain)
    readings = {"depth": 1e3 * (length - 0.1), "stage": stage, "flange": flange, "spin": spin}
    noise = np.zeros((7, 6)) if random is None else random.normal(size=(7, 6))
    if sensor == "tip":
        readings["tip"] = tip @ poses.exp(noise[0] * TIP["sigma"])
    else:
        angles = -2 * np.pi / 3 * np.arange(3)
        cores = -1.5e-4 * (strain[5] * np.cos(angles) - strain[4] * np.sin(angles))
        inside = (0.2 - length > GRATINGS)[:, None]  # where the guide keeps it straight
        readings["fibre"] = cores * ~inside + 3e-6 * noise[:, :3]
    return readings, length, base, tip


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize("sensor", ["tip", "fibre"])
def test_it_equals_the_static_system_within_a_tenth_of_a_sigma(sensor, form):
    driven, random = Estimator(robot(sensor, format=form)), np.random.default_rng(0)
    for time in np.arange(0, 5, 0.25):
        readings, length, base, _ = moment(time, sensor, random)
        static = Estimator(robot(sensor, length, base, {}, format=form))
        own = readings[sensor] if sensor == "tip" else readings[sensor][0.2 - length <= GRATINGS]
        if form == 2:
            driven.reset()  # or it would have learnt a qc that the other has not
        a, b = driven.update(readings), static.update({sensor: own})
        assert a.status == b.status == "ok"
        a, b = a.rods["arm"], b.rods["arm"]
        np.testing.assert_allclose(a.arclengths, b.arclengths, atol=1e-12)
        sigmas = [np.sqrt(np.trace(own.covariances[1:, :3, :3], 0, 1, 2)) for own in (a, b)]
        assert (np.linalg.norm((a.poses - b.poses)[1:, :3, 3], axis=1) < 0.1 * sigmas[1]).all()
        assert sigmas[0][-1] == pytest.approx(sigmas[1][-1], rel=0.2)


@BOTH
@pytest.mark.parametrize("sensor", ["tip", "fibre"])
def test_gratings_pass_the_base_without_a_jump_or_a_restart(sensor, motion):
    estimator, random = Estimator(robot(sensor, motion=motion)), np.random.default_rng(0)
    errors, states = [], set()
    for time in np.arange(240) / 40:
        readings, _, _, tip = moment(time, sensor, random)
        estimate = estimator.update(readings, time)
        assert estimate.status == "ok"
        errors.append((estimate.rods["arm"].poses[-1] - tip)[:3, 3])
        states.add(str(solution_of(estimate).link) if time > 0.2 else "")
    limit = 7e-3 if sensor == "tip" else 1e-3 if motion is False else 1.3e-3
    assert np.abs([errors[1:], np.diff(errors, axis=0)]).max() < limit
    assert states == {"", "None" if motion is False else "Link.TRACKING"}


def test_predictions_and_smoothing_follow_the_actuators():
    estimator, predictor, errors = *(Estimator(robot("fibre", motion={})) for _ in range(2)), []

    def updates():
        for time in np.arange(80) / 40:
            readings, length, _, tip = moment(time, "fibre")
            estimate = estimator.update(readings, time)
            later = moment(time + 0.05, "fibre")[3]
            predictor.update(readings, time)
            ahead = predictor.predict(time + 0.05).rods["arm"].poses[-1]
            errors.append([np.linalg.norm((own - later)[:3, 3]) for own in (tip, ahead)])
            assert estimate.rods["arm"].strain_rates.shape == (11, 6)
            yield (length, tip), solution_of(estimate)

    for (length, tip), solution in supervisor_of(estimator).smooth(updates()):
        assert solution.posterior.arclengths[-1] == pytest.approx(length)
        np.testing.assert_allclose(solution.posterior.state.poses[-1], tip, atol=1e-2)
    held, predicted = np.mean(errors[10:], axis=0)
    assert predicted < 0.15 * held


@BOTH
@pytest.mark.parametrize(
    ("name", "sigma", "node", "axis"),
    [("depth", 0.02, -1, 0), ("stage", 0.02, 0, 1), ("spin", 0.2, 0, 3), ("flange", 0.2, 0, 5)],
)
def test_an_actuators_sigma_reaches_the_covariance(name, sigma, node, axis, motion):
    estimator = Estimator(
        edited(robot("fibre", motion=motion), {("actuators", name, "sigma"): sigma})
    )
    for time in np.arange(20) / 40:
        covariances = estimator.update(moment(0, "fibre")[0], time).rods["arm"].covariances
    # The past averages part of an encoder's noise away, most of all that of a length.
    least = 0.94 if motion is False else 0.65 if name == "depth" else 0.9
    assert least < covariances[node, axis, axis] ** 0.5 / sigma < 1.06


@BOTH
@pytest.mark.parametrize("name", ACTUATORS)
def test_a_silent_actuator_makes_it_less_sure_and_then_stale(name, motion):
    estimator, twin, estimates = *(Estimator(robot("fibre", motion=motion)) for _ in range(2)), []
    for k in range(40):
        readings = moment(k / 40, "fibre")[0]
        if k <= 28:
            heard = twin.update(readings, k / 40)
        readings[name] = readings[name] * np.nan if 20 <= k < 35 else readings[name]
        estimates.append(estimator.update(readings, k / 40))
    assert [estimates[k].status for k in (19, 28, 31, 35)] == ["ok", "ok", "stale", "ok"]
    assert f"actuator '{name}' has been silent" in estimates[31].undetermined[0]
    before, after = (
        e.rods["arm"].covariances.diagonal(0, 1, 2)[:, :6] for e in (heard, estimates[28])
    )
    assert (after / before).max() > 4


def test_what_is_wrong_with_an_actuator_is_named():
    estimator, readings = Estimator(robot("tip")), moment(0, "tip")[0]
    estimate = estimator.update({"tip": readings["tip"]})
    assert (estimate.status, estimate.undetermined[0]) == (
        "stale",
        "actuator 'depth' has had no reading",
    )
    for depth in (150, -150):
        estimate = estimator.update(readings | {"depth": depth})
        assert (estimate.status, estimate.misfit[:16]) == ("inconsistent", "actuator 'depth'")
    for bad in ("far", np.inf, [1, 2]):
        with pytest.raises(ReadingError, match=r"actuator 'depth'.*(one number|NaN)"):
            estimator.update(readings | {"depth": bad})
    with pytest.raises(ReadingError, match="did you mean 'depth'"):
        estimator.update({"dept": 1})
    assert estimator.update(readings | {"depth": np.array([25])}).status == "ok"


@BOTH
def test_a_joint_ties_a_rod_to_the_world(motion):
    pivot = {
        "a": {"part": "arm", "at": "base"},
        "b": {"part": "world", "offset": {"xyz": [1, 2, 3]}},
    }
    system = System.model_validate(
        {
            "motion": motion,
            "rods": {
                "arm": {
                    "length": 0.2,
                    "nodes": 6,
                    "fixed": ["base_strain"],
                    "qc": [0.02] * 3 + [1] * 3,
                }
            },
            "joints": {"pivot": pivot | {"type": "spherical", "sigma": 1e-4}},
            "sensors": {"tip": TIP},
        }
    )
    estimator = Estimator(system)
    for time in np.arange(20) / 40:
        base = poses.make_pose(poses.exp(time * np.ones(6))[:3, :3], np.array([1.0, 2, 3]))
        estimate = estimator.update({"tip": base @ poses.exp(0.2 * np.eye(6)[0])}, time)
    assert (estimate.status, list(estimate.bodies)) == ("ok", [])
    np.testing.assert_allclose(estimate.rods["arm"].poses[0], base, atol=0.01)
    np.testing.assert_allclose(estimate.rods["arm"].poses[0, :3, 3], [1, 2, 3], atol=1e-4)


@BOTH
def test_a_rod_that_is_barely_out_is_determined_by_its_first_grating(motion):
    estimator = Estimator(robot("fibre", actuators={"depth": ACTUATORS["depth"]}, motion=motion))
    statuses = [
        estimator.update({"depth": mm - 100, "fibre": np.zeros((7, 3))}, k / 10).status
        for k, mm in enumerate([5, 12, 16, 20, 24])
    ]
    assert statuses == ["unobservable"] + ["ok"] * 4
