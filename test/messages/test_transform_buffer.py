import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from cmrse_ros.common import poses
from cmrse_ros.messages.transform_buffer import TransformBuffer
from cmrse_ros.messages.transforms import Transform

MS = 10**6
A, B, C, D = poses.exp(np.random.default_rng(0).normal(size=(4, 6)))


def tree(*transforms):
    """Return a buffer of transforms, each with its milliseconds, or None if it is static."""
    buffer = TransformBuffer()
    for time, parent, child, pose in transforms:
        row = tuple(poses.row_from_pose(pose) if pose.ndim == 2 else pose)
        buffer.add(Transform((time or 0) * MS, parent, child, row), static=time is None)
    return buffer


def test_a_path_goes_up_to_the_common_ancestor_and_down_again():
    links = ("lab", "table", A), ("table", "world", B), ("lab", "rig", C), ("rig", "camera", D)
    buffer = tree(*((None, *link) for link in links), (0, "map", "lab", A))
    path = buffer.path("world", "camera")
    np.testing.assert_allclose(path.pose(10**15), poses.inverse(A @ B) @ C @ D, atol=1e-14)
    assert (path.complete, path.moving()) == (True, [])
    apart = buffer.path("moon", "rig")
    assert (apart.complete, apart.root("rig")) == (False, "map")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("later", [A, B])
def test_it_interpolates_on_the_shortest_arc_in_any_order_of_arrival(sign, later):
    row = np.array(poses.row_from_pose(later)) * [1, 1, 1, *[sign] * 4]
    pose = tree((100, "w", "f", row), (0, "w", "f", A)).path("w", "f").pose(30 * MS)
    arc = Slerp([0, 1], Rotation.from_matrix([A[:3, :3], later[:3, :3]]))
    expected = poses.make_pose(arc(0.3).as_matrix(), 0.7 * A[:3, 3] + 0.3 * later[:3, 3])
    np.testing.assert_allclose(pose, expected, atol=1e-12)


def test_only_a_near_transform_stands_in():
    path = tree((100, "w", "f", A), (200, "w", "f", B)).path("w", "f")
    assert [path.covers(time * MS) for time in (99, 100, 200, 201)] == [False, True, True, False]
    np.testing.assert_allclose([path.pose(50 * MS), path.pose(250 * MS)], [A, B], atol=1e-14)
    with pytest.raises(ValueError, match="from 'w' to 'f', but its newest is 0.051 s before"):
        path.pose(251 * MS)


def test_a_jump_back_a_new_parent_and_old_age_each_drop_history():
    assert not tree((9000, "w", "f", A), (0, "w", "f", B)).path("w", "f").covers(MS)
    assert not tree((0, "v", "f", A), (9, "w", "f", B)).path("w", "f").covers(MS)
    path = tree(*((1000 * k, "w", "f", A) for k in range(15))).path("w", "f")
    assert (path.covers(3000 * MS), path.covers(4000 * MS)) == (False, True)


def test_a_loop_ends_and_a_bad_quaternion_is_never_blended():
    assert not tree((0, "a", "b", A), (0, "b", "a", B)).path("w", "a").complete
    with pytest.raises(ValueError, match="quaternion has length 0"):
        tree((0, "w", "f", np.zeros(7)), (100, "w", "f", A)).path("w", "f").pose(99 * MS)
