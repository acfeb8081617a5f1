from cmrse_ros.recordings.tables.columns import columns, stamp_text
from support import shipped


def test_the_columns_that_stored_recordings_have():
    tool, fibre, _ = shipped("prototype").sensors.values()
    assert ",".join(columns(tool)) == "x,y,z,qx,qy,qz,qw"
    assert columns(fibre)[3:6] == ("s0_c3", "s1_c0", "s1_c1")
    assert len(columns(fibre)) == 100


def test_stamps_are_plain_and_exact():
    stamps = (0, 1, -25_000_000, 100 * 10**9, 1_800_000_000_123_456_789)
    assert list(map(stamp_text, stamps)) == [
        "0",
        "0.000000001",
        "-0.025",
        "100",
        "1800000000.123456789",
    ]
