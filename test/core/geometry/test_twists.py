import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.core.geometry.twists import twist_between
from support import twist


@pytest.mark.parametrize("angle", [0.0, 1e-6, 1.0, 3.1])
def test_the_step_between_two_poses(angle):
    random = np.random.default_rng(0)
    start, step = poses.exp(twist(random, 2.0)), twist(random, angle)
    np.testing.assert_allclose(twist_between(start, start @ poses.exp(step)), step, atol=1e-9)
