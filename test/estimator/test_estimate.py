import numpy as np

from cmrse_ros import Estimator
from support import plain, shipped, simulated


def moving(count):
    estimator = Estimator(shipped("prototype"))
    return [estimator.update(readings, time) for time, readings, _ in simulated("prototype", count)]


def test_rates_that_are_read_late_are_still_those_of_their_own_update():
    early, late = moving(5)[4], moving(9)[4]
    assert np.abs(early.rods["left"].strain_rates).max() > 0.01
    for field in ("strain_rates", "strain_rate_covariances", "covariances", "poses"):
        np.testing.assert_array_equal(
            getattr(late.rods["left"], field), getattr(early.rods["left"], field)
        )
    np.testing.assert_array_equal(late.bodies["platform"].twist, early.bodies["platform"].twist)


def test_without_motion_there_are_no_rates_and_only_used_sensors_have_a_fit():
    readings = next(simulated("prototype", 1))[1]
    estimate = Estimator(plain("prototype")).update(readings | {"right_fibre": None})
    assert estimate.rods["left"].strain_rates is estimate.bodies["platform"].twist is None
    assert list(estimate.fits) == ["tool", "left_fibre"]
    assert f"{estimate.status}" == "ok"
