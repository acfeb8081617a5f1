import pytest
from bags import counted, read_all, write_ros1, write_ros2

from cmrse_ros.recordings.bags.files import is_bag, storage_files

MESSAGES = counted([("/a", time) for time in range(12)])


@pytest.fixture
def split(tmp_path):
    """A bag of twelve files."""
    bag = write_ros2(tmp_path / "bag", MESSAGES)
    (bag / "bag.mcap").unlink()
    for k, message in enumerate(MESSAGES):
        (write_ros2(tmp_path / f"p{k}", [message]) / f"p{k}.mcap").rename(bag / f"part_{k}.mcap")
    names = ", ".join(f"bag/part_{k}.mcap" for k in range(12))
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("paths:\n  - bag.mcap", f"paths: [{names}]"))
    return bag


def test_a_missing_part_is_named_and_the_rest_is_read(split):
    assert read_all(split) == (MESSAGES, [])
    (split / "part_1.mcap").unlink()
    messages, (missing, count) = read_all(split)
    assert messages == MESSAGES[:1] + MESSAGES[2:]
    assert "lacks part_1.mcap" in missing
    assert "11 of 12 on /a" in count

    (split / "metadata.yaml").unlink()
    assert read_all(split) == (
        messages,
        [f"{split}: lacks a file between part_0.mcap and part_2.mcap; reading the others"],
    )


def test_a_file_that_is_not_listed_is_named(split):
    (split / "copy.mcap").write_bytes((split / "part_0.mcap").read_bytes())
    messages, (warning,) = read_all(split)
    assert messages == MESSAGES
    assert "does not list copy.mcap" in warning


@pytest.mark.parametrize("text", ["", "a: [", "rosbag2_bagfile_information: 3"])
def test_broken_metadata_loses_nothing(split, text):
    (split / "metadata.yaml").write_text(text)
    messages, (warning,) = read_all(split)
    assert messages == MESSAGES
    assert "metadata.yaml: cannot be read" in warning


def test_a_file_that_was_being_compressed_is_read_once(tmp_path):
    for name in ("a_0.mcap.zstd", "a_1.mcap", "a_1.mcap.zstd", "._a_1.mcap"):
        (tmp_path / name).touch()
    assert [file.name for file in storage_files(tmp_path)] == ["a_0.mcap.zstd", "a_1.mcap"]


def test_a_folder_of_ros_1_bags_is_one_recording_unless_it_has_tables(tmp_path):
    write_ros1(tmp_path / "run_0.bag", MESSAGES[:5])
    write_ros1(tmp_path / "run_1.bag.active", MESSAGES[5:])
    assert is_bag(tmp_path)
    assert read_all(tmp_path) == (MESSAGES, [])
    (tmp_path / "tip.csv").touch()
    assert not is_bag(tmp_path)
