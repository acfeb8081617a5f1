import socket

import numpy as np
import pytest

from cmrse_ros import InputError
from cmrse_ros.devices.fbgs.emulator import FbgsEmulator
from support import one_rod, shipped

STRAINS = {"left_fibre": np.full((25, 4), 1e-3), "right_fibre": np.zeros((21, 4))}


def test_a_record_on_the_wire_and_a_port_that_is_taken():
    with FbgsEmulator(shipped("prototype"), lambda *_: STRAINS) as emulator:
        with pytest.raises(InputError, match=f"cannot listen on port {emulator.port}"):
            FbgsEmulator(shipped("prototype"), dict, emulator.port)
        with (
            socket.create_connection(("127.0.0.1", emulator.port), 30) as client,
            client.makefile("rb") as stream,
        ):
            fields = stream.read(int.from_bytes(stream.read(4), "big")).decode().split("\t")
    assert fields[3:10] == ["8", "1", "25", "0", "0", "0", "0"]
    assert float(fields[10]) == pytest.approx(1510 * (1 + 0.78e-3), abs=0.02)
    assert (fields[-185], fields[-184], fields[-1]) == ("184", "1000.00", "0.00\r\n")


def test_shape_core_needs_the_channels_of_one_fibre():
    keys = {"type": "fbg", "part": "arm", "at": [0], "core_radius": 4e-5, "sigma": 0.1}
    system = one_rod({"f": {**keys, "fbgs": {"channels": [2, 3, 4, 5]}}})
    with pytest.raises(InputError, match="sensor 'f': fbgs.channels: .* 1 to 4"):
        FbgsEmulator(system, dict, stream="shape_core")
