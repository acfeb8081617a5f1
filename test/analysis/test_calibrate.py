import pytest

from cmrse_ros import InputError
from cmrse_ros.analysis.calibrate import calibrate
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from support import recorded


def test_a_tracker_turned_by_a_quarter_is_found_in_the_form_that_the_user_wrote(tmp_path):
    recording = recorded("single_rod", tmp_path, 24, rate=2)
    turned = edited(
        recording.system, {("sensors", "tip", "origin"): {"quat": [0, 0, 0.5**0.5, 0.5**0.5]}}
    )
    result = calibrate(Recording(turned, recording.path))
    assert abs(result.changes["sensors", "tip", "origin", "quat"][3]) == pytest.approx(1, abs=1e-4)
    assert result.after < 0.003 < 0.02 < result.before


@pytest.mark.parametrize(
    ("truth", "words"), [(False, "nothing to calibrate"), (True, "needs at least 8")]
)
def test_too_little_to_go_on(tmp_path, truth, words):
    with pytest.raises(InputError, match=words):
        calibrate(recorded("single_rod", tmp_path, 5), truth=truth)
