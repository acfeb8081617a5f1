import time

import pytest

from cmrse_ros.messages.store import stamp_of
from support import config, recorded


@pytest.mark.parametrize("restamp", [False, True])
def test_it_waits_for_a_listener_and_keeps_the_intervals(ros, tmp_path, restamp):
    path, start = recorded("single_rod", tmp_path, 10).path, time.time_ns()
    clock = ros.listen("rosgraph_msgs/Clock", "/clock")
    truth = ros.listen("geometry_msgs/PoseStamped", "/truth/true_tip")
    node = ros.start("player_node", system=config("single_rod"), recording=path, restamp=restamp)
    ros.until(lambda: ros.node.count_publishers("/truth/true_tip"))
    ros.spin(0.8)
    assert not truth
    ros.listen("geometry_msgs/PoseStamped", "/sensors/tip", reliable=False)
    ros.until(lambda: len(truth) == 10 and node.poll() == 0)
    first = stamp_of(truth[0])
    assert [stamp_of(message) - first for message in truth] == list(
        range(0, 250_000_000, 25_000_000)
    )
    assert (first > start, bool(clock)) == (restamp, not restamp)
