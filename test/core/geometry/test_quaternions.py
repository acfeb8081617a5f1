import numpy as np
from scipy.spatial.transform import Rotation

from cmrse_ros.common.poses import make_pose
from cmrse_ros.core.geometry.quaternions import pose_rows


def test_rows_match_scipy_for_all_angles():
    rotations = Rotation.random(200, np.random.default_rng(0))
    positions = np.arange(600.0).reshape(200, 3)
    rows = pose_rows(make_pose(rotations.as_matrix(), positions))
    np.testing.assert_allclose(
        rows, np.hstack([positions, rotations.as_quat(canonical=True)]), atol=1e-12
    )
