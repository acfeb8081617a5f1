import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmrse_ros import ReadingError
from cmrse_ros.common import poses
from cmrse_ros.common.covariance import covariance_of, with_covariance
from cmrse_ros.messages.readings import ReadingCodec
from lab_messages import POSE_TYPES, pose_message
from support import need, one_rod, shipped, simulated

SENSORS = [
    ("collaborative", "tool"),
    ("collaborative", "far_coil"),
    ("stewart_gough", "leg0_foot"),
    ("prototype", "left_fibre"),
]


@pytest.mark.parametrize(("system", "name"), SENSORS)
def test_rclpy_and_the_codec_read_each_other(system, name):
    serialization, base = need("rclpy.serialization"), need("cmrse_ros.ros.runtime.base")
    codec, reading = ReadingCodec(shipped(system), name), next(simulated(system, 1))[1][name]
    message = serialization.deserialize_message(
        codec.encode(3_000_000_007, reading), base.message_class(codec.message_type)
    )
    assert (message.header.stamp.sec, message.header.stamp.nanosec, message.header.frame_id) == (
        3,
        7,
        "world",
    )
    stamp, back, _ = codec.decode(serialization.serialize_message(message))
    assert stamp == 3_000_000_007
    np.testing.assert_allclose(back, reading, atol=1e-14)


POSE = poses.exp(np.array([0.1, 0.2, 0.3, 0.3, 0.2, 0.1]))
ARRAY, IMU = POSE_TYPES[-1], "sensor_msgs/Imu"


def codec_of(**keys):
    sensor = {"type": "pose", "part": "arm", "at": "tip", "sigma": 1} | keys
    return ReadingCodec(one_rod({"s": sensor}), "s")


@pytest.mark.parametrize("kind", [*POSE_TYPES, "geometry_msgs/PointStamped"])
def test_a_position_sensor_reads_any_pose_and_is_told_its_frame(kind):
    data = pose_message(kind, 5, "/camera", POSE)
    stamp, point, frame = codec_of(type="position", scale=0.1).decode(data, kind)
    assert (stamp, frame) == (5, "camera")
    np.testing.assert_allclose(point, 0.1 * POSE[:3, 3])


def test_an_imu_gives_an_orientation_that_is_not_in_its_own_frame():
    _, pose, frame = codec_of().decode(pose_message(IMU, 0, "imu_link", POSE), IMU)
    np.testing.assert_allclose(pose, poses.make_pose(POSE[:3, :3], np.full(3, np.nan)))
    assert frame == ""


@pytest.mark.parametrize(
    ("keys", "kind", "count", "covariance", "words"),
    [
        ({}, ARRAY, 2, None, "has 2 poses; choose one with 'index'"),
        ({"index": 2}, ARRAY, 2, None, "has only 2 poses"),
        ({"index": 0}, POSE_TYPES[0], 1, None, "with its 'index', needs geometry_msgs/PoseArray"),
        ({"sigma": "message"}, POSE_TYPES[0], 1, None, "'sigma: message', needs .*Odometry"),
        ({}, IMU, 1, -np.eye(6), "has no orientation"),
        ({"type": "position"}, IMU, 1, None, "is a sensor_msgs/Imu; 's' needs"),
    ],
)
def test_a_message_without_the_reading(keys, kind, count, covariance, words):
    data = pose_message(kind, 0, "", *[POSE] * count, covariance=covariance)
    with pytest.raises(ReadingError, match=words):
        codec_of(**keys).decode(data, kind)


def test_an_empty_array_holds_nothing():
    assert codec_of(index=1).decode(pose_message(ARRAY, 0, ""), ARRAY) is None


def test_a_topic_that_mixes_two_bodies_is_refused():
    codec, kind = codec_of(), "geometry_msgs/TransformStamped"
    codec.decode(pose_message(kind, 0, "", POSE, child="a"), kind)
    with pytest.raises(ReadingError, match="pose of 'b', and the one before was that of 'a'"):
        codec.decode(pose_message(kind, 0, "", POSE, child="b"), kind)


@pytest.mark.parametrize("kind", ["pose", "position"])
@pytest.mark.parametrize("keys", [{}, {"index": 2}])
def test_millimetres_go_out_and_come_back(kind, keys):
    reading = POSE if kind == "pose" else POSE[:3, 3]
    data = codec_of(type=kind, scale=0.001, **keys).encode(0, reading)
    back, raw = (codec_of(type=kind, scale=s, **keys).decode(data)[1] for s in (0.001, 1))
    np.testing.assert_allclose(back, reading, atol=1e-14)
    np.testing.assert_allclose(raw[:3, 3] if kind == "pose" else raw, 1000 * POSE[:3, 3])


@pytest.mark.parametrize(("kind", "reading"), [("pose", POSE), ("position", POSE[:3, 3])])
def test_a_covariance_goes_out_and_comes_back(kind, reading):
    codec, covariance = codec_of(type=kind, sigma="message", scale=0.001), np.eye(6) + 0.1
    back = codec.decode(codec.encode(0, with_covariance(reading, covariance)))[1]
    np.testing.assert_allclose(back, reading, atol=1e-14)
    np.testing.assert_allclose(covariance_of(back), covariance)


def test_a_message_past_the_limit():
    with pytest.raises(ReadingError, match="the limit is"):
        ReadingCodec(shipped("prototype"), "left_fibre").decode(bytes(2**20 + 1))


@given(st.sampled_from(SENSORS), st.integers(0, 60), st.binary(max_size=8))
def test_damaged_bytes_give_a_reading_or_a_clean_error(sensor, place, damage):
    codec, shape = (
        ReadingCodec(shipped(sensor[0]), sensor[1]),
        shipped(sensor[0]).sensors[sensor[1]].shape(),
    )
    data = codec.encode(0, np.eye(4) if shape == (4, 4) else np.zeros(shape))
    with contextlib.suppress(ReadingError):
        assert codec.decode(data[:place] + damage + data[place + len(damage) :])[1].shape == shape
