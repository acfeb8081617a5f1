import numpy as np
import pytest
from mechanics_support import CONTACT, EI, RADIUS, TIP, arc, cantilever, noisy, tendon

from cmrse_ros import Estimator, InputError, Status
from cmrse_ros.estimator.estimate import Estimate, solution_of
from cmrse_ros.estimator.estimator import supervisor_of
from cmrse_ros.simulation.robot import Robot

STAMPS = np.arange(120) / 40
GRATINGS = {"part": "arm", "at": [0.05, 0.15, 0.25, 0.35], "core_radius": 1e-4, "sigma": 1e-5}


def robot(motion=True, sensors=TIP):
    sections = {"sensors": sensors, "actuators": {"t": tendon(), "u": tendon(to=0.2)}}
    return Estimator(cantilever({"model_error": 0.1}, loads=CONTACT, motion=motion, **sections))


def tension(stamp):
    return 3 + np.sin(stamp)


def error(estimate):
    true = arc(tension(estimate.stamp) * RADIUS / EI)
    return np.linalg.norm((estimate.rods["arm"].poses[-1] - true)[:3, 3])


def run(estimator, stamps=STAMPS):
    random = np.random.default_rng(0)
    for stamp in stamps:
        tip = {"tip": noisy(arc(tension(stamp) * RADIUS / EI), random)}
        sensed = tip if estimator.system.sensors else {}
        yield estimator.update({"t": tension(stamp), "u": 0.0, **sensed}, stamp)


def test_filtering_lowers_the_error_and_smoothing_lowers_it_more():
    alone, filtered = (np.mean([error(e) for e in run(robot(m))]) for m in (False, True))
    estimator = robot()
    updates = ((e.stamp, solution_of(e)) for e in run(estimator))
    smoothed = [Estimate(s, stamp) for stamp, s in supervisor_of(estimator).smooth(updates)]
    assert len(smoothed) == len(STAMPS)
    assert np.mean([error(e) for e in smoothed]) < 0.9 * filtered < 0.9 * 0.85 * alone
    assert smoothed[50].loads["contact"].covariance[1, 1] > 0


def test_it_gives_rates():
    rates = [e.rods["arm"].strain_rates[:, 5].mean() for e in run(robot())]
    assert np.abs(rates - np.cos(STAMPS) * RADIUS / EI)[20:].mean() < 0.12


@pytest.mark.parametrize("sensors", [TIP, {}])
def test_a_prediction_follows_the_motion_and_changes_nothing(sensors):
    estimator, twin = robot(sensors=sensors), robot(sensors=sensors)
    last = list(run(estimator))[-1]
    list(run(twin))
    ahead = estimator.predict(last.stamp + 0.1)
    assert ahead.status is Status.OK
    assert (
        error(ahead)
        < 0.003
        < np.linalg.norm((ahead.rods["arm"].poses - last.rods["arm"].poses)[-1, :3, 3])
    )
    assert estimator.predict(last.stamp + 1).status is Status.STALE
    own, other = (next(run(each, [3.0])).rods["arm"].poses for each in (estimator, twin))
    np.testing.assert_allclose(own, other, atol=1e-9)


def test_the_tendons_carry_the_estimate_through_a_dropout():
    estimator = robot()
    seen = list(run(estimator))[-1]
    for stamp in np.arange(3, 5, 0.025):
        hidden = estimator.update({"t": tension(stamp), "u": 0.0}, stamp)
        assert hidden.status is Status.OK
        assert error(hidden) < hidden.rods["arm"].covariances[-1, 1, 1] ** 0.5
    moved = np.linalg.norm((hidden.rods["arm"].poses - seen.rods["arm"].poses)[-1, :3, 3])
    assert error(hidden) < moved / 4  # what is left comes from the noise in the last rates
    assert hidden.rods["arm"].covariances[-1, 1, 1] > 10 * seen.rods["arm"].covariances[-1, 1, 1]


def test_there_is_nothing_to_predict_before_an_update():
    with pytest.raises(InputError, match="call update"):
        robot().predict(1.0)


@pytest.mark.parametrize(
    "sensor",
    [
        {"type": "fbg", **GRATINGS},
        TIP["tip"] | {"type": "position", "sigma": 1e-3},
        {"type": "force", "load": "contact", "sigma": 1e-3},
    ],
)
def test_it_predicts_where_only_statics_tells_the_twist(sensor):
    truth = {"true": {"type": "position", "part": "arm", "at": "tip"}}
    keys = {"sensors": {"s": sensor}, "actuators": {"t": tendon()}, "truth": truth}
    system = cantilever({"nodes": 9}, loads=CONTACT, motion=True, **keys)
    simulated, estimator, random = Robot(system), Estimator(system), np.random.default_rng(0)
    for stamp in STAMPS[:40]:
        estimator.update(simulated.read(stamp, ["s", "t"], random), stamp)
    ahead, true = estimator.predict(1.0), simulated.read(1.0, ["true"], random)["true"]
    assert ahead.status is Status.OK
    assert np.linalg.norm(ahead.rods["arm"].poses[-1, :3, 3] - true) < 0.006
    if sensor["type"] != "force":  # which leaves the filter nothing to run on
        assert (ahead.rods["arm"].strain_rate_covariances[:, 3, 3] > 0).all()
