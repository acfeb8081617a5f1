import copy
import pickle

import numpy as np
import pytest

from cmrse_ros import Estimator, evaluate, replay, simulate
from support import changed, shipped, simulated


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def numbers(estimate):
    found = [estimate.cost, estimate.stamp, *estimate.fits.values()]
    for name, rod in estimate.rods.items():
        found += [*rod.sample([0.013]), rod.covariances, rod.strain_rates]
        found += [estimate.jacobian(name)] if estimate.loads else []
    found += [own for body in estimate.bodies.values() for own in (body.pose, body.twist)]
    return found + [load.wrench for load in estimate.loads.values()]


@pytest.mark.parametrize(
    ("name", "motion"), [("prototype", {}), ("two_segment", False), ("needle", {})]
)
def test_a_copy_has_the_same_numbers(name, motion):
    estimator = Estimator(changed(shipped(name), motion=motion))
    for time, readings, _ in simulated(name, 3):
        estimate = estimator.update(readings, time)
        if estimate.loads:
            estimator.tare()
    for copier in (pickled, copy.copy, copy.deepcopy):
        other = copier(estimate)
        assert other.status is estimate.status
        np.testing.assert_equal(numbers(other), numbers(estimate))
    for rod in estimate.rods.values():
        np.testing.assert_equal(pickled(rod).sample([0.02]), rod.sample([0.02]))
    for body in estimate.bodies.values():
        np.testing.assert_equal(pickled(body).twist_covariance, body.twist_covariance)


def test_a_run_and_its_scores_can_leave_their_process():
    readings = simulate("single_rod", 0.1)
    run, scores = replay("single_rod", readings), evaluate("single_rod", readings)
    np.testing.assert_equal(pickled(run).rods["arm"].sample([0.1]), run.rods["arm"].sample([0.1]))
    assert pickled(scores).as_dict() == scores.as_dict()
