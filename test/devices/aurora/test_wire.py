from cmrse_ros.devices.aurora import wire


def test_known_checksums():
    assert [wire.framed(t) for t in ("INIT:", "OKAY", "RESET")] == [
        b"INIT:E3A5\r",
        b"OKAYA896\r",
        b"RESETBE6F\r",
    ]
    assert wire.is_framed(b"OKAYA896\r")
    assert not wire.is_framed(b"OKAYA897\r")
