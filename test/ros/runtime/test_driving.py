import time

import numpy as np

from cmrse_ros.devices.fbgs.emulator import FbgsEmulator
from cmrse_ros.messages.store import stamp_of
from support import config, shipped

FLAT = {"left_fibre": np.zeros((25, 4)), "right_fibre": np.zeros((21, 4))}


def test_the_sensors_of_a_frame_share_a_rising_stamp_on_the_ros_clock(ros, tmp_path):
    heard, start = (
        [ros.listen("cmrse_ros/FbgStrain", f"/sensors/{name}", False) for name in FLAT],
        time.time_ns(),
    )
    with FbgsEmulator(shipped("prototype"), lambda *_: FLAT) as emulator:
        ros.start(
            "fbgs_node",
            system=config("prototype"),
            port=emulator.port,
            references=tmp_path / "zero",
        )
        ros.until(lambda: min(map(len, heard)) > 30)
    left, right = ([stamp_of(message) for message in own] for own in heard)
    assert len(set(left) & set(right)) > 10
    assert (np.diff([start, *left, time.time_ns()]) > 0).all()
