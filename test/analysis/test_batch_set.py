import numpy as np

from cmrse_ros.analysis.batch_set import BatchSet, select_batches
from cmrse_ros.model.editing import edited
from support import plain, recorded


def test_frames_are_spread_evenly_and_carry_the_truth_of_their_time(tmp_path):
    frames = select_batches(recorded("single_rod", tmp_path, 40, rate=4, noise=0), 10, truth=True)
    assert len(frames) == 10
    for frame in frames:
        np.testing.assert_allclose(frame.readings["tip"], frame.truth["true_tip"], atol=1e-12)


def test_a_wild_frame_goes_and_a_trial_leaves_no_trace(tmp_path):
    system, frames = (
        plain("prototype"),
        select_batches(recorded("prototype", tmp_path, 6), 6, truth=False),
    )
    frames[2].readings["tool"][1, 3] += 0.3
    batch_set = BatchSet(system, frames)
    assert batch_set.drop_outlying_batches() == 1
    costs = batch_set.solve(system, 1e-6, keep=True).copy()
    turned = edited(system, {("sensors", "left_fibre", "angle_offset"): 0.3})
    assert (batch_set.solve(turned, 1e-6, keep=False) > costs).all()
    np.testing.assert_array_equal(batch_set.solve(system, 1e-6, keep=False), costs)
