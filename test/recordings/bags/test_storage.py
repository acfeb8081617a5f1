import shutil
import sqlite3
from contextlib import closing

import pytest
from bags import counted, read_all, write_ros2

from cmrse_ros import InputError
from cmrse_ros.recordings.bags.files import storage_files
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from support import shipped

MESSAGES = counted([(topic, time) for time in range(20) for topic in ("/a", "/b")])


@pytest.fixture(scope="module", params=["mcap", "sqlite"])
def sound(request, tmp_path_factory):
    system, bag = shipped("prototype"), tmp_path_factory.mktemp("sound") / "bag"
    write_simulation(system, bag, request.param, 5)
    return system, bag, [sample[:3] for sample in Recording(system, bag)]


@pytest.mark.parametrize("metadata", [True, False])
def test_a_bag_cut_short_is_read_as_far_as_it_goes(tmp_path, sound, metadata):
    system, original, whole = sound
    bag = shutil.copytree(original, tmp_path / "bag")
    (file,) = storage_files(bag)
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 6 // 10])
    if not metadata:
        (bag / "metadata.yaml").unlink()
    recording = Recording(system, bag)
    rest = [sample[:3] for sample in recording]
    assert 0.5 < len(rest) / len(whole) < 0.65
    assert rest == whole[: len(rest)]
    assert "cut short" in recording.warnings[0]
    assert file.stat().st_size == len(data) * 6 // 10

    file.write_bytes(data[:30])
    with pytest.raises(InputError, match="holds no message"):
        Recording(system, bag)


@pytest.mark.parametrize(
    ("storage", "mode"),
    [(s, m) for s in ("mcap", "sqlite") for m in ("FILE", "MESSAGE")] + [("mcap", "STORAGE")],
)
def test_a_compressed_bag_needs_no_metadata(tmp_path, storage, mode):
    bag = write_ros2(tmp_path / "bag", MESSAGES, storage, mode)
    assert read_all(bag) == (MESSAGES, [])
    (bag / "metadata.yaml").unlink()
    assert read_all(bag) == read_all(*storage_files(bag)) == (MESSAGES, [])


def test_a_compressed_file_that_is_cut_short(tmp_path):
    written = counted([("/a", time) for time in range(20_000)])
    (file,) = storage_files(write_ros2(tmp_path / "bag", written, "mcap", "FILE"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 3])
    messages, (warning,) = read_all(file)
    assert messages == written[: len(messages)] != []
    assert "cut short" in warning


@pytest.mark.parametrize("storage", ["mcap", "sqlite"])
def test_qos_and_definitions_do_not_matter(tmp_path, storage):
    bag = write_ros2(tmp_path / "bag", MESSAGES, storage)
    for file, old, new in (
        (bag / "metadata.yaml", b"offered_qos_profiles: ''", b"offered_qos_profiles: '- depth: 1'"),
        (*storage_files(bag), b"ros2msg", b"unknown"),
    ):
        assert old in file.read_bytes()
        file.write_bytes(file.read_bytes().replace(old, new))
    assert read_all(bag) == (MESSAGES, [])


def test_a_damaged_chunk_costs_only_its_own_messages_and_they_are_counted(tmp_path):
    written = [("/a", "std_msgs/msg/String", k, bytes(300_000) + b"%03d" % k) for k in range(12)]
    (file,) = storage_files(write_ros2(tmp_path / "bag", written, "mcap", "STORAGE"))
    first, magic, second = file.read_bytes().partition(b"\x28\xb5\x2f\xfd")
    file.write_bytes(first + magic + second.replace(magic, b"oops", 1))
    messages, (damage, count) = read_all(file)
    assert messages == written[:4] + written[8:]
    assert "damaged chunk" in damage
    assert "8 of 12 on /a" in count


def test_messages_that_only_a_journal_holds(tmp_path):
    (file,) = storage_files(write_ros2(tmp_path / "bag", MESSAGES[:-1], "sqlite"))
    with closing(sqlite3.connect(file)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        recorder.execute("INSERT INTO messages VALUES (NULL, 2, ?, ?)", MESSAGES[-1][2:])
        recorder.commit()
        assert read_all(file) == (MESSAGES, [])


def test_a_topic_with_two_types_keeps_its_commonest(tmp_path):
    stray = "/a", "std_msgs/msg/Empty", 0, b"\0\1\0\0\0"
    messages, (warning,) = read_all(write_ros2(tmp_path / "bag", [stray, *MESSAGES]))
    assert messages == MESSAGES
    assert "1 messages of the type std_msgs/msg/Empty are left out" in warning
