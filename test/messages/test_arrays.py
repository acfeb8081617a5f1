import numpy as np
import pytest
from driven_rod import joint_message

from cmrse_ros.messages import store
from cmrse_ros.messages.arrays import FLOAT_ARRAY, JOINT_STATE, ArrayReader


@pytest.mark.parametrize("little_endian", [True, False])
def test_joints_are_found_at_every_alignment_and_from_publishers_that_take_turns(little_endian):
    reader = ArrayReader(JOINT_STATE)
    for turn in range(2):
        for size in range(9):
            for names in (("a" * size, "bb"), ("bb", "a" * size), ("é",), ()):
                stamp, positions = 1_700_000_000_000_000_001 + turn, np.arange(len(names)) + turn
                data = joint_message(stamp, names, positions, "f" * size, little_endian)
                read = reader.read(data)
                assert (read[0], read[1], read[2].tolist()) == (stamp, names, positions.tolist())


@pytest.mark.parametrize("labels", [[], ["x"], ["rows", "columns"]])
def test_an_arrays_layout_is_skipped(labels):
    sizes = [store.kind("std_msgs/MultiArrayDimension")(label, 2, 2) for label in labels]
    layout = store.kind("std_msgs/MultiArrayLayout")(sizes, 0)
    data = store.serialize(store.kind(FLOAT_ARRAY)(layout, np.array([1.5, -2.0])))
    stamp, names, numbers = ArrayReader(FLOAT_ARRAY).read(data)
    assert (stamp, names, numbers.tolist()) == (0, (), [1.5, -2.0])


def test_a_message_that_ends_before_its_last_position_is_refused():
    reader, data = ArrayReader(JOINT_STATE), joint_message(1, ["a", "b"], [1.0, 2.0])
    end = data.index(np.float64(2.0).tobytes()) + 8
    assert reader.read(data[:end])[2].tolist() == [1.0, 2.0]
    for broken in (*(data[:size] for size in range(end)), b"\0\1" + b"\xff" * 60):
        with pytest.raises(ValueError, match="not a valid sensor_msgs/JointState"):
            reader.read(broken)
