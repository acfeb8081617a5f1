import numpy as np
import pytest
from mechanics_support import CONTACT, EI, RADIUS, TIP, arc, cantilever, noisy, tendon

from cmrse_ros import Estimator, Status, load_system
from cmrse_ros.model import defaults
from support import case, evaluated


def run(estimator, count, true_stiffness=EI, seed=0):
    random = np.random.default_rng(seed)
    for tension in 4 + 2 * np.sin(np.arange(count) / 10):
        tip = noisy(arc(tension * RADIUS / true_stiffness), random)
        yield estimator.update({"t": tension, "tip": tip})


def robot(**rod):
    return Estimator(cantilever(rod, sensors=TIP, actuators={"t": tendon()}, loads=CONTACT))


def test_a_robot_that_obeys_its_statics_is_trusted_and_shows_no_contact():
    estimates = list(run(robot(), 200))
    assert estimates[0].model_error == defaults.FIRST_MODEL_ERROR
    assert estimates[-1].model_error < 2 * defaults.LEAST_MODEL_ERROR
    assert np.mean([e.loads["contact"].significant for e in estimates]) < 0.03


def test_a_wrong_stiffness_does_not_pass_for_contact():
    estimates = list(run(robot(), 200, 1.4 * EI))
    assert estimates[-1].model_error > 0.15
    assert np.mean([e.loads["contact"].significant for e in estimates]) < 0.05


def test_a_sudden_error_of_the_model_is_not_blamed_on_the_sensor():
    estimator = robot()
    list(run(estimator, 100))
    for estimate in run(estimator, 5, 2 * EI):
        assert (estimate.status, estimate.rejected) == (Status.OK, ())
        assert estimate.fits["tip"] < 2


def test_a_wild_reading_is_rejected_and_teaches_nothing():
    estimator = robot()
    before = list(run(estimator, 100))[-1]
    wild = arc(2.0)
    wild[0, 3] += 0.3
    assert estimator.update({"t": 3.0, "tip": wild}).rejected == ("tip",)
    assert next(run(estimator, 1)).model_error == pytest.approx(before.model_error, rel=0.25)


def test_the_files_value_is_the_least_and_a_reset_returns_to_it():
    estimator = robot(model_error=0.1)
    assert min(e.model_error for e in run(estimator, 60)) == 0.1
    assert list(run(estimator, 20, 2 * EI))[-1].model_error > 0.2
    estimator.reset()
    assert next(run(estimator, 1)).model_error == 0.1


def test_tendons_do_little_harm_on_a_real_robot_that_swings_fast():
    def error(name):
        truth = evaluated(load_system(case("swing_fast") / name), case("swing_fast"))["truth"]
        return np.mean([own["position_mean"] for own in truth.values()])

    assert max(error("tensions.yaml"), error("encoders.yaml")) < 1.05 * error("system.yaml")
