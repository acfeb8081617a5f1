import signal

import numpy as np

from cmrse_ros.recordings.recording import Recording
from support import config, shipped, simulated


def test_what_is_published_can_be_read_back_and_is_never_overwritten(ros, tmp_path):
    system, options = (
        shipped("single_rod"),
        {"system": config("single_rod"), "output": tmp_path / "bag"},
    )
    node, frames = ros.start("recorder_node", **options), list(simulated("single_rod", 5))
    feed = ros.feeder(system, "recorder")
    for k, (_, readings, _) in enumerate(frames):
        feed(k, readings)
    ros.spin(1.0)
    node.send_signal(signal.SIGINT)
    assert node.wait(30) == 0
    assert ros.start("recorder_node", **options).wait(60) == 2
    samples = list(Recording(system, tmp_path / "bag"))
    assert [sample.stamp for sample in samples] == list(range(5))
    np.testing.assert_allclose(samples[-1].value, frames[-1][1]["tip"], atol=1e-14)
