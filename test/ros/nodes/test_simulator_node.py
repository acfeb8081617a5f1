import signal

import numpy as np

from cmrse_ros.messages.store import stamp_of
from support import config, robot


def test_readings_and_truth_share_stamps_at_40_hz(ros):
    from live import by_stamp, xyz

    tips = ros.listen("geometry_msgs/PoseStamped", "/sensors/tip", reliable=False)
    truths = ros.listen("geometry_msgs/PoseStamped", "/truth/true_tip")
    node = ros.start("simulator_node", system=config("single_rod"))
    ros.until(lambda: min(len(tips), len(truths)) > 100)
    assert np.median(np.diff([stamp_of(message) for message in tips])) == 25_000_000
    tips, truths = by_stamp(tips), by_stamp(truths)
    noise = [
        np.subtract(xyz(tips[t].pose.position), xyz(truths[t].pose.position))
        for t in tips.keys() & truths
    ]
    assert 0.7e-3 < np.std(noise) < 1.3e-3
    exact = robot("single_rod").read(max(truths) / 1e9, ["true_tip"], np.random.default_rng())
    np.testing.assert_allclose(
        xyz(truths[max(truths)].pose.position), exact["true_tip"][:3, 3], atol=1e-5
    )
    node.send_signal(signal.SIGINT)
    assert node.wait(10) == 0


def test_encoders_have_a_rate_of_their_own(ros):
    states = ros.listen("sensor_msgs/JointState", "/joint_states")
    ros.start("simulator_node", system=config("needle"), actuator_rate=100, noise=0)
    ros.until(lambda: len(states) > 50)
    assert np.diff([stamp_of(message) for message in states]).min() == 10_000_000
    last = states[-1]
    exact = robot("needle").read(stamp_of(last) / 1e9, last.name, np.random.default_rng(), 0.0)
    assert list(exact) == ["depth", "spin"]
    np.testing.assert_allclose(last.position, list(exact.values()), atol=1e-5)
