import pytest

from cmrse_ros.model.settings import MotionSettings, SolverSettings


def test_the_defaults_that_stored_system_files_rely_on():
    assert SolverSettings().model_dump() == {
        "tolerance": 0.01,
        "max_iterations": 200,
        "backend": "builtin",
    }
    assert MotionSettings().model_dump() == {"acceleration": 0.3, "horizon": 0.25}


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        (SolverSettings, "max_iterations", 0),
        (SolverSettings, "backend", "lu"),
        (MotionSettings, "horizon", 250),
    ],
)
def test_values_out_of_range(kind, key, value):
    with pytest.raises(ValueError, match=key):
        kind.model_validate({key: value})
