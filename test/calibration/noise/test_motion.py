import numpy as np

from cmrse_ros.calibration.noise.motion import best_acceleration
from cmrse_ros.recordings.recording import Recording
from support import changed, one_rod

GAUGE = {"type": "strain", "part": "arm", "at": [0.1], "sigma": 0.02}


def test_a_livelier_recording_gets_a_larger_acceleration(tmp_path):
    system, random, found = changed(one_rod({"g": GAUGE}), motion={}), np.random.default_rng(0), []
    for liveliness in (0.01, 100):
        table = np.column_stack([np.arange(120) / 40, 0.02 * random.normal(size=(120, 6))])
        table[:, 1] += 1
        table[:, 4:] += liveliness * random.normal(size=(120, 3)).cumsum(0).cumsum(0) / 40**1.5 / 4
        header = "time,s0_x,s0_y,s0_z,s0_rx,s0_ry,s0_rz"
        np.savetxt(tmp_path / "g.csv", table, delimiter=",", header=header, comments="")
        found.append(best_acceleration(system, [Recording(system, tmp_path)]))
    assert 3 * found[0] <= found[1]
