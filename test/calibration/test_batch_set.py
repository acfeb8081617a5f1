import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.batch_solver import BatchSolver
from support import plain, recorded


def test_batches_are_spread_over_all_recordings_and_carry_the_truth_of_their_time(tmp_path):
    recording = recorded("single_rod", tmp_path, 40, rate=4, noise=0)
    batches = BatchSet([recording, recording], 10, truth=True).read()
    assert len(batches) == 10
    for batch in batches:
        np.testing.assert_allclose(batch.readings["tip"], batch.readings["true_tip"], atol=1e-12)
    last = [sample.value for sample in recording if sample.name == "tip"][-1]
    np.testing.assert_allclose(batches[-1].readings["tip"], last, atol=1e-12)


def test_a_wild_pose_among_many_good_gratings_loses_its_weight(tmp_path):
    batches = BatchSet([recorded("prototype", tmp_path, 12)], 12, truth=False).read()
    batches[2].readings["tool"][1, 3] += 0.07
    solver = BatchSolver(plain("prototype"))
    weights = solver.weights(solver.solve(batches))
    assert weights[2] < 0.05
    assert np.delete(weights, 2).min() > 0.95
