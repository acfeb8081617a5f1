from contextlib import closing

import pytest

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.recordings.bags.files import is_bag
from cmrse_ros.recordings.bags.reader import BagReader
from cmrse_ros.recordings.bags.writer import BagWriter


@pytest.mark.parametrize("inside", ["", "metadata.yaml", "bag.mcap"])
def test_a_bag_is_opened_by_its_folder_or_a_file_in_it(tmp_path, inside):
    with closing(BagWriter(tmp_path / "bag")) as bag:
        for time, topic in enumerate("aba"):
            bag.write(topic, "std_msgs/Empty", time, bytes([time]))
    reader = BagReader(tmp_path / "bag" / inside, pytest.fail)
    assert reader.topics == {"/a": ("std_msgs/msg/Empty", 2), "/b": ("std_msgs/msg/Empty", 1)}
    assert [tuple(own)[2:] for own in reader.messages(["/a"])] == [(0, b"\0"), (2, b"\2")]
    assert list(reader.messages([])) == []


def test_what_only_looks_like_a_bag(tmp_path):
    assert not is_bag(tmp_path)
    (tmp_path / "x.mcap").write_text("hello")
    assert is_bag(tmp_path)
    with pytest.raises(RecordingError, match="holds no message that can be read"):
        BagReader(tmp_path, pytest.fail)
