import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.core.factors.sensor_frame import expected_pose, frame_parameters
from support import one_rod


def test_a_reading_is_the_offset_pose_seen_from_the_origin():
    origin = {"xyz": [1, 0, 0], "rpy": [0, 0, np.pi / 2]}
    sensor = one_rod(
        {"p": {"type": "pose", "part": "arm", "at": 0, "sigma": 1, "origin": origin}}
    ).sensors["p"]
    node, offset = (poses.make_pose(np.eye(3), np.array(xyz)) for xyz in ([0, 2, 0], [0, 0, 3]))
    np.testing.assert_allclose(
        expected_pose(node, frame_parameters(sensor, offset))[:3, 3], [2, 1, 3], atol=1e-15
    )
