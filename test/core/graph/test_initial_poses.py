import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.graph.mesh import Mesh
from support import changed, one_rod

TRACKED = poses.exp(np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6]))


@pytest.mark.parametrize(
    ("body", "reading", "position"),
    [
        ({}, TRACKED, TRACKED[:3, 3]),
        ({}, np.nan * TRACKED, [0.2, 0, -0.05]),
        ({"pose": {"xyz": [0, 0.1, 0]}}, TRACKED, [0, 0.1, 0]),
    ],
    ids=["its tracker", "else its joint", "but first the system file"],
)
def test_what_places_a_body(body, reading, position):
    joint = {
        "a": {"part": "arm", "at": "tip"},
        "b": {"part": "bar", "offset": {"xyz": [0, 0, 0.05]}},
    }
    sensors = {"coil": {"type": "pose", "part": "bar", "sigma": 1}}
    mesh = Mesh(changed(one_rod({}), bodies={"bar": body}, joints={"j": joint}, sensors=sensors))
    placed = mesh.straight_poses()
    place_loose_parts(mesh, placed, {"coil": reading})
    np.testing.assert_allclose(placed[-1, :3, 3], position, atol=1e-15)
    np.testing.assert_array_equal(placed[:-1], mesh.straight_poses()[:-1])
