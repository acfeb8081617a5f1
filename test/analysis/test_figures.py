import numpy as np

from cmrse_ros.analysis import figures
from cmrse_ros.analysis.evaluate import Evaluation
from cmrse_ros.analysis.scoring import Errors
from cmrse_ros.pipeline.pipeline import Pipeline
from support import recorded


def test_thinning_a_long_line_loses_no_spike():
    times, position = np.arange(50_000.0), np.zeros((50_000, 3))
    position[31_337, 0], position[5] = -0.004, np.nan
    band, line = figures.envelope(
        Errors(times, position, np.full(position.shape, 1e-3), *[times] * 4)
    ).data[:2]
    assert len(line.y) <= 1500
    assert (line.x[line.y.argmin()], line.y.min(), band.y.max()) == (31_337, -4, 3)


def test_the_plots_hold_the_evaluations_numbers_in_millimetres(tmp_path):
    recording = recorded("single_rod", tmp_path, 5)
    evaluation = Evaluation(recording, Pipeline(recording.system))
    distances = 1e3 * np.linalg.norm(evaluation.errors["true_middle"].position, axis=1)
    np.testing.assert_allclose(figures.over_time(evaluation).data[0].y, distances, rtol=1e-6)
    box = figures.along_rod(evaluation, "arm").data[1]
    np.testing.assert_allclose([*box.x, *box.median], [150, np.median(distances)])
    frames = figures.shape(evaluation).frames
    rod, truth = frames[-1].data
    assert len(frames) == 5
    assert abs(rod.z[-1] - truth.z[-1]) < 5 < truth.z[-1]
