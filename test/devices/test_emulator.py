import socket
import threading
import time

import pytest

from cmrse_ros import InputError
from cmrse_ros.devices.fbgs.emulator import FbgsEmulator
from support import one_rod


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_faults_switch_while_it_runs_and_nothing_outlives_it():
    before, deadline = set(threading.enumerate()), time.monotonic() + 60
    with FbgsEmulator(one_rod({}), lambda *_: {}) as emulator:
        with pytest.raises(InputError, match="did you mean 'unplug'"):
            emulator.switch("unplugg")
        for fault in ("unplug", "none"):
            emulator.switch(fault)
            while listens(emulator.port) != (fault == "none"):
                assert time.monotonic() < deadline
                time.sleep(0.01)
    assert not listens(emulator.port)
    assert set(threading.enumerate()) <= before
