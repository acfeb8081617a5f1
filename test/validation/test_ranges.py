import numpy as np

from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.validation.ranges import plausible_range, workspace
from support import one_rod


def test_the_range_follows_the_robot_and_the_sensors_origin():
    sensor = {
        "type": "position",
        "part": "arm",
        "at": "tip",
        "sigma": 1,
        "origin": {"xyz": [0, 30, 0]},
    }
    system = one_rod({"p": sensor}, base={"xyz": [100, 0, 0]})
    lowest, highest = plausible_range(system.sensors["p"], *workspace(Mesh(system)))
    np.testing.assert_allclose([lowest, highest], [[96, -34, -4], [104, -26, 4]])


def test_a_robot_without_a_fixed_end_may_be_anywhere():
    system = one_rod({"p": {"type": "pose", "part": "arm", "at": 0, "sigma": 1}}, fixed=[])
    assert workspace(Mesh(system))[1] >= 1e3
