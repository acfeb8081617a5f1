import numpy as np
import pytest
from mechanics_support import LENGTH, TIP, arc, cantilever, noisy

from cmrse_ros import Estimator, Status, SystemFileError, load_system
from cmrse_ros.common import poses
from support import case, evaluated

AT_TIP = {"part": "arm", "at": "tip"}
GYRO = {"gyro": {"type": "gyroscope", "sigma": 0.01, **AT_TIP}}
ACCELEROMETER = {"accel": {"type": "accelerometer", "sigma": 0.03, **AT_TIP}}
HANGING = [9.81, 0, 0]
RODS = [{"stiffness": None}, {}]


def curvature(time):
    return 1.5 * np.sin(4 * time)


def swing(rod, sensors, seconds, is_hidden, gyro=lambda time, rate: rate):
    """Yield the time, the estimate and the tip's error. The gyroscope is out of phase with the tracker."""
    estimator, random = (
        Estimator(cantilever(rod, sensors=sensors, motion={})),
        np.random.default_rng(0),
    )
    for k in range(round(100 * seconds)):
        time, readings = k / 100, {}
        if k % 2 and "gyro" in sensors:
            rate = np.array([0, 0, LENGTH * 6 * np.cos(4 * time)]) + 0.01 * random.normal(size=3)
            readings["gyro"] = gyro(time, rate)
        elif k % 4 == 0 and not is_hidden(time):
            readings["tip"] = noisy(arc(curvature(time)), random)
        estimate = estimator.update(readings, time) if readings else estimator.predict(time)
        tip = estimate.rods["arm"].poses[-1]
        yield time, estimate, np.linalg.norm((tip - arc(curvature(time)))[:3, 3])


@pytest.mark.parametrize("rod", RODS)
def test_a_biased_gyroscope_carries_the_estimate_through_a_gap(rod):
    def in_gap(sensors):
        run = swing(rod, sensors, 3, lambda time: time > 2, lambda _, rate: rate + 0.03)
        return [(estimate.status, error) for time, estimate, error in run if time > 2]

    (statuses, errors), (alone, errors_alone) = (
        zip(*in_gap(s), strict=True) for s in (TIP | GYRO, TIP)
    )
    assert (set(statuses), alone[-1]) == ({Status.OK}, Status.STALE)
    assert np.mean(errors) < 0.25 * np.mean(errors_alone)


def test_a_gyroscope_alone_does_not_vouch_for_the_shape_for_long():
    run = list(swing(RODS[0], TIP | GYRO, 6.5, lambda time: not 0 <= time < 0.5))
    assert run[-1][1].status is not Status.OK
    for _, estimate, error in run:
        assert error < 4 * np.trace(estimate.rods["arm"].covariances[-1, :3, :3]) ** 0.5


def test_a_spike_of_a_gyroscope_leaves_no_trace():
    run = list(
        swing(
            RODS[0], TIP | GYRO, 2, lambda _: False, lambda time, rate: rate + 30 * (time == 1.01)
        )
    )
    assert {estimate.status for _, estimate, _ in run} == {Status.OK}
    assert max(error for time, _, error in run if time > 0.5) < 0.012


def test_a_gyroscope_with_the_wrong_sign_is_named():
    run = list(swing(RODS[0], TIP | GYRO, 3, lambda _: False, lambda _, rate: -rate))[100:]
    wrong = [error for _, estimate, error in run if estimate.status is Status.OK and error > 0.015]
    assert wrong == []
    assert all("'gyro'" in estimate.misfit for _, estimate, _ in run)


def test_an_accelerometer_gives_the_tilt_but_not_in_a_jolt():
    estimator = Estimator(cantilever(sensors=ACCELEROMETER, gravity=HANGING, motion={}))
    random, run = np.random.default_rng(0), []
    for k in range(150):
        reading = -np.array(HANGING) @ arc(1.0)[:3, :3] + 0.03 * random.normal(size=3)
        run.append(
            estimator.update({"accel": reading + 2.0 * (100 <= k < 110) * np.eye(3)[1]}, k / 100)
        )
    angles = [poses.log(own.rods["arm"].poses[-1])[5] for own in run]
    np.testing.assert_allclose(angles[50:], LENGTH, atol=0.04)
    assert {own.rejected for own in run[100:110]} == {("accel",)}
    assert (run[99].status, run[99].rejected) == (Status.OK, ())


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"sensors": GYRO}, "add 'motion"),
        ({"sensors": ACCELEROMETER, "motion": {}}, "add 'gravity"),
    ],
)
def test_what_an_imu_needs_is_named(sections, words):
    with pytest.raises(SystemFileError, match=words):
        load_system({"format": 2, "rods": {"arm": {"length": 0.2, "nodes": 5}}, **sections})


def test_the_soft_arm_does_without_headings():
    document = load_system(case("soft_arm") / "system.yaml").model_dump(exclude_unset=True)
    for sensor in document["sensors"].values():
        sensor["heading"] = False
    figures = evaluated(load_system(document), case("soft_arm"))
    assert set(figures["status"]) == {"ok"}
    assert np.mean([own["position_mean"] for own in figures["truth"].values()]) < 2.5e-3


@pytest.mark.parametrize("motion", [False, True])
@pytest.mark.parametrize(
    "fault", [lambda own: own * [1, -1, -1], lambda own: own * [-1, -1, 1], lambda _: np.eye(3)]
)
def test_an_orientation_that_flips_or_is_lost_is_not_believed(fault, motion):
    sensors = {"imu": {"type": "orientation", "sigma": 0.01, **AT_TIP}}
    estimator, random = (
        Estimator(cantilever(sensors=sensors, motion=motion)),
        np.random.default_rng(0),
    )
    for k in range(20):
        reading = noisy(arc(2.0), random)[:3, :3]
        estimate = estimator.update({"imu": fault(reading) if 8 <= k < 13 else reading}, k / 40)
        assert estimate.rejected == ("imu",) * (8 <= k < 13)
        if estimate.status is Status.OK:
            np.testing.assert_allclose(estimate.rods["arm"].poses[-1], arc(2.0), atol=0.1)
    assert estimate.status is Status.OK


def test_a_gyroscope_that_drops_to_zero_does_not_carry_the_estimate():
    run = list(
        swing(
            RODS[0],
            TIP | GYRO,
            2.2,
            lambda time: time > 1.5,
            lambda time, rate: rate * (time < 1.6),
        )
    )
    assert (run[-1][1].status, run[-1][1].rejected) == (Status.STALE, ("gyro",))


def test_an_accelerometer_that_reads_in_g_is_explained():
    estimator = Estimator(cantilever(sensors=ACCELEROMETER, gravity=HANGING, motion={}))
    *_, estimate = (
        estimator.update({"accel": [-1, 0.01 * np.sin(k), 0]}, k / 10) for k in range(15)
    )
    assert estimate.status is not Status.OK
    assert "m/s^2 and not g" in estimate.warnings[0]
