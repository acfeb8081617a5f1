import pytest

from cmrse_ros.core.factors.sensors import FACTORS
from support import one_rod


@pytest.mark.parametrize(
    ("keys", "shape", "weights"),
    [
        ({"type": "pose", "at": 0, "axes": ["ry"]}, (4, 4), [0, 0, 0, 0, 10, 0]),
        ({"type": "Pose_5DOF", "at": 0}, (4, 4), [10] * 5),
        ({"type": "position", "at": 0}, (3,), [10] * 3),
        ({"type": "strain", "at": [0, "tip"]}, (2, 6), [10] * 6),
        ({"type": "fbg", "at": 0, "core_radius": 1e-4, "center_core": False}, (1, 3), [10] * 3),
    ],
)
def test_the_shape_and_the_weights_of_each_kind(keys, shape, weights):
    sensor = one_rod({"s": {"part": "arm", "sigma": 0.1, **keys}}).sensors["s"]
    assert (sensor.shape(), sensor.weights().tolist()) == (shape, weights)
    assert FACTORS[sensor.type].__name__.endswith(keys["type"].lower())
