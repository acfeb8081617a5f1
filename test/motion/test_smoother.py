import numpy as np
import pytest

from cmrse_ros import Estimate, Estimator, InputError
from cmrse_ros.estimator.estimate import solution_of
from cmrse_ros.estimator.estimator import supervisor_of
from support import case, changed, evaluated, load_case, shipped, simulated


def test_motion_46():
    system = load_case("motion_46")[0]
    result = evaluated(changed(system, motion={}), case("motion_46"), smooth=True)
    assert result["frames"] == result["truth"]["true_platform"]["count"] == 400
    assert result["truth"]["true_platform"]["position_mean"] < 0.7e-3
    with pytest.raises(InputError, match="add 'motion: {}'"):
        evaluated(system, case("motion_46"), smooth=True)


def test_a_gap_is_bridged_from_both_sides_but_a_restart_is_not():
    estimator = Estimator(changed(shipped("single_rod"), motion={}))

    def updates():
        for k, (time, readings, truth) in enumerate(simulated("single_rod", 120)):
            if k == 100:
                estimator.reset()
            estimate = estimator.update({} if 50 <= k < 70 else readings, time)
            yield (estimate.rods["arm"], truth["true_tip"]), solution_of(estimate)

    results = [
        (old, Estimate(new, None).rods["arm"], true)
        for (old, true), new in supervisor_of(estimator).smooth(updates())
    ]
    old, new, true = results[66]
    assert np.linalg.norm((new.poses[-1] - true)[:3, 3]) < 0.5 * np.linalg.norm(
        (old.poses[-1] - true)[:3, 3]
    )
    assert 0 < new.covariances[-1, 1, 1] < 0.15 * old.covariances[-1, 1, 1]
    np.testing.assert_array_equal(results[99][0].poses, results[99][1].poses)
