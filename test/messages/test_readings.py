import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmrse_ros import ReadingError
from cmrse_ros.common import poses
from cmrse_ros.messages.readings import ReadingCodec
from support import changed, need, shipped, simulated

SENSORS = [
    ("collaborative", "tool"),
    ("collaborative", "far_coil"),
    ("stewart_gough", "leg0_foot"),
    ("prototype", "left_fibre"),
]


@pytest.mark.parametrize(("system", "name"), SENSORS)
def test_rclpy_and_the_codec_read_each_other(system, name):
    serialization, base = need("rclpy.serialization"), need("cmrse_ros.ros.base")
    codec, reading = ReadingCodec(shipped(system), name), next(simulated(system, 1))[1][name]
    message = serialization.deserialize_message(
        codec.encode(3_000_000_007, reading), base.message_class(codec.message_type)
    )
    assert (message.header.stamp.sec, message.header.stamp.nanosec, message.header.frame_id) == (
        3,
        7,
        "world",
    )
    stamp, back = codec.decode(serialization.serialize_message(message))
    assert stamp == 3_000_000_007
    np.testing.assert_allclose(back, reading, atol=1e-14)


def test_a_foreign_frame_is_transformed_or_refused_by_name():
    system, camera = shipped("single_rod"), poses.exp(np.array([1.0, 2, 3, 0.3, 0.2, 0.1]))
    data = ReadingCodec(changed(system, frame="camera"), "tip").encode(5, camera)
    np.testing.assert_allclose(
        ReadingCodec(system, "tip", lambda *_: camera).decode(data)[1], camera @ camera
    )
    with pytest.raises(ReadingError, match="in the frame 'camera'.*give it in 'world'"):
        ReadingCodec(system, "tip").decode(data)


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
