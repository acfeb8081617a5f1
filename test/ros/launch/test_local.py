import os
from pathlib import Path

from cmrse_ros.ros.launch.local import private_domain
from support import config


def test_two_domains_differ_and_the_environment_comes_back():
    before = dict(os.environ)
    with private_domain() as first, private_domain() as second:
        assert first != second
    assert os.environ == before


def test_a_node_binds_loopback_alone(ros):
    heard = ros.listen("geometry_msgs/PoseStamped", "/truth/true_tip")
    node = ros.start("simulator_node", system=config("single_rod"))
    ros.until(lambda: heard)
    sockets = {os.readlink(link) for link in Path(f"/proc/{node.pid}/fd").iterdir()}
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    assert {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in sockets} == {
        "0100007F"
    }
