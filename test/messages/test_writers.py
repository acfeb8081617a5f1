import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.messages.writers import topic_writers
from support import one_rod


def test_entries_of_one_pose_array_share_a_message_and_frames_do_not():
    place, pose = {"part": "arm", "at": "tip", "sigma": 1}, poses.exp(np.linspace(0.1, 0.6, 6))
    readings = {"pose": pose, "position": -pose[:3, 3], "orientation": pose[:3, :3].T}
    sensors = {
        n: place | {"type": n, "topic": "all", "index": 2 * k} for k, n in enumerate(readings)
    }
    system = one_rod(sensors | {n: place | {"type": "pose", "tf": n} for n in "ab"})
    array, *frames = topic_writers(system)
    assert [own.names for own in frames] == [["a"], ["b"]]
    whole, some = array.encode(7, readings), array.encode(7, {"pose": pose})
    for name, reading in readings.items():
        codec = ReadingCodec(system, name)
        np.testing.assert_allclose(codec.decode(whole)[1], reading, atol=1e-15)
        assert (codec.decode(some) is None) == (name != "pose")
