import os
import select
import termios
import time

import numpy as np
import pytest

from cmrse_ros import InputError
from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.emulator import AuroraEmulator
from support import one_rod

SYSTEM = one_rod(
    {"p": {"type": "position", "part": "arm", "at": 0, "sigma": 1, "aurora": {"tool": 0}}}
)


def test_a_conversation_in_the_trackers_own_words(tmp_path):
    link = tmp_path / "tty"
    with AuroraEmulator(SYSTEM, lambda *_: {"p": np.array([0.01, -0.02, 0.3])}, link):
        while not link.exists():
            time.sleep(0.01)
        port = os.open(link, os.O_RDWR | os.O_NOCTTY)
        settings = termios.tcgetattr(port)
        settings[4:6] = termios.B9600, termios.B9600
        termios.tcsetattr(port, termios.TCSANOW, settings)

        def ask(command):
            os.write(port, command)
            reply = b""
            while not reply.endswith(b"\r") and select.select([port], [], [], 30)[0]:
                reply += os.read(port, 999)
            assert wire.is_framed(reply)
            return reply[:-5].decode()

        assert ask(b"INIT:0000\r") == "ERROR04"
        assert ask(wire.framed("TX:0801")) == "ERROR0C"
        assert ask(b"PHSR 02\r") == "010A001"
        assert [ask(c + b"\r") for c in (b"PINIT 0B", b"PINIT 0A", b"PENA 0AD", b"TSTART ")] == [
            "ERROR08",
            "OKAY",
            "OKAY",
            "OKAY",
        ]
        assert ask(b"TX 0801\r").startswith("010A+10000+00000+00000+00000+001000-002000+030000")
        os.close(port)
    assert not link.is_symlink()


def test_it_takes_no_path_that_exists(tmp_path):
    with pytest.raises(InputError, match="exists already"):
        AuroraEmulator(SYSTEM, dict, tmp_path)
