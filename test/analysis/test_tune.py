import pytest

from cmrse_ros import InputError
from cmrse_ros.analysis.tune import tune
from cmrse_ros.model.editing import edited
from cmrse_ros.recordings.recording import Recording
from support import plain, recorded


def test_sigmas_are_found_and_written_in_the_order_of_the_listed_axes(tmp_path):
    path = recorded("prototype", tmp_path, 24, rate=2).path
    wrong = {("sensors", "tool", "axes"): ["rz", "x", "y", "z"], ("sensors", "tool", "sigma"): 0.01}
    result = tune(Recording(edited(plain("prototype"), wrong), path, ["right_fibre"]))
    assert (
        result.changes["sensors", "tool", "sigma"][0]
        > 0.02
        > result.changes["sensors", "tool", "sigma"][1]
    )
    assert result.changes["sensors", "left_fibre", "sigma"] == pytest.approx(1e-5, rel=0.15)
    assert ("sensors", "right_fibre", "sigma") not in result.changes
    assert result.gain > 0


def test_too_few_frames(tmp_path):
    with pytest.raises(InputError, match="has 4 batches; tuning needs at least 10"):
        tune(recorded("single_rod", tmp_path, 4))
