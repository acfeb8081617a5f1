import time

import pytest

from cmrse_ros.messages.store import stamp_of
from support import config, need, recorded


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


def test_it_waits_for_the_nodes_that_it_is_told_of(ros, tmp_path):
    path = recorded("single_rod", tmp_path, 10).path
    readings = ros.listen("geometry_msgs/PoseStamped", "/sensors/tip", reliable=False)
    ros.start("player_node", system=config("single_rod"), recording=path, wait_for="late")
    ros.until(lambda: ros.node.count_publishers("/sensors/tip"))
    ros.spin(1.0)
    assert not readings
    late, heard = ros.adopt(need("cmrse_ros.ros.runtime.base").BaseNode("late")), []
    late.subscribe("geometry_msgs/PoseStamped", "/truth/true_tip", heard.append, 50)
    late.announce()
    ros.until(lambda: len(heard) == 10)
