from contextlib import closing

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.recordings.bags.writer import STORAGES, BagWriter
from support import shipped


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_carries_the_definitions_that_a_stranger_needs(tmp_path, storage):
    codec = ReadingCodec(shipped("prototype"), "left_fibre")
    with closing(BagWriter(tmp_path / "bag", storage)) as bag:
        bag.write(codec.topic, codec.message_type, 9, codec.encode(7, np.ones((25, 4))))
    with AnyReader([tmp_path / "bag"]) as reader:
        ((connection, time, data),) = reader.messages()
        message = reader.deserialize(data, connection.msgtype)
    assert (connection.topic, time, message.cores, message.strain.sum()) == (
        "/sensors/left_fibre",
        9,
        4,
        100,
    )
