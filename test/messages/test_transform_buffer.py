import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from cmrse_ros.common import poses
from cmrse_ros.messages.transform_buffer import TransformBuffer
from cmrse_ros.messages.transforms import Transform

MS = 10**6
A, B, C, D = poses.exp(np.random.default_rng(0).normal(size=(4, 6)))
NEAR = poses.exp(np.array([0.036, 0, 0, 0, 0, 0]))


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
    path = tree((9000, "w", "f", A), (0, "w", "f", B), (10, "w", "f", B)).path("w", "f")
    assert (path.covers(5 * MS), path.covers(11 * MS)) == (True, False)
    assert not tree((0, "v", "f", A), (9, "w", "f", B)).path("w", "f").covers(MS)
    path = tree(*((1000 * k, "w", "f", A) for k in range(15))).path("w", "f")
    assert (path.covers(3000 * MS), path.covers(4000 * MS)) == (False, True)


def test_a_late_transform_is_inserted_unless_it_is_older_than_the_history():
    times = (20_000, A), (22_000, A), (21_000, B), (22_100, A), (100, C)
    path = tree(*((time, "w", "f", pose) for time, pose in times)).path("w", "f")
    found = [path.pose(time * MS) for time in (20_000, 21_000, 22_050)]
    np.testing.assert_allclose(found, [A, B, A], atol=1e-14)
    assert not path.covers(19_000 * MS)


def test_a_loop_ends():
    assert not tree((0, "a", "b", A), (0, "b", "a", B)).path("w", "a").complete


@pytest.mark.parametrize("bad", [np.zeros(7), np.full(7, np.nan), np.r_[np.inf, np.eye(6)[5]]])
def test_a_transform_that_is_no_pose_is_ignored(bad):
    moving = tree((0, "w", "f", A), (50, "w", "f", bad), (60, "v", "f", bad), (100, "w", "f", A))
    for buffer in (moving, tree((None, "w", "f", A), (None, "w", "f", bad))):
        np.testing.assert_allclose(buffer.path("w", "f").pose(49 * MS), A, atol=1e-14)
    with pytest.raises(ValueError, match="each that has come has NaN"):
        tree((0, "w", "f", bad)).path("w", "f").pose(MS)


@pytest.mark.parametrize(
    ("transforms", "words"),
    [
        ([(None, "w", "f", A), (100, "w", "f", A @ NEAR)], "both have it, 36.0 mm and 0.000 rad"),
        ([(0, "w", "f", B), (None, "w", "f", A), (100, "w", "f", B)], "both have it"),
        ([(None, "v", "f", A), (100, "w", "f", A)], "'/tf_static' gives that frame the parent 'v'"),
        ([(0, "w", "f", A), (50, "v", "f", A), (100, "w", "f", A)], "the parent 'v' too"),
    ],
)
def test_a_frame_with_two_sources_that_disagree_is_refused(transforms, words):
    with pytest.raises(ValueError, match=f"from 'w' to 'f', but .*{words}"):
        tree(*transforms).path("w", "f").pose(100 * MS)


def test_two_sources_that_agree_serve_and_so_does_the_one_that_remains():
    agreeing = tree((None, "w", "f", A), (100, "w", "f", np.round(poses.row_from_pose(A), 4)))
    remaining = tree((None, "w", "f", A), (100, "w", "f", B)).path("w", "f")
    handed_back = tree((0, "w", "f", B), (50, "v", "f", B), (2000, "w", "f", A)).path("w", "f")
    found = agreeing.path("w", "f").pose(100 * MS), remaining.pose(1200 * MS)
    np.testing.assert_allclose([*found, handed_back.pose(2000 * MS)], [A] * 3, atol=1e-14)
    assert remaining.covers(1200 * MS)


def test_what_may_be_two_sources_is_a_warning_once_the_frame_is_used():
    noise = poses.exp(2e-3 * np.random.default_rng(0).normal(size=(1000, 6)))
    swinging = [(10 * k, "w", "f", A @ poses.exp(np.sin(k / 9) * np.ones(6))) for k in range(99)]
    for transforms, words in (
        ([(None, "w", "f", A), (None, "w", "f", A @ NEAR)], "two different transforms"),
        ([(10 * k, "w", "f", A if k % 9 else A @ NEAR) for k in range(60)], "back and forth"),
        ([(k // 2, "w", "f", A if k % 2 else B) for k in range(12)], "back and forth"),
        ([(None, "w", "f", A)] * 2, ""),
        ([(10 * k, "w", "f", A @ step) for k, step in enumerate(noise)], ""),
        (swinging, ""),
    ):
        buffer = tree(*transforms)
        assert not buffer.suspicions()
        buffer.path("w", "f").pose(0)
        assert [words in said for said in buffer.suspicions()] == [True] * bool(words)
