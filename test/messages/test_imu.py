import numpy as np
import pytest

from cmrse_ros import System
from cmrse_ros.common import poses
from cmrse_ros.common.errors import ReadingError
from cmrse_ros.messages import store
from cmrse_ros.messages.decoder import Decoder
from cmrse_ros.messages.imu import IMU
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.wrenches import VECTOR
from cmrse_ros.messages.writers import topic_writers
from lab_messages import geometry, vector_message

TYPES = {"tilt": "orientation", "spin": "gyroscope", "push": "accelerometer"}
QUARTER_TURN = poses.exp(np.array([0, 0, 0, 0, 0, np.pi / 2]))[:3, :3]
READINGS = {"tilt": QUARTER_TURN, "spin": np.array([1.0, 2, 3]), "push": np.array([4.0, 5, 6])}


def with_imu(**keys):
    place = {"part": "arm", "at": "tip", "sigma": 0.01, **keys}
    return System(
        rods={"arm": {"length": 0.2, "nodes": 4}},
        sensors={name: {"type": kind, **place} for name, kind in TYPES.items()},
        gravity=[0, 0, -9.81],
        motion={},
    )


def message(absent=(), frame="imu_link", little_endian=True):
    parts = {
        "tilt": geometry("Quaternion", 0, 0, 0.5**0.5, 0.5**0.5),
        "spin": geometry("Vector3", 1, 2, 3),
        "push": geometry("Vector3", 4, 5, 6),
    }
    fields = [f for n, part in parts.items() for f in (part, np.full(9, 0.5 - 1.5 * (n in absent)))]
    own = store.kind(IMU)(store.header(7, frame), *fields)
    return bytes(store.typestore().serialize_cdr(own, own.__msgtype__, little_endian=little_endian))


def decoded(*messages):
    """Return the readings of each name, and the refusals."""
    readings, refusals = {}, []

    def accept(name, stamp, reading, _arrival):
        np.testing.assert_allclose(reading, READINGS[name], atol=1e-15)
        readings.setdefault(name, []).append(stamp)

    decoder = Decoder(with_imu(topic="imu"), TYPES, accept, refusals.append)
    for data in messages:
        for name in TYPES:
            decoder.add_message(name, IMU, data, 0)
    return readings, refusals


@pytest.mark.parametrize("little_endian", [True, False])
def test_one_message_feeds_all_three_in_a_frame_of_any_name(little_endian):
    messages = [message((), "f" * size, little_endian) for size in range(9)]
    assert decoded(*messages) == ({name: [7] * 9 for name in TYPES}, [])


def test_an_absent_part_is_named_only_until_it_has_come():
    readings, refusals = decoded(message(["tilt"]), message(["tilt", "spin"]))
    assert readings == {"spin": [7], "push": [7, 7]}
    assert [(own.name, own.kind) for own in refusals] == [("tilt", "missing")] * 2
    assert "orientation filter" in refusals[0].problem


@pytest.mark.parametrize("data", [b"", message()[:-1], message() * 2, b"\7" + message()[1:]])
def test_other_bytes_are_refused(data):
    readings, refusals = decoded(data)
    assert not readings
    assert [own.problem for own in refusals] == [f"is not a valid {IMU}"] * 3


def test_sensors_that_share_a_topic_are_written_as_one_message():
    (writer,) = topic_writers(with_imu(topic="imu"))
    whole = store.deserialize(IMU, data := writer.encode(7, READINGS))
    assert (whole.angular_velocity.y, whole.linear_acceleration.z) == (2, 6)
    some = writer.encode(8, {"spin": READINGS["spin"], "other": 1.0})
    assert store.deserialize(IMU, some).linear_acceleration_covariance[0] == -1
    assert decoded(data, some) == ({"tilt": [7], "spin": [7, 8], "push": [7]}, [])
    assert writer.encode(7, {}) is None


def test_a_vector_serves_only_on_a_topic_of_its_own():
    data = vector_message(7, "imu_link", [1, 2, 3])
    stamp, reading, frame = ReadingCodec(with_imu(), "spin").decode(data, VECTOR)
    assert (stamp, list(reading), frame) == (7, [1, 2, 3], "")
    with pytest.raises(ReadingError, match=f"shares its topic, needs {IMU}"):
        ReadingCodec(with_imu(topic="imu"), "spin").decode(data, VECTOR)
