"""The quick, seeded form of `fuzzing.py`, and damage that chance seldom does."""

import random
import struct
import tracemalloc

import fuzzing
import pytest
from bags import counted, read_all, write_ros2

from cmrse_ros import InputError
from cmrse_ros.recordings.bags.storage import decompress, zstd


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        start = chance.randrange(len(data) + 1)
        word = chance.choice(
            [*fuzzing.WORDS, b"", chance.randbytes(1), data[chance.randrange(start + 1) :][:20]]
        )
        data = (
            data[:start]
            + word
            + data[start + chance.choice([0, 1, *[len(word)] * 4, 40, len(data)]) :]
        )
    return data


@pytest.mark.parametrize("reader", fuzzing.READERS)
def test_damage_gives_readings_or_a_clear_error(reader, tmp_path):
    chance, samples = random.Random(0), fuzzing.samples(reader)
    for sample in samples:
        sound = next(iter(sample[1].values()))
        whole = fuzzing.read(sample, sound, tmp_path)
        counts = [
            fuzzing.read(sample, damaged(sound, chance), tmp_path)
            for _ in range(120 // len(samples))
        ]
        assert whole > 0
        assert min(counts) < whole or "metadata.yaml" in sample[1]


@pytest.mark.parametrize(
    ("reader", "place", "old", "new", "is_read"),
    [
        ("rosbag2", -1, b"message_count: 2", b"message_count: .inf", True),
        ("rosbag2", -1, b"rosbag2_", b"%YAML 1.7\n---\nrosbag2_", True),
        ("rosbag2", -1, b"name: /tf", b"name: [/tf]", True),
        ("rosbag2", -1, b"  - mcapFILE", b"  - " + b"a" * 300, True),
        ("rosbag2", -1, b"  - mcapFILE", b"  - lost.mcap\n" * 200 + b"  - mcapFILE", True),
        ("tables", 2, b"time,", b"time," + b"a/position/x," * 20_000, False),
        ("tables", 2, b"time,x", b"time," + b"/pose" * 20_000 + b"/position/x", False),
        ("tables", 5, b"tip", b"a" * 5000, False),
        ("logs", 0, b"\t5\t0;", b"\t" + b"9" * 400 + b"\t0;", False),
        ("logs", 0, b"2024", b"9999", False),
        ("logs", 0, b"18:47:00", b"18:47:00" + b" " * 100_000 + b"x", False),
        ("records", 1, b"0.020000", b"1.00e308", True),
    ],
    ids=lambda value: "",
)
def test_values_that_are_too_large(reader, place, old, new, is_read, tmp_path):
    sample = fuzzing.samples(reader)[place]
    sound = next(iter(sample[1].values()))
    assert old in sound
    assert bool(fuzzing.read(sample, sound.replace(old, new), tmp_path)) == is_read


def test_a_chunk_is_unpacked_no_further_than_it_says(tmp_path):
    packed = zstd.compress(bytes(2**24))
    body = struct.pack("<16xQII4sQ", 100, 0, 4, b"zstd", len(packed)) + packed
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, len(body)) + body)
    tracemalloc.start()
    with pytest.raises(InputError, match="has a damaged chunk"):
        read_all(tmp_path / "a.mcap")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
    with pytest.raises(ValueError, match="over 256 frames"):
        decompress(zstd.compress(b"") * 1000, "zstd")


def test_a_receive_time_that_ros_cannot_hold_costs_only_its_message(tmp_path):
    written = counted([("/a", time) for time in (1, 2**63 - 1, 2)])
    messages, warnings = read_all(write_ros2(tmp_path / "bag", written))
    assert messages == written[::2]
    assert "receive time is damaged" in warnings[0]
