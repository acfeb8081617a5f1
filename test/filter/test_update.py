import numpy as np
from filtering import scene

from cmrse_ros.filter.update import MeasurementUpdate


def corrected(s, prior):
    def write(out):
        for own, given in zip(out, prior, strict=True):
            own[:] = given

    return MeasurementUpdate(s.layout, None).correct(write, s.layout.belief())


def test_a_distant_reading_is_reached_by_linearising_again_and_counts_once():
    s = scene("single_rod")
    prior = s.process_model.prior(*s.layout.of_state(s.solver.straight), 1.0)
    correction = corrected(s, prior)
    assert correction.iterations > 1
    assert correction.readings == len(correction.gains.gain) == 6
    np.testing.assert_allclose(
        s.solver.state.poses[-1], s.solver.measurements.views["tip"], atol=0.02
    )
    gain = correction.gains.gain
    np.testing.assert_allclose(
        correction.belief.covariance, prior.covariance - gain.T @ gain, atol=1e-9
    )


def test_a_belief_that_is_lost_gives_no_correction():
    s = scene("single_rod")
    assert corrected(s, s.belief._replace(covariance=-1e6 * s.belief.covariance)) is None
