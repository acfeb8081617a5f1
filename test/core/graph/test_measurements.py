import numpy as np
import pytest

from cmrse_ros import ReadingError
from cmrse_ros.mechanics.solver import RobotSolver
from support import shipped


def test_loading_replaces_everything_and_one_value_makes_a_sensor_present():
    readings = RobotSolver(shipped("prototype")).measurements
    readings.load({"right_fibre": np.zeros((21, 4), int)})
    assert list(readings.present()) == ["right_fibre"]
    fibre, pose = np.ma.masked_all((25, 4)), np.eye(4)
    fibre[24, 3], pose[:3] = 1e-4, np.nan
    readings.load({"left_fibre": fibre, "tool": pose, "right_fibre": None})
    assert list(readings.present()) == ["left_fibre"]
    assert np.nansum(readings.views["left_fibre"]) == 1e-4
    readings.load({"tool": pose})
    assert readings.empty()


@pytest.mark.parametrize("reading", [np.eye(4) * 1j, [["a"] * 4] * 4, [[1, 2], [3]]])
def test_what_is_no_array_of_real_numbers(reading):
    with pytest.raises(ReadingError, match="'tool': is not an array of numbers"):
        RobotSolver(shipped("prototype")).measurements.load({"tool": reading})
