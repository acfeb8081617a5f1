import pytest

from cmrse_ros.devices.aurora import wire


def test_known_checksums():
    assert [wire.framed(t) for t in ("INIT:", "OKAY", "RESET")] == [
        b"INIT:E3A5\r",
        b"OKAYA896\r",
        b"RESETBE6F\r",
    ]
    assert wire.is_framed(b"OKAYA896\r")
    assert not wire.is_framed(b"OKAYA897\r")


TRACKED = "0B+05000-05000+05000+05000+001000-002000+030000+001000000003100000010\n"


@pytest.mark.parametrize(
    "line",
    [
        "UNOCCUPIED",
        "UNOCCUPIED\n",
        "UNOCCUPIED0000003000000008\n",
        "DISABLED\n",
        "DISABLED00000011\n",
    ],
)
def test_the_tool_after_an_unplugged_one_is_read(line):
    samples, status = wire.parse_transforms(f"020A{line}{TRACKED}0090")
    assert (samples[0x0A].frame, samples[0x0A].pose, status) == (None, None, 0x90)
    assert samples[0x0B][:2] == (16, 0x31)
    assert samples[0x0B].pose == pytest.approx([0.01, -0.02, 0.3, -0.5, 0.5, 0.5, 0.5])


@pytest.mark.parametrize("reply", ["", "OKAY", f"01{TRACKED[:-9]}\n0000", f"01{TRACKED}"])
def test_a_reply_that_is_cut_short_is_refused(reply):
    with pytest.raises(OSError, match="cannot be read"):
        wire.parse_transforms(reply)
